"""The coming stops and their lists, as a page and as JSON."""

import hashlib
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec.structs import replace

from monitor.config.sections.stops import Stop, coming
from monitor.config.settings import Config
from monitor.errors import Failure
from monitor.fleet.decision import Rul
from monitor.journal.catalogue import catalogue_of
from monitor.store.reader import Reader
from monitor.store.tables import listing
from monitor.store.tables.stops import keeping, last_choices
from monitor.web.answers import Page, answers, as_json, body_of, takes
from monitor.web.drawing import PAGE, Drawing, addresses
from monitor.web.host import Host, reading
from monitor.web.labels import LABEL_PARAMETERS, LabelFilter
from monitor.web.routes.cases import apply
from monitor.work.cases.marks import Mark, missed_at, start_of
from monitor.work.cost_forecast import Latest
from monitor.work.stops.following import plan_keys
from monitor.work.stops.ledger import Done, ledger
from monitor.work.stops.stop_list import StopList

if TYPE_CHECKING:
    from monitor.work.stops.plan import Plan

# How long a page waits for its plan to be stored. It is shown all the same.
_PATIENCE = 1.0
# A plan that took over so many seconds stands for so many times as long.
_SLOW, _STANDS = 2.0, 10.0
_FINISHED_SHOWN = 3


class SeenJob(msgspec.Struct, frozen=True):
    """A job on a stop's list."""

    asset: str
    work: Literal["replace", "maintain"]


class StopOrder(msgspec.Struct, forbid_unknown_fields=True):
    """`jobs` are those that the person has seen. Left out, they are all on the stop's list."""

    stop: str
    jobs: list[SeenJob] | None = None
    by: Annotated[str, msgspec.Meta(max_length=200)] | None = None
    edition: str | None = None


class StopPlanner:
    """Plans on the thread that asks, one at a time, as each plan starts from the last.

    All visitors share a plan until something changes. One that was slow to make stands a while longer.
    """

    def __init__(self, host: Host, drawing: Drawing) -> None:
        self._host, self._drawing, self._lock = host, drawing, threading.Lock()
        self._made: _Made | None = None

    def plan(self) -> "Plan":
        # The solver is slow to load, and most plants never need it.
        from monitor.work.stops.plan import Plan, plan

        config, now = self._host.config, datetime.now(UTC)
        if not (stops := coming(config.stops, now, config.site.zone)):
            return Plan([], {}, 0)
        edition = repr(config.stops)
        with self._lock:
            began = time.monotonic()
            with reading(self._host) as reader:
                version, marks = self._drawing.version(reader), reader.cases.version()
                if (last := self._made) and last.config is config:
                    if last.version == version or (last.marks == marks and began < last.until):
                        return last.plan
                before, cases = last_choices(reader.sql, edition), reader.cases.live()
                assets, done = list(_latest(reader, config)), _done(reader, config, stops)
            made = plan(config.stops, config.assets, assets, cases, before, now, config.site, done)
            if made.choices != before:
                changes = keeping(edition, made.choices)
                with suppress(queue.Full, TimeoutError, Failure):
                    self._host.call(lambda store: store.commit(changes)).result(_PATIENCE)
            took = time.monotonic() - began
            self._made = _Made(
                made, config, version, marks, began + _STANDS * took * (took > _SLOW)
            )
        return made


def trial_plan(reader: Reader, config: Config, instead: dict[str, Latest]) -> list[StopList]:
    """The lists under another configuration, by which those assets stand otherwise. Nothing is kept."""
    from monitor.work.stops.plan import plan

    now = datetime.now(UTC)
    if not (stops := coming(config.stops, now, config.site.zone)):
        return []
    assets = [instead.get(own.decision.asset, own) for own in _latest(reader, config)]
    before, done = last_choices(reader.sql, repr(config.stops)), _done(reader, config, stops)
    cases = reader.cases.live()
    return plan(config.stops, config.assets, assets, cases, before, now, config.site, done).stops


class _Made(NamedTuple):
    plan: "Plan"
    config: Config
    version: str
    marks: str
    until: float


def _done(reader: Reader, config: Config, wanted: list[Stop]) -> dict[str, list[Done]]:
    zone, days = config.site.zone, [day for stop in wanted for day in stop.days(config.site.zone)]
    reports = reader.work_between(start_of(min(days), zone), missed_at(max(days), zone))
    stops = sorted(config.stops, key=lambda stop: stop.begins(zone))
    return ledger(stops, config.assets, reports, lambda a: reader.cases.ended_of(a, PAGE), zone)


