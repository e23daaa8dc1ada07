"""Can it wait? The chance of failure by a date, and what waiting until then costs."""

from datetime import datetime

import numpy as np
from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.policy.cost_rate import cost_curves
from monitor.text.figures import amount, percent, span
from monitor.text.notes import Note, joined, note
from monitor.wear.base import Array
from monitor.work.cost_forecast import CostForecast, Latest

_DAY = 86400.0


class Outlook(Struct):
    """A figure that cannot be given is None, and `reason` says why."""

    risk: float | None
    extra_cost: float | None
    until: datetime
    reason: str


def outlook(
    asset_type: AssetType, latest: Latest, until: datetime, now: datetime, currency: str = ""
) -> Outlook:
    """Both figures count from the latest decision, as its `rul` and `risk` do."""
    decision, pace = latest.decision, asset_type.pace(latest.state)
    if decision.action == "failed":
        return _of_failed(asset_type, pace, until, now, currency)
    assert decision.time is not None
    caveats = _caveats(decision)
    if until <= decision.time:
        said = [note("outlook.passed"), *caveats]
        return Outlook(0.0, 0.0 if asset_type.costs.known else None, until, joined(*said))
    if decision.rul.p50 is None or pace is None:
        why = "outlook.learning" if decision.rul.p50 is None else "outlook.no_use"
        why = "outlook.no_limit" if "no_limit" in decision.flags else why
        return Outlook(None, None, until, joined(note(why), *caveats))

    ahead = CostForecast(asset_type, [latest])
    wait = ahead.span_until(until)
    risk, extra = ahead.risk(wait).item(), None
    said = [note("outlook.chance", day=_day(until), chance=_chance(risk))]
    if "no_wear" in decision.flags:
        extra = 0.0 if asset_type.costs.known else None
        said.append(note("outlook.no_wear"))
    elif asset_type.costs.known:
        weigh = _against_pm if decision.action == "maintain" else _against_replacement
        extra, words = weigh(ahead, latest, wait.item(), currency)
        said.append(words)
    if (limit := asset_type.policy.max_risk) and risk > limit:
        said.append(note("outlook.above_limit", limit=limit))
    if asset_type.clock == "usage":
        said.append(note("outlook.by_use", use=span(pace * _DAY, decision.unit, True)))
    if (old := (now - decision.time).total_seconds()) > 2 * _DAY:
        said.append(note("outlook.old", span=span(old, "s")))
    return Outlook(risk, extra, until, joined(*said, *caveats))


def _caveats(decision: Decision) -> list[Note]:
    found = []
    if "over_threshold" in decision.flags:
        found.append(note("outlook.over_threshold"))
    elif decision.if_true is not None:
        found.append(note("outlook.doubted"))
    if decision.health in ("alert", "danger"):
        found.append(note(f"outlook.at_{decision.health}"))
    return found


def _against_replacement(
    ahead: CostForecast, latest: Latest, wait: float, currency: str
) -> tuple[float, Note]:
    advised, costs = latest.decision.replace_in, ahead.asset_type.costs
    rate = _cost_rate(ahead, latest)
    if advised is None:
        advised = ahead.best(ahead.life, rate).span.item()
    if wait <= advised:
        return 0.0, note("outlook.in_time")
    if wait <= (advised := max(advised, costs.lead_time)):
        lead = span(costs.lead_time, latest.decision.unit, ahead.asset_type.clock == "usage")
        return 0.0, note("outlook.within_lead_time", lead=lead)
    risk, running = np.diff(ahead.life.within(np.array([[advised], [wait]])), axis=1).ravel()
    failures, use = float(costs.breakdown * risk), float(rate.item() * running)
    if failures <= use:
        return 0.0, note("outlook.made_up_for")
    return failures - use, note(
        "outlook.dearer",
        extra=amount(failures - use, currency),
        failures=amount(failures, currency),
        use=amount(use, currency),
    )


def _against_pm(
    ahead: CostForecast, latest: Latest, wait: float, currency: str
) -> tuple[float, Note]:
    """Whoever waits may then do the PM, or replace the asset if that has become cheaper."""
    rate, then = _cost_rate(ahead, latest), np.array([wait])
    at_once, later = (
        ahead.pm_price() + ahead.best(ahead.life_after_pm(delay), rate).cost
        for delay in (np.zeros(1), then)
    )
    waiting = ahead.cost(ahead.life, then, np.minimum(later, ahead.renewal), rate)
    extra = (waiting - at_once).item()
    if extra <= 0:
        return 0.0, note("outlook.pm_as_good")
    return extra, note("outlook.pm_dearer", extra=amount(extra, currency))


def _cost_rate(ahead: CostForecast, latest: Latest) -> Array:
    """That of the advised branch. The threshold rule publishes none, so it is worked out."""
    decision, state = latest
    rates = decision.cost_rate
    if rate := rates.with_pm if decision.action == "maintain" else rates.without_pm:
        return np.array([rate])
    costs = ahead.asset_type.costs
    spent = costs.spent(state.inspections, state.pms)
    return np.asarray(cost_curves(costs, ahead.life, decision.age, spent).min(axis=1))


def _of_failed(
    asset_type: AssetType, pace: float | None, until: datetime, now: datetime, currency: str
) -> Outlook:
    if not ((downtime := asset_type.costs.downtime) and pace):
        return Outlook(1.0, None, until, str(note("outlook.failed")))
    extra = downtime * pace * max((until - now).total_seconds(), 0.0)
    said = note("outlook.failed_costs", day=_day(until), extra=amount(extra, currency))
    return Outlook(1.0, extra, until, str(said))


def _chance(risk: float) -> str:
    return "over 99 %" if risk > 0.99 else percent(risk)


def _day(moment: datetime) -> str:
    of_day = f", {moment:%H:%M}" if moment.hour or moment.minute else ""
    return f"{moment.day} {moment:%b %Y}{of_day}"
