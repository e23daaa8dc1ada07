"""A decision, and what the cases need to know beside it."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event
from monitor.policy.costs import Costs
from monitor.text.today import Today, times_after
from monitor.work.cases import concerns, rules
from monitor.work.cases.case import Case, Standing

_TICK = timedelta(microseconds=1)


class DecisionContext(Struct):
    """A decision as `present` gives it, with its asset's state, prices and reports."""

    decision: Decision
    state: AssetState
    costs: Costs
    # The broker has heard of the decision, and people are to hear of what it opens.
    published: bool
    is_news: bool
    plant: str
    today: Today
    # Finds an asset's first events from a time on.
    events: Callable[[str, datetime], list[Event]]
    # Its replacement has fallen due by the passing of time alone.
    unread: bool = False
    # The signals whose sensors are at fault, as far as they are known.
    sensors: tuple[str, ...] = ()

    def standing(self) -> Standing:
        """What a case keeps of it."""
        made, state, rul = self.decision, self.state, self.decision.rul
        assert made.time is not None
        early, middle, late = times_after(made, (rul.p05, rul.p50, rul.p95))
        return Standing(
            made.time, state.life, state.pms, state.inspections, made.age, made.risk, rul.p50,
            rules.over_threshold(made), state.worked_at,
            middle, early, late,
            made.if_true is not None, self.unread, state.visit_at, state.unfinished is not None,
            concerns.concern_of(made, state), made.health == "danger", concerns.faults_of(state),
        )  # fmt: skip

    @property
    def worked_at(self) -> datetime | None:
        """The time of the latest PM or replacement."""
        latest = self.state.worked_at
        return None if latest is None else datetime.fromtimestamp(latest, UTC)

    def report(self, at: datetime) -> Event | None:
        """The report of the work that was done then."""
        found = self.events(self.decision.asset, at)
        work = [e for e in found if e.event in ("pm", "replacement") and e.time]
        return next((e for e in work[::-1] if abs((e.time or at) - at) <= _TICK), None)

    def new_normal_after(self, then: Standing) -> Event | None:
        """The event by which a person has accepted the level of that time, if it stands."""
        found = self.events(self.decision.asset, then.time)
        return next((event for event in found if event.event == "new_normal"), None)

    def has_work_after(self, then: Standing) -> bool:
        """Whether a PM or a replacement has been done since."""
        latest = self.state.worked_at
        return latest != then.worked_at and (latest or 0.0) >= then.time.timestamp()

    def has_work_of(self, case: Case) -> bool:
        """Whether the case's own work was done while it was open, give or take an interval."""
        made, state, then, at = self.decision, self.state, case.advised, self.worked_at
        suits = state.life > then.life or (case.work != "replace" and state.pms > then.pms)
        if not suits or at is None or state.worked_at == then.worked_at:
            return False
        look = made.next_inspection_at
        slack = look - made.time if look and made.time else timedelta()
        late = case.ended and at > case.latest.time + slack
        # Work that came before an alert is no answer to it.
        early = timedelta() if case.work == "investigate" else slack
        return at >= (case.since or min(case.opened, then.time)) - early and not late
