"""What a history says before any model is fitted: the direction, threshold, baseline and interval."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.fitting.past.increments import Increments, fit_wiener
from monitor.fitting.past.lives import FEWEST_WHOLE, Life, gaps_of, usual_gap
from monitor.fleet.asset import VISIT_SHARE
from monitor.text.notes import Note, note
from monitor.wear.base import Array
from monitor.wear.process import End

# A trend and its scatter need so many steps, and some life this share of the way to failure.
_FEWEST_STEPS, _LEAST_PROGRESS = 5, 0.25
# One failure gives a level, and a second one its spread.
FEWEST_FAILURES = 2
# A failure within this share of the way from the threshold is put down to it.
_NEAR = 0.08
# Failures mark a threshold if their levels spread by less than this share of the way, and this
# share of the lives that came near them failed.
_SHARP, _MOSTLY = 0.25, 0.7


@dataclass(frozen=True)
class History:
    """The lives of one failure mode, and its levels. All are wear: `sign` times the reading."""

    lives: list[Life]
    sign: float
    limit: float
    baseline: float
    interval: float
    limit_sd: float = 0.0
    baseline_sd: float = 0.0
    notes: list[Note] = field(default_factory=list)
    # If not, no level fixes a failure, and `limit` is only about as far as lives get.
    is_threshold: bool = True
    # The furthest level that several lives reached, where that is short of the limit.
    furthest: float = np.inf

    @property
    def end(self) -> End:
        """Where lives end, as the filter takes it."""
        return End(self.limit, self.limit_sd)

    @property
    def seen(self) -> float:
        """The level up to which the history knows the wear."""
        return min(self.furthest, self.limit)

    @property
    def unseen(self) -> float:
        """The share of the way to the limit that the history hardly knows."""
        return (self.limit - self.seen) / self.span

    @property
    def span(self) -> float:
        """The way from new to failed."""
        return self.limit - self.baseline

    @property
    def visit(self) -> float:
        """Rows within this time belong to one visit."""
        return VISIT_SHARE * self.interval

    @cached_property
    def pm_count(self) -> int:
        """Of all the lives."""
        return sum(int(np.count_nonzero(life.pms)) for life in self.lives)

    @cached_property
    def tops(self) -> Array:
        """Each life's highest reading."""
        firsts = np.cumsum([0, *(len(life.ages) for life in self.lives[:-1])])
        return np.fmax.reduceat(np.concatenate([life.values for life in self.lives]), firsts)

    @cached_property
    def increments(self) -> Increments:
        """The steps between readings with no PM in between."""
        return Increments.of(self.lives, None if self.baseline_sd else self.baseline)

    def only(self, rows: Array | list[int]) -> "History":
        """With just these lives."""
        return replace(self, lives=[self.lives[row] for row in rows])

    def thinned(self, most: int) -> "History":
        """With about so many readings in each life at most."""
        return replace(self, lives=[life.thinned(most) for life in self.lives])

    def without_pms(self) -> "History":
        """With the readings alone."""
        return replace(self, lives=[life.only(~life.pms) for life in self.lives])

    def crossing(self, life: Life) -> float | None:
        """The age at which its readings reached a threshold that is the same for all."""
        found = life.crossing(self.limit) if self.is_threshold and not self.limit_sd else None
        return None if found is None else found[1]

    def end_of(self, life: Life) -> float | None:
        """The age at which a life wore out, if it did. One that failed far from the threshold did not."""
        crossing = self.crossing(life)
        if crossing is not None or life.failure is None or not self.is_threshold:
            return crossing
        level, variance = level_at_failure(life)
        room = _NEAR * self.span + 3 * (self.limit_sd**2 + variance) ** 0.5
        return life.failure if level >= self.limit - room else None


def history_from(
    lives: list[Life], threshold: float | None, baseline: float | None, whole: bool
) -> History:
    """Studies lives that have one signal. With `whole`, readings past the threshold are kept."""
    lives = [_without_copies(life) for life in lives]
    steps, interval = len(gaps_of(lives)), usual_gap(lives)
    if steps < _FEWEST_STEPS:
        raise InputError(note("history.few_steps", steps=steps, fewest=_FEWEST_STEPS))
    values = np.concatenate([life.readings[1] for life in lives])
    if all(np.ptp(life.readings[1]) == 0 for life in lives):
        raise InputError(note("history.constant", value=float(values[0])))
    firsts = [life.readings[1][0] for life in lives]
    first = float(np.median(firsts)) if baseline is None else baseline
    limit_sd, is_threshold = 0.0, True
    if threshold is None:
        threshold, limit_sd, is_threshold = _learn_threshold(lives, first)
    sign = 1.0 if threshold > first else -1.0
    lives = lives if sign > 0 else [replace(life, signals=-life.signals) for life in lives]
    limit, start = sign * threshold, sign * first
    furthest = float(np.max(sign * values))
    if limit == start or furthest - start < _LEAST_PROGRESS * (limit - start):
        seen = {"first": first, "low": float(values.min()), "high": float(values.max())}
        raise InputError(note("history.far_threshold", threshold=threshold, **seen))
    if not whole and is_threshold and not limit_sd:
        lives = [_until_failure(life, limit) for life in lives]
    new, new_sd = (start, 0.0) if baseline is not None else level_when_new(lives)
    if new >= limit:
        raise InputError(note("history.new_is_failed", threshold=threshold))
    history = History(lives, sign, limit, new, interval, limit_sd, new_sd, [], is_threshold)
    worn_out = [life.failure is not None and history.end_of(life) is not None for life in lives]
    tops = np.sort(np.where(worn_out, limit, history.tops))
    several = int(np.clip(round(0.05 * len(lives)), min(2, len(lives)), 5))
    return replace(history, furthest=max(float(tops[-several]), new + 0.05 * history.span))


