"""Runs some machines of one law forward, life after life, in all the runs at once."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from monitor.wear.base import Array
from monitor.work.budget.laws import RUNS
from monitor.work.budget.machines import Left, Machine

# Where more lives than this fit in the span, one draw stands for several.
_MOST_DRAWS = 50
# Work whose date no model foretells is brought forward into a stop by no more days than this.
_FORESIGHT = 60.0


class Jobs(NamedTuple):
    """Each entry is some work on the machine `row`, in one `run`."""

    row: Array
    run: Array
    day: Array
    cost: Array
    replacements: Array
    failures: Array


class StopDays(NamedTuple):
    """A stop's first day, the day after its last, and which of the machines it takes."""

    start: float
    end: float
    takes: Array


class _Life(NamedTuple):
    """One life in each run. It is the library's `life`, begun at `origin` and `stretch` times as long.

    Its PMs count from the one numbered `next_pm`.
    """

    end: Array
    failed: Array
    life: Array
    origin: Array
    stretch: Array
    next_pm: Array


def jobs_ahead(
    machines: Sequence[Machine], days: float, stops: Sequence[StopDays], random: Generator
) -> Iterator[Jobs]:
    """All the work of the next `days`, a round of lives at a time."""
    law, prices = machines[0].law, _Prices(machines, stops)
    lives, mean = law.lives, law.lives.length.mean()
    unit = np.array([machine.unit for machine in machines])
    batch = np.ceil(days / (_MOST_DRAWS * law.mean_life * unit)).astype(int)
    row, run = np.divmod(np.arange(len(machines) * RUNS), RUNS)
    yield from _other_pms(machines, days, random.spawn(1)[0])
    now = _Life(*map(np.concatenate, zip(*(_present(m, random) for m in machines), strict=True)))
    count, start = np.ones(len(row), int), np.zeros(len(row))
    fixed = np.array([m.replacement.cost if m.replacement else np.nan for m in machines])[row]
    while row.size:
        for done, ages in enumerate(lives.pm_ages.T):
            day = np.maximum(now.origin + ages[now.life] * now.stretch, 0.0)
            at = np.flatnonzero((day < days) & (done >= now.next_pm))
            cost = prices.pm[row[at], done] * count[at]
            yield Jobs(row[at], run[at], day[at], cost, 0 * at, 0 * at)
        movable = (now.failed == 0) & (count == 1) & np.isnan(fixed)
        end, price = prices.in_stops(row, start, now.end, movable)
        price = np.where(np.isnan(fixed) | (now.failed > 0), price, fixed)
        renewed = count * (lives.renewed[now.life] | (now.failed > 0) | ~np.isnan(fixed))
        cost, due = price * renewed + prices.breakdown[row] * now.failed, end < days
        row, run, start = row[due], run[due], end[due]
        yield Jobs(row, run, start, cost[due], renewed[due], now.failed[due])

        life, count = random.integers(len(lives.length), size=len(row)), batch[row]
        stretch = unit[row] * law.scale[run] * count
        end = start + stretch * (mean + (lives.length[life] - mean) / np.sqrt(count))
        now = _Life(end, random.binomial(count, law.failing[run]), life, start, stretch, 0 * row)
        fixed = np.full(len(row), np.nan)


class _Prices:
    """Of each machine."""

    def __init__(self, machines: Sequence[Machine], stops: Sequence[StopDays]) -> None:
        law, costs, self._stops = machines[0].law, [m.costs for m in machines], stops
        self.renewal, self.in_stop = np.array([(c.renewal, c.renewal_in_stop) for c in costs]).T
        self.breakdown = np.array([c.breakdown + c.downtime * law.lives.standstill for c in costs])
        counts = range(law.lives.pm_ages.shape[1])
        self.pm = np.array([[own.next_pm(done) for done in counts] for own in costs])
        # A job is brought forward while the life that is given up is worth less than it saves.
        saved = 1 - self.in_stop / np.where(self.renewal > 0, self.renewal, inf)
        reach = saved * (self.renewal > 0) * law.mean_life * np.array([m.unit for m in machines])
        self._reach = np.minimum(reach, inf if law.lives.moments else _FORESIGHT)

    def in_stops(self, row: Array, start: Array, end: Array, movable: Array) -> tuple[Array, Array]:
        """The day and the price of each replacement."""
        price = self.renewal[row]
        for stop in self._stops:
            moved = movable & stop.takes[row] & (start < stop.start) & (stop.start <= end)
            moved &= end < stop.end + self._reach[row]
            end = np.where(moved & (end >= stop.end), stop.start, end)
            price, movable = np.where(moved, self.in_stop[row], price), movable & ~moved
        return end, price


