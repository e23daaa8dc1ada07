"""The work list: the cases, and the replacements and inspections that are coming."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Literal, Protocol

from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.policy.costs import Costs
from monitor.text.today import Today, replacement_date
from monitor.work.cases import rules
from monitor.work.cases.case import Case, Work
from monitor.work.present import present

# `coming` is a replacement that is not due yet. The most urgent first.
Kind = Literal[
    "failed", "check", "replace", "maintain", "investigate", "sensor", "stale", "coming", "inspect"
]
TITLES: dict[Kind, str] = {
    "failed": "Repair or replace",
    "check": "Check reading",
    "replace": "Replace",
    "maintain": "Maintain",
    "investigate": "Have a look",
    "sensor": "Check sensor",
    "stale": "Inspect",
    "coming": "Plan to replace",
    "inspect": "Inspect",
}
# As maintenance systems count, from 1 for an emergency.
PRIORITIES: dict[Kind, int] = dict(zip(TITLES, (1, 1, 2, 3, 3, 3, 3, 4, 4), strict=True))
_RANKS = {kind: rank for rank, kind in enumerate(TITLES)}
# From this chance of failure before the next inspection, it counts for more than the kind of work.
HIGH_RISK = 0.05
# A planned day has no hour. Its noon is on that same date in most other zones.
_NOON = time(12)


class Filed(Protocol):
    def live(self) -> list[Case]: ...


class Source(Protocol):
    """What the list needs of a reader of the store."""

    @property
    def cases(self) -> Filed: ...

    def with_work(self, until: float) -> Iterable[Decision]: ...


@dataclass(slots=True)
class Job:
    """`when` is its planned day if it has one, and otherwise when it is `due`."""

    kind: Kind
    decision: Decision
    when: datetime
    due: datetime | None
    cost: float | None
    case: Case | None = None

    @property
    def asset(self) -> str:
        return self.decision.asset

    @property
    def title(self) -> str:
        return TITLES[self.kind]

    @property
    def risk(self) -> float | None:
        """The chance of failure before the next inspection, or by now if that is overdue."""
        return self.decision.risk

    @property
    def state(self) -> str:
        """That of its case. Empty for a job that has none."""
        return self.case.state if self.case else ""

    @property
    def planned_for(self) -> date | None:
        return self.case.planned_for if self.case and self.state == "planned" else None

    def reason(self, today: Today) -> str:
        advice = today.reason(self.decision)
        return f"{self.case.reason} {advice}" if self.case and self.kind == "stale" else advice

    def urgency(self) -> tuple[float, float, datetime, str]:
        """Sorts the most urgent first: advised work by its risk, and the rest by its date."""
        rank, risk = float(_RANKS[self.kind]), self.risk or 0.0
        if self.kind in ("coming", "inspect"):
            risk = 0.0
        elif risk >= HIGH_RISK:
            rank = min(rank, _RANKS["check"] + 0.5)
        return rank, -round(risk, 4), self.when, self.asset


@dataclass
class Month:
    first: date
    jobs: int = 0
    cost: float | None = None


def coming_work(source: Source, types: Assets, today: Today, until: datetime) -> list[Job]:
    """Every case, dismissed ones too, and what else falls before `until`. The most urgent first."""
    jobs = list[Job]()
    cases: dict[str, list[Case]] = {}
    for case in source.cases.live():
        cases.setdefault(case.asset, []).append(case)
    for made in source.with_work(until.timestamp()):
        decision = present(made, types, today.now)
        costs = types.costs_of(decision.asset)
        jobs += _jobs_of(decision, cases.get(decision.asset, []), costs, today, until)
    return sorted(jobs, key=Job.urgency)


def _jobs_of(
    decision: Decision, cases: list[Case], costs: Costs, today: Today, until: datetime
) -> Iterator[Job]:
    made, look = decision.time or today.now, decision.next_inspection_at
    renewal, works = replacement_date(decision), {case.work for case in cases}

    def caseless(kind: Kind, priced_as: Work, due: datetime) -> Job:
        return Job(kind, decision, due, due, rules.price_of(priced_as, 0, costs))

    for case in cases:
        job = Job(case.work, decision, case.due or made, case.due, case.cost, case)
        if job.planned_for:
            job.when = datetime.combine(job.planned_for, _NOON, today.site.zone)
        yield job
    # Advice that has just fallen due, or is from before there were cases, has none until a sweep.
    if decision.action != "none" and works <= {"stale"}:
        due = renewal if decision.action == "replace" and renewal else made
        yield caseless(decision.action, decision.action, due)
    if decision.action == "none" and renewal and renewal < until and "replace" not in works:
        yield caseless("coming", "replace", renewal)
    inspected = decision.action in ("none", "maintain") and works.isdisjoint(("check", "stale"))
    if look and look < until and inspected:
        yield caseless("inspect", "check", look)


def month_of(job: Job, today: Today) -> date:
    """Its first day. Work that is overdue is still to be paid for, so it falls in this month."""
    return today.date_of(max(job.when, today.now)).replace(day=1)


def months(jobs: Iterable[Job], today: Today, chosen: date | None = None) -> list[Month]:
    found = {chosen: Month(chosen)} if chosen else {}
    for job in jobs:
        first = month_of(job, today)
        month = found.setdefault(first, Month(first))
        month.jobs += 1
        if job.cost is not None:
            month.cost = (month.cost or 0.0) + job.cost
    return [found[first] for first in sorted(found)]
