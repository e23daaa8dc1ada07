"""Detectors of what is not wear in a signal: standstills, wild readings and replacements.

Each takes `stretches`: for each asset, its readings in order between two pieces of recorded work.
What is usual is learnt from all of them, by medians, so that the faults do not hide each other.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.wear.base import Array

# The median size of a normal error, in standard deviations.
_MEDIAN_ERROR = 0.6745
_FEWEST_READINGS = 8


class Scatter:
    """The standard deviation of one reading about its neighbours, by the level."""

    NEAREST = 41

    def __init__(self, stretches: Sequence[Array], apart: int = 1) -> None:
        """With neighbours further `apart`, it also takes in how the wear itself wanders."""
        long = [values for values in stretches if len(values) > 2 * apart]
        levels = np.concatenate([smoothed(v)[apart:-apart] for v in long] or [np.zeros(0)])
        steps = [values[apart:] - values[:-apart] for values in long]
        bends = np.concatenate([step[apart:] - step[:-apart] for step in steps] or [np.zeros(0)])
        self._levels, self._sd = np.zeros(1), np.full(1, np.inf)
        if len(levels) >= _FEWEST_READINGS:
            order = np.argsort(levels, kind="stable")
            sizes = smoothed(np.abs(bends[order]), self.NEAREST, "symmetric")
            self._levels, self._sd = levels[order], sizes / (_MEDIAN_ERROR * 6**0.5)

    def at(self, level: Array | float) -> Array:
        return np.asarray(np.interp(level, self._levels, self._sd))


def smoothed(values: Array, width: int = 5, ends: str = "edge") -> Array:
    """The running median, which leaves a steady rise and a lasting step as they are."""
    padded = np.pad(values, width // 2, ends)  # type: ignore[call-overload]
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1))


def _runs(flags: Array) -> Iterator[tuple[int, int]]:
    """The start and the stop of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


@dataclass(frozen=True)
class Standstill:
    """Readings near zero, which a signal drops to at once and leaves at once."""

    # Near zero is under this share of the low levels at which the assets run,
    share: float = 0.25
    # which are those of this share of their readings.
    low: float = 0.1
    # Those levels must lie this many standard deviations above zero.
    deviations: float = 4.0
    # Or, where the scatter is not known, this share of the way to failure.
    clearance: float = 0.08

    def shows(self, value: float, running: float, limit: float) -> bool:
        """For one reading of a rising signal, which is `running` on a sound asset."""
        return abs(value) < self.share * running and running > self.clearance * (limit - running)

    def level(self, stretches: Sequence[Array]) -> float | None:
        """Under which an asset stood still. None unless some asset dipped there and came back."""
        dips = [self._dips(values) for values in stretches]
        if not any(dip.any() for dip in dips):
            return None
        pairs = list(zip(stretches, dips, strict=True))
        running = [values[~dip] for values, dip in pairs]
        floor = float(np.quantile(np.concatenate(running), self.low))
        shown = any((np.abs(values[dip]) < self.share * floor).any() for values, dip in pairs)
        clear = floor > self.deviations * Scatter(running).at(floor)
        low = [np.abs(values) < self.share * floor for values in stretches]
        firsts = np.array([own[0] for own in low])
        # Wear that starts from zero is low at the start of a life, and a standstill at any time.
        from_zero = firsts.sum() > 1 + 3 * len(low) * np.concatenate(low).mean()
        return self.share * floor if shown and clear and not from_zero else None

    def find(self, values: Array, level: float) -> Array:
        """Wear that starts from zero, or runs down to it, gets there gradually, and is not taken."""
        found = np.abs(values) < level
        for start, stop in _runs(found):
            around = np.concatenate([values[max(start - 1, 0) : start], values[stop : stop + 1]])
            found[start:stop] = (np.abs(around) >= 2 * level).all() or around.size == 2
        return found

    def _dips(self, values: Array) -> Array:
        size, found = np.abs(values), np.zeros(len(values), bool)
        for start in (np.flatnonzero(size[1:] < self.share * values[:-1]) + 1).tolist():
            stop = start + int(np.argmax(size[start:] >= self.share * values[start - 1]))
            if stop > start and np.median(size[start:stop]) < self.share * values[stop]:
                found[start:stop] = values[stop] > 0.5 * values[start - 1]
        return found


