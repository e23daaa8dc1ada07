"""From beliefs to decisions: the forecast, the rule, and the code of the reason."""

from datetime import UTC, datetime
from functools import cache
from math import inf, isfinite, nan

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.asset import TRIAL_SECONDS, AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.causes import Cause, Causes
from monitor.fleet.condition import (
    health_figures,
    is_quiet,
    tell_diagnosis,
    tell_health,
    tell_thickness,
)
from monitor.fleet.decision import (
    Action,
    CostRates,
    Decision,
    Figures,
    IfTrue,
    Rate,
    Rul,
    SignalLevel,
)
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.forecast import Forecaster
from monitor.policy.cost_rate import DEFAULT_MAX_RISK
from monitor.policy.early_life import in_early_life
from monitor.policy.situation import Ground, Situation
from monitor.signals import health
from monitor.signals.self_checks import is_near_threshold
from monitor.text.reasons import Wording
from monitor.units import DAY, SECONDS, YEAR
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers, by_asset, where
from monitor.wear.rul.life import RemainingLife

SCHEMA = 1
# Large enough to spread numpy's overhead, and small enough to stay in the processor's cache.
_CHUNK = 350
_WORKING_BYTES = 24 * 2**20
_RECHECK_SHARE = 0.25
_LATEST_TIME = 2.5e11
_CODES: dict[float, str] = {
    Ground.COST: "cost_rate",
    Ground.RISK: "risk_limit",
    Ground.LEVEL: "level",
    Ground.LOOK_AHEAD: "look_ahead",
    Ground.MARGIN: "margin",
}


class _Found(Struct, gc=False):
    """One asset's numbers, as plain floats."""

    p05: float
    p50: float
    p95: float
    risk: float
    maintain: bool
    replace_in: float
    interval: float
    with_pm: float
    without_pm: float
    ground: float
    saving: float
    usual_interval: float
    learning: bool
    harm: float
    # For an asset with no sign of wear: the chance of failure within a year. Else NaN.
    quiet_risk: float
    cause: Cause


_NO_FORECAST = _Found(
    nan, nan, nan, nan, False, inf, nan, inf, inf, 0, inf, nan, True, 0.0, nan, Cause(0, 0, 0, 0, 0, 0)
)  # fmt: skip


