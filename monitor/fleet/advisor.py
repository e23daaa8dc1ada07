"""From beliefs to decisions: the forecast, the rule, and the words."""

from datetime import UTC, datetime
from functools import cache
from math import inf, isfinite, nan

import numpy as np
from msgspec import Struct

from monitor.fleet import checks, reasons
from monitor.fleet.asset import TRIAL_SECONDS
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Action, CostRates, Decision, IfTrue, Rate, Rul
from monitor.fleet.decision_point import DecisionPoint, stack
from monitor.policy.early_life import in_early_life
from monitor.policy.situation import Situation
from monitor.units import SECONDS, YEAR
from monitor.wear.base import Array
from monitor.wear.elementwise import Numbers, by_asset, where
from monitor.wear.process import Process
from monitor.wear.rul.life import RemainingLife

SCHEMA = 1
# Large enough to spread numpy's overhead, and small enough to stay in the processor's cache.
_CHUNK = 350
_WORKING_BYTES = 24 * 2**20
_RECHECK_SHARE = 0.25
_LATEST_TIME = 2.5e11


class _Figures(Struct, gc=False):
    """One asset's numbers, as plain floats."""

    p05: float
    p50: float
    p95: float
    risk: float
    level: float
    rate: float
    rate_sd: float
    speed: float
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