def _other_pms(machines: Sequence[Machine], days: float, random: Generator) -> Iterator[Jobs]:
    """Those that are known, and those that come at the plant's own rate."""
    runs, rate = np.arange(RUNS), machines[0].law.pm_rate
    for row, machine in enumerate(machines):
        if machine.pm and machine.pm.day < days:
            day, cost = (np.full(RUNS, float(figure)) for figure in machine.pm)
            yield Jobs(0 * runs + row, runs, day, cost, 0 * runs, 0 * runs)
    if rate is not None:
        batch = np.ceil(days * np.median(rate) / _MOST_DRAWS)
        counts = random.poisson(np.tile(rate * days / batch, len(machines)))
        rows, run = np.divmod(np.repeat(np.arange(len(counts)), counts), RUNS)
        cost = batch * np.array([machine.costs.next_pm(0) for machine in machines])[rows]
        yield Jobs(rows, run, random.uniform(0, days, len(run)), cost, 0 * run, 0 * run)


def _present(machine: Machine, random: Generator) -> _Life:
    """How its present life ends in each run."""
    if machine.replacement is None and machine.law.lives.moments:
        return _as_in_the_library(machine, random)
    law, left, known = machine.law, machine.left, machine.replacement
    zeros, mean = np.zeros(RUNS, int), law.scale * law.lives.length.mean() * machine.unit
    if left and machine.fails and known:
        failure = _forecast(left, random)
    else:
        failure = mean * random.exponential(size=RUNS) / np.maximum(law.failing, 1e-9)
    if known:
        planned = np.full(RUNS, float(known.day))
    elif left:
        # It is replaced at about the last inspection before its end, unless that is missed.
        failure = _forecast(left, random)
        planned = np.maximum(failure - min(machine.interval, left.median) / 2, 0.0)
        planned[random.random(RUNS) < law.failing] = inf
    else:
        wait = mean * random.exponential(size=RUNS) / np.maximum(1 - law.failing, 1e-9)
        planned = law.warning + wait
    failed = (failure < planned) & (not machine.down)
    end = np.where(failed, failure, np.where(planned < inf, planned, failure))
    return _Life(end, failed + zeros, zeros, zeros + 0.0, zeros + 1.0, zeros + 2**30)


def _forecast(left: Left, random: Generator) -> Array:
    """The day of its end, given that it runs today. Between the quantiles it is lognormal."""
    gone = np.log(max(-left.made, 1e-9) / left.median)
    later = max(float(ndtr(-gone / (left.early if gone < 0 else left.late))), 1e-12)
    score = -ndtri(later * (1 - random.random(RUNS)))
    days = left.median * np.exp(np.minimum(score * np.where(score < 0, left.early, left.late), 50))
    return np.asarray(np.maximum(left.made + days, 0.0))


def _as_in_the_library(machine: Machine, random: Generator) -> _Life:
    """It goes on as simulated units did that had the same forecast, and as many PMs behind them."""
    law, left, moments = machine.law, machine.left, machine.law.lives.moments
    assert moments is not None
    if left:
        near = moments.like(machine.pms, machine.advised_pm, left.median / machine.unit)
        at = random.integers(near.start, near.stop, RUNS)
        # The more of its life it has shown, the less its forecast owes to the type's model.
        unseen = moments.left[at] / (moments.left[at] + moments.age[at])
        stretch, made = law.scale**unseen * left.median / moments.left[at], left.made
    else:
        at = random.integers(len(moments.life), size=RUNS)
        stretch = law.scale * machine.unit
        made = 0.0
    life, origin = moments.life[at], made - moments.age[at] * stretch
    end = np.maximum(origin + law.lives.length[life] * stretch, 0.0)
    failed = random.random(RUNS) < np.maximum(law.failing, machine.risk * machine.fails)
    next_pm = moments.stage[at] // 2 + (machine.pm is not None)
    return _Life(end, failed.astype(int), life, origin, stretch, next_pm)
