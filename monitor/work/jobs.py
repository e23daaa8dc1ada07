"""The work list: the cases, and the replacements and inspections that are coming."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from enum import IntEnum, auto
from typing import Literal, Protocol

from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.text.today import Today, replacement_date
from monitor.work.cases import rules
from monitor.work.cases.case import Case, Work
from monitor.work.present import present
from monitor.work.stakes import money_at_risk, stakes_in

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
# From this chance of failure before the next inspection, it counts for more than the kind of work.
HIGH_RISK = 0.05
# A planned day has no hour. Its noon is on that same date in most other zones.
_NOON = time(12)
# From so many on, jobs of these kinds are one round, and take one line of the list.
_A_ROUND: dict[Kind, int] = {"inspect": 2, "stale": 6}
# A sound machine may run at this share of its limit. ISO 10816-3 has its border B/C near there.
_SOUND_SHARE = 2 / 3


class Urgency(IntEnum):
    """The order of the fleet and of the work list. Within each, the money at risk decides."""

    FAILED = auto()
    DANGER = auto()
    TO_CONFIRM = auto()
    WORK = auto()
    ALERT = auto()
    SENSOR = auto()
    DOUBT = auto()
    STALE = auto()
    ROUTINE = auto()


_URGENCIES: dict[Kind, Urgency] = {
    "failed": Urgency.FAILED,
    "check": Urgency.DOUBT,
    "replace": Urgency.WORK,
    "maintain": Urgency.WORK,
    "investigate": Urgency.ALERT,
    "sensor": Urgency.SENSOR,
    "stale": Urgency.STALE,
}


def is_to_confirm(decision: Decision) -> bool:
    """Whether a reading must be repeated at once: it is near or past a limit, or would call for work."""
    trial, flags = decision.if_true, decision.flags
    at_limit = "over_threshold" in flags or "near_threshold" in flags
    return at_limit or (trial is not None and trial.action != "none")


class Filed(Protocol):
    """The stored cases."""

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
    # That of its asset, until the next inspection.
    at_risk: float | None = None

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

    def reason(self, today: Today, brief: bool = False) -> str:
        """Why it is to be done, as of today. With `brief`, the cost rates are left out."""
        if self.case and self.case.reason and self.kind in ("investigate", "sensor"):
            return self.case.reason
        advice = today.reason(self.decision, brief)
        return f"{self.case.reason} {advice}" if self.case and self.kind == "stale" else advice

    @property
    def urgency(self) -> Urgency:
        usual = _URGENCIES.get(self.kind, Urgency.ROUTINE)
        if self.kind == "replace" and self.decision.health == "danger":
            return Urgency.DANGER
        if self.kind == "check":
            return Urgency.TO_CONFIRM if is_to_confirm(self.decision) else usual
        is_risky = usual < Urgency.ROUTINE and (self.risk or 0.0) >= HIGH_RISK
        return min(usual, Urgency.WORK) if is_risky and not self.decision.if_true else usual


@dataclass
class Round:
    """Many assets' inspections, which are done in one walk."""

    kind: Kind
    jobs: list[Job]

    @property
    def asset(self) -> str:
        return self.jobs[0].asset


@dataclass
class Total:
    """What some jobs come to. An asset's money at risk counts once."""

    jobs: int = 0
    inspections: int = 0
    cost: float | None = None
    at_risk: float = 0.0


def total_of(jobs: Iterable[Job]) -> Total:
    """Of these jobs."""
    total, at_risk = Total(), {}
    for job in jobs:
        total.inspections += job.kind in _A_ROUND
        total.jobs += job.kind not in _A_ROUND
        at_risk[job.asset] = job.at_risk or 0.0
        if job.cost is not None:
            total.cost = (total.cost or 0.0) + job.cost
    total.at_risk = sum(at_risk.values())
    return total


