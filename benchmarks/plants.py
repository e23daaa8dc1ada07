"""The whole product in closed loop, on plants that have always replaced with care.

`monitor.fit` learns from a plant's own history, and new machines obey the result. Their bill is
compared with that of the same machines under the old habit, and under the best simple rule. That
rule is tuned on thousands of lives run to failure, which the fit never sees.
"""

import argparse
import time
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

import monitor
from tests.plants import PLANTS, history, obeying, operate

TUNING_LIVES, TUNING_SEED = 6000, 999
# The weight of the latest reading, and how many visits ahead the slope is followed.
SMOOTHINGS, HORIZONS = (1.0, 0.7, 0.45), (0, 1, 2, 4, 6)


@dataclass
class SimpleRule:
    """Watches a smoothed level plus its slope times a horizon. Levels are wear: they rise.

    The first `pms` times that this reaches `pm_level` get a PM. After those, the unit is replaced
    at `alarm`. It is replaced at `age` in any case.
    """

    smoothing: float = 1.0
    horizon: int = 0
    alarm: float = np.inf
    age: float = np.inf
    pm_level: float = np.inf
    pms: int = 0

    def watch(self, level, slope, wear):
        """A level of NaN starts afresh, as when new and after a PM."""
        step = np.nan_to_num(self.smoothing * (wear - level))
        slope = np.where(np.isnan(level), 0.0, slope + self.smoothing / 2 * (step - slope))
        level = np.where(np.isnan(level), wear, level + step)
        return level, slope, level + self.horizon * slope

    def __call__(self, visit):
        if visit.age == 0:
            self.level, self.slope = np.full((2, len(visit.lives)), np.nan)
        lives = visit.lives
        level, self.slope[lives], watched = self.watch(
            self.level[lives], self.slope[lives], visit.sign * visit.values
        )
        maintain = (watched >= self.pm_level) & (visit.pms < self.pms)
        self.level[lives] = np.where(maintain, np.nan, level)
        alarmed = (watched >= self.alarm) & (visit.pms >= self.pms)
        return maintain, np.where(alarmed, 0.0, self.age - visit.age)

    def describe(self, sign):
        said = [f"{self.pms} PMs at {sign * self.pm_level:.3g}"] * bool(self.pms)
        said += [f"alarm at {sign * self.alarm:.3g}"]
        said += [f"{self.horizon} visits ahead"] * bool(self.horizon)
        return ", ".join(said + [f"age {self.age:.0f}"] * bool(np.isfinite(self.age)))


def best_rule(plant):
    """The cheapest simple rule: PMs first, as they change the paths, and then the replacement."""
    record = operate(plant, SimpleRule(), TUNING_LIVES, TUNING_SEED)
    wear = plant.sign * record.values
    new, end = np.median(wear[:, 0]), np.quantile(np.nanmax(wear, axis=1), 0.9)
    levels = np.linspace(new, end, 81)[1:]
    rules = [SimpleRule(*shape) for shape in product(SMOOTHINGS, HORIZONS)]
    if plant.maintain is None:
        tuned = [_with_replacement(rule, record, levels) for rule in rules]
        return min(tuned, key=lambda pair: pair[0])[1]

    def rough_cost(rule):
        return operate(plant, rule, TUNING_LIVES // 10, TUNING_SEED).cost_rate

    rough = (SimpleRule(alarm=x, pm_level=x, pms=n) for x in levels[39::5] for n in range(8))
    start, tuned = min(rough, key=rough_cost), []
    for rule in rules:
        near = start.pm_level + (end - new) * np.linspace(-0.12, 0.12, 7)
        rule = min(
            (replace(rule, alarm=x, pm_level=x, pms=start.pms) for x in near), key=rough_cost
        )
        record = operate(plant, replace(rule, alarm=np.inf), TUNING_LIVES // 2, TUNING_SEED)
        tuned.append(_with_replacement(rule, record, levels))
    return min(tuned, key=lambda pair: pair[0])[1]


def _with_replacement(rule, record, levels):
    """The cost rate and the rule, with the best alarm and age for these lives run to failure."""
    plant, costs, rows = record.plant, record.plant.costs, np.arange(len(record.length))
    level, slope = np.full((2, len(rows)), np.nan)
    watched, done = np.empty(record.values.shape), record.pms.cumsum(axis=1)
    for visit, wear in enumerate(plant.sign * record.values.T):
        level, slope, watched[:, visit] = rule.watch(level, slope, wear)
        level = np.where(record.pms[:, visit], np.nan, level)
    watched[(done - record.pms < rule.pms) | np.isnan(watched)] = -np.inf
    highest = np.maximum.accumulate(watched, axis=1)
    ages, rates = np.append(np.inf, np.quantile(record.length, np.linspace(0.02, 0.98, 13))), []
    for alarm in levels:
        stop = np.minimum((highest < alarm).sum(axis=1) * plant.every, ages[:, None])
        length, failed = np.minimum(stop, record.length), record.failed & (stop > record.length)
        visits = (length / plant.every + 1e-9).astype(int)
        spent = (
            costs["replacement"] + costs["failure_extra"] * failed + costs["inspection"] * visits
        )
        if rule.pms:
            spent = spent + costs["pm"] * done[rows, visits]
        rates.append(spent.sum(axis=1) / length.sum(axis=1))
    alarm, age = np.unravel_index(np.argmin(rates), np.shape(rates))
    return np.min(rates), replace(rule, alarm=levels[alarm], age=ages[age])


def score(name, histories, lives):
    """Prints the plant's line. Returns its cost as a ratio to the habit's and to the best rule's."""
    plant, runs, seconds = PLANTS[name], [], 0.0
    best = best_rule(plant)
    for seed in range(histories):
        past, began = history(plant, seed), time.monotonic()
        try:
            fitted = monitor.fit(past, plant.threshold, unit="d")
            seconds += (time.monotonic() - began) / histories
            rules = (obeying(plant, fitted), plant.habit, best)
        except Exception as error:
            print(f"{name:<9} cannot be fitted: {type(error).__name__}: {error}", flush=True)
            return None
        records = [operate(plant, rule, lives, 1000 + seed) for rule in rules]
        runs.append([(record.cost_rate, record.failed.mean()) for record in records])
    (ours, habit, ideal), failures = np.mean(runs, axis=0).T
    print(
        f"{name:<9} {ours / habit:.2f} × habit, {ours / ideal:.2f} × best; cost rate {ours:.3f}; "
        "{:.1%} fail (habit {:.1%}, best {:.1%}); ".format(*failures)
        + f"{fitted.type['model']['kind']} in {seconds:.0f} s; best: {best.describe(plant.sign)}",
        flush=True,
    )
    return ours / habit, ours / ideal


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of: {', '.join(PLANTS)}")
    parser.add_argument("--histories", type=int, default=1, help="to fit, for each plant")
    parser.add_argument("--lives", type=int, default=500, help="that obey each fit")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PLANTS):
        parser.error(f"no plant is called {min(unknown)}. Choose from: {', '.join(PLANTS)}.")
    if min(options.histories, options.lives) < 1:
        parser.error("--histories and --lives must be 1 or more.")
    names = options.names or list(PLANTS)
    ratios = [found for name in names if (found := score(name, options.histories, options.lives))]
    if ratios:
        print(
            "Geometric mean of {} of {} plants: {:.3f} × habit, {:.3f} × best".format(
                len(ratios), len(names), *np.exp(np.log(ratios).mean(axis=0))
            )
        )
