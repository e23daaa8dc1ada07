"""Wear with no known model: several shapes are weighed, and the readings choose.

Each shape has a Kalman filter on the level and its speed, and at any time one shape may give way
to another (the interacting multiple models of Blom and Bar-Shalom, 1988). Reading errors follow
Student's law, and their size is learnt from its score (Creal, Koopman and Lucas, 2013).
"""

from collections.abc import Callable
from math import lgamma, log, pi
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.errors import InputError
from monitor.text.notes import note
from monitor.wear.base import TINY, Array, Positive, total
from monitor.wear.elementwise import Numbers, by_asset, exp, maximum, minimum, sqrt, where
from monitor.wear.elementwise import log as ln
from monitor.wear.kalman import Gaussian
from monitor.wear.model import Estimate, Model, Units, Update
from monitor.wear.models.bank import collapse
from monitor.wear.models.shapes import PRIORS, SHAPES, Shape
from monitor.wear.rul.life import RemainingLife, from_crossing

_COUNT = len(SHAPES)
# A belief has these rows for each shape: level, speed, their variances, their covariance, chance.
_FILTER_ROWS = 6 * _COUNT
_READINGS_TO_LEARN = 5
# Shares of the way: the least error of a reading, and a rise that is wear beyond doubt.
_LEAST_ERROR, CLEAR_WEAR = 1e-3, 0.35
# A larger step is the asset's own, and not that of a coarse gauge.
_COARSEST = 0.11
# A gauge that has repeated this share of its readings is coarse.
_MOSTLY = 0.5
# A smaller rise is wear once it passes so many of the level's past falls, and of its errors.
_FALLS, _ERRORS = 1.5, 4.0
# Readings that span under this share of the gap that follows them have shown no speed.
_BRIEF = 0.1
# The times of a forecast, over its centre: close together there, and far apart in the tails.
_TIMES = np.exp(0.2 * np.sinh(np.linspace(-4.2, 4.3, 40)))


class _Asset(NamedTuple):
    """The rows of a belief that all shapes share."""

    limit: Numbers
    # From the lowest level that the asset has had, in any life, to the limit.
    way: Numbers
    anchor: Numbers
    watched: Numbers
    usual_gap: Numbers
    readings: Numbers
    last: Numbers
    error_var: Numbers
    error_weight: Numbers
    # The level, its lowest and highest in this life, and the most that it ever fell by itself.
    level: Numbers
    low: Numbers
    high: Numbers
    fall: Numbers
    # The least change between two readings, and the recent share of those with no change.
    gauge_step: Numbers
    repeats: Numbers


ROWS = _FILTER_ROWS + len(_Asset._fields)


