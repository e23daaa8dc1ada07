"""The coming stops and their lists, as a page and as JSON."""

import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec.structs import replace

from monitor.config.sections.stops import coming
from monitor.config.settings import Config
from monitor.errors import Failure
from monitor.fleet.decision import Rul
from monitor.journal.catalogue import is_made_by, make_of
from monitor.store.reader import Reader
from monitor.store.tables.stops import keeping, last_choices
from monitor.web.answers import TEXT, answers, as_json, body_of, list_of, object_of
from monitor.web.drawing import Drawing
from monitor.web.host import Host, reading
from monitor.web.routes.cases import apply
from monitor.work.cases.marks import Mark, missed_at, start_of
from monitor.work.prospects import Latest

if TYPE_CHECKING:
    from monitor.work.stops.plan import Plan

# How long a page waits for its plan to be stored. It is shown all the same.
_PATIENCE = 1.0
_NUMBER, _FIGURE = {"type": "number"}, {"type": ["number", "null"]}
_JOBS = list_of(
    object_of(
        asset=TEXT,
        work={"enum": ["replace", "maintain"]},
        hours=_NUMBER,
        **dict.fromkeys(("cost", "saving", "risk"), _FIGURE),
        planned={"type": "boolean"},
        reason=TEXT,
    )
)
_STOP = object_of(
    name=TEXT,
    start=TEXT,
    hours=_FIGURE,
    booked=_NUMBER,
    saving=_NUMBER,
    **dict.fromkeys(("jobs", "missed", "cannot_wait"), _JOBS),
)


class Wanted(msgspec.Struct, frozen=True):
    asset: str
    work: Literal["replace", "maintain"]


class Order(msgspec.Struct, forbid_unknown_fields=True):
    """`jobs` are those that the person has seen. Left out, they are all on the stop's list."""

    stop: str
    jobs: list[Wanted] | None = None
    by: Annotated[str, msgspec.Meta(max_length=200)] | None = None


class Planner:
    """Plans on the thread that asks, one at a time, as each plan starts from the last."""

    def __init__(self, host: Host) -> None:
        self._host, self._lock = host, threading.Lock()

    def plan(self) -> "Plan":
        # The solver is slow to load, and most plants never need it.
        from monitor.work.stops.plan import Plan, plan

        config, now = self._host.config, datetime.now(UTC)
        if not coming(config.stops, now, config.site.zone):
            return Plan([], {}, 0)
        edition = repr(config.stops)
        with self._lock:
            with reading(self._host) as reader:
                before, cases = last_choices(reader.sql, edition), reader.cases.live()
                assets = list(_latest(reader, config))
            made = plan(config.stops, config.types, assets, cases, before, now, config.site)
            if made.choices != before:
                changes = keeping(edition, made.choices)
                with suppress(queue.Full, TimeoutError, Failure):
                    self._host.call(lambda store: store.commit(changes)).result(_PATIENCE)
        return made


def _latest(reader: Reader, config: Config) -> Iterator[Latest]:
    makes = {name: make_of(name, kind) for name, kind in config.types.items()}
    for known in reader.assets("", None, None, None, -1, 0)[1]:
        record, make = reader.record(known.asset), makes.get(known.decision.type)
        if make and record and record.state:
            # While it is rebuilt for another model, its state is no ground for a forecast.
            decision = known.decision
            if not is_made_by(record, make):
                decision = replace(decision, rul=Rul(None, None, None))
            yield Latest(decision, record.state)


def routes(host: Host) -> APIRouter:
    router, planner, drawing = APIRouter(), Planner(host), Drawing(host)

    @router.get("/stops", include_in_schema=False)
    def page(request: Request) -> Response:
        with reading(host) as reader:
            if unchanged := drawing.unchanged(request, reader):
                return unchanged
            return drawing.draw("stops.html", reader, plan=planner.plan())

    @router.get("/api/v1/stops", responses=answers(list_of(_STOP)))
    def stops() -> Response:
        """The stops that are not over, the next first, each with its jobs."""
        return as_json(planner.plan().stops)

    @router.post("/api/v1/stops/plan", responses=answers(_STOP))
    async def plan_cases(request: Request) -> Response:
        """Plans the jobs of `stop` for its first day: all on its list, or those named in `jobs`."""
        try:
            order = msgspec.json.decode(await body_of(request), type=Order)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            cure = 'Send it like {"stop": "Spring"}.'
            raise HTTPException(400, f"{error!s:.300}. {cure}") from None
        if marks := await run_in_threadpool(_marks, host, planner, order):
            await apply(host, marks)
        made = await run_in_threadpool(planner.plan)
        return as_json(next((stop for stop in made.stops if stop.name == order.stop), None))

    return router


def _marks(host: Host, planner: Planner, order: Order) -> list[Mark]:
    config, now, name = host.config, datetime.now(UTC), order.stop
    stop = next((s for s in coming(config.stops, now, config.site.zone) if s.name == name), None)
    listed = next((s for s in planner.plan().stops if s.name == name), None)
    if stop is None or listed is None:
        raise HTTPException(404, f"No stop {name!r:.100} is to come. /api/v1/stops lists them.")
    jobs = {Wanted(job.asset, job.work): job for job in listed.jobs}
    wanted = list(dict.fromkeys(jobs if order.jobs is None else order.jobs))
    if gone := [job.asset for job in wanted if job not in jobs]:
        raise HTTPException(
            409, f"The list has changed: {gone[0]!r:.100} is not on it. Look at it again."
        )
    zone = config.site.zone
    first, last = stop.days(zone)
    day = max(first, now.astimezone(zone).date())
    return [
        Mark(
            job.asset,
            now,
            work=job.work,
            state="planned",
            planned_for=day,
            planned_at=start_of(day, zone),
            missed_at=missed_at(last, zone),
            in_stop=True,
            note=f"In the stop {name}.",
            by=(order.by or "").strip() or None,
        )
        for job in wanted
        if not jobs[job].planned
    ]
