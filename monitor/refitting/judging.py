"""Whether a challenger is better, and whether the latest lives differ from those before."""

import numpy as np
from scipy.special import stdtr

from monitor.refitting.comparison import FEWEST_TESTED, Contest, Verdict
from monitor.refitting.hindsight import Match
from monitor.text.notes import note
from monitor.wear.base import TINY, Array

# The p-values under which a lead is clear, and probable.
_CLEAR, _PROBABLE = 0.025, 0.15
# A gain must be worth a change: this share of the error, or this much log density a reading.
_LEAST_GAIN = 0.03
# In standard deviations, and in lives that have ended on each side.
_CHANGED, _FEWEST_ON_A_SIDE = 3.0, 6


def judge(match: Match, failed: Array) -> Contest:
    """A paired t test over the lives, in which the two kinds of forecast have an equal say."""
    tested = match.chances + match.readings > 0
    if tested.sum() < FEWEST_TESTED:
        return Contest(remarks=[str(note("comparison.too_short"))])
    old, new = match.chance_errors
    parts = np.array([old - new, match.log_density_gain])[:, tested]
    gains = evenly(parts)
    p_value = _p_value(gains)
    sizes = (
        0.5 * np.log((old.sum() + TINY) / (new.sum() + TINY)),
        parts[1].sum() / max(match.readings.sum(), 1),
    )
    verdict: Verdict = "no better"
    if p_value < _PROBABLE and max(sizes) > _LEAST_GAIN:
        # A clear winner does not buy one kind of forecast with the other.
        clear = p_value < _CLEAR and max(map(_p_value, parts)) < 1 - _PROBABLE
        verdict = "clearly better" if clear else "probably better"
    elif p_value > 1 - _CLEAR and min(sizes) < -_LEAST_GAIN:
        verdict = "worse"
    return Contest(
        verdict=verdict,
        tested=len(gains),
        failures=int(failed[tested].sum()),
        won=int((gains > 0).sum()),
        chance_errors=_typical(match.chance_errors, match.chances),
        reading_errors=_typical(match.reading_errors, match.readings),
    )


def evenly(rows: Array) -> Array:
    """The sum of the rows, each on a scale of its own."""
    return np.asarray((rows / (np.sqrt((rows**2).mean(axis=1, keepdims=True)) + TINY)).sum(axis=0))


def _p_value(gains: Array) -> float:
    """A few lives that go wrong make most of a difference, so skew is allowed for (Hall, 1992)."""
    count, spread = len(gains), gains.std(ddof=1) + 1e-100
    mean, skew = gains.mean() / spread, np.mean(((gains - gains.mean()) / spread) ** 3)
    lead = mean + skew * mean**2 / 3 + skew**2 * mean**3 / 27 + skew / (6 * count)
    return float(stdtr(count - 1, -lead * count**0.5))


def _typical(squares: Array, counts: Array) -> tuple[float, float] | None:
    old, new = (100 * np.sqrt(squares.sum(axis=1) / max(counts.sum(), 1))).tolist()
    return (old, new) if counts.any() else None


def change_point(series: Array, ended: Array) -> int:
    """Where a series over the lives clearly moves to another level. Else 0.

    It must show among all the lives, as the latest to have ended are the fast ones. It must show
    among the ended ones too, as a running life has not met what a model gets wrong late in life.
    """
    cuts, before = np.arange(1, len(series)), np.cumsum(ended)[:-1]
    allowed = np.minimum(before, ended.sum() - before) >= _FEWEST_ON_A_SIDE
    if not allowed.any():
        return 0
    cuts, before = cuts[allowed], before[allowed]
    every, whole = _rank_scores(series, cuts), _rank_scores(series[ended], before)
    scores = np.minimum(np.abs(every), np.abs(whole)) * (every * whole > 0)
    return int(cuts[scores.argmax()]) if scores.max() > _CHANGED else 0


def _rank_scores(series: Array, cuts: Array) -> Array:
    """Mann and Whitney's statistic at each cut, in standard deviations (Pettitt, 1979)."""
    count, sums = len(series), np.cumsum(np.sign(series[:, None] - series).sum(axis=1))
    return np.asarray(sums[cuts - 1] / np.sqrt(cuts * (count - cuts) * (count + 1) / 3))
