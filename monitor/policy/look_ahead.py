"""The rule that values the inspections and PMs still to come.

The interval ahead is priced with the asset's own forecast. What follows it is read from
a table of values. A model with no outline of its own is stood in for there by linear wear
that has the same remaining life.
"""

from typing import ClassVar, Literal

import numpy as np

from monitor.policy.cost_rate import HORIZON, by_cost_rate
from monitor.policy.prices import Prices
from monitor.policy.rule import Rule, Terms
from monitor.policy.schedule import ByCost
from monitor.policy.situation import Advice, Ground, Situation
from monitor.policy.tables import MissingTable
from monitor.policy.value_iteration import ValueIteration
from monitor.policy.value_table import ValueTable
from monitor.wear.base import Array
from monitor.wear.elementwise import anywhere, column, take
from monitor.wear.model import SurrogateModel
from monitor.wear.models.wiener import Wiener
from monitor.wear.process import NORMAL_NODES

_MULTIPLES = np.array([1.0, 2, 3, 4, 6, 8, 12, 16])
_QUARTILES = np.array([0.25, 0.5, 0.75])
_MOST_INSPECTIONS = 4096


class LookAhead(Rule):
    rule: Literal["look-ahead"] = "look-ahead"
    LOOKS_AHEAD: ClassVar[bool] = True

    def advise(self, terms: Terms, now: Situation) -> Advice:
        terms.complete(now)
        prices, life, owner = now.prices.take(now.owner), now.life, now.owner
        interval = terms.schedule.interval(now)
        myopic = by_cost_rate(self, now, interval)
        known = np.isfinite(interval)
        if not known.any():
            return myopic
        rate, multiples, worth = _worth(terms, now, np.where(known, interval, interval[known][0]))

        spans = multiples * np.where(known, interval, 1.0)[owner]
        failure, uptime = life.within(spans)
        go_on = prices.breakdown * failure - rate * uptime - (1 - failure) * worth.T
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


def _worth(terms: Terms, now: Situation, interval: Array) -> tuple[Array, Array, Array]:
    """For each branch: the price of time, the options' multiples, and each option's worth."""
    process, owner, belief = terms.process, now.owner, now.belief
    zero, prices = np.zeros(len(owner)), now.prices.take(owner)
    new = zero + take(now.new_level if now.baseline is None else now.baseline, owner)
    limit = zero + take(now.limit, owner)
    span, (level, anchor) = (
        # An asset may be unread yet, or past its limit from the first.
        np.where(new < limit, limit - new, abs(limit) + (limit == 0)),
        process.level_and_anchor(belief),
    )
    step = _interval_scale(terms, now, interval)[owner]
    slowed = np.zeros(len(owner), bool)
    slowed[now.count :] = process.effect is not None and process.effect.changes_rate
    known = process.pace(belief[:, owner] if slowed[-1] else belief, now.age)
    if known is None:
        typical, pace = _even_pace(terms, now, belief, (limit - level) / span, step)
        pace = pace[:, owner] if slowed[-1] else pace
    else:
        mean = np.maximum(known[0], 0.5 * np.sqrt(known[1]) + 1e-12)
        # Lognormal guesses with the belief's mean and variance, as a pace is never negative.
        log_var = np.log1p(known[1] / (mean * mean))
        typical, pace = (
            0 * span,
            mean * np.exp(NORMAL_NODES[:, None] * np.sqrt(log_var) - log_var / 2),
        )

    # Assets share a table where their scales agree within a step of these ladders.
    scales = (_rung(span, 4) if now.baseline is None else span, step, typical)
    if known is None and process.end.hazard is None:
        # The wear that stands in is the same at any size.
        scales = (abs(limit) + (limit == 0), step, typical)
    options = _options(terms, now)[owner]
    multiples = _MULTIPLES[np.minimum(np.arange(options.max())[:, None], options - 1)]
    rate, worth = np.empty(len(owner)), np.empty((len(owner), len(multiples)))
    own = [zero + figure for figure in (*prices[:4], *prices.pm)]
    keys, left = np.array([*scales, limit, options, *own]), np.ones(len(owner), bool)
    while left.any():
        first = left.argmax()
        rows, key = (keys == keys[:, first, None]).all(axis=0), keys[:, first].tolist()
        rows[first] = True
        left &= ~rows
        table, stretch = _table(terms, *key), key[0] / span[rows]
        rate[rows] = table.rate
        worth[rows] = table.look_up(
            now.age[rows],
            now.pms[rows],
            slowed[rows],
            (anchor - new)[rows] * stretch,
            pace[:, rows],
            (level - new)[rows] * stretch,
        ).take(range(len(multiples)), axis=1, mode="clip")
    return rate, multiples, worth


def _even_pace(
    terms: Terms, now: Situation, belief: Array, left: Array, step: Array
) -> tuple[Array, Array]:
    """A typical life, and guesses at the pace of linear wear that would end when this one does."""
    process, life = terms.process, now.life
    if process.end.hazard is not None:
        life = process.wear_life(belief, now.age)
    early, median, late = life.quantiles(_QUARTILES).T
    fleet = process.fleet_life()
    # With no knowledge of the fleet, the next asset is taken to last as long as this one.
    lived = np.clip((now.age + median)[now.owner] / step, 2, _MOST_INSPECTIONS)
    typical = 0 * step + fleet[0] if fleet else step * _rung(lived, 1)
    spread = np.log(late / early) / 1.35
    guesses = np.exp(NORMAL_NODES[:, None] * spread)
    return typical, np.maximum(
        left, 0.02 * (not process.end.is_threshold)
    ) * typical / median * guesses


def _rung(values: Array, per_octave: int) -> Array:
    return np.asarray(2 ** (np.round(per_octave * np.log2(values + 1e-100)) / per_octave))


def _interval_scale(terms: Terms, now: Situation, interval: Array) -> Array:
    steady = now.inspect_every is not None and terms.schedule.rule == "periodic"
    return interval if steady or isinstance(terms.schedule, ByCost) else _rung(interval, 1)


def _options(terms: Terms, now: Situation) -> Array:
    """How many of the multiples of its interval each asset may choose from."""
    if not isinstance(terms.schedule, ByCost):
        return np.ones(now.count, int)
    every = np.full(now.count, np.nan if now.inspect_every is None else now.inspect_every)
    shortest, longest = terms.schedule.bounds(every, 1.0, 16.0)
    return np.asarray((_MULTIPLES[:, None] * shortest <= longest * (1 + 1e-9)).sum(axis=0))


def _table(terms: Terms, *scales: float) -> ValueTable:
    process, (span, interval, life, limit, options, *own) = terms.process, scales
    if table := terms.tables.solved.get(scales):
        return table
    outline = process.outline((limit - span, limit))
    if outline is None:
        spread, rate = min((process.fleet_life() or (0.0, 0.0))[1], 0.15), span / life
        outline = SurrogateModel(
            Wiener(rate=rate, rate_sd=rate * spread, sigma=0.1 * span / life**0.5)
        )
    prices, multiples = Prices._make([*own[:4], 0.0, tuple(own[4:])]), _MULTIPLES[: int(options)]
    planner = ValueIteration(outline, terms, prices, limit, span, interval, multiples)
    return terms.solve(MissingTable(terms.tables, scales, planner.solve, planner.table_of))
