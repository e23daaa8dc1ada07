"""From beliefs to decisions: the forecast, the rule, and the words."""

from datetime import UTC, datetime
from math import inf, isfinite, nan

import numpy as np

from monitor.fleet import reasons
from monitor.fleet.asset_type import SECONDS, AssetType
from monitor.fleet.decision import Action, CostRates, Decision, Rate, Rul
from monitor.fleet.moment import Moment, stack
from monitor.policy.situation import Advice, Situation
from monitor.wear.base import Array

SCHEMA = 1
_QUANTILES = np.array([0.05, 0.5, 0.95])
# Large enough to spread numpy's overhead, and small enough to stay in the processor's cache.
_CHUNK = 128
_RECHECK_SHARE = 0.25
_LATEST_TIME = 2.5e11


class Advisor:
    def __init__(self, name: str, kind: AssetType) -> None:
        self.name, self.kind, self.terms = name, kind, kind.terms()
        self.process, self.costs, self.rule = self.terms.process, kind.costs, kind.policy
        self.usage = kind.clock == "usage"
        self.scale = 1.0 if self.usage else SECONDS[kind.unit]
        self.sign, self.unit = kind.sign, kind.unit
        effect = kind.maintenance
        weighed = effect is not None and (kind.costs.known or kind.policy.rule == "threshold")
        self.most_pms = (inf if effect.max is None else effect.max) if effect and weighed else 0

    def decide(self, moments: list[Moment]) -> list[Decision]:
        decisions = []
        for start in range(0, len(moments), _CHUNK):
            decisions += self._decide(moments[start : start + _CHUNK])
        return decisions

    def situation(self, moments: list[Moment], belief: Array, level: Array) -> Situation:
        every, spent = self.kind.inspect_every, self.costs.spent
        rows, after_pm, maintainable = [], [], []
        for index, moment in enumerate(moments):
            state = moment.state
            interval = every or state.usual_gap() or (moment.age if self.usage else 0.0) or nan
            paid = spent(state.inspections, state.pms)
            rows.append((moment.age, paid, state.pms, state.new_level or 0.0, interval))
            # Nobody maintains what is known to be new, or has just been worked on.
            settled = state.visit_events or state.failed or not (moment.age or state.age_assumed)
            if state.pms < self.most_pms and not settled:
                maintainable.append(index)
                after_pm.append(
                    (moment.age, paid + self.costs.next_pm(state.pms), state.pms + 1, 0, 0)
                )
        count = len(moments)
        age, paid_so_far, pms, new_level, usual = np.array(rows + after_pm).T
        owner = np.array([*range(count), *maintainable])
        if maintainable:
            maintained = self.process.maintain(belief.take(owner[count:], axis=1))
            belief = np.concatenate([belief, maintained], axis=1)
        life = self.process.remaining_life(belief, age)
        return Situation(
            count,
            owner[count:],
            owner,
            belief,
            age,
            paid_so_far,
            pms,
            life,
            level,
            new_level[:count],
            usual[:count],
        )

    def belief(self, moments: list[Moment]) -> Array:
        blank = b""
        if not all(moment.state.belief for moment in moments):
            blank = self.process.start(np.zeros(1), np.zeros(1)).tobytes()
        return stack([moment.view or moment.state.belief or blank for moment in moments])

    def _decide(self, moments: list[Moment]) -> list[Decision]:
        belief = self.belief(moments)
        estimate = self.process.estimate(belief, np.array([moment.age for moment in moments]))
        now = self.situation(moments, belief, estimate.level)
        advice = self.rule.advise(self.terms, now)
        doubted = [index for index, moment in enumerate(moments) if moment.doubt]
        if doubted:
            advice.interval = advice.interval.copy()
            advice.interval[doubted] *= _RECHECK_SHARE
        life = now.standing
        risk = life.chance_within(np.fmax(advice.interval, 0.0)[:, None])[:, 0]
        learning, harm = self.process.learning(belief), self.process.harm(belief)
        zero = np.zeros(now.count)
        myopic = advice.myopic or advice
        columns = (
            *estimate,
            *life.quantile(_QUANTILES).T,
            risk,
            *_columns(advice),
            now.usual_interval,
            zero if learning is None else learning,
            zero if harm is None else harm,
            myopic.maintain,
            myopic.replace_in,
        )
        return list(map(self._write, moments, np.array(columns).T.tolist()))

    def _write(self, moment: Moment, numbers: list[float]) -> Decision:
        (
            level,
            rate,
            rate_sd,
            p05,
            p50,
            p95,
            risk,
            maintain,
            replace_in,
            interval,
            with_pm,
            without_pm,
            ground,
            usual,
            learning,
            harm,
            myopic_maintain,
            myopic_replace_in,
        ) = numbers
        state, message, flags = moment.state, moment.message, moment.flags
        assert state.position is not None
        unread = state.level is None
        if learning or unread or state.failed:
            interval = usual * (_RECHECK_SHARE if moment.doubt else 1.0)
        next_in = interval if isfinite(interval) else None
        if state.age_assumed:
            flags.append("age_assumed")
        if state.onset:
            flags.append("onset")
        if harm > 0.5 and not state.awaits_shift:
            flags.append("harmful_pm")
        notice = (next_in or 0.0) + self.costs.lead_time
        due = replace_in <= notice
        action: Action = "maintain" if maintain else "replace" if due else "none"
        decision = Decision(
            SCHEMA,
            f"{message.asset}/{state.life}/{state.decisions}",
            message.asset,
            self.name,
            moment.trigger,
            message.time,
            state.position / self.scale,
            moment.age,
            self.unit,
            None if unread else self.sign * level + 0.0,
            action,
            due,
            replace_in if replace_in < inf else None,
            next_in,
            self._next_time(moment, next_in),
            Rul(p05, p50, p95),
            None if next_in is None else risk,
            CostRates(with_pm if with_pm < inf else None, without_pm if without_pm < inf else None),
            Rate(rate, rate_sd),
            flags,
            "",
        )
        if learning or unread:
            flags.append("learning")
            decision.rate = Rate(None, None)
        if state.failed:
            _without_forecast(decision, "failed", 0.0, 1.0)
            decision.reason = reasons.failed(decision, self.kind)
        elif learning or unread:
            _without_forecast(decision, "none", None, None)
            decision.reason = reasons.LEARNING
        else:
            decision.reason = reasons.advice(decision, ground, self.kind)
            if myopic_maintain != maintain or (
                not maintain and (myopic_replace_in <= notice) != due
            ):
                decision.reason += reasons.overruled(action, bool(myopic_maintain))
        if flags:
            decision.reason += reasons.remarks(flags, moment.doubt, harm)
        return decision

    def _next_time(self, moment: Moment, interval: float | None) -> datetime | None:
        state = moment.state
        if interval is None or state.time is None:
            return None
        if not self.usage:
            seconds = interval * self.scale
        elif state.use and state.use[2]:
            seconds = interval / state.use[2]
        else:
            return None
        at = state.time + seconds
        return datetime.fromtimestamp(at, UTC) if at < _LATEST_TIME else None


def _columns(advice: Advice) -> tuple[Array, ...]:
    return (
        advice.maintain,
        advice.replace_in,
        advice.interval,
        advice.with_pm,
        advice.without_pm,
        advice.ground,
    )


def _without_forecast(
    decision: Decision, action: Action, life: float | None, risk: float | None
) -> None:
    decision.action, decision.replace_due, decision.replace_in = action, action == "failed", life
    decision.rul, decision.risk = Rul(life, life, life), risk
    decision.cost_rate = CostRates(None, None)
