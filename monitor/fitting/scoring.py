"""Forecasts from part-way through a life, set against how that life ended."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, ndtr

from monitor.fitting.history import History
from monitor.fitting.lives import Life
from monitor.fitting.runs import Steps
from monitor.wear.base import Array
from monitor.wear.process import Calibration, Process

CHANCES = np.array([0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95])
PUBLISHED = [0, 3, 6]
MOMENTS = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 0.92])
# Nguyen, Fouladirad and Grall (2018) forecast at 70 % of the threshold, and ask for 1 % of the life.
PAC_LEVEL, PAC_TOLERANCE = 0.7, 0.01
_LEAST_RISE = 0.3
_FOLDS = 5
# Within this share of the way to the threshold, a rise of this many deviations should be rare.
_NEAR, _RARE = 0.15, 2.0


@dataclass(frozen=True)
class Cases:
    """For each life: the level that it is scored on, and when it got there (NaN if it is not scored).

    `rows` holds the step of each forecast, or -1. Its last row is the forecast that PAC judges.
    """

    limit: Array
    end: Array
    rows: Array
    ages: Array

    @staticmethod
    def of(history: History) -> "Cases":
        count = len(history.lives)
        limit, end = np.full(count, history.limit), np.full(count, np.nan)
        rows, ages = np.full((len(MOMENTS) + 1, count), -1), np.zeros((len(MOMENTS) + 1, count))
        for column, life in enumerate(history.lives):
            target = _target(life, history)
            if target is None:
                continue
            limit[column], end[column] = target
            before = life.ages < end[column]
            # A forecast assumes no further PM, so it is made after the last one.
            first = int(np.flatnonzero(life.pms & before).max(initial=0))
            moments = life.ages[first] * life.pms[first] * (1 - MOMENTS) + MOMENTS * end[column]
            level = history.baseline + PAC_LEVEL * (limit[column] - history.baseline)
            late = np.flatnonzero(
                (life.values >= level) & before & (np.arange(len(before)) >= first)
            )
            steps = np.append(
                np.searchsorted(life.ages, moments, "right") - 1,
                late[0] if late.size else before.sum() - 1,
            )
            rows[:, column] = np.where(steps >= max(first, 1), steps, -1)
            ages[:, column] = life.ages[steps]
        return Cases(limit, end, rows, ages)

    @property
    def made(self) -> Array:
        return self.rows[:-1] >= 0

    @property
    def scored(self) -> Array:
        return np.asarray(self.made.any(axis=0))

    def only(self, columns: Array) -> "Cases":
        return Cases(
            self.limit[columns], self.end[columns], self.rows[:, columns], self.ages[:, columns]
        )


def _target(life: Life, history: History) -> tuple[float, float] | None:
    """An unfinished life is scored on a level that it did reach, or fast units would be favoured."""
    end = history.end_of(life)
    if end is not None:
        return (history.limit, end) if end > life.ages[0] else None
    stretch = life.only(slice(int(np.flatnonzero(life.pms).max(initial=-1)) + 1, None))
    if history.limit_sd or len(stretch.ages) < 3:
        return None
    rise = np.median(stretch.values[-3:]) - stretch.values[0]
    crossing = stretch.crossing(stretch.values[0] + rise)
    return (
        (stretch.values[0] + rise, crossing[1])
        if crossing and rise > _LEAST_RISE * history.span
        else None
    )


@dataclass
class Forecasts:
    """Quantiles of remaining life by moment, life and chance, with PAC and the surprises by life."""

    quantiles: Array
    pac: Array
    surprises: Array

    @staticmethod
    def make(process: Process, steps: Steps, cases: Cases) -> "Forecasts":
        rows, ages, limit, end = (
            np.tile(x, steps.copies) for x in (cases.rows, cases.ages, cases.limit, cases.end)
        )
        run = steps.run(process, rows)
        lives = [
            process.remaining_life(b, age, limit) for b, age in zip(run.beliefs, ages, strict=True)
        ]
        window = (
            np.nan_to_num(end)[:, None] * (1 + PAC_TOLERANCE * np.array([-1, 1]))
            - ages[-1][:, None]
        )
        pac = np.ptp(lives[-1].chance_within(np.maximum(window.T, 0.0)), axis=0)
        quantiles = np.array([life.quantiles(CHANCES) for life in lives[:-1]])
        return Forecasts(
            quantiles, np.where(rows[-1] >= 0, pac, np.nan), run.surprise[~np.isnan(run.surprise)]
        )

    @staticmethod
    def gather(parts: list["Forecasts"], folds: list[Array]) -> "Forecasts":
        order = np.argsort(np.concatenate(folds))
        return Forecasts(
            np.concatenate([part.quantiles for part in parts], axis=1)[:, order],
            np.concatenate([part.pac for part in parts])[order],
            np.concatenate([part.surprises for part in parts]),
        )

    def widened(self, calibration: Calibration) -> Array:
        median = self.quantiles[..., [PUBLISHED[1]]]
        power = np.where(CHANCES < 0.5, calibration.early, calibration.late)
        return np.asarray(
            median * np.exp(np.minimum(power * np.log(self.quantiles / median), 60.0))
        )


def losses(quantiles: Array, cases: Cases, chosen: list[int] | slice = PUBLISHED) -> Array:
    """Each life's mean pinball loss, in per cent of its life. Leading axes are kept."""
    end = np.nan_to_num(cases.end, nan=1.0)[:, None]
    error = 1 - np.minimum(cases.ages[:-1, :, None] + quantiles[..., chosen], 5 * end) / end
    pinball = np.maximum(CHANCES[chosen] * error, (CHANCES[chosen] - 1) * error).mean(axis=-1)
    return np.asarray(
        100 * (pinball * cases.made).sum(axis=-2) / np.maximum(cases.made.sum(axis=0), 1)
    )