class Advisor:
    """Makes the decisions for the assets of one type."""

    def __init__(self, name: str, asset_type: AssetType, currency: str = "") -> None:
        self.name, self.asset_type, self.rule = name, asset_type, asset_type.policy
        wear, self._is_bare = asset_type.wear, asset_type.sensing.is_bare
        self.forecasts, self._gauged = wear.has_modes, bool(wear.gauged)
        self._by_hand = any(map(wear.goes_by_hand, wear.modes))
        self._unfitted = len(wear.modes) > 1 and all(s.model.ADAPTS for s in wear.modes.values())
        if self.forecasts:
            self.terms, self.forecaster = asset_type.terms(), Forecaster(asset_type)
            self._causes = Causes(self.forecaster)
        self._usage, self._unit = asset_type.clock == "usage", asset_type.unit
        self._scale = 1.0 if self._usage else SECONDS[asset_type.unit]
        self._wording = Wording(currency, self._usage)
        signals = asset_type.sensing.signals.values()
        self._extrapolated = [signal.calibration.seen_level is not None for signal in signals]
        self._adapts = [signal.model.ADAPTS for signal in signals]

    def decide(self, points: list[DecisionPoint]) -> list[Decision]:
        """One decision for each point, whatever else is in the batch."""
        decisions = []
        if not self.forecasts:
            return [self._write(point, self._without_limit(point)) for point in points]
        if len(points) > _CHUNK // 2:
            _reserve_working_memory()
        for start in range(0, len(points), _CHUNK):
            decisions += self._decide(points[start : start + _CHUNK])
        return decisions

    def _decide(self, points: list[DecisionPoint]) -> list[Decision]:
        ahead = self.forecaster(points)
        risks, belief = ahead.risks, ahead.belief
        estimate = risks.estimate(belief, ahead.age)
        now = ahead.situation(estimate.level)
        advice, life = self.rule.advise(self.terms, now), now.life_without_pm
        quiet = None if self.rule.rule == "threshold" else risks.shows_no_wear(belief)
        advice = in_early_life(self.rule, now, advice, unfitted=quiet is not None)
        next_in = advice.interval
        if doubted := [i for i, point in enumerate(points) if point.doubt or point.if_true]:
            next_in, advice.replace_in = next_in.copy(), advice.replace_in.copy()
            for row in doubted:
                self._ask_again(points[row], row, next_in, advice.replace_in)
        columns = (
            advice.maintain,
            advice.replace_in,
            next_in,
            advice.with_pm,
            advice.without_pm,
            advice.ground,
            advice.saving,
            now.usual_interval,
            risks.learning(belief),
        )
        harm = risks.harm(belief)
        found = map(
            _Found,
            *by_asset(_forecast, next_in, life).tolist(),
            *[column.tolist() for column in columns],
            [0.0] * now.count if harm is None else harm.tolist(),
            self._quiet_risks(points, quiet, now),
            self._causes.of(points, ahead, estimate, life),
        )
        return list(map(self._write, points, found))

    def _without_limit(self, point: DecisionPoint) -> _Found:
        state, tracks = point.state, point.state.tracks
        usual = point.asset.inspect_every or state.usual_gap() or self._usage * point.age or nan
        row = health.worst([track.watch for track in tracks]) if tracks else 0
        level = (tracks[row].level or 0.0) if tracks else 0.0
        cause = Cause(row, False, level, 0.0, None, 0.0)
        return replace(_NO_FORECAST, interval=usual, usual_interval=usual, cause=cause)

    def _ask_again(self, point: DecisionPoint, row: int, next_in: Array, replace_in: Array) -> None:
        """Brings the next inspection forward. A replacement that was due stays due."""
        lead, usual = point.asset.costs.lead_time, next_in[row]
        next_in[row] = self._repeat_in(point, usual)
        if next_in[row] + lead < replace_in[row] <= usual + lead:
            if point.if_true is None:
                next_in[row] = replace_in[row] - lead
            replace_in[row] = next_in[row] + lead

    def _repeat_in(self, point: DecisionPoint, interval: float) -> float:
        """A doubted reading is repeated soon, and within a day if it would call for work."""
        trial, soon = point.if_true, _RECHECK_SHARE * interval
        if trial and (trial.action != "none" or "near_threshold" in trial.flags):
            day = (self.asset_type.pace(point.state) or 0.0) * DAY
            return (soon if soon < day else day) if day else _RECHECK_SHARE * soon
        return soon if point.doubt and "stopped" not in point.flags else interval

    def _quiet_risks(
        self, points: list[DecisionPoint], quiet: Array | None, now: Situation
    ) -> list[float]:
        risks = [nan] * now.count
        if quiet is not None and quiet.any():
            risks = self._risks_in_a_year(points, quiet, now)
        if self._unfitted and quiet is not None:
            # The chances of its points would add up to far more than the machine's, so none is told.
            pairs = zip(points, risks, strict=True)
            return [0.0 if is_quiet(point) else risk for point, risk in pairs]
        return risks

    def _risks_in_a_year(
        self, points: list[DecisionPoint], quiet: Array, now: Situation
    ) -> list[float]:
        years = YEAR * np.array([self.asset_type.pace(point.state) or 0.0 for point in points])
        risks = by_asset(lambda year, life: (life.chance_within(year),), years, now.life_without_pm)
        return list(np.where(quiet, risks[0] * (years > 0), nan).tolist())

    def _write(self, point: DecisionPoint, found: _Found) -> Decision:
        state, message, asset = point.state, point.message, point.asset
        assert state.position is not None
        interval, replace_in, saving = found.interval, found.replace_in, found.saving
        if found.learning or state.failed:
            interval = self._repeat_in(point, found.usual_interval)
        next_in = interval if isfinite(interval) else None
        due = replace_in <= (next_in or 0.0) + asset.costs.lead_time
        action: Action = "maintain" if found.maintain else "replace" if due else "none"
        with_pm, without_pm = found.with_pm, found.without_pm
        cause = found.cause
        gain, is_read = 1.0, False
        if state.tracks:
            gain, is_read = asset.limits[cause.row].gain, state.tracks[cause.row].level is not None
        decision = Decision(
            SCHEMA,
            f"{message.asset}/{state.life}/{state.decisions}",
            message.asset,
            self.name,
            point.trigger,
            message.time,
            state.position / self._scale,
            point.age,
            self._unit,
            cause.level / gain + 0.0 if is_read else None,
            action,
            due,
            replace_in if replace_in < inf else None,
            next_in,
            None,
            Rul(found.p05, found.p50, found.p95),
            None if next_in is None else found.risk,
            CostRates(with_pm if with_pm < inf else None, without_pm if without_pm < inf else None),
            Rate(cause.rate, cause.rate_sd) if cause.is_known else Rate(None, None),
            point.flags,
            "",
            cause.speed / gain + 0.0 if cause.is_known else None,
            (saving if saving > 0 else 0.0) if saving < inf else None,
        )
        if state.tracks and not self._is_bare:
            decision.cause, decision.signals = asset.limits[cause.row].name, _signals(point, cause)
        if self._gauged:
            tell_thickness(decision, point, self._by_hand)
        _flag(point, found, self.forecasts)
        tell_health(decision, point)
        if state.diagnoses:
            tell_diagnosis(decision, state.diagnoses)
        decision.reason_code = self._settle(decision, point, found)
        if decision.health == "danger" and decision.action != "failed":
            _in_danger(decision, point)
        if state.time is not None:
            # An inspection whose date rests on what was learnt is never late within seconds.
            learnt = self._usage or (asset.inspect_every is None and self._unit != "s")
            decision.next_inspection_at = self._time_after(state, next_in, TRIAL_SECONDS * learnt)
            decision.replace_at = self._time_after(state, decision.replace_in)
        if trial := point.if_true:
            decision.if_true = IfTrue(trial.action, trial.replace_in, trial.rul, trial.risk)
        decision.reason_figures = self._figures(decision, point, found)
        decision.reason = self._wording.reason(decision)
        return decision

    def _settle(self, decision: Decision, point: DecisionPoint, found: _Found) -> str:
        """Takes out the advice that has no ground, and returns the code of the reason."""
        flags, row = point.flags, found.cause.row
        if point.state.failed:
            _without_forecast(decision, "failed", 0.0, 1.0)
            if point.trigger == "failure" or not (self.forecasts and point.asset.limits[row].fails):
                return "failure_reported"
            past = found.cause.level >= point.asset.limits[row].limit
            return "past_threshold" if past else "failed_earlier"
        if not self.forecasts:
            _without_forecast(decision, "none", None, None)
            return "no_limit"
        if not (found.learning or found.quiet_risk >= 0):
            if self._has_eased(decision, point, row):
                _without_date(decision)
                return "eased"
            if self._extrapolated[row]:
                flags.append("extrapolated")
            return _CODES[found.ground]
        if found.learning:
            _without_forecast(decision, "none", None, None)
        else:
            flags.append("no_wear")
            _without_date(decision)
        near = any(map(is_near_threshold, point.state.tracks, point.asset.limits))
        if near and "over_threshold" not in flags:
            flags.append("near_threshold")
        return "learning" if found.learning else "no_wear"

    def _has_eased(self, decision: Decision, point: DecisionPoint, row: int) -> bool:
        """Whether the advice rests on a rise into `danger` that is over, or has been worked on."""
        if decision.action != "replace" or not point.state.tracks:
            return False
        watch = point.state.tracks[row].watch
        stale = self._adapts[row] or watch.worked
        return stale and watch.eased < inf and point.asset.limits[row].is_danger

    def _figures(self, decision: Decision, point: DecisionPoint, found: _Found) -> Figures:
        """What its reason says that the decision's other keys do not."""
        code, figures = decision.reason_code, dict(point.doubt) if point.doubt else {}
        if code == "risk_limit":
            figures["max_risk"] = self.rule.max_risk or DEFAULT_MAX_RISK
        elif code == "no_wear" and found.quiet_risk:
            figures["risk_in_a_year"] = found.quiet_risk
        if decision.cause or decision.thickness or code in ("past_threshold", "level", "learning"):
            limits = point.asset.limits[found.cause.row]
            figures["level_unit"] = limits.level_unit
            figures["threshold"] = limits.stated
            if limits.is_danger:
                figures["limit_is"] = "danger"
        if found.harm > 0.5:
            figures["chance_of_harm"] = found.harm
        if trial := point.if_true:
            figures["if_true"] = (
                "near_threshold" if "near_threshold" in trial.flags else trial.reason_code
            )
        if decision.change or point.faults or "over_threshold" in point.flags:
            figures |= health_figures(decision, point)
        return figures

    def _time_after(
        self, state: AssetState, span: float | None, least: float = 0.0
    ) -> datetime | None:
        """On the calendar, and at least so many seconds on."""
        if span is None or state.time is None:
            return None
        if not (self._usage and span):
            seconds = span * self._scale
        elif state.use and state.use[2]:
            seconds = span / state.use[2]
        else:
            return None
        at = state.time + (seconds if seconds > least else least)
        return datetime.fromtimestamp(at, UTC) if at < _LATEST_TIME else None