def _without_copies(life: Life) -> Life:
    """A row that is there twice would pass for proof of a perfect gauge."""
    copy = (life.ages[1:] == life.ages[:-1]) & (life.values[1:] == life.values[:-1])
    return life.only(np.append(True, ~copy)) if copy.any() else life


def _until_failure(life: Life, limit: float) -> Life:
    """What a failed unit does next is no guide to how one gets there, unless it was repaired."""
    last_pm = max(life.last_pm, 0)
    past = np.flatnonzero(life.values[last_pm:] >= limit)
    return life.only(slice(last_pm + past[0] + 1)) if past.size else life


def _learn_threshold(lives: list[Life], first: float) -> tuple[float, float, bool]:
    """The limit, its spread, and whether it is a threshold."""
    ends = np.array([level_at_failure(life) for life in lives if life.failure is not None])
    if len(ends) < FEWEST_FAILURES:
        raise InputError(note("history.no_threshold", failures=len(ends)))
    level, error = ends.T
    moves = np.array([life.readings[1][-1] - life.readings[1][0] for life in lives])
    if all(abs(x.mean()) <= 2 * x.std() / len(x) ** 0.5 for x in (level - first, moves)):
        raise InputError(note("history.no_wear"))
    sign = np.sign(moves.mean() or level.mean() - first)
    tops = np.array([np.max(sign * life.readings[1]) for life in lives])
    # Failures far short of the others came unannounced, and say nothing of a threshold.
    middle = np.median(level)
    far = max(5 * np.median(np.abs(level - middle)), 0.2 * abs(middle - first))
    usual = sign * (middle - level) <= far
    level, error = level[usual], error[usual]
    variance = level.var(ddof=1) if len(level) > 1 else np.inf
    spread = (max(variance - error.mean(), 0.1 * variance) * (1 + 1 / len(level))) ** 0.5
    way = sign * (level.mean() - first)
    ended = np.array([life.replaced and life.failure is None for life in lives])
    spared = np.count_nonzero(ended & (tops >= sign * level.mean() - 2 * spread))
    if spread < _SHARP * way and len(level) >= _MOSTLY * (len(level) + spared):
        return float(level.mean()), float(max(spread, 0.005 * way)), True
    return float(sign * np.quantile(tops, 0.95)), 0.0, False


def level_at_failure(life: Life) -> tuple[float, float]:
    """From a line through the last readings, with the variance of that estimate."""
    since_pm = life.only(slice(life.last_pm + 1, None))
    ages, values = (since_pm if len(since_pm.ages) else life).readings
    count = int(np.clip(len(ages) // 12, 2, 25))
    ages, values = ages[-count:] - life.failure, values[-count:]
    if np.ptp(ages) == 0:
        return float(values[-1]), 0.0
    if len(ages) < 4:
        return float(np.polyfit(ages, values, 1)[1]), 0.0
    line, covariance = np.polyfit(ages, values, 1, cov=True)
    return float(line[1]), float(covariance[1, 1])


def level_when_new(lives: list[Life]) -> tuple[float, float]:
    """The level when new and its spread, from first readings less the wear before them."""
    # An export begins in the middle of most lives, so those that were seen to begin come first.
    begun = [life for life in lives if not life.age_assumed and not life.pms[0]]
    if len(begun) >= FEWEST_WHOLE:
        lives = [life for life in lives if not life.age_assumed or life.ages[0] > 0]
    firsts = np.array([(life.ages[0], life.values[0]) for life in lives if not life.pms[0]])
    if not len(firsts):
        return min(float(life.readings[1][0]) for life in lives), 0.0
    ages, wear = firsts.T
    if (ages == 0).sum() >= len(ages) / 2:
        return float(wear[ages == 0].mean()), float(np.std(wear[ages == 0] - wear[ages == 0][0]))
    before_pms = [x if x.last_pm < 0 else x.only(slice(x.pms.argmax())) for x in lives]
    steps = Increments.of(before_pms, None)
    if len(steps.rise) < _FEWEST_STEPS:
        steps = Increments.of(lives, None)
    if len(steps.rise) < 2:
        return 0.0 if wear.min() >= 0 else float(wear.min()), 0.0
    model, _ = fit_wiener(steps, "power")
    new = wear - model.curve.wear(ages)
    wander = float(model.sigma**2 * ages.mean())
    variance = float(new.var(ddof=1)) if len(new) > 1 else wander
    # Many indicators start from zero by definition. Take that unless the data say otherwise.
    error = 3 * (max(variance, wander) / len(new)) ** 0.5 + 0.5 * abs(wear - new).mean()
    if abs(new.mean()) <= error:
        if variance <= 3 * wander or (wear.min() >= 0 and variance <= (wear**2).mean()):
            return 0.0, 0.0
    own = max(variance - wander, variance / len(new), 0.2 * variance)
    return float(new.mean()), float(own**0.5)