def in_rounds(jobs: Sequence[Job]) -> list[Job | Round]:
    """The lines of a list. A round stands where its first job stood."""

    def is_routine(job: Job) -> bool:
        return job.kind in _A_ROUND and job.state in ("", "open") and job.urgency > Urgency.WORK

    routine = [job for job in jobs if is_routine(job)]
    rounds = {kind: Round(kind, [j for j in routine if j.kind == kind]) for kind in _A_ROUND}
    lines: list[Job | Round] = []
    for job in jobs:
        if not is_routine(job) or len(rounds[job.kind].jobs) < _A_ROUND[job.kind]:
            lines.append(job)
        elif job is rounds[job.kind].jobs[0]:
            lines.append(rounds[job.kind])
    return lines


def coming_work(source: Source, assets: Assets, today: Today, until: datetime) -> list[Job]:
    """Every case, dismissed ones too, and what else falls before `until`. The most urgent first."""
    jobs, stakes = list[Job](), stakes_in(assets)
    cases: dict[str, list[Case]] = {}
    for case in source.cases.live():
        cases.setdefault(case.asset, []).append(case)
    for made in source.with_work(until.timestamp()):
        decision = present(made, assets, today.now)
        jobs += jobs_of(decision, cases.get(decision.asset, []), assets, today, until)

    def place(job: Job) -> tuple[int, float, datetime, str]:
        if (urgency := job.urgency) == Urgency.ROUTINE:
            return urgency, job.kind == "inspect", job.when, job.asset
        return urgency, -stakes.weight(job.asset, job.decision.type, job.risk), job.when, job.asset

    return sorted(jobs, key=place)


def jobs_of(
    decision: Decision, cases: list[Case], assets: Assets, today: Today, until: datetime
) -> Iterator[Job]:
    """Of one asset as it stands now, with the cases that have not ended."""
    costs = assets.costs_of(decision.asset)
    at_risk = money_at_risk(decision, costs)
    made, look = decision.time or today.now, decision.next_inspection_at
    renewal, works = replacement_date(decision), {case.work for case in cases}

    def caseless(kind: Kind, priced_as: Work, due: datetime) -> Job:
        return Job(kind, decision, due, due, rules.price_of(priced_as, 0, costs), None, at_risk)

    for case in cases:
        job = Job(case.work, decision, case.due or made, case.due, case.cost, case, at_risk)
        if job.planned_for:
            job.when = datetime.combine(job.planned_for, _NOON, today.site.zone)
        yield job
    # Advice that has just fallen due, or is from before there were cases, has none until a sweep.
    if decision.action != "none" and works <= {"stale", "investigate", "sensor"}:
        due = renewal if decision.action == "replace" and renewal else made
        yield caseless(decision.action, decision.action, due)
    if decision.action == "none" and renewal and renewal < until and "replace" not in works:
        if shows_wear(decision, assets):
            yield caseless("coming", "replace", renewal)
    inspected = decision.action in ("none", "maintain") and works.isdisjoint(("check", "stale"))
    if look and look < until and inspected:
        yield caseless("inspect", "check", look)


def shows_wear(decision: Decision, assets: Assets) -> bool:
    """A route's machine runs level until a fault sets in, though its fleet's model gives it a date."""
    kind, figures = assets.get(decision.type), decision.reason_figures or {}
    on_route = "limit_is" in figures or (kind and kind.sensing.pattern_of(decision.cause or ""))
    if not on_route or decision.thickness or decision.health not in ("good", "unknown"):
        return True
    limit = figures.get("threshold")
    return not (isinstance(limit, float) and 0 <= (decision.level or 0.0) < _SOUND_SHARE * limit)


def month_of(job: Job, today: Today) -> date:
    """Its first day. Work that is overdue is still to be paid for, so it falls in this month."""
    return today.date_of(max(job.when, today.now)).replace(day=1)


def months(jobs: Iterable[Job], today: Today, chosen: date | None = None) -> dict[date, Total]:
    """The total of each month, by its first day. The `chosen` one is there even if it is empty."""
    found: dict[date, list[Job]] = {chosen: []} if chosen else {}
    for job in jobs:
        found.setdefault(month_of(job, today), []).append(job)
    return {first: total_of(found[first]) for first in sorted(found)}
