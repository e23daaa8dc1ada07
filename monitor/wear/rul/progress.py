"""The remaining life of wear that moves evenly on its own scale, perhaps after a quiet wait.

The time to a given progress is taken to follow the law of Birnbaum and Saunders (1969). It is
close to the lognormal where the pace is in doubt, and to the normal where the level is.
"""

from typing import NamedTuple

import numpy as np

from monitor.wear.base import TINY, Array, normal_cdf, total
from monitor.wear.rul.grid import grid
from monitor.wear.rul.life import RemainingLife, from_crossing

_NODES, _NODES_WITH_ONSET = 41, 27
_EVEN = np.linspace(0.0, 1.0, 22)
# The grid runs from this many standard deviations short of the end to this many past it.
_SHORT, _PAST = 4.8, 3.8


def positive(pace: Array, variance: Array) -> tuple[Array, Array]:
    """A normal belief as a lognormal one: its median, and its variance over its mean squared."""
    sd = np.sqrt(variance)
    mean = np.maximum(0.5 * (pace + np.hypot(pace, 0.4 * sd)), 0.5 * sd + 1e-9)
    spread = variance / (mean * mean)
    return mean / np.sqrt(1 + spread), spread


class Futures(NamedTuple):
    """The arrays have a row for each future and a column for each asset. The first has no wait."""

    chance: Array
    progress: Array
    progress_var: Array
    pace: Array
    # The variance of the progress ahead grows by these, times its mean squared and its mean.
    spread: Array
    roughness: Array
    wait: Array
    wait_sd: Array
    # What the onset adds to `spread`.
    jump: Array
    # The share of its pace at which the asset wears while it waits.
    quiet: float
    drift: float

    def time_to(self, gap: Array) -> Array:
        """At the median pace."""
        needed, waiting = gap / self.pace, self.quiet * self.wait
        return np.where(
            needed < waiting, needed / (self.quiet + 1e-100), self.wait + needed - waiting
        )

    def _made(self, times: Array) -> Array:
        if len(self.wait) == 1:
            return np.asarray(self.pace[..., None] * times)
        waited = np.minimum(times, self.wait[..., None])
        return np.asarray(self.pace[..., None] * (times - (1 - self.quiet) * waited))

    def _log_variance(self, gap: Array) -> Array:
        late = np.maximum(1 - self.quiet * self.pace * self.wait / (gap + TINY), 0.0)
        return np.asarray(np.log1p(self.spread + late * late * self.jump + self.drift * gap / 3))

    def passage(self, end: Array, end_var: Array) -> RemainingLife:
        """The time until the progress reaches `end`, over all the futures."""
        own_var = self.progress_var + end_var
        gap = np.maximum(end - self.progress, -np.sqrt(own_var))
        ahead = np.maximum(gap, 0.0)
        log_var = self._log_variance(ahead)
        # The changes still to come keep the mean pace, and so lower its median.
        slower = self._replace(pace=self.pace * np.sqrt(1 + self.spread) * np.exp(-0.5 * log_var))
        times = slower._times(ahead, own_var, log_var)
        made = slower._made(times)
        between = np.sqrt(made * ahead[..., None])
        variance = own_var[..., None] + between * (
            self.roughness[..., None] + between * log_var[..., None]
        )
        if len(self.wait) > 1:
            # An onset that is still far off blurs nothing yet.
            near = np.minimum(times / (self.wait[..., None] + TINY), 1.0)
            blur = ((1 - self.quiet) * self.pace * self.wait_sd)[..., None] * near * near
            variance += blur * blur
        score = (made - gap[..., None]) / np.sqrt(np.abs(variance) + 1e-200)
        return from_crossing(times, total(self.chance[..., None] * normal_cdf(score)))

    def _times(self, gap: Array, own_var: Array, log_var: Array) -> Array:
        own = np.sqrt(own_var)
        reach = np.hypot(gap, own) + 1e-100
        sd = np.sqrt(log_var + np.abs(self.roughness) / reach)
        early = np.log(np.maximum(1 - _SHORT * own / reach, 1e-3)) - 2 * np.arcsinh(_SHORT * sd / 2)
        late = np.log1p(_PAST * own / reach) + 2 * np.arcsinh(_PAST * sd / 2)
        early, late = np.clip(early, -12.0, -1e-5), np.clip(late, 1e-5, 12.0)
        nodes = _NODES if len(gap) == 1 else _NODES_WITH_ONSET
        width = np.minimum(0.6 * late[0], 2.0)[:, None]
        first, last = np.arcsinh(early[0, :, None] / width), np.arcsinh(late[0, :, None] / width)
        centre = (reach[0] / self.pace[0])[:, None]
        times, _ = grid(centre, width, first, (last - first) / (nodes - 1), nodes)
        if len(gap) == 1:
            return times
        soonest = np.sqrt(self.time_to(reach * np.exp(0.5 * early))[1:].min(axis=0))
        latest = np.sqrt(self.time_to(reach * np.exp(0.7 * late))[1:].max(axis=0))
        root = soonest[:, None] + (latest - soonest)[:, None] * _EVEN
        return np.sort(np.concatenate([times, root * root], axis=1), axis=1)

    def quantiles(self, times: Array, rows: Array, scores: Array) -> Array:
        """The progress at each time, in these futures and so many standard deviations up."""
        made = self._made(times)
        # Only the share that is made after the onset has the doubt of the jump in pace.
        after_onset = self.pace[..., None] * (times - self.wait[..., None])
        late = np.maximum(after_onset, 0.0) / (made + TINY)
        spread = self.spread[..., None] + late * late * self.jump[..., None] + self.drift * made / 3
        made = made * np.sqrt(1 + self.spread)[..., None]
        variance = np.abs(
            self.progress_var[..., None] + made * (self.roughness[..., None] + made * spread)
        )
        # A lognormal of that variance, shifted so that it is normal while little has been made.
        base = made + np.sqrt(self.progress_var)[..., None] * 5 + 1e-100
        growing = np.sqrt(np.log1p(variance / (base * base)))
        start = self.progress[..., None] + made - base
        median = base * np.exp(-0.5 * growing * growing)
        return np.asarray(
            start[rows] + median[rows] * np.exp(scores[:, None, None] * growing[rows])
        )
