"""What a policy cost, and what monitor saves against it, with their uncertainty."""

from dataclasses import dataclass

import numpy as np

from monitor.evaluation.bill import Bill
from monitor.evaluation.recorded import RecordedLives
from monitor.wear.base import Array

_RESAMPLES = 1000


@dataclass
class Outcome:
    """`life_used` is the share of the true life that was run, over the lives whose end is known."""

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


def simulated(name: str, bill: Bill) -> Outcome:
    interval = (bill.rate - 1.96 * bill.error, bill.rate + 1.96 * bill.error)
    return Outcome(name, "simulated", bill.rate, interval, len(bill.cost), int(bill.failed.sum()))


def replayed(
    name: str, recorded: RecordedLives, stops: Array, read: bool, ours: Bill | None
) -> Outcome:
    """`ours` is monitor's bill for the same lives, unless this is monitor."""
    bill, failed = recorded.bill(stops, read), recorded.failed
    rates = _resampled_rates(bill)
    outcome = Outcome(
        name, "replayed", bill.rate, _interval(rates), len(recorded), int(bill.failed.sum())
    )
    outcome.cut_short = int(recorded.cut_short(stops).sum())
    outcome.flattered = recorded.is_careful and not read
    if failed.any():
        outcome.life_used = float(bill.length[failed].sum() / recorded.end[failed].sum())
    if ours is not None and bill.rate > 0:
        # A resample of lives that all still run may have cost nothing.
        savings = (rates - _resampled_rates(ours)) / np.where(rates > 0, rates, bill.rate)
        outcome.saving = (1 - ours.rate / bill.rate, *_interval(savings))
    return outcome


def _resampled_rates(bill: Bill) -> Array:
    """Every bill is resampled alike, so that policies are compared life by life."""
    count = len(bill.cost)
    drawn = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    return np.asarray(bill.cost[drawn].sum(1) / bill.length[drawn].sum(1))


def _interval(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return low, high
