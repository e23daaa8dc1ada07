"""When advice calls for work, when it has gone, and when things have got clearly worse."""

from datetime import datetime

from monitor.fleet.decision import Decision
from monitor.policy.costs import Costs
from monitor.text.today import replacement_date
from monitor.work.cases import concerns
from monitor.work.cases.case import Case, Lapse, Standing, Work
from monitor.work.cases.reasons import SENSOR_FLAGS
from monitor.work.cases.transitions import Turn
from monitor.work.present import chance_within

# So many inspections in a row without the advice end a case. Within the second count of the
# last advice, it comes back as the same case, and as no news.
_CALM, _RETURNS_WITHIN = 3, 12
# A replacement that is due within so many times the notice it needs is still near.
_NEAR = 2.0
_WORSE_RISK, _LEAST_WORSE_RISK = 0.2, 0.05
# On trend, the expected end moves by less than this share of the life that was left.
_ON_TREND = 0.1
_TO_CONFIRM = frozenset({"over_threshold", "near_threshold"})
_OF_A_SENSOR = frozenset(SENSOR_FLAGS)


def called_for(decision: Decision) -> list[Work]:
    """The works that a decision calls for, with its action first."""
    action, flags = decision.action, decision.flags
    works: list[Work] = [] if action == "none" else [action]
    if action == "failed":
        return works
    if decision.if_true is not None or _jumped(decision) or not _TO_CONFIRM.isdisjoint(flags):
        works.append("check")
    if concerns.calls_for_a_look(decision):
        works.append("investigate")
    if not _OF_A_SENSOR.isdisjoint(flags):
        works.append("sensor")
    return works


def _jumped(decision: Decision) -> bool:
    return decision.change is not None and decision.change.finding == "jump"


def stands_for_a_look(case: Case, decision: Decision) -> bool:
    """Whether an `investigate` case would add nothing to this one. A job planned ahead hides none."""
    is_advised = case.work == decision.action or not case.awaits_advice
    return case.from_alert or (case.work == "replace" and is_advised)


def over_threshold(decision: Decision) -> tuple[str, ...]:
    """The signals with an unconfirmed reading past the threshold. A lone one has no name."""
    if "over_threshold" not in decision.flags:
        return ()
    return tuple(
        name
        for name, signal in decision.signals.items()
        if signal.value is not None and signal.threshold is not None
        if signal.level is None
        or (signal.value - signal.threshold) * (signal.level - signal.threshold) <= 0
    ) or ("",)


def lapse_of(case: Case, decision: Decision, costs: Costs) -> Lapse | None:
    """Why a case lapses, if it does, at a decision that does not call for its work."""
    now, advised = case.latest, case.advised
    if decision.action == "failed":
        return "failed"
    if case.work == "sensor":
        return "back" if _is_back(case, decision) else None
    if now.continues(case.first) and case.work != "failed" and case.state != "planned":
        return "visit"
    if case.work == "investigate":
        if "revised" in decision.flags and now.time < advised.time:
            return "gone"
        return "good" if concerns.is_over(decision) else None
    if case.work == "replace" and case.state != "planned" and advised.danger:
        # Health has a margin of its own, so this does not flap.
        return "safe" if decision.health != "unknown" or "revised" in decision.flags else None
    return "gone" if _has_gone(case, decision, costs) else None


def _is_back(case: Case, decision: Decision) -> bool:
    """Work, a standstill and the first part of a visit say nothing of a sensor."""
    now, advised = case.latest, case.advised
    if "revised" in decision.flags and now.time <= advised.time:
        return True
    if decision.trigger != "reading" or "stopped" in decision.flags:
        return False
    since = now.inspections - (advised.inspections if now.life == advised.life else 0)
    return not now.partial or since > 1


def _has_gone(case: Case, decision: Decision, costs: Costs) -> bool:
    if case.work in ("failed", "check"):
        return True
    if case.state == "planned":
        return False
    if case.work == "maintain" and decision.action == "replace":
        return True
    now, advised = case.latest, case.advised
    if "revised" in decision.flags and now.time < advised.time:
        return True  # What called for it was withdrawn.
    if case.work == "replace" and decision.replace_in is not None:
        notice = (decision.next_inspection_in or 0.0) + costs.lead_time
        if decision.replace_in <= _NEAR * notice:
            return False
    if advised.unread:
        return not now.in_doubt
    revised = "revised" in decision.flags and now.time == advised.time
    return revised or (
        now.inspections - advised.inspections >= _CALM and "suspect" not in decision.flags
    )