def _finished(reader: Reader, config: Config) -> list[tuple[Stop, list[Done]]]:
    """The last few, the latest first."""
    ahead = coming(config.stops, datetime.now(UTC), config.site.zone)
    over = [stop for stop in config.stops if stop not in ahead]
    over = sorted(over, key=lambda stop: stop.begins(config.site.zone))[::-1][:_FINISHED_SHOWN]
    done = _done(reader, config, over) if over else {}
    return [(stop, done[stop.name]) for stop in over]


def _edition(listed: StopList) -> str:
    """Stands for all the jobs of a list that is too long to send back."""
    jobs = sorted((job.asset, job.work) for job in listed.jobs)
    return hashlib.sha256(repr(jobs).encode()).hexdigest()[:16]


def _latest(reader: Reader, config: Config) -> Iterator[Latest]:
    catalogue = catalogue_of(config.assets)
    for known in filter(None, map(reader.asset, reader.names(listing.Wanted("", (), None)))):
        record = reader.record(known.asset)
        if known.decision.type in config.types and record and record.state:
            # While it is rebuilt for another model, its state is no ground for a forecast.
            decision = known.decision
            if catalogue.state_of(known.asset, record) is None:
                decision = replace(decision, rul=Rul(None, None, None))
            yield Latest(decision, record.state)


def routes(host: Host) -> APIRouter:
    """The page and the routes of the stops."""
    router, drawing = APIRouter(), Drawing(host)
    planner = StopPlanner(host, drawing)

    def lists(request: Request) -> list[StopList]:
        """The plan is the whole plant's, whichever part of it is asked for."""
        labels, stops = LabelFilter(request, host.config.assets), planner.plan().stops
        with reading(host) as reader:
            missing = reader.shelf(host.config).missing
        return [stop.stocked(missing).narrowed(labels.apply) for stop in stops]

    @router.get("/stops", include_in_schema=False)
    def page(request: Request, stop: str = "", page: Page = 1) -> Response:
        with reading(host) as reader:
            if unchanged := drawing.unchanged(request, reader):
                return unchanged
            labels, plan = LabelFilter(request, host.config.assets), planner.plan()
            missing = reader.shelf(host.config).missing
            shown = [each.stocked(missing).narrowed(labels.apply) for each in plan.stops]
            return drawing.draw(
                "stops.html",
                reader,
                plan=plan._replace(stops=shown),
                labels=labels,
                finished=[(s, labels.apply(done)) for s, done in _finished(reader, host.config)],
                edition=_edition,
                chosen=stop,
                page=page,
                size=PAGE,
                address=addresses("/stops", **labels.query),
            )

    @router.get("/api/v1/stops", responses=answers(list[StopList]), openapi_extra=LABEL_PARAMETERS)
    def stops(request: Request) -> Response:
        """The stops that are not over, the next first, each with its jobs."""
        return as_json(lists(request))

    @router.post(
        "/api/v1/stops/plan",
        responses=answers(StopList),
        openapi_extra=takes(StopOrder) | LABEL_PARAMETERS,
    )
    async def plan_cases(request: Request) -> Response:
        """Plans the jobs of `stop` for its first day: all on its list, or those named in `jobs`."""
        try:
            order = msgspec.json.decode(await body_of(request), type=StopOrder)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            cure = 'Send it like {"stop": "Spring"}.'
            raise HTTPException(400, f"{error!s:.300}. {cure}") from None
        if marks := await run_in_threadpool(lambda: _marks(host, lists(request), order)):
            await apply(host, marks)
        made = await run_in_threadpool(lists, request)
        return as_json(next((stop for stop in made if stop.name == order.stop), None))

    return router


def _marks(host: Host, lists: list[StopList], order: StopOrder) -> list[Mark]:
    config, now, name = host.config, datetime.now(UTC), order.stop
    stop = next((s for s in coming(config.stops, now, config.site.zone) if s.name == name), None)
    listed = next((s for s in lists if s.name == name), None)
    if stop is None or listed is None:
        raise HTTPException(404, f"No stop {name!r:.100} is to come. /api/v1/stops lists them.")
    jobs = {SeenJob(job.asset, job.work): job for job in listed.jobs}
    wanted = list(dict.fromkeys(jobs if order.jobs is None else order.jobs))
    if order.edition not in (None, _edition(listed)):
        raise HTTPException(409, "The list has changed. Look at it again.")
    if gone := [job.asset for job in wanted if job not in jobs]:
        raise HTTPException(
            409, f"The list has changed: {gone[0]!r:.100} is not on it. Look at it again."
        )
    zone = config.site.zone
    keys = plan_keys(max(stop.days(zone)[0], now.astimezone(zone).date()), stop, zone)
    return [
        Mark(
            job.asset,
            now,
            work=job.work,
            state="planned",
            **keys,
            note=f"In the stop {name}.",
            by=(order.by or "").strip() or None,
        )
        for job in wanted
        if not jobs[job].planned
    ]