class Advisor:
    def __init__(self, name: str, asset_type: AssetType, currency: str = "") -> None:
        self.name, self.asset_type, self.terms = name, asset_type, asset_type.terms()
        self.process, self.costs, self.rule = (
            self.terms.process,
            asset_type.costs,
            asset_type.policy,
        )
        self.wording = reasons.Wording(asset_type, currency)
        self.usage = asset_type.clock == "usage"
        self.scale = 1.0 if self.usage else SECONDS[asset_type.unit]
        # An inspection whose date rests on what was learnt is never late within seconds.
        learnt = self.usage or (asset_type.inspect_every is None and asset_type.unit != "s")
        self.patience = TRIAL_SECONDS * learnt
        self.sign, self.unit = asset_type.sign, asset_type.unit
        effect = self.process.effect
        weighed = effect is not None and (
            asset_type.costs.known or asset_type.policy.rule == "threshold"
        )
        self.most_pms = (inf if effect.max is None else effect.max) if effect and weighed else 0
        self.as_costed = self.process.as_costed()
        self.extrapolated = asset_type.calibration.seen_level is not None

    def decide(self, points: list[DecisionPoint]) -> list[Decision]:
        decisions = []
        if len(points) > _CHUNK // 2:
            _reserve_working_memory()
        for start in range(0, len(points), _CHUNK):
            decisions += self._decide(points[start : start + _CHUNK])
        return decisions

    def situation(self, points: list[DecisionPoint], belief: Array, level: Array) -> Situation:
        every, costs, most_pms = self.asset_type.inspect_every, self.costs, self.most_pms
        ages, paid, pms, new_levels, usual, maintainable = [], [], [], [], [], []
        for index, point in enumerate(points):
            state, age = point.state, point.age
            ages.append(age)
            paid.append(costs.spent(state.inspections, state.pms))
            pms.append(state.pms)
            new_levels.append(state.new_level or 0.0)
            usual.append(every or state.usual_gap() or (age if self.usage else 0.0) or nan)
            # Nobody maintains what is known to be new, or has just been worked on.
            settled = state.visit_events or state.failed or not (age or state.age_assumed)
            if state.pms < most_pms and not settled:
                maintainable.append(index)
        for index in maintainable:
            ages.append(ages[index])
            paid.append(paid[index] + costs.next_pm(pms[index]))
            pms.append(pms[index] + 1)
        count, branch_ages = len(points), np.array(ages)
        owner = np.array([*range(count), *maintainable])
        belief, life, life_as_costed = self._branches(belief, branch_ages, maintainable)
        return Situation(
            count,
            owner[count:],
            owner,
            belief,
            branch_ages,
            np.array(paid),
            np.array(pms),
            life,
            life_as_costed,
            level,
            np.array(new_levels),
            np.array(usual),
        )

    def _branches(
        self, belief: Array, ages: Array, maintainable: list[int]
    ) -> tuple[Array, RemainingLife, RemainingLife]:
        """The belief and the life in each branch, and the life as the cost rates take it."""
        count, process = belief.shape[1], self.process
        if not maintainable:
            life = process.remaining_life(belief, ages)
            return belief, life, life
        before = belief if len(maintainable) == count else belief[:, maintainable]
        costed = np.concatenate([belief, self.as_costed.maintain(before)], axis=1)
        if self.as_costed is process or not self.rule.LOOKS_AHEAD:
            life = process.remaining_life(costed, ages)
            return costed, life, life
        every = np.concatenate([costed, process.maintain(before)], axis=1)
        life = process.remaining_life(every, np.concatenate([ages, ages[count:]]))
        doubted = np.r_[:count, len(ages) : every.shape[1]]
        return every[:, doubted], life[doubted], life[: len(ages)]

    def belief(self, points: list[DecisionPoint]) -> Array:
        blank = b""
        if not all(point.state.belief for point in points):
            blank = self.asset_type.process().start(np.zeros(1), np.zeros(1)).tobytes()
        return stack([point.view or point.state.belief or blank for point in points])

    def belief_ahead(self, points: list[DecisionPoint]) -> Array:
        """At each point's age, with no reading since its state's last."""
        belief, process = self.belief(points), self.process
        assert isinstance(process, Process)
        then = np.array([point.state.belief_age for point in points])
        span = np.array([point.age for point in points]) - then
        return np.where(span > 0, process.advance(belief, then, np.maximum(span, 0.0)), belief)

    def _decide(self, points: list[DecisionPoint]) -> list[Decision]:
        belief = self.belief(points)
        estimate = self.process.estimate(belief, np.array([point.age for point in points]))
        now = self.situation(points, belief, estimate.level)
        advice = self.rule.advise(self.terms, now)
        quiet = None if self.rule.rule == "threshold" else self.process.shows_no_wear(belief)
        if quiet is not None or self.terms.margin:
            advice = in_early_life(self.rule, self.terms, now, advice, quiet is not None)
        next_in = advice.interval
        if doubted := [i for i, point in enumerate(points) if point.doubt or point.if_true]:
            next_in, advice.replace_in = next_in.copy(), advice.replace_in.copy()
            for row in doubted:
                self._ask_again(points[row], row, next_in, advice.replace_in)
        learning, harm = self.process.learning(belief), self.process.harm(belief)
        if learning is not None and not self.asset_type.signals:
            # However many readings one visit has, they show no rate. A machine's count as one.
            learning = learning | np.array([not point.state.inspections for point in points])
        zeros = [0.0] * now.count
        columns = (
            *estimate,
            advice.maintain,
            advice.replace_in,
            next_in,
            advice.with_pm,
            advice.without_pm,
            advice.ground,
            advice.saving,
            now.usual_interval,
        )
        figures = map(
            _Figures,
            *by_asset(_forecast, next_in, now.life_without_pm).tolist(),
            *[column.tolist() for column in columns],
            zeros if learning is None else learning.tolist(),
            zeros if harm is None else harm.tolist(),
            self._quiet_risks(points, quiet, now),
        )
        decisions = list(map(self._write, points, figures))
        self._explain(points, decisions, now)
        return decisions

    def _ask_again(self, point: DecisionPoint, row: int, next_in: Array, replace_in: Array) -> None:
        """Brings the next inspection forward. A replacement that was due stays due."""
        lead, usual = self.costs.lead_time, next_in[row]
        next_in[row] = self._repeat_in(point, usual)
        if next_in[row] + lead < replace_in[row] <= usual + lead:
            if point.if_true is None:
                next_in[row] = replace_in[row] - lead
            replace_in[row] = next_in[row] + lead

    def _repeat_in(self, point: DecisionPoint, interval: float) -> float:
        """A doubted reading is repeated soon, and within a day if it would call for work."""
        trial = point.if_true
        if trial and (trial.action != "none" or "near_threshold" in trial.flags):
            day = (self.asset_type.pace(point.state) or 0.0) * SECONDS["d"]
            soon = _RECHECK_SHARE * interval
            return (soon if soon < day else day) if day else _RECHECK_SHARE * soon
        return (
            _RECHECK_SHARE * interval if point.doubt and "stopped" not in point.flags else interval
        )

    def _quiet_risks(
        self, points: list[DecisionPoint], quiet: Array | None, now: Situation
    ) -> list[float]:
        if quiet is None or not quiet.any():
            return [nan] * now.count
        years = YEAR * np.array([self.asset_type.pace(point.state) or 0.0 for point in points])
        risks = by_asset(lambda year, life: (life.chance_within(year),), years, now.life_without_pm)
        return list(np.where(quiet, risks[0] * (years > 0), nan).tolist())

    def _explain(
        self, points: list[DecisionPoint], decisions: list[Decision], now: Situation
    ) -> None:
        """Adds what a type with signals has to say."""

    def _write(self, point: DecisionPoint, found: _Figures) -> Decision:
        state, message, flags = point.state, point.message, point.flags
        assert state.position is not None
        unread, interval, replace_in = state.level is None, found.interval, found.replace_in
        learning = found.learning or unread
        if learning or state.failed:
            interval = self._repeat_in(point, found.usual_interval)
        next_in = interval if isfinite(interval) else None
        notice = (next_in or 0.0) + self.costs.lead_time
        if state.age_assumed:
            flags.append("age_assumed")
        if state.onset:
            flags.append("onset")
        if found.harm > 0.5 and not state.awaits_shift:
            flags.append("harmful_pm")
        due, maintain, saving = replace_in <= notice, found.maintain, found.saving
        action: Action = "maintain" if maintain else "replace" if due else "none"
        with_pm, without_pm = found.with_pm, found.without_pm
        decision = Decision(
            SCHEMA,
            f"{message.asset}/{state.life}/{state.decisions}",
            message.asset,
            self.name,
            point.trigger,
            message.time,
            state.position / self.scale,
            point.age,
            self.unit,
            None if unread else self.sign * found.level + 0.0,
            action,
            due,
            replace_in if replace_in < inf else None,
            next_in,
            self._time_after(point, next_in, self.patience),
            Rul(found.p05, found.p50, found.p95),
            None if next_in is None else found.risk,
            CostRates(with_pm if with_pm < inf else None, without_pm if without_pm < inf else None),
            Rate(found.rate, found.rate_sd),
            flags,
            "",
            self.sign * found.speed + 0.0,
            (saving if saving > 0 else 0.0) if saving < inf else None,
        )
        if learning:
            flags.append("learning")
            decision.rate, decision.wear_rate = Rate(None, None), None
        if state.failed:
            _without_forecast(decision, "failed", 0.0, 1.0)
            decision.reason = self.wording.failed(decision)
        elif learning:
            _without_forecast(decision, "none", None, None)
            self._flag_if_near_threshold(point)
            decision.reason = self.wording.learning(decision)
        elif found.quiet_risk >= 0:
            flags.append("no_wear")
            decision.action, decision.replace_due, decision.replace_in = "none", False, None
            decision.cost_rate, decision.saving = CostRates(None, None), None
            self._flag_if_near_threshold(point)
            decision.reason = self.wording.no_wear(found.quiet_risk)
        else:
            if self.extrapolated:
                flags.append("extrapolated")
            decision.reason = self.wording.advice(decision, found.ground)
        decision.replace_at = self._time_after(point, decision.replace_in)
        if trial := point.if_true:
            decision.if_true = IfTrue(trial.action, trial.replace_in, trial.rul, trial.risk)
        if flags or trial:
            would = self.wording.if_true(trial) if trial else ""
            decision.reason = reasons.with_remarks(decision, point.doubt, would, found.harm)
        return decision

    def _flag_if_near_threshold(self, point: DecisionPoint) -> None:
        if "over_threshold" not in point.flags and self._is_near_threshold(point):
            point.flags.append("near_threshold")

    def _is_near_threshold(self, point: DecisionPoint) -> bool:
        return checks.is_near_threshold(point.state, self.asset_type)

    def _time_after(
        self, point: DecisionPoint, span: float | None, least: float = 0.0
    ) -> datetime | None:
        """On the calendar, and at least so many seconds on."""
        state = point.state
        if span is None or state.time is None:
            return None
        if not (self.usage and span):
            seconds = span * self.scale
        elif state.use and state.use[2]:
            seconds = span / state.use[2]
        else:
            return None
        at = state.time + (seconds if seconds > least else least)
        return datetime.fromtimestamp(at, UTC) if at < _LATEST_TIME else None


@cache
def _reserve_working_memory() -> None:
    """Before the first large batch. glibc would hand each chunk's arrays back to the system, and
    fault them in again at twice the time. It keeps twice the largest block that it has freed."""
    np.empty(_WORKING_BYTES, np.uint8)


def _forecast(interval: Numbers, life: RemainingLife) -> tuple[Numbers, ...]:
    risk = life.chance_within(where(interval > 0, interval, 0.0))
    return life.quantile(0.05), life.quantile(0.5), life.quantile(0.95), risk


def _without_forecast(
    decision: Decision, action: Action, life: float | None, risk: float | None
) -> None:
    decision.action, decision.replace_due, decision.replace_in = action, action == "failed", life
    decision.rul, decision.risk = Rul(life, life, life), risk
    decision.cost_rate, decision.saving = CostRates(None, None), None