def cover(quantiles: Array, cases: Cases) -> float:
    left = cases.end - cases.ages[:-1]
    return float(((quantiles[..., 0] <= left) & (left <= quantiles[..., -1]))[cases.made].mean())


def folds_of(history: History) -> list[Array]:
    """Lives dealt out by asset and by length, so that each fold is like the whole."""
    assets = [life.asset for life in history.lives]
    groups = assets if len(set(assets)) >= _FOLDS else [str(row) for row in range(len(assets))]
    lengths = {
        g: history.end_of(life) or np.inf for g, life in zip(groups, history.lives, strict=True)
    }
    fold_of = {
        group: rank % _FOLDS for rank, group in enumerate(sorted(lengths, key=lengths.__getitem__))
    }
    dealt = np.array([fold_of[group] for group in groups])
    return [np.flatnonzero(dealt == fold) for fold in range(min(_FOLDS, len(lengths)))]


def calibrate(forecasts: Forecasts | None, cases: Cases) -> Calibration:
    """Widens each side until the interval holds nine in ten held-out ends, and more for few units."""
    units = int(cases.scored.sum())
    if forecasts is None or units < 2:
        return Calibration(early=2.0, late=2.0)
    low, median, high = (forecasts.quantiles[..., place][cases.made] for place in PUBLISHED)
    miss = np.log((cases.end - cases.ages[:-1])[cases.made] / median)
    early, late = (
        miss / np.minimum(np.log(low / median), -1e-9),
        miss / np.maximum(np.log(high / median), 1e-9),
    )
    # Conformal prediction's allowance for a finite sample. A life's forecasts count as about two.
    outside = 0.1 - 0.9 / (2 * units + 10)
    both = max(np.quantile(np.maximum(early, late), 1 - outside), 1e-3)
    trust = units / (units + 30)
    least = 0.6 + 3.5 / units
    factors = [
        float(
            np.clip(
                both ** (1 - trust) * max(np.quantile(side, 1 - outside / 2), 0.1) ** trust,
                least,
                8.0,
            )
        )
        for side in (early, late)
    ]
    size = np.abs(forecasts.surprises)
    scatter = max(1.0, np.sqrt(np.mean(np.minimum(size, 10.0) ** 2)), np.quantile(size, 0.995) / 4)
    return Calibration(early=factors[0], late=factors[1], scatter=float(scatter))


def scatter_at_the_end(process: Process, history: History) -> float:
    """By how much the readings near the threshold outrun the model, where that is no chance.

    Noise often grows with the level. A rule that trusts the average would replace too late.
    """
    steps = Steps(history)
    run = steps.run(process)
    near = steps.wear - run.innovation > history.limit - _NEAR * history.span
    rare = np.count_nonzero(run.surprise[near] > _RARE)
    if rare < 3 or bdtrc(rare - 1, np.count_nonzero(near), ndtr(-_RARE)) > 0.001:
        return 0.0
    rising = near & (run.surprise > 0)
    rises, expected = run.innovation[rising], run.innovation[rising] / run.surprise[rising]
    # A few sudden failures must not set the scatter of all the rest.
    rises = np.minimum(rises, np.quantile(rises, 0.99, method="lower"))
    return float(np.sqrt(max(np.mean(rises**2 - expected**2), 0.0)))
