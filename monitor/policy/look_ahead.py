"""The rule that values the inspections and PMs still to come.

The interval ahead is priced with the asset's own forecast. What follows it is read from
a table of values. A model with no surrogate of its own is stood in for there by linear wear
that has the same remaining life.
"""

from typing import ClassVar, Literal

import numpy as np

from monitor.policy.cost_rate import HORIZON, by_cost_rate
from monitor.policy.rule import Rule, Terms
from monitor.policy.situation import Advice, Ground, Situation
from monitor.policy.worth import worth_of_inspection
from monitor.wear.base import Array
from monitor.wear.elementwise import anywhere, column


class LookAhead(Rule):
    """Minimises the long-run cost rate, with all later inspections and PMs taken into account."""

    rule: Literal["look-ahead"] = "look-ahead"
    LOOKS_AHEAD: ClassVar[bool] = True

    def advise(self, terms: Terms, now: Situation) -> Advice:
        prices, life, owner = now.prices.take(now.owner), now.life, now.owner
        interval = terms.schedule.interval(now)
        myopic = by_cost_rate(self, now, interval)
        known = np.isfinite(interval)
        if not known.any():
            return myopic
        shortest = np.where(known, interval, interval[known][0])
        rate, multiples, worth = worth_of_inspection(terms, now, shortest)

        spans = multiples * np.where(known, interval, 1.0)[owner]
        failure, uptime = life.within(spans)
        go_on = prices.breakdown * failure - rate * uptime - (1 - failure) * worth
        end = spans[-1] + prices.lead_time
        capped, branch = np.zeros(len(owner), bool), np.arange(len(owner))
        safe, bound = self.latest(life, now.age / (1 + now.pms), prices.margin)
        if self.max_risk is not None or anywhere(prices.margin):
            go_on[spans + prices.lead_time > safe] = np.inf
            capped, end = np.isinf(go_on[0]), np.minimum(end, safe)
        go_on, span = go_on.min(axis=0), spans[go_on.argmin(axis=0), branch]

        def stopped_at(time: Array) -> Array:
            failure, uptime = life.within(time)
            return np.asarray(prices.breakdown * failure - rate * uptime)

        curves = column(prices.breakdown) * life.cdf - rate[:, None] * life.uptime
        when, stop = life.lowest(curves, end)
        at_end = stopped_at(end)
        when, stop = np.where(at_end <= stop, end, when), np.minimum(stop, at_end)
        if anywhere(prices.lead_time):
            stop = np.where(when < prices.lead_time, stopped_at(0 * end + prices.lead_time), stop)
        # Past the end of the forecast the asset has failed anyway, and there is nothing to order.
        stops = ((stop < go_on) & (life.chance_within(when) < HORIZON)) | capped
        value = np.where(stops, stop, go_on) + now.spent

        covering = np.minimum((spans < when - prices.lead_time).sum(axis=0), len(multiples) - 1)
        span = np.where(stops, spans[covering, branch], span)
        # An asset that goes on is replaced when it stops earning its keep, and after the next look.
        planned, _ = life.lowest(curves, life.quantile(HORIZON))
        planned = np.where(
            prices.breakdown > 0, np.maximum(planned, 1.5 * span + prices.lead_time), np.inf
        )
        ground = np.where(capped & (when >= end), bound, Ground.LOOK_AHEAD)
        branches = np.array(
            [value, np.where(stops, when, planned), span, ground, np.abs(stop - go_on)]
        )
        without, with_pm = branches[:, : now.count], now.with_pm(branches)
        maintain = with_pm[0] < without[0]
        _, when, span, ground, saving = np.where(maintain, with_pm, without)
        gained = np.abs(with_pm[0] - without[0])
        return Advice(
            np.where(known, maintain, myopic.maintain),
            np.where(known, when, myopic.replace_in),
            np.where(known, span, interval),
            myopic.with_pm,
            myopic.without_pm,
            np.where(known, ground, myopic.ground),
            np.where(known, np.where(gained >= 0, gained, saving), myopic.saving),
        )
