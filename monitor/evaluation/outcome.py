"""What a policy cost, and what monitor saves against it, with their uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import bootstrap

from monitor.evaluation.bill import Bill
from monitor.evaluation.recorded import RecordedLives
from monitor.wear.base import Array

_RESAMPLES = 1000


@dataclass
class Outcome:
    """One row of a backtest.

    `life_used` is the share of the true life that was run, over the lives whose end is known.
    """

    policy: str
    basis: str
    cost_rate: float
    interval: tuple[float, float]
    lives: int
    failures: int
    life_used: float | None = None
    setting: float | None = None
    # What the monitor's policy saves against this one, as a share, with its 95 % interval.
    saving: tuple[float, float, float] | None = None
    # The lives that the plant replaced before this policy would have.
    cut_short: int = 0
    # A policy that takes no readings gets a careful plant's timely replacements for nothing.
    flattered: bool = False
    # A machine's alarm levels, by signal. `setting` is then the first.
    levels: dict[str, float] | None = None
    # The whole bill of replayed lives.
    spent: float | None = None


def simulated(name: str, bill: Bill) -> Outcome:
    """Of simulated lives, which are many enough for a normal interval."""
    interval = (bill.rate - 1.96 * bill.error, bill.rate + 1.96 * bill.error)
    return Outcome(name, "simulated", bill.rate, interval, len(bill.cost), int(bill.failed.sum()))


def replayed(
    name: str, recorded: RecordedLives, stops: Array, read: bool, ours: Bill | None
) -> Outcome:
    """Of recorded lives. `ours` is monitor's bill for the same lives, unless this is monitor."""
    bill, failed, count = recorded.bill(stops, read), recorded.failed, len(recorded)
    interval = _interval(bill.rate_of, count)
    outcome = Outcome(name, "replayed", bill.rate, interval, count, int(bill.failed.sum()))
    outcome.cut_short, outcome.spent = int(recorded.cut_short(stops).sum()), float(bill.cost.sum())
    outcome.flattered = recorded.is_careful and not read
    if failed.any():
        outcome.life_used = float(bill.length[failed].sum() / recorded.end[failed].sum())
    if ours is not None and bill.rate > 0:

        def saving(lives: Array) -> Array:
            rates = bill.rate_of(lives)
            # A resample of lives that all still run may have cost nothing.
            return np.asarray((rates - ours.rate_of(lives)) / np.where(rates > 0, rates, bill.rate))

        outcome.saving = (1 - ours.rate / bill.rate, *_interval(saving, count))
    return outcome


def _interval(statistic: Callable[[Array], Array], count: int) -> tuple[float, float]:
    """The 95 % interval over resamples of the lives. A lone life stands twice, as SciPy needs two."""
    low, high = bootstrap(
        [np.arange(max(count, 2)) % count],
        lambda lives, axis: statistic(lives),
        n_resamples=_RESAMPLES,
        method="percentile",
        random_state=np.random.default_rng(0),
    ).confidence_interval
    return float(low), float(high)
