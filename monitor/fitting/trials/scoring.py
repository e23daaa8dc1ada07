"""Forecasts from part-way through a life, set against how that life ended."""

from dataclasses import dataclass

import numpy as np

from monitor.fitting.past.history import History
from monitor.fitting.past.lives import Life
from monitor.fitting.trials.runs import Steps
from monitor.wear.base import Array
from monitor.wear.calibration import Calibration
from monitor.wear.process import Process

# The quantiles that are scored, the places of the three that a decision gives, and the shares of a
# life at which they are foretold.
CHANCES = np.array([0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95])
PUBLISHED = [0, 3, 6]
MOMENTS = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 0.92])
# An unfinished life is forecast at these shares of a usual life, and of the way that it went.
_EARLY, _MARKS = np.array([0.2, 0.4]), np.array([0.15, 0.35, 0.55, 0.75])
# Nguyen, Fouladirad and Grall (2018) forecast at 70 % of the threshold, and ask for 1 % of the life.
PAC_LEVEL, PAC_TOLERANCE = 0.7, 0.01
# An unfinished life is scored if it rose by this share of the way that the history knows.
_LEAST_RISE = 0.2
# Each fit then keeps four fifths of the lives.
_FOLDS = 5


@dataclass(frozen=True)
class Targets:
    """For each life: the level that it is scored on, and when it got there (NaN if it is not scored).

    `rows` holds the step of each forecast, or -1. Its last row is the forecast that PAC judges.
    """

    limit: Array
    end: Array
    rows: Array
    ages: Array
    unfinished: Array

    @staticmethod
    def of(history: History) -> "Targets":
        """The moments at which each life is forecast, and what is foretold."""
        count = len(history.lives)
        limit, end = np.full(count, history.limit), np.full(count, np.nan)
        rows, ages = np.full((len(MOMENTS) + 1, count), -1), np.zeros((len(MOMENTS) + 1, count))
        unfinished = np.array([history.end_of(life) is None for life in history.lives])
        usual = float(np.median([life.ages[-1] for life in history.lives]))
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
            late = first + np.flatnonzero(((life.values >= level) & before)[first:])
            steps = np.searchsorted(life.ages, moments, "right") - 1
            if unfinished[column]:
                steps = _on_the_way(life, first, limit[column], usual)
            steps = np.append(steps, late[0] if late.size else before.sum() - 1)
            rows[:, column] = np.where((steps >= max(first, 1)) & before[steps], steps, -1)
            ages[:, column] = life.ages[steps]
        return Targets(limit, end, rows, ages, unfinished)

    @property
    def made(self) -> Array:
        """Which forecasts are made, by moment and life."""
        return self.rows[:-1] >= 0

    @property
    def scored(self) -> Array:
        """Which lives have a forecast."""
        return np.asarray(self.made.any(axis=0))

    def only(self, columns: Array) -> "Targets":
        """Of just these lives."""
        return Targets(**{name: part[..., columns] for name, part in vars(self).items()})


def _on_the_way(life: Life, first: int, limit: float, usual: float) -> Array:
    """The steps at fixed early ages, then those at which the level passed each mark, or -1.

    The plant chose when this life ended, so a share of its length would be no fair moment.
    """
    reached = np.fmax.accumulate(np.nan_to_num(life.values[first:], nan=-np.inf))
    start = life.values[first + life.pms[first]]
    steps = first + np.searchsorted(reached, start + _MARKS * (limit - start))
    steps = np.append(np.searchsorted(life.ages, _EARLY * usual), steps)
    return np.where(steps < len(life.ages) - 1, steps, -1)


def _target(life: Life, history: History) -> tuple[float, float] | None:
    """An unfinished life is scored on a level that it did reach, or fast units would be favoured."""
    end = history.end_of(life)
    if end is not None:
        return (history.limit, end) if end > life.ages[0] else None
    stretch = life.only(slice(life.last_pm + 1, None))
    if len(stretch.ages) < 3 or not np.ptp(stretch.ages):
        return None
    # The rise is judged without the last reading, which would else be chosen for its error.
    rise = np.median(stretch.values[-4:-1]) - stretch.values[0]
    enough = rise > _LEAST_RISE * (history.seen - history.baseline) or len(stretch.ages) < 8
    top = float(stretch.values[-1])
    still = top >= stretch.values.max() - 0.25 * (top - stretch.values[0])
    return (top, float(stretch.ages[-1])) if enough and still and top > stretch.values[0] else None


