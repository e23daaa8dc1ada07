"""The cases as JSON, and what people say of them."""

import asyncio
import time
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import Meta, Struct

from monitor.config.sections.stops import stop_on
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.inputs.values.typed import moment_typed
from monitor.web.access import acting
from monitor.web.answers import Offset, answers, as_json, awaited, body_of, takes
from monitor.web.host import Host, reading
from monitor.work.cases.case import Case, Note, State, Work
from monitor.work.cases.marks import Mark, MarkedState, marked
from monitor.work.stops.following import plan_keys

_PATIENCE, _LOOK_AGAIN = 20.0, 0.05
_Short = Annotated[str, Meta(max_length=200)]
_Long = Annotated[str, Meta(max_length=2000)]


class ShownCase(Struct):
    """A case as the API gives it."""

    id: str
    asset: str
    type: str
    work: Work
    state: State
    due: datetime | None
    risk: float | None
    cost: float | None
    planned_for: date | None
    order: str | None
    notes: list[Note]
    reason: str
    opened: datetime
    ended: datetime | None
    ending: str
    stop: str


class Said(Struct, forbid_unknown_fields=True):
    state: State | None = None
    planned_for: _Short | None = None
    order: _Short | int | None = None
    note: _Long | None = None
    by: _Short | None = None


class PlannedWork(Said, kw_only=True):
    asset: str
    work: Literal["replace", "maintain"]


S = TypeVar("S", bound=Said)


def routes(host: Host) -> APIRouter:
    router = APIRouter(prefix="/api/v1/cases")

    @router.get("", responses=answers(list[ShownCase]))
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
            raise HTTPException(400, "Ended cases are listed for one asset. Add `asset`.")
        with reading(host) as reader:
            asset = asset and reader.own_name(asset)
            if asset is None:
                found = reader.cases.live()
            elif ended:
                found = reader.cases.ended_of(asset)
            else:
                found = sorted(reader.cases.live_of([asset]).get(asset, ()), key=Case.urgency)
        chosen = [c for c in found if work in (None, c.work) and state in (None, c.state)]
        return as_json([case.shown() for case in chosen[offset:][:limit]])

    @router.get("/{id}", responses=answers(ShownCase))
    def case(id: str) -> Response:
        """One case, ended or not."""
        return as_json(_named(host, id).shown())

    @router.post("/{id}", responses=answers(ShownCase), openapi_extra=takes(Said))
    async def mark(id: str, request: Request) -> Response:
        """Marks a case, or adds a note or an order number. The answer is the case as stored."""
        case = await run_in_threadpool(_named, host, id)
        try:
            said = _decoded(await body_of(request), Said)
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
            job.state = job.state or "planned"
            if job.state != "planned":
                raise InputError("A job can only be planned here. Mark its case by its id.")
            wanted = _mark_of(job, job.asset, host.config, work=job.work)
        except InputError as error:
            raise HTTPException(400, str(error)) from None
        return as_json((await apply(host, [wanted]))[0].shown())

    return router


async def apply(host: Host, marks: list[Mark]) -> list[Case]:
    """The cases, once this store shows the marks. Behind a bridge, a worker applies them first."""
    marks = [msgspec.structs.replace(mark, by=acting().by(mark.by)) for mark in marks]
    await awaited(lambda: host.mark(marks))
    deadline = time.monotonic() + _PATIENCE
    while len(found := await run_in_threadpool(_bearing, host, marks)) < len(marks):
        if time.monotonic() > deadline:
            raise HTTPException(
                503, "The cluster has it, but no worker has applied it yet. Look again later."
            )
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
                    raise HTTPException(400, f"The case has just become {case.state}.")
    return found


def _named(host: Host, case_id: str) -> Case:
    with reading(host) as reader:
        if case := reader.cases.named(case_id):
            return case
    raise HTTPException(404, f"There is no case {case_id!r:.60}. /api/v1/cases lists them.")


def _known(host: Host, asset: str) -> str:
    with reading(host) as reader:
        if (known := reader.asset(asset)) is None:
            raise HTTPException(404, f"There is no asset {asset!r:.200}. Check its name.")
    return known.asset


def _decoded(body: bytes, kind: type[S]) -> S:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(
            f"{error!s:.300}. Send a JSON object with any of: {', '.join(kind.__struct_fields__)}. "
            "A state is open, seen, planned or dismissed."
        ) from None


def _mark_of(said: Said, asset: str, config: Config, **names: Any) -> Mark:
    if said.state in ("done", "lapsed"):
        raise InputError(
            "A case ends when its work is reported, or its advice goes. "
            "Report the pm or replacement as an event, or dismiss the case."
        )
    state: MarkedState | None = said.state
    day: date | None = None
    zone = config.site.zone
    if said.planned_for:
        day = moment_typed(said.planned_for, zone).astimezone(zone).date()
        if (state := state or "planned") != "planned":
            raise InputError("`planned_for` goes with the state planned. Leave one of them out.")
    order = None if said.order is None else str(said.order).strip()[:200]
    note, by = ((text or "").strip() or None for text in (said.note, said.by))
    if not (state or note) and order is None:
        raise InputError("That changes nothing. Give a state, a date, an order or a note.")
    plan = (
        plan_keys(day, stop_on(day, asset, config.stops, config.assets, zone), zone) if day else {}
    )
    return Mark(
        asset, datetime.now(UTC), **names, **plan, state=state, order=order, note=note, by=by
    )
