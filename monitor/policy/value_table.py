"""What one more inspection is worth in each state, and how to look that up."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from monitor.wear.base import Array
from monitor.wear.elementwise import clip
from monitor.wear.process import NORMAL_WEIGHTS


def between(axis: Array, values: Array) -> tuple[Array, Array]:
    """The node below each value, and its share of the way to the next. It is held within the axis."""
    place = np.interp(values, axis, np.arange(len(axis), dtype=float))
    below = np.minimum(place.astype(np.intp), max(len(axis) - 2, 0))
    return below, place - below


@dataclass
class ValueTable:
    """`worth[option, stage, PMs done, anchor, pace, level]` is what an asset that survives that
    option's interval gains by being inspected then, over being replaced then."""

    rate: float
    step: float
    skipped: int
    counts: int
    multiples: Array
    anchors: Array
    paces: Array
    levels: Array
    worth: Array
    # From the wear since new to a place among `levels`, and the asset's pace that is 1 in `paces`.
    place: Callable[[Array], Array]
    usual_pace: float

    def look_up(
        self, age: Array, pms: Array, slowed: Array, anchor: Array, pace: Array, level: Array
    ) -> Array:
        """A row for each asset and a column for each option. `pace` has a row for each guess.

        Where `slowed`, the pace is that before a PM that is about to multiply it. A PM now
        and a PM later are then priced alike, so that no error of the table can favour one.
        """
        stages, counts = self.worth.shape[1], self.counts
        index, weight = (
            clip(pms - self.skipped, 0, counts - 1).astype(np.intp)[None],
            np.ones((1, 1)),
        )
        anchor, level, pace = self.place(anchor), self.place(level), pace / self.usual_pace
        axes = ((np.arange(stages) * self.step, age), (self.anchors, anchor), (self.levels, level))
        strides = np.array(self.worth.strides) // self.worth.itemsize
        index = (index + counts * slowed) * strides[2]
        for (axis, values), stride in zip(axes, strides[[1, 3, 5]], strict=True):
            if len(axis) > 1:
                below, share = between(axis, values)
                index = np.concatenate([index + below * stride, index + (below + 1) * stride])
                weight = np.concatenate([weight * (1 - share), weight * share])
        below, share = between(self.paces, pace)
        index = index[:, None] + below * strides[4]
        options = np.arange(len(self.multiples)) * strides[0]
        low, high = (self.worth.take(i[..., None] + options) for i in (index, index + strides[4]))
        both = (low + share[..., None] * (high - low)) * (
            weight[:, None] * NORMAL_WEIGHTS[:, None]
        )[..., None]
        return np.asarray(np.add.accumulate(both.reshape(-1, *both.shape[2:]))[-1])
