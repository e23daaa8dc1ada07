"""Can it wait? The chance of failure by a date, and what waiting until then costs."""

from datetime import datetime

import numpy as np
from msgspec import Struct

from monitor.fleet.asset_type import AssetType
from monitor.policy.cost_rate import cost_curves
from monitor.text.figures import amount, percent, span
from monitor.wear.base import Array
from monitor.work.cost_forecast import CostForecast, Latest

_DAY = 86400.0
_LEARNING = "There is no forecast yet: that needs a few more readings."
_NO_LIMIT = "It has no limit, so no life is forecast. Give it a `threshold`, `danger` or `class`."
_OF_HEALTH: dict[str | None, str] = {
    "alert": " Its health is at alert, so have a look before you rely on this.",
    "danger": " It is at its danger level, and should not run on.",
}
_NO_USE = (
    "It wears by its meter, and how much it is used in a day is not known yet. "
    "That needs two readings, at different times and meter values."
)
_UNCONFIRMED = " A reading past the threshold is not confirmed yet. If it is true, it cannot wait."
_DOUBTED = " A reading toward failure is not confirmed yet, and is left out. Measure again first."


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
    caveat = _UNCONFIRMED * ("over_threshold" in decision.flags)
    caveat = caveat or _DOUBTED * (decision.if_true is not None)
    caveat += _OF_HEALTH.get(decision.health, "")
    if until <= decision.time:
        said = "That time has passed, and the asset was still running after it."
        return Outlook(0.0, 0.0 if asset_type.costs.known else None, until, said + caveat)
    if decision.rul.p50 is None or pace is None:
        why = _LEARNING if decision.rul.p50 is None else _NO_USE
        why = _NO_LIMIT if "no_limit" in decision.flags else why
        return Outlook(None, None, until, why + caveat)

    ahead = CostForecast(asset_type, [latest])
    wait = ahead.span_until(until)
    risk, extra = ahead.risk(wait).item(), None
    said = f"With no work done, the chance of failure by {_day(until)} is {_chance(risk)}."
    if "no_wear" in decision.flags:
        extra = 0.0 if asset_type.costs.known else None
        said += " It shows no sign of wear, so no work is advised."
    elif asset_type.costs.known:
        weigh = _against_pm if decision.action == "maintain" else _against_replacement
        extra, words = weigh(ahead, latest, wait.item(), currency)
        said += words
    if (limit := asset_type.policy.max_risk) and risk > limit:
        said += f" The chance is above this type's limit of {percent(limit)}."
    if asset_type.clock == "usage":
        said += f" This goes by its recent use, {span(pace * _DAY, decision.unit, True)} a day."
    if (old := (now - decision.time).total_seconds()) > 2 * _DAY:
        said += f" It counts from the latest decision, {span(old, 's')} ago."
    return Outlook(risk, extra, until, said + caveat)


def _against_replacement(
    ahead: CostForecast, latest: Latest, wait: float, currency: str
) -> tuple[float, str]:
    advised, costs = latest.decision.replace_in, ahead.asset_type.costs
    rate = _cost_rate(ahead, latest)
    if advised is None:
        advised = ahead.best(ahead.life, rate).span.item()
    if wait <= advised:
        return 0.0, " No work is advised before then, so waiting costs nothing extra."
    if wait <= (advised := max(advised, costs.lead_time)):
        lead = span(costs.lead_time, latest.decision.unit, ahead.asset_type.clock == "usage")
        return 0.0, (
            f" It should be replaced before then, but with a lead time of {lead} it cannot be."
            " Order the work now, and spare the asset until it is done."
        )
    risk, running = np.diff(ahead.life.within(np.array([[advised], [wait]])), axis=1).ravel()
    failures, use = float(costs.breakdown * risk), float(rate.item() * running)
    if failures <= use:
        return 0.0, " The longer use makes up for that, so waiting costs nothing extra."
    return failures - use, (
        f" Waiting is expected to cost {amount(failures - use, currency)} more than following the"
        f" advice: {amount(failures, currency)} for the added chance of failure,"
        f" less {amount(use, currency)} for the longer use."
    )


def _against_pm(
    ahead: CostForecast, latest: Latest, wait: float, currency: str
) -> tuple[float, str]:
    """Whoever waits may then do the PM, or replace the asset if that has become cheaper."""
    rate, then = _cost_rate(ahead, latest), np.array([wait])
    at_once, later = (
        ahead.pm_price() + ahead.best(ahead.life_after_pm(delay), rate).cost
        for delay in (np.zeros(1), then)
    )
    waiting = ahead.cost(ahead.life, then, np.minimum(later, ahead.renewal), rate)
    extra = (waiting - at_once).item()
    if extra <= 0:
        return 0.0, " The PM would do as much good then as now, so waiting costs nothing extra."
    return extra, (
        f" Waiting is expected to cost {amount(extra, currency)} more than a PM now,"
        " for that chance and for the life that the PM can no longer save."
    )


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
    said, downtime = "It has failed already.", asset_type.costs.downtime
    if not (downtime and pace):
        return Outlook(1.0, None, until, f"{said} What its standstill costs is not known.")
    extra = downtime * pace * max((until - now).total_seconds(), 0.0)
    said += f" Its standstill from now until {_day(until)} costs {amount(extra, currency)}."
    return Outlook(1.0, extra, until, said)


def _chance(risk: float) -> str:
    return "over 99 %" if risk > 0.99 else percent(risk)


def _day(moment: datetime) -> str:
    of_day = f", {moment:%H:%M}" if moment.hour or moment.minute else ""
    return f"{moment.day} {moment:%b %Y}{of_day}"