def _flag(point: DecisionPoint, found: _Found, forecasts: bool) -> None:
    state, flags = point.state, point.flags
    if state.age_assumed:
        flags.append("age_assumed")
    for track in state.tracks:
        if track.onset:
            flags.append("onset")
            break
    if found.harm > 0.5 and not any(track.awaits_shift for track in state.tracks):
        flags.append("harmful_pm")
    if found.learning:
        flags.append("learning" if forecasts else "no_limit")


def _signals(point: DecisionPoint, cause: Cause) -> dict[str, SignalLevel]:
    found, filtered = {}, cause.others or {cause.row: cause.level}
    for row, (track, limits) in enumerate(zip(point.state.tracks, point.asset.limits, strict=True)):
        level = None if track.level is None else filtered.get(row, track.level) / limits.gain + 0.0
        found[limits.name] = SignalLevel(track.value, level, limits.stated)
    return found


@cache
def _reserve_working_memory() -> None:
    """Before the first large batch. glibc would hand each chunk's arrays back to the system, and
    fault them in again at twice the time. It keeps twice the largest block that it has freed."""
    np.empty(_WORKING_BYTES, np.uint8)


def _forecast(interval: Numbers, life: RemainingLife) -> tuple[Numbers, ...]:
    risk = life.chance_within(where(interval > 0, interval, 0.0))
    return life.quantile(0.05), life.quantile(0.5), life.quantile(0.95), risk


