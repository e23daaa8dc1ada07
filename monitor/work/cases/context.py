"""A decision, and what the cases need to know beside it."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from msgspec import Struct

from monitor.fleet.asset import AssetState
from monitor.fleet.decision import Decision
from monitor.fleet.messages import Event
from monitor.policy.costs import Costs
from monitor.text.today import times_after
from monitor.work.cases import rules
from monitor.work.cases.case import Case, Standing


class DecisionContext(Struct):
    """The decision is as `present` gives it."""

    decision: Decision
    state: AssetState
    costs: Costs
    # The broker has heard of the decision, and people are to hear of what it opens.
    published: bool
    is_news: bool
    plant: str = ""
    # Finds the report of an asset's work at a time.
    report: Callable[[str, datetime], Event | None] = lambda asset, time: None
    # Its replacement has fallen due by the passing of time alone.
    unread: bool = False

    def standing(self) -> Standing:
        made, state, rul = self.decision, self.state, self.decision.rul
        assert made.time is not None
        early, middle, late = times_after(made, (rul.p05, rul.p50, rul.p95))
        return Standing(
            made.time, state.life, state.pms, state.inspections, made.age, made.risk, rul.p50,
            rules.over_threshold(made), state.worked_at,
            middle, early, late,
            made.if_true is not None, self.unread,
        )  # fmt: skip

    @property
    def worked_at(self) -> datetime | None:
        latest = self.state.worked_at
        return None if latest is None else datetime.fromtimestamp(latest, UTC)

    def has_work_after(self, then: Standing) -> bool:
        latest = self.state.worked_at
        return latest != then.worked_at and (latest or 0.0) >= then.time.timestamp()

    def has_work_of(self, case: Case) -> bool:
        """Whether the case's own work was done while it was open, give or take an interval."""
        made, state, then, at = self.decision, self.state, case.advised, self.worked_at
        suits = state.life > then.life or (case.work == "maintain" and state.pms > then.pms)
        if not suits or at is None or state.worked_at == then.worked_at:
            return False
        look = made.next_inspection_at
        slack = look - made.time if look and made.time else timedelta()
        late = case.ended and at > case.latest.time + slack
        return at >= (case.since or min(case.opened, then.time)) - slack and not late