@dataclass
class Forecasts:
    """Quantiles of remaining life by moment, life and chance, with PAC and the surprises by life."""

    quantiles: Array
    pac: Array
    surprises: Array

    @staticmethod
    def make(process: Process, steps: Steps, targets: Targets) -> "Forecasts":
        """Runs the filter over the lives, and forecasts at each moment."""
        parts = (targets.rows, targets.ages, targets.limit, targets.end, targets.unfinished)
        rows, ages, limit, end, unfinished = (np.tile(part, steps.copies) for part in parts)
        # The level that an unfinished life reached is a reading, and has a reading's error.
        limit_var = np.where(
            unfinished, process.model.error_variance(limit), process.end.limit_sd**2
        )
        run = steps.run(process, rows)
        moments = zip(run.beliefs, ages, strict=True)
        lives = [process.passage(belief, age, limit, limit_var) for belief, age in moments]
        window = np.outer(1 + PAC_TOLERANCE * np.array([-1, 1]), np.nan_to_num(end)) - ages[-1]
        pac = np.ptp(lives[-1].chance_within(np.maximum(window, 0.0)), axis=0)
        quantiles = np.array([life.quantiles(CHANCES) for life in lives[:-1]])
        surprises = run.surprise[~np.isnan(run.surprise)]
        return Forecasts(quantiles, np.where(rows[-1] >= 0, pac, np.nan), surprises)

    @staticmethod
    def gather(parts: list["Forecasts"], folds: list[Array]) -> "Forecasts":
        """The folds' forecasts, back in the order of the lives."""
        order = np.argsort(np.concatenate(folds))
        return Forecasts(
            np.concatenate([part.quantiles for part in parts], axis=1)[:, order],
            np.concatenate([part.pac for part in parts])[order],
            np.concatenate([part.surprises for part in parts]),
        )

    def only(self, columns: Array) -> "Forecasts":
        """Of just these lives."""
        return Forecasts(self.quantiles[:, columns], self.pac[columns], self.surprises)

    def widened(self, calibration: Calibration) -> Array:
        """The quantiles, as this calibration spreads them."""
        median = self.quantiles[..., [PUBLISHED[1]]]
        power = np.where(CHANCES < 0.5, calibration.early, calibration.late)
        logs = np.minimum(power * np.log(self.quantiles / median), 60.0)
        return np.asarray(median * np.exp(logs))


def losses(quantiles: Array, targets: Targets, chosen: list[int] | slice = PUBLISHED) -> Array:
    """Each life's mean pinball loss, in per cent of its life. Leading axes are kept."""
    end = np.nan_to_num(targets.end, nan=1.0)[:, None]
    error = 1 - np.minimum(targets.ages[:-1, :, None] + quantiles[..., chosen], 5 * end) / end
    pinball = np.maximum(CHANCES[chosen] * error, (CHANCES[chosen] - 1) * error).mean(axis=-1)
    made = np.maximum(targets.made.sum(axis=0), 1)
    return np.asarray(100 * (pinball * targets.made).sum(axis=-2) / made)


def coverage(quantiles: Array, targets: Targets) -> float:
    """The share of the forecasts whose interval held the end."""
    left = targets.end - targets.ages[:-1]
    return float(((quantiles[..., 0] <= left) & (left <= quantiles[..., -1]))[targets.made].mean())


def folds_of(history: History) -> list[Array]:
    """Lives dealt out by asset, in turn."""
    assets = [life.asset for life in history.lives]
    groups = assets if len(set(assets)) >= _FOLDS else [str(row) for row in range(len(assets))]
    fold_of = {group: rank % _FOLDS for rank, group in enumerate(dict.fromkeys(groups))}
    dealt = np.array([fold_of[group] for group in groups])
    return [np.flatnonzero(dealt == fold) for fold in range(min(_FOLDS, len(fold_of)))]