class Adaptive(Model):
    """The default model. Its `noise` is the least that the error of a reading is taken to be."""

    kind: Literal["adaptive"] = "adaptive"
    STATE_VERSION: ClassVar[int] = 2
    ADAPTS: ClassVar[bool] = True

    # How long an asset that shows no wear usually lasts.
    life: Positive | None = None

    def start(self, level: Array, level_var: Array, gap: Array) -> Array:
        zero = np.zeros_like(level)
        way = np.maximum(np.abs(gap), 1e-6 * np.abs(level) + 1e-30)
        error_var = np.maximum(PRIORS.error * way, self.noise) ** 2
        weight = zero + PRIORS.error_weight
        own = _Asset(*[zero] * len(_Asset._fields))._replace(
            **dict.fromkeys(("anchor", "last", "level", "low", "high"), level),
            limit=level + gap,
            way=way,
            error_var=error_var,
            error_weight=weight,
        )
        filters = np.zeros((6, _COUNT, len(level)))
        filters[0], filters[2], filters[5] = level, level_var, _TABLE.share
        return _pack(filters, np.array(own))

    def inherit(self, belief: Array, before: Array) -> Array:
        new, old = _own(belief), _own(before)
        known = old.readings >= _READINGS_TO_LEARN
        kept = new._replace(
            way=np.maximum(new.way, old.way),
            usual_gap=old.usual_gap,
            readings=old.readings,
            error_var=old.error_var,
            # What a worn asset's readings showed may not hold for a new one's.
            error_weight=np.minimum(old.error_weight, _READINGS_TO_LEARN),
            fall=old.fall,
            gauge_step=old.gauge_step,
            repeats=old.repeats,
        )
        return _pack(_filters(belief), np.where(known, np.array(kept), belief[_FILTER_ROWS:]))

    def change(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        level, speed, level_var, speed_var, both, chance = _filters(belief)
        own, zero = _own(belief), np.zeros_like(level)
        state = Gaussian(
            level, speed, zero + own.anchor, level_var, speed_var, zero, both, zero, zero
        )
        state = how(state)
        fields = (state.level, state.pace, state.level_var, state.pace_var, state.level_pace)
        now = _mean(chance, state.level)
        # Work that lowers the level is no swing of the level's own.
        own = own._replace(
            anchor=_mean(chance, state.anchor),
            level=now,
            high=own.high + np.minimum(now - own.level, 0.0),
        )
        return _pack(np.array([*fields, chance]), np.array(own))

    def maintain(self, belief: Array, how: Callable[[Gaussian], Gaussian]) -> Array:
        return self.change(belief, how)

    def shift(self, belief: Array, wear: Array) -> Array:
        filters, own = _filters(belief).copy(), _own(belief)
        filters[0], filters[2], filters[4] = wear, self._error_var(own), 0.0
        own = own._replace(
            way=np.maximum(own.way, own.limit - wear),
            readings=np.maximum(own.readings, 1.0),
            last=wear,
            level=wear,
            high=own.high + np.minimum(wear - own.level, 0.0),
        )
        return _pack(filters, np.array(own))

    def advance(self, belief: Array, age: Array, span: Array) -> Array:
        filters, own, _ = self._predict(belief, span)
        own[_LEVEL] = _mean(filters[5], filters[0])
        # With no reading, nothing is learnt of the routine or of the speed.
        own[_GAP] = belief[_FILTER_ROWS + _GAP]
        own[_WATCHED] *= belief[_FILTER_ROWS + _WATCHED] > 0
        return _pack(filters, own)

    def update(self, belief: Array, age: Array, span: Array, wear: Array) -> Update:
        if belief[_FILTER_ROWS + _REPEATS].max(initial=0.0) > _MOSTLY:
            belief = _with_first_digit(belief, wear)
        filters, own, error_var = self._predict(belief, span)
        level, speed, level_var, speed_var, both, chance = filters
        freedom = PRIORS.freedom
        miss, variance = wear - level, level_var + error_var
        squared = miss * miss / variance
        # Each filter takes a reading that is far off for it as that much less exact.
        inflation = (freedom + squared) / (freedom + 1.0)
        weighed = np.maximum(inflation, 1.0) * error_var
        gain = 1.0 / (level_var + weighed)
        density = np.exp(-0.5 * (freedom + 1.0) * np.log(inflation)) / np.sqrt(variance)
        share, size = error_var / variance, squared / inflation

        sums = np.empty((_COUNT, 7, len(wear)))
        usual = chance * _TABLE.usual
        sums[:, 0], sums[:, 1], sums[:, 2] = usual, usual * miss, usual * variance
        step, kept = gain * miss, gain * weighed
        level += level_var * step
        speed += both * step
        speed_var -= both * both * gain
        level_var *= kept
        both *= kept
        chance *= density + 1e-200
        share *= chance
        sums[:, 3], sums[:, 4] = chance, chance * (level - wear)
        sums[:, 5], sums[:, 6] = share * (size - 1.0), share * size
        summed = total(sums)
        chance /= summed[3]

        found = by_asset(self._learn, own, summed, wear)
        innovation, spread, surprise, log_density = found[-4:]
        return Update(_pack(filters, found[:-4]), innovation, spread, None, (log_density, surprise))

    def _learn(self, rows: Numbers, sums: Numbers, wear: Numbers) -> tuple[Numbers, ...]:
        """The shared rows after a reading, and then how that reading was forecast."""
        own = _Asset(*rows)
        usual, miss, variance, density, level, score, information = sums
        # Rounding must not leave a reading that is taken as it is a hair off its value.
        level = wear + where(abs(level) > 1e-9 * own.way * density, level / density, 0.0)
        miss, variance = miss / usual, variance / usual
        # A gauge that repeats itself is coarse, and not exact.
        change = abs(wear - own.last)
        telling = (change > 0) / density
        finer = (change > 0) & (
            change < where(own.gauge_step > 0, own.gauge_step, _COARSEST * own.way)
        )
        weight = own.error_weight + telling * information
        error_var = own.error_var * exp(minimum(telling * score / weight, 2.0))
        least = maximum(_LEAST_ERROR * own.way, self.noise)
        high = maximum(own.high, level)
        learnt = own._replace(
            way=maximum(own.way, own.limit - level),
            readings=own.readings + 1.0,
            last=wear,
            error_var=maximum(error_var, least * least),
            error_weight=minimum(weight, PRIORS.error_memory),
            level=level,
            low=minimum(own.low, level),
            high=high,
            fall=maximum(own.fall, high - level),
            gauge_step=where(finer, change, own.gauge_step),
            repeats=own.repeats
            + (1.0 * (change == 0) - own.repeats) / minimum(own.readings + 1.0, 50.0),
        )
        return (*learnt, miss, variance, miss / sqrt(variance), ln(density) + _LOG_SCALE)

    def _predict(self, belief: Array, span: Array) -> tuple[Array, Array, Array]:
        """The filters and the shared rows `span` later, and the variance of a reading's error."""
        shapes, found = _TABLE, by_asset(self._scales, belief[_FILTER_ROWS:], span)
        way, zero, horizons, gaps, pace, sudden, drift, afresh, error_var = found[-9:]
        filters = _filters(belief).copy()
        level, speed, level_var, speed_var, both, chance = filters
        if afresh.any():
            filters[[1, 3, 4]] *= 1.0 - afresh

        moved = np.abs(speed) * (span / way)
        ending = shapes.ends * horizons + shapes.sudden * gaps + PRIORS.changes * moved
        leaving = chance * (ending + afresh * 1e9) / (1.0 + ending + afresh * 1e9) + 1e-100
        _change_shape(filters, leaving, shapes, pace, sudden)
        if afresh.any():
            speed_var += shapes.moves * (
                afresh * (PRIORS.first_speed * way * gaps / (span + TINY)) ** 2
            )

        worn = np.maximum(level - zero, PRIORS.flaw * way)
        ratio = np.maximum(speed * span / worn, 1e-9)
        growth = np.log1p(np.maximum(shapes.order * ratio, -0.95)) / shapes.order
        growth = np.minimum(growth, shapes.most_growth)
        gain, faster = span * np.expm1(growth) / ratio, np.exp(shapes.power * growth)
        step = gain * speed
        moved = np.abs(step)
        bend = shapes.bend * speed * speed * np.minimum(moved / way, 1.0)
        speed_var += bend
        ahead = both + gain * speed_var
        level_var += gain * (both + ahead) + shapes.wander * moved * (
            way + shapes.grows * (worn - way)
        )
        level_var += drift
        level += step
        both[:] = ahead * faster
        speed *= faster
        speed_var *= faster * faster
        return filters, found[:-9], error_var

    def _scales(self, rows: Numbers, span: Numbers) -> tuple[Numbers, ...]:
        """The shared rows `span` later, and then the sizes of what may happen in that time."""
        own = _Asset(*rows)
        afresh = _BRIEF * span > own.watched
        gap = where(afresh, maximum(span, own.usual_gap), own.usual_gap)
        # One visit's repeated readings must not shrink the usual gap to nothing.
        gap = where(span > 0.05 * gap, gap + 0.2 * (span - gap), gap)
        watched, way, some_gap = own.watched + span, own.way, where(gap > 0, gap, 1.0)
        horizon, gaps = watched + PRIORS.gaps * some_gap, span / some_gap
        error_var = self._error_var(own)
        drift = PRIORS.drift * way * way * span / horizon + PRIORS.error_drift * error_var * gaps
        return (
            *own._replace(watched=watched, usual_gap=gap),
            way,
            own.limit - way * (1.0 + PRIORS.flaw),
            span / horizon,
            gaps,
            way / horizon,
            PRIORS.sudden * way / some_gap,
            drift,
            1.0 * afresh,
            error_var + _rounding(own),
        )

    @staticmethod
    def _error_var(own: _Asset) -> Numbers:
        worn = minimum(maximum(1.0 - (own.limit - own.level) / own.way, 0.0), 1.0)
        return own.error_var * exp(PRIORS.error_power * ln(1.0 + worn / PRIORS.flaw))

    def estimate(self, belief: Array, age: Array) -> Estimate:
        _, speed, _, speed_var, _, chance = _filters(belief)
        mean, variance = collapse(chance, speed, speed_var)
        return Estimate(
            belief[_FILTER_ROWS + _LEVEL], mean, np.sqrt(np.maximum(variance, 0.0)), mean
        )

    def level(self, belief: Array) -> tuple[Array, Array]:
        level, _, level_var, _, _, chance = _filters(belief)
        mean = belief[_FILTER_ROWS + _LEVEL]
        apart = level - mean
        return mean, total(chance * (level_var + apart * apart))

    def anchor(self, belief: Array) -> Array:
        return np.asarray(_own(belief).anchor)

    def way(self, belief: Array) -> Array:
        """From new to the limit."""
        return np.asarray(_own(belief).way)

    def learning(self, belief: Array) -> Array:
        own = _own(belief)
        clear = (own.level - own.low > CLEAR_WEAR * own.way) & (own.readings > 1)
        return np.asarray((own.readings < _READINGS_TO_LEARN) & ~clear)

    def shows_no_wear(self, belief: Array) -> Array:
        return np.asarray(by_asset(self._shows_no_wear, belief[_FILTER_ROWS:])[0] > 0)

    def _shows_no_wear(self, rows: Numbers) -> tuple[Numbers]:
        own = _Asset(*rows)
        swing = _FALLS * own.fall + _ERRORS * sqrt(own.error_var)
        # A few readings have not shown all that the level does by itself.
        swing *= 1.0 + _READINGS_TO_LEARN / maximum(own.readings, 1.0)
        far = own.limit - own.level > (1.0 - CLEAR_WEAR) * own.way
        return (far & (own.level - own.low < swing),)

    def remaining_life(
        self,
        belief: Array,
        age: Array,
        limit: Array | float,
        limit_var: Array | float,
        plug_in: bool,
    ) -> RemainingLife:
        shapes = _TABLE
        level, speed, level_var, speed_var, both, chance = _filters(belief)
        limit, end_var, zero, flaw, least, quiet_life, fault = by_asset(
            self._ahead, belief[_FILTER_ROWS:], limit
        )
        worn = np.maximum(level - zero, flaw)
        left = np.maximum(limit - level, least)
        # The way that is left, as far as it would be at today's speed.
        left = worn * np.expm1(shapes.order * np.log1p(left / worn)) / shapes.order
        rising = np.maximum(speed, 0.0) / left
        centre = 1.0 / (total(chance * rising) + 1.0 / quiet_life)

        # Each shape's level is taken as logistic, with the mean and variance that its filter gives.
        unit, square = centre / left, left * left
        steady = (level_var + (limit_var + end_var)) / square + 1e-12
        linear = 2.0 * np.maximum(both, 0.0) * unit / left
        linear += (shapes.spread + shapes.wander * worn / left) * rising * centre
        variance = (np.abs(speed_var) * unit * unit)[..., None] * _TIMES
        variance += linear[..., None]
        variance *= _TIMES
        variance += steady[..., None]
        score = (speed * unit)[..., None] * _SLOPES
        score += _LOGISTIC
        score /= np.sqrt(variance, variance)
        odds = np.exp(np.minimum(score, 40.0, out=score), score)
        odds += 1.0
        crossed = total(np.divide(chance[..., None], odds, odds))

        # Whatever the shape, a new fault may set in and end the life first.
        times = centre[:, None] * _TIMES
        late = times / quiet_life[:, None]
        late *= late * np.sqrt(late)
        return from_crossing(
            times, crossed + (1.0 - crossed) * fault[:, None] * late / (1.0 + late)
        )

    def _ahead(self, rows: Numbers, limit: Numbers) -> tuple[Numbers, ...]:
        own = _Asset(*rows)
        horizon = own.watched + PRIORS.gaps * where(own.usual_gap > 0, own.usual_gap, 1.0)
        left = minimum(maximum((limit - own.level) / own.way, 0.05), 1.0)
        [quiet] = self._shows_no_wear(rows)
        usual_life = maximum(PRIORS.quiet_life * horizon, self.life or 0.0)
        flaw = PRIORS.flaw * own.way
        return (
            # A coarse gauge shows the limit half a step early.
            limit - 0.5 * own.gauge_step * own.repeats,
            PRIORS.end_error * self._error_var(own),
            own.limit - own.way - flaw,
            flaw,
            1e-4 * own.way,
            where(quiet, usual_life, PRIORS.fault_life * horizon) * sqrt(left),
            where(quiet, 1.0, PRIORS.fault),
        )

    def draw_units(self, random: Generator, count: int) -> Units:
        raise InputError(note("wear.no_law"))

    def draw_wear(
        self, random: Generator, units: Units, wear: Array, age: Array, span: Array
    ) -> tuple[Array, Array]:
        raise InputError(note("wear.no_law"))


_WATCHED, _GAP, _LEVEL, _REPEATS = map(
    _Asset._fields.index, ("watched", "usual_gap", "level", "repeats")
)
# A logistic law with this slope is closest to the standard normal one.
_LOGISTIC = 1.7
_SLOPES = -_LOGISTIC * _TIMES


class _Table:
    """The shapes as columns, with a row for each."""

    def __init__(self) -> None:
        table = Shape(*np.array(list(SHAPES.values())).T[..., None])
        share = np.array(table.share)
        self.share = share / share.sum()
        self.power, self.ends, self.speed, self.speed_sd, self.wander, self.bend, spread = table[1:]
        self.spread = spread * spread
        self.order, self.grows = 1.0 - self.power, 1.0 * (self.power > 0)
        self.most_growth = np.where(self.grows, 3.0, 50.0)
        names = np.array(list(SHAPES))[:, None]
        self.moves, self.usual = 1.0 * (names != "flat"), np.where(names != "sudden", 1.0, 1e-9)
        self.is_sudden = 1.0 * (names == "sudden")
        # A sudden change is over within a gap, and leaves its speed to another shape.
        self.sudden = 5.0 * self.is_sudden


_TABLE = _Table()


def _rounding(own: _Asset) -> Numbers:
    """The variance that a coarse gauge adds. A run of equal readings tells no more than one."""
    return own.gauge_step * own.gauge_step / 12.0 * own.repeats / (1.02 - own.repeats)


def _with_first_digit(belief: Array, wear: Array) -> Array:
    """The first move of a gauge that has only rested shows how coarse it is, and is no sudden wear."""
    own = _own(belief)
    change = np.abs(wear - own.last)
    first = (own.gauge_step == 0) & (own.repeats > _MOSTLY) & (change < _COARSEST * own.way)
    own = own._replace(gauge_step=np.where(first, change, own.gauge_step))
    return _pack(_filters(belief), np.array(own))


def _change_shape(
    filters: Array, leaving: Array, shapes: _Table, pace: Array, sudden: Array
) -> None:
    """Pools the chance that leaves each shape, and deals it out again with the state it had."""
    level, chance = filters[0], filters[5]
    pooled = total(leaving)
    weight = leaving / pooled
    means = total((filters[:2] * weight).swapaxes(0, 1))
    apart = filters[:2] - means[:, None]
    spreads = total(((filters[2:5] + _products(apart)) * weight).swapaxes(0, 1))

    begun = np.empty((5, *level.shape))
    begun[0], begun[2] = means[0], spreads[0]
    begun[1] = shapes.moves * means[1] + shapes.speed * pace
    doubt, change = shapes.speed_sd * pace + shapes.is_sudden * sudden, PRIORS.change_sd * means[1]
    begun[3] = shapes.moves * (spreads[1] + change * change) + doubt * doubt
    begun[4] = shapes.moves * spreads[2]

    arriving = shapes.share * pooled
    chance += arriving - leaving
    share = np.minimum(arriving / np.maximum(chance, arriving), 1.0)
    begun -= filters[:5]
    begun[2:] += (1.0 - share) * _products(begun[:2])
    filters[:5] += share * begun


def _products(pair: Array) -> Array:
    """The square of each of the two, and their product."""
    return np.asarray(pair.take(_FIRST, 0) * pair.take(_SECOND, 0))


_FIRST, _SECOND = np.array([[0, 1, 0], [0, 1, 1]])


def _filters(belief: Array) -> Array:
    return belief[:_FILTER_ROWS].reshape(6, _COUNT, -1)


def _own(belief: Array) -> _Asset:
    return _Asset(*belief[_FILTER_ROWS:])


def _pack(filters: Array, own: Array) -> Array:
    return np.concatenate([filters.reshape(_FILTER_ROWS, -1), own])


def _mean(chance: Array, values: Array) -> Array:
    """Over the shapes. It is exact where they all agree, as after a reading that sets the level."""
    return np.asarray(values[0] + total(chance * (values - values[0])))


def _log_scale(freedom: float) -> float:
    """Of Student's density, as `update` leaves it out."""
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - 0.5 * log(freedom * pi)
    return constant - 0.5 * (freedom + 1) * log(1 + 1 / freedom)


_LOG_SCALE = _log_scale(PRIORS.freedom)