def _in_danger(decision: Decision, point: DecisionPoint) -> None:
    """It calls for work now. The health has borne the reading out, even if the forecast has not."""
    decision.action, decision.replace_due, decision.replace_in = "replace", True, 0.0
    decision.reason_code, decision.saving = "danger", None
    pairs = zip(point.state.tracks, point.asset.limits, strict=True)
    if any(own.is_danger and (track.level or -inf) >= own.limit for track, own in pairs):
        # Its life is the time until that level, whatever the filter makes of the leap.
        decision.rul, decision.risk = Rul(0.0, 0.0, 0.0), 1.0
    elif "no_wear" in decision.flags:
        decision.rul, decision.risk = Rul(None, None, None), None
    if "no_wear" in decision.flags:
        decision.flags.remove("no_wear")
    if not (point.if_true and point.if_true.action == "failed"):
        if point.if_true and point.doubt and point.doubt["doubt"] == "implausible":
            point.doubt = None
        point.if_true = None


def _without_date(decision: Decision) -> None:
    decision.action, decision.replace_due, decision.replace_in = "none", False, None
    decision.cost_rate, decision.saving = CostRates(None, None), None


def _without_forecast(
    decision: Decision, action: Action, life: float | None, risk: float | None
) -> None:
    decision.action, decision.replace_due, decision.replace_in = action, action == "failed", life
    decision.rul, decision.risk = Rul(life, life, life), risk
    decision.cost_rate, decision.saving = CostRates(None, None), None
