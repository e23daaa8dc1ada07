"""The cases' part in a step, and what time and people do to them between steps."""

import time
from datetime import UTC, datetime
from functools import partial

import msgspec

from monitor.config.settings import Config
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Event, micros
from monitor.journal.batch import Batch
from monitor.journal.changes import Changes, Output, summary_of
from monitor.store.store import Store
from monitor.text.today import Today
from monitor.work.cases.casework import Casework
from monitor.work.cases.context import DecisionContext
from monitor.work.cases.marks import Mark
from monitor.work.present import falls_due, present

_PLANS_A_SWEEP, _LOOKED_AT_A_SWEEP = 1000, 1000
_ROUND_SECONDS = 600.0
_AT_ONE_TIME = 50
# An asset that fell stale this long before the last sweep did so in a past that came in late.
_OLD_NEWS_SECONDS = 60.0


class CaseKeeper:
    """Keeps the cases in step with the decisions.

    Like the journal, it only reads the store. The caller commits what it returns.
    """

    def __init__(self, store: Store, config: Config) -> None:
        self._store, self._assets, self._site = store, config.assets, config.site
        self._began, self._swept = time.time(), 0.0
        self._looked_at, self._next_round = "", 0.0

    def follow(self, batch: Batch, points: list[DecisionPoint], decisions: list[Decision]) -> None:
        """Adds to the batch what its decisions do to the cases."""
        changes = batch.changes
        gone = [output.asset for output in changes.outputs if output.kind == "clear"]
        if not (decisions or gone):
            return
        now, events = datetime.now(UTC), partial(self._events, batch)
        today = Today(self._site, now)
        work = Casework(self._store.cases, {*gone, *(d.asset for d in decisions)}, now)
        for asset in gone:
            work.drop(asset)
        for point, decision in zip(points, decisions, strict=True):
            if work.concerns(decision):
                record, costs = changes.records[decision.asset], point.asset.costs
                # An imported round of inspections is news. An asset's whole past is not.
                is_news = decision.asset not in batch.not_live or (
                    record.serial > 1
                    and decision.asset not in batch.quiet
                    and (_is_current(decision, now) or self._is_of_this_round(point, now))
                )
                # Time that has passed since is for the sweep, or a past would open a case a reading.
                then = present(decision, self._assets, decision.time or now)
                work.follow(
                    DecisionContext(
                        then, point.state, costs, record.announced, is_news, record.plant,
                        today, events, sensors=_at_fault(point),
                    )
                )  # fmt: skip
        _enter(work, changes)

    def _is_of_this_round(self, point: DecisionPoint, now: datetime) -> bool:
        """By the usual interval, as a doubted reading has its repeat due within a day."""
        state, time = point.state, point.message.time
        every, pace = (
            point.asset.inspect_every or state.usual_gap(),
            self._assets[state.type].pace(state),
        )
        return bool(time and every and pace and (now - time).total_seconds() < every / pace)

    def _events(self, batch: Batch | None, asset: str, time: datetime) -> list[Event]:
        at = micros(time) - 1
        stored = self._store.past.rows_after(asset, False, (at, 0), _AT_ONE_TIME)
        rows = (*stored, *(batch.added.get(asset, ()) if batch else ()))
        found = (row.message(row.clock) for row in rows if row.is_event and row.time >= at)
        return [event for event in found if isinstance(event, Event)]

    def mark(self, marks: list[Mark]) -> Changes:
        """The changes that people's marks make. Raises InputError."""
        now = datetime.now(UTC)
        work = Casework(self._store.cases, {mark.asset for mark in marks}, now)
        for mark in marks:
            work.mark(mark, self._latest(mark.asset, is_news=False, now=now))
        return _enter(work, Changes())

    def sweep(self, now: float) -> Changes:
        """The changes that the passing of time makes.

        Before the overview marks assets as stale, so that a crash between the two loses nothing.
        """
        filed = self._store.cases
        self._swept = self._swept or self._store.reader.latest_time() / 1e6 or now
        silent = dict(filed.going_stale(now))
        missed, lacking = filed.assets_with_missed_plans(now, _PLANS_A_SWEEP), self._lacking()
        moment, overdue = datetime.fromtimestamp(now, UTC), filed.to_review(now)
        work = Casework(filed, {*silent, *missed, *lacking, *overdue}, moment)
        for asset in missed:
            work.miss_plans(asset, self._latest(asset, is_news=False))
        for asset, is_stale in lacking.items():
            if advice := self._latest(asset, is_news=False):
                work.follow(advice)
                if is_stale:
                    work.fall_silent(advice)
        for asset, since in silent.items():
            if advice := self._latest(asset, since > self._swept - _OLD_NEWS_SECONDS):
                # What was only imported, and fell silent before this start, is its past too.
                advice.is_news &= advice.published or since > self._began
                work.fall_silent(advice)
        for asset in dict.fromkeys([*overdue, *silent, *lacking]):
            if advice := self._latest(asset, is_news=False, now=moment):
                work.pass_time(advice)
        if not filed.is_any_overdue(now):
            self._swept = now
        return _enter(work, Changes())

    def _lacking(self) -> dict[str, bool]:
        """Goes round the fleet for advice with no case, as a store of an older format has it."""
        if time.monotonic() < self._next_round:
            return {}
        found, self._looked_at = self._store.cases.lacking_after(
            self._looked_at, _LOOKED_AT_A_SWEEP
        )
        if not self._looked_at:
            self._next_round = time.monotonic() + _ROUND_SECONDS
        return found

    def _latest(
        self, asset: str, is_news: bool, now: datetime | None = None
    ) -> DecisionContext | None:
        """With `now`, time has passed, and it is news if it has just made a replacement due."""
        known, record = self._store.reader.asset(asset), self._store.past.record(asset)
        if not (known and record and record.state and known.decision.type in self._assets):
            return None
        made, costs = known.decision, self._assets.costs_of(asset)
        if now and (due := falls_due(made, self._assets)):
            recent = due > self._swept - _OLD_NEWS_SECONDS or _is_current(made, now)
            is_news = recent and (record.announced or due > self._began)
        then = present(made, self._assets, now or made.time or datetime.now(UTC))
        unread = then.action != made.action
        return DecisionContext(
            then, record.state, costs, record.announced, is_news, record.plant,
            Today(self._site), partial(self._events, None), unread,
        )  # fmt: skip


def _at_fault(point: DecisionPoint) -> tuple[str, ...]:
    """The signals and conditions whose sensors its flags blame."""
    return tuple(name for _, name in point.faults)


def _is_current(decision: Decision, now: datetime) -> bool:
    stale = summary_of(decision, False).stale
    return stale is not None and stale > now.timestamp()


def _enter(work: Casework, changes: Changes) -> Changes:
    changes.cases += work.changed.values()
    changes.news += work.news
    for case, in_front in work.headlines():
        body = msgspec.json.encode(case.shown())
        changes.outputs.append(Output("case", case.asset, body, plant=case.plant))
        if in_front is None:
            changes.outputs.append(Output("case", case.asset, b"", plant=case.plant))
    return changes