def returns(ended: Case, now: Standing) -> bool:
    """Whether advice that has come back is that of this case. So it is if its work was withdrawn."""
    advised = ended.advised
    if ended.resumes is None or now.work_done != advised.work_done:
        return False
    if ended.ending == "visit":
        return now.continues(ended.first)
    since = abs(now.inspections - advised.inspections)
    if ended.work == "investigate" and (ended.resumes == "dismissed" or ended.heir):
        return True
    # A doubt or a rise has nothing to do with one long before.
    if ended.work in ("check", "investigate"):
        return since <= _CALM
    return since <= _RETURNS_WITHIN or (ended.resumes == "planned" and ended.work != "sensor")


def turn_of(case: Case, called_for: bool) -> Turn | None:
    """What the latest decision means to people, beside what they last knew of the case."""
    now, known = case.latest, case.known
    if called_for and (known is None or case.awaits_advice):
        if case.work in ("failed", "investigate", "sensor") or case.planned_at is None:
            return Turn.ADVISED
        if _chance_by(case.planned_at, now) >= 0.5 and not now.in_doubt:
            return Turn.LIKELY_TO_FAIL_FIRST
        # A stop's list holds work back on purpose.
        is_late = case.due and case.planned_at > case.due.timestamp() and not case.in_stop
        return Turn.ADVISED_BEFORE_ITS_DAY if is_late else Turn.ADVISED
    if known is None or case.work in ("failed", "sensor"):
        return None
    if case.work in ("investigate", "replace") and not set(now.faults) <= set(known.faults):
        return Turn.FAULT_NAMED
    if case.work == "investigate":
        return Turn.RISEN if _has_risen_further(now, known) else None
    if case.work == "replace" and now.danger and not known.danger:
        return Turn.WORSE
    if case.from_alert and case.awaits_advice and _has_risen_further(now, known):
        return Turn.RISEN
    if case.work == "check" and not set(now.over) <= set(known.over):
        return Turn.ANOTHER_EXCESS
    if now.in_doubt and case.work != "check":
        return None
    return Turn.WORSE if _has_worsened(case, known) else None


def _has_risen_further(now: Standing, known: Standing) -> bool:
    """A reading in doubt has a case of its own, until it is borne out."""
    if now.concern is None or known.concern is None or now.in_doubt:
        return False
    return now.concern.is_worse_than(known.concern)


def _has_worsened(case: Case, known: Standing) -> bool:
    """A plan for a day is judged by the chance of failure before it, which trend does not raise."""
    now, day = case.latest, case.planned_at
    if day is None or not (now.fails_at and known.fails_at) or _chance_by(day, known) > 0.95:
        return is_clearly_worse(now, known)
    sooner = known.fails_at - now.fails_at > _ON_TREND * (known.fails_at - known.time)
    return sooner and _has_risen(_chance_by(day, now), _chance_by(day, known))


def _chance_by(moment: float, then: Standing) -> float:
    if then.fails_at is None:
        return 0.0
    start, ends = then.time.timestamp(), (then.early_at, then.fails_at, then.late_at)
    if None in ends:
        return float(moment > then.fails_at.timestamp())
    spans = [end.timestamp() - start for end in ends if end]
    return chance_within(moment - start, list(zip(spans, (0.05, 0.5, 0.95), strict=True)))


def _has_risen(risk: float, before: float) -> bool:
    return risk - before >= max(min(_WORSE_RISK, (1 - before) / 2), _LEAST_WORSE_RISK)


def is_clearly_worse(now: Standing, known: Standing) -> bool:
    """The risk is far up, or half of the life that was left has gone unforeseen."""
    if now.risk is not None and known.risk is not None and _has_risen(now.risk, known.risk):
        return True
    if now.median_life is None or known.median_life is None or now.life != known.life:
        return False
    return now.age + now.median_life < known.age + known.median_life / 2


def due_of(case: Case, decision: Decision) -> datetime | None:
    """Work that is overdue keeps the day on which it fell due."""
    made = case.latest.time
    if case.work == "check":
        at_once = "over_threshold" in decision.flags or (_jumped(decision) and not decision.if_true)
        return made if at_once else decision.next_inspection_at or made
    if case.work in ("investigate", "sensor"):
        return case.due or decision.next_inspection_at or made
    if case.work != "replace":
        return case.due or made
    at_once = decision.replace_in is not None and decision.replace_in <= 1e-3 * (
        decision.next_inspection_in or 0.0
    )
    return min(case.due or made, made) if at_once else replacement_date(decision)


def price_of(work: Work, pms_done: int, costs: Costs, in_stop: bool = False) -> float | None:
    """What a job costs. A look of any kind costs an inspection."""
    if not costs.known:
        return None
    if work == "maintain":
        return costs.next_pm(pms_done, in_stop) if costs.pm else None
    renewal = costs.renewal_in_stop if in_stop else costs.renewal
    prices = {"replace": renewal, "failed": renewal + costs.breakdown}
    return prices.get(work, costs.inspection)