@dataclass(frozen=True)
class Wild:
    """A reading or two that stand far out from those on both sides, which agree with each other.

    It follows Hampel (1974), but allows for a scatter that grows with the level.
    """

    # Far is this many standard deviations of a reading, and this share of the way to failure.
    deviations: float = 5.0
    share: float = 0.12
    # A longer run is taken for a true level.
    longest: int = 2

    def find(self, stretches: Sequence[Array], way: float) -> list[Array]:
        """`way` is from new to failed. The first and the last of a stretch are not judged."""
        scatter = Scatter(stretches)
        return [self._within(wear, scatter, way) for wear in stretches]

    def far(self, scatter: Scatter, level: Array | float, way: float) -> Array:
        return np.asarray(np.maximum(self.deviations * scatter.at(level), self.share * way))

    def _within(self, wear: Array, scatter: Scatter, way: float) -> Array:
        found = np.zeros(len(wear), bool)
        for length in range(1, min(self.longest, len(wear) - 2) + 1):
            windows = np.lib.stride_tricks.sliding_window_view(wear, length + 2)
            before, run, after = windows[:, 0], windows[:, 1:-1], windows[:, -1]
            middle, apart = (before + after) / 2, np.abs(after - before)
            out = np.maximum(run.min(axis=1) - middle, middle - run.max(axis=1))
            odd = (out > self.far(scatter, middle, way)) & (out > 1.5 * apart)
            # Between two wild readings, it is the true one that stands out.
            usual = smoothed(wear, 7)[1:-length]
            odd &= np.abs(middle - usual) < np.abs(run.mean(axis=1) - usual)
            for place in range(length):
                found[1 + place :][: len(odd)] |= odd
        return found

    def beyond_a_break(self, wear: Array, scatter: Scatter, way: float) -> slice:
        """The shorter side of the largest step, if that is far beyond all the usual ones."""
        steps = np.abs(np.diff(wear))
        if not steps.size:
            return slice(0)
        row = int(steps.argmax()) + 1
        usual = np.median(np.delete(steps, row - 1)[max(row - 4, 0) : row]) if row > 1 else 0.0
        if steps[row - 1] - 3 * usual <= 2 * self.far(scatter, wear[row - 1 : row + 1].min(), way):
            return slice(0)
        return slice(row) if 2 * row < len(wear) else slice(row, None)

    def at_ends(self, wear: Array, scatter: Scatter, way: float) -> tuple[int, int]:
        """How many readings at the start, and at the end, lie far above what the others lead to."""
        if len(wear) < 4:
            return 0, 0
        first = float(np.median(wear[1:4]))
        opening = int(wear[0] - first > self.far(scatter, first, way))
        # A wild reading that a wild repeat bore out has often ended a life.
        for length in range(min(self.longest, len(wear) - 3), 0, -1):
            third, second, last = map(float, wear[-length - 3 : -length])
            pace = max(last - second, (last - third) / 2, 0.0)
            rise = float(wear[-length:].min()) - last - (1 + length) * pace
            if rise > length * float(self.far(scatter, last, way)):
                return opening, length
        return opening, 0


@dataclass(frozen=True)
class Renewal:
    """A sudden and lasting fall of the wear, back to about that of a new asset."""

    # The fall is this many standard deviations of a reading, and this share of the way to failure.
    deviations: float = 5.0
    share: float = 0.06
    # It removes at least this share of the wear.
    removed: float = 0.65
    # The level on each side is judged by this many readings.
    readings: int = 3

    def find(self, wear: Array, scatters: Sequence[Scatter], new: float, way: float) -> list[int]:
        """The first reading of each new life. Wild readings must have been taken out.

        The fall is judged by the largest of the `scatters` that are known.
        """
        found, start = [], 0
        for row in (np.flatnonzero(np.diff(wear) < -self.share * way) + 1).tolist():
            before, after = (
                wear[max(row - self.readings, start) : row],
                wear[row : row + self.readings],
            )
            # Wear goes on rising on both sides, so the readings next to the fall count most.
            high = max(float(np.median(before)), float(before[-2:].mean()))
            low = min(float(np.median(after)), float(after[:2].mean()))
            fall, step = high - low, wear[row - 1] - wear[row]
            known = [sd for scatter in scatters if (sd := float(scatter.at(low))) < np.inf]
            least = self.deviations * max(known, default=np.inf) * (1 if len(after) > 1 else 1.5)
            if (
                len(before) > 1
                and fall > max(least, self.share * way, self.removed * (high - new))
                and step > 0.6 * fall
            ):
                found.append(start := row)
        return found
