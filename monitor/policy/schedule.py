"""When to inspect next. An interval that is not known yet is NaN."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.policy.situation import Situation
from monitor.text.notes import note
from monitor.wear.base import TINY, Array, Chance, Positive, Spec
from monitor.wear.elementwise import clip

# Nguyen's concave rule depends on the unit of the level. Their threshold is 80.
_PAPER_THRESHOLD = 80.0


class Periodic(Spec):
    """Inspects at the usual interval, whatever the readings show."""

    rule: Literal["periodic"] = "periodic"

    def interval(self, now: Situation) -> Array:
        """The time until each asset's next inspection."""
        return now.usual_interval


class Bounded(Spec):
    """A schedule whose interval varies between two bounds."""

    shortest: Positive | None = None
    longest: Positive | None = None

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.shortest and self.longest and self.shortest > self.longest:
            raise ValueError(note("policy.bounds_reversed"))
        return self

    def bounds(self, usual: Array, low: float, high: float) -> tuple[Array, Array]:
        """A bound that is left out is the given multiple of the usual interval."""
        shortest = np.full_like(usual, self.shortest) if self.shortest else low * usual
        if self.longest:
            return np.fmin(shortest, self.longest), np.full_like(usual, self.longest)
        return shortest, np.maximum(high * usual, shortest)


class ByLevel(Bounded):
    """Shorter as the level rises (Nguyen, Fouladirad and Grall, 2018). `bend` is their a."""

    rule: Literal["linear", "concave", "convex"]
    bend: Annotated[Positive, Field(le=1)] | None = None

    def interval(self, now: Situation) -> Array:
        """The time until each asset's next inspection."""
        worn = (now.level - now.new_level) / np.maximum(now.limit - now.new_level, TINY)
        return self.at(worn, now.usual_interval)

    def at(self, worn: Array, usual: Array) -> Array:
        """The interval at this share of the way to the limit."""
        shortest, longest = self.bounds(usual, 0.25, 1.0)
        bend = self.bend or (0.5 if self.rule == "convex" else 1.0)
        return np.asarray(np.maximum(longest * share_of_longest(self.rule, bend, worn), shortest))


def share_of_longest(rule: str, bend: Array | float, worn: Array) -> Array:
    """Equations (1) to (3) of the paper. `worn` is 0 when new and 1 at the threshold."""
    worn = np.maximum(worn, 0.0)
    if rule == "linear":
        return np.maximum(1.0 - worn / bend, 0.0)
    if rule == "convex":
        return np.maximum(1.0 - worn**bend, 0.0)
    left = np.maximum((bend - worn) * _PAPER_THRESHOLD, 1.0)
    return np.log(left) / np.log(np.maximum(bend * _PAPER_THRESHOLD, 1.0 + 1e-9))


class ByRisk(Bounded):
    """The longest interval that keeps the chance of failure under `max_risk`."""

    rule: Literal["risk"] = "risk"
    max_risk: Chance = 0.01

    def interval(self, now: Situation) -> Array:
        """The time until each asset's next inspection."""
        # A hair inside the limit, so that rounding cannot show a risk above it.
        safe = now.life_without_pm.quantile(self.max_risk * (1 - 1e-6))
        return np.asarray(clip(safe, *self.bounds(now.usual_interval, 0.1, 10.0)))


class ByCost(Bounded):
    """The look-ahead rule chooses the interval with the action."""

    rule: Literal["cost"] = "cost"

    def interval(self, now: Situation) -> Array:
        """The shortest that the rule may choose."""
        return self.bounds(now.usual_interval, 1.0, 16.0)[0]


class HalfLife(Bounded):
    """Half the remaining life, and `longest` at most (API 570)."""

    rule: Literal["half-life"] = "half-life"

    def interval(self, now: Situation) -> Array:
        """The time until each asset's next inspection."""
        half = now.life_without_pm.quantile(0.5) / 2
        return np.asarray(clip(half, *self.bounds(now.usual_interval, 0.01, 1.0)))


Schedule = Periodic | ByLevel | ByRisk | ByCost | HalfLife
