"""The cases as JSON, and what people say of them."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import Meta, Struct

from monitor.config.sections.stops import stop_on
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.messages import Event
from monitor.inputs.values.typed import moment_typed
from monitor.journal.delivery import Delivery
from monitor.text.notes import Note, note
from monitor.web.access import acting
from monitor.web.answers import Offset, answers, as_json, awaited, body_of, takes
from monitor.web.host import Host, reading
from monitor.work.budget.stock import Shelf
from monitor.work.cases.case import Case, ShownCase, State, Work
from monitor.work.cases.marks import Mark, MarkedState, marked
from monitor.work.stops.following import plan_keys

_PATIENCE, _LOOK_AGAIN = 20.0, 0.05
_Short = Annotated[str, Meta(max_length=200)]
_Long = Annotated[str, Meta(max_length=2000)]


class _Said(Struct, forbid_unknown_fields=True):
    state: State | None = None
    planned_for: _Short | None = None
    order: _Short | int | None = None
    note: _Long | None = None
    by: _Short | None = None


class Said(_Said):
    """What a person says of a case. `work` and `new_normal` are for an `investigate` case."""

    work: Literal["replace", "maintain"] | None = None
    new_normal: bool = False


class PlannedWork(_Said, kw_only=True):
    """A job to plan on an asset."""

    asset: str
    work: Literal["replace", "maintain"]


class ListedCase(ShownCase):
    """A case with the spare part that it needs, if none is in stock for it."""

    missing_part: str | msgspec.UnsetType = msgspec.UNSET


S = TypeVar("S", bound=_Said)


def _listed(case: Case, shelf: Shelf) -> ListedCase:
    part = shelf.lacks(case) or msgspec.UNSET
    return ListedCase(**msgspec.structs.asdict(case.shown()), missing_part=part)


def routes(host: Host) -> APIRouter:
    """The routes of the cases."""
    router = APIRouter(prefix="/api/v1/cases")

    @router.get("", responses=answers(list[ListedCase]))
    def cases(
        asset: str | None = None,
        work: Work | None = None,
        state: State | None = None,
        limit: Annotated[int | None, Query(ge=1)] = None,
        offset: Offset = 0,
    ) -> Response:
        """All that have not ended, the most urgent first. With `asset`, `state` may be an ended one."""
        ended = state in ("done", "lapsed")
        if ended and asset is None:
            raise HTTPException(400, str(note("cases.ended_need_asset")))
        with reading(host) as reader:
            asset = asset and reader.own_name(asset)
            if asset is None:
                found = reader.cases.live()
            elif ended:
                found = reader.cases.ended_of(asset)
            else:
                found = sorted(reader.cases.live_of([asset]).get(asset, ()), key=Case.urgency)
            shelf = reader.shelf(host.config)
        chosen = [c for c in found if work in (None, c.work) and state in (None, c.state)]
        return as_json([_listed(case, shelf) for case in chosen[offset:][:limit]])

    @router.get("/{id}", responses=answers(ShownCase))
    def case(id: str) -> Response:
        """One case, ended or not."""
        return as_json(_named(host, id).shown())

    @router.post("/{id}", responses=answers(ShownCase), openapi_extra=takes(Said))
    async def mark(id: str, request: Request) -> Response:
        """Marks a case, or adds a note or an order number. The answer is the case as stored.

        With `work`, an `investigate` case gives way to that planned job, which is then the answer.
        With `new_normal`, it ends, and the asset's latest levels are its usual ones from now on.
        """
        case = await run_in_threadpool(_named, host, id)
        try:
            said = _decoded(await body_of(request), Said)
            key = "new_normal" if said.new_normal else said.work and "work"
            if key and (case.work != "investigate" or case.ended):
                raise InputError(note("cases.needs_alert", key=key))
            if said.new_normal:
                return as_json((await _accept(host, case, said)).shown())
            if said.work:
                _planned(said, note("cases.work_needs_plan"))
                wanted = _mark_of(said, case.asset, host.config, work=said.work, from_alert=True)
            else:
                wanted = _mark_of(said, case.asset, host.config, id=id)
                marked(case, wanted)
        except InputError as error:
            raise HTTPException(400, str(error)) from None
        return as_json((await apply(host, [wanted]))[0].shown())

    @router.post("", responses=answers(ShownCase), openapi_extra=takes(PlannedWork))
    async def plan(request: Request) -> Response:
        """Plans a job on an asset, whether or not it is advised yet."""
        try:
            job = _decoded(await body_of(request), PlannedWork)
            job.asset = await run_in_threadpool(_known, host, job.asset)
            _planned(job, note("cases.only_plans"))
            wanted = _mark_of(job, job.asset, host.config, work=job.work)
        except InputError as error:
            raise HTTPException(400, str(error)) from None
        return as_json((await apply(host, [wanted]))[0].shown())

    return router


async def apply(host: Host, marks: list[Mark]) -> list[Case]:
    """The cases, once this store shows the marks. Behind a bridge, a worker applies them first."""
    marks = [msgspec.structs.replace(mark, by=acting().by(mark.by)) for mark in marks]
    await awaited(lambda: host.mark(marks))
    return await _shown(lambda: _bearing(host, marks), len(marks))


async def _accept(host: Host, case: Case, said: Said) -> Case:
    """A new normal is a message in the journal, so it can be withdrawn. It ends the case from there."""
    if said.state or said.planned_for or said.work or said.order is not None:
        raise InputError(note("cases.new_normal_alone"))
    event = Event(asset=case.asset, event="new_normal", note=said.note, by=acting().by(said.by))
    outcome = await awaited(lambda: host.submit(Delivery([event], round(time.time() * 1e6))))
    if outcome.errors:
        raise HTTPException(400, outcome.errors[0])
    return (await _shown(lambda: [now] if (now := _named(host, case.id)).ended else [], 1))[0]


async def _shown(find: Callable[[], list[Case]], count: int) -> list[Case]:
    deadline = time.monotonic() + _PATIENCE
    while len(found := await run_in_threadpool(find)) < count:
        if time.monotonic() > deadline:
            raise HTTPException(503, str(note("cases.not_applied")))
        await asyncio.sleep(_LOOK_AGAIN)
    return found


def _bearing(host: Host, marks: list[Mark]) -> list[Case]:
    found = []
    with reading(host) as reader:
        live = reader.cases.live_of({mark.asset for mark in marks if not mark.id})
        for mark in marks:
            named = reader.cases.named(mark.id) if mark.id else None
            for case in [named] if named else live.get(mark.asset, ()):
                if mark.work in (None, case.work) and any(n.time == mark.time for n in case.notes):
                    found.append(case)
                elif case.ended and mark.state:
                    raise HTTPException(400, str(note("cases.just_ended", state=case.state)))
    return found


def _named(host: Host, case_id: str) -> Case:
    with reading(host) as reader:
        if case := reader.cases.named(case_id):
            return case
    raise HTTPException(404, str(note("cases.unknown", id=case_id)))


def _known(host: Host, asset: str) -> str:
    with reading(host) as reader:
        if (known := reader.asset(asset)) is None:
            raise HTTPException(404, str(note("http.no_asset", asset=asset)))
    return known.asset


def _decoded(body: bytes, kind: type[S]) -> S:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(note("cases.bad_body", error=error, keys=kind.__struct_fields__)) from None


def _planned(said: _Said, otherwise: Note) -> None:
    if said.state not in (None, "planned"):
        raise InputError(otherwise)
    said.state = "planned"


def _mark_of(said: _Said, asset: str, config: Config, **names: Any) -> Mark:
    if said.state in ("done", "lapsed"):
        raise InputError(note("cases.cannot_end"))
    state: MarkedState | None = said.state
    day: date | None = None
    zone = config.site.zone
    if said.planned_for:
        day = moment_typed(said.planned_for, zone).astimezone(zone).date()
        if (state := state or "planned") != "planned":
            raise InputError(note("cases.day_needs_plan"))
    order = None if said.order is None else str(said.order).strip()[:200]
    remark, by = ((text or "").strip() or None for text in (said.note, said.by))
    if not (state or remark) and order is None:
        raise InputError(note("cases.no_change"))
    plan = (
        plan_keys(day, stop_on(day, asset, config.stops, config.assets, zone), zone) if day else {}
    )
    return Mark(
        asset, datetime.now(UTC), **names, **plan, state=state, order=order, note=remark, by=by
    )
