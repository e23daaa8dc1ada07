"""Looks for the rhythm of each defect of a bearing among a record's impacts.

A line's *height* is ln(1 + its power over the noise around it), and a defect's *score* is the mean
height of the lines that it should make. By the logarithm, one tall line cannot stand in for a
family: most sound bearings show one.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.vibration.bearings import Orders
from monitor.vibration.spectra import Modulation, floor_of
from monitor.vibration.speed import NAMEPLATE, Speed
from monitor.wear.base import Array

HARMONICS = np.arange(1, 5)
# Without a geometry, defects are sought between these orders, which hold those of common bearings.
ORDERS = (1.6, 15.0)
# How far under and over its order a part may strike. Slip slows the cage and, most of all, the
# spin of a damaged ball. Thrust changes the contact angle, which works either way.
SLIP = {
    "outer": (-0.03, 0.02),
    "inner": (-0.02, 0.02),
    "ball": (-0.04, 0.015),
    "cage": (-0.03, 0.02),
}
# Noise passes this many times its mean power in one bin of 400.
LINE = 6.0
# However long the record, the noise is taken to be at least this depth of modulation. Finer lines
# come from any bearing.
_FINEST = 0.025
# The order of the slowest knock that is told from a defect.
_SLOWEST = 0.15
# How far a drive's speed wanders within a record.
WANDER = 0.003
# The mean and the standard deviation of the height of noise.
_NOISE, _NOISE_SD = 0.596, 0.42
# The half widths of a tumbling ball's hump, as shares of its frequency: alone, and merged with the
# cage's sidebands.
_HUMPS = np.array([0.03, 0.12])
# What a score pays at the edge of the range, where the speed is only the stated one.
_DOUBT = 0.5


class Family(NamedTuple):
    """Lines that belong together: their fundamental in Hz, and the band that shows them best.

    `ratios` are the harmonics' power over the noise. A `smeared` family is humps, and not lines.
    """

    score: float
    hertz: float
    band: int
    ratios: tuple[float, ...]
    sidebands: bool = False
    smeared: bool = False


class Impacts:
    """A record's modulation as heights over its noise, with the shaft's own harmonics discounted."""

    def __init__(self, modulation: Modulation, speed: Speed) -> None:
        self.step, self.speed = modulation.step, speed
        self._turn = speed.hertz / self.step
        self._power = power = modulation.power
        least = np.maximum(modulation.chance[:, None], _FINEST**2)
        least = np.maximum(least, self._of_the_shaft(power))
        self._heights, self._broad = (
            np.log1p(power / np.maximum(floor_of(power, max(int(width), 64)), least))
            for width in (self._turn, 4 * self._turn)
        )
        # Lines that lie beyond the spectrum are looked up here.
        self._heights[:, -1] = self._broad[:, -1] = _NOISE

    def _of_the_shaft(self, power: Array) -> Array:
        """What each harmonic of the shaft would hold, to judge by the four beside it.

        A chipped tooth or a rub raises them all. A defect that falls on one raises that one alone.
        """
        count = power.shape[1]
        orders = np.arange(1, int(count / self._turn) + 5)
        at = np.rint(orders * self._turn).astype(int)
        tops = power.take(at + np.array([[-1], [0], [1]]), axis=1, mode="clip").max(axis=1)
        tops = np.concatenate([tops[:, 1:2], tops[:, :1], tops[:, 1:2], tops], axis=1)
        beside = (tops[:, :-4] + tops[:, 1:-3] + tops[:, 3:-1] + tops[:, 4:]) / 8
        place = np.arange(count, dtype=np.float32)
        nearest = np.maximum(np.rint(place / self._turn), 1)
        # In bins of the record's own resolution. A line leaks by the inverse square of that.
        away = (np.abs(place - nearest * self._turn) - WANDER * place) / 2
        skirt = np.where(away < 1, 1, 0.2 / np.maximum(away, 1) ** 2)
        return np.asarray(beside.take(nearest.astype(int), axis=1, mode="clip") * skirt)

    def parts(self, bearings: list[Orders]) -> dict[str, Family]:
        """The best family of each part, over all the bearings."""
        best: dict[str, Family] = {}
        for bearing in bearings:
            found = {}
            for part, order in bearing.strikes().items():
                # A defect that turns through the load zone is modulated at the rate at which it does.
                spacing = {"ball": bearing.ftf, "cage": None}.get(part, 1.0)
                found[part] = self._comb(*self._candidates(order, SLIP[part]), spacing)
            if bearing.bsf:
                found["ball"] = max(
                    found["ball"], self._tumbling(2 * bearing.bsf, found.get("cage"))
                )
            best |= {part: max(family, best.get(part, family)) for part, family in found.items()}
        return best

    def tallest(self, count: int) -> list[Family]:
        """The families of the tallest lines among the orders where defects lie."""
        low, high = (int(order * self._turn) for order in ORDERS)
        heights = self._heights[:, low:high].max(axis=0, initial=0)
        families: list[Family] = []
        while len(families) < count and heights.max(initial=0) > math.log1p(3 * LINE):
            at = int(heights.argmax())
            heights[max(at - 6, 0) : at + 7] = 0
            families.append(self._comb(low + at + np.linspace(-1, 1, 9), 0.0, None))
        return families

    def strength(self, family: Family) -> float:
        """The power of a family's lines in all the bands together, whatever the noise under them."""
        bins = np.rint(HARMONICS * family.hertz / self.step).astype(int)
        return float(self._power[0].take(bins, mode="clip").sum())

    def slower(self, family: Family) -> float | None:
        """The Hz of a slower knock, such as a belt's joint, of which this family is only harmonics."""
        own = family.hertz / self.step
        rhythms = own / np.arange(2, min(max(own / (_SLOWEST * self._turn), 2), own / 6))
        # The shaft's own harmonics are discounted already.
        rhythms = rhythms[np.abs(rhythms / self._turn - 1) > 0.05]
        power = self._power[family.band]
        # Its first harmonics, and those on either side of the family's own line.
        bins = np.vstack([HARMONICS[:, None] * rhythms, own - rhythms, own + rhythms])
        weakest = power.take(np.rint(bins).astype(int), mode="clip").min(axis=0)
        fitting = rhythms[weakest > power.take(round(own), mode="clip") / 3]
        return float(fitting[-1] * self.step) if len(fitting) else None

    def _candidates(self, order: float, slip: tuple[float, float]) -> tuple[Array, Array]:
        """The bins in which a part's fundamental may lie, and what each takes off the score."""
        centre, more = order * self._turn, 0 if self.speed.seen else NAMEPLATE - slip[1]
        low, high = slip[0] - more, slip[1] + more
        offsets = np.linspace(low, high, int((high - low) * centre * len(HARMONICS)) + 3)
        beyond = np.maximum(np.maximum(slip[0] - offsets, offsets - slip[1]), 0)
        return centre * (1 + offsets), _DOUBT * beyond / (more or 1)

    def _at(self, bins: Array) -> Array:
        return self._heights.take((bins + 0.5).astype(int), axis=1, mode="clip")

    def _comb(self, fundamentals: Array, doubt: Array | float, spacing: float | None) -> Family:
        bins = HARMONICS[:, None] * fundamentals
        own = heights = sides = self._at(bins)
        if spacing:
            gap = spacing * self._turn
            sides = (self._at(bins - gap) + self._at(bins + gap)) / 2
            # Sidebands take power from their carrier, so they may make up for it.
            heights = np.maximum(own, (own + sides) / 2)
        scores = heights.sum(axis=1) / len(HARMONICS) - doubt
        # Without its fundamental, a family is that of a line twice as high.
        scores *= np.where(heights[:, 0] > math.log1p(LINE), 1, 0.5)
        band, at = divmod(int(scores.argmax()), len(fundamentals))
        return Family(
            float(scores[band, at]),
            float(fundamentals[at] * self.step),
            band,
            tuple(np.expm1(own[band, :, at]).tolist()),
            bool(spacing and sides[band, :2, at].sum() > 2 * math.log1p(LINE)),
        )

    def _tumbling(self, order: float, cage: Family | None) -> Family:
        """A ball's defect that wanders in and out of the track (Smith and Randall, 2015).

        Its first two harmonics smear into humps, and the impacts come and go as the cage turns.
        """
        fundamentals, doubt = self._candidates(order, SLIP["ball"])
        bins = HARMONICS[:2, None] * fundamentals
        half = np.maximum(_HUMPS[:, None, None] * bins, 4)
        # A tall line is no hump, so none counts for more than a low one.
        excess = np.minimum(self._broad[:, : int((bins + half).max()) + 2], math.log1p(3 * LINE))
        summed = np.cumsum(excess - _NOISE, axis=1)
        low, high = (
            summed.take((bins + way * half).astype(int), 1, mode="clip") for way in (-1, 1)
        )
        # In standard deviations. Only every second bin is independent.
        humps = (np.maximum(high - low, 0) / (2 * _NOISE_SD * np.sqrt(half))).max(axis=1)
        heights = np.log1p(humps**2 / 2)
        rhythm = sum(map(math.log1p, cage.ratios[:2])) / 2 if cage else 0.0
        support = np.maximum(heights[:, 1], rhythm)
        scores = ((heights[:, 0] + support) / 2 - doubt) * np.where(humps[:, 0] > 3.5, 1, 0.5)
        band, at = divmod(int(scores.argmax()), len(fundamentals))
        ratios = tuple(np.expm1(heights[band, :, at]).tolist())
        hertz = float(fundamentals[at] * self.step)
        return Family(float(scores[band, at]), hertz, band, ratios, rhythm > math.log1p(LINE), True)
