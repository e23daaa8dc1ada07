"""Every figure of the record is a ratio of two sums over lives.

The forecasts of one life share its luck, so the uncertainty comes from the scatter among lives
(Cochran, 1977).
"""

from math import sqrt
from typing import NamedTuple

from scipy.special import stdtrit

# What one life adds to a figure: the model that it counts for, the figure's name, x and y.
Score = tuple[int, str, float, float]
# For a figure that runs on through every change of the model.
ANY_MODEL = 0


class Sums(NamedTuple):
    """Over lives: their count, two figures, and those figures' products."""

    lives: int = 0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0

    def plus(self, other: "Sums") -> "Sums":
        """Those of both sets of lives."""
        return Sums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]

    @property
    def total(self) -> int:
        """The sum of x, where that is a count."""
        return round(self.x)

    @property
    def ratio(self) -> float | None:
        """Of the sum of x to that of y."""
        return self.x / self.y if self.lives and self.y > 1e-9 else None

    def error(self, unseen: float = 0.0) -> float | None:
        """The ratio's standard error. `unseen` is a swing in one life that may not have come yet."""
        if (ratio := self.ratio) is None or self.lives < 2:
            return None
        scatter = max(self.xx - 2 * ratio * self.xy + ratio**2 * self.yy, 0.0)
        return sqrt(scatter * self.lives / (self.lives - 1) + unseen**2) / self.y

    def interval(self, level: float = 0.95, unseen: float = 0.0) -> tuple[float, float] | None:
        """The ratio's confidence interval, by Student's t."""
        if (ratio := self.ratio) is None or (error := self.error(unseen)) is None:
            return None
        reach = float(stdtrit(self.lives - 1, (1 + level) / 2)) * error
        return ratio - reach, ratio + reach


def of_one(x: float, y: float, sign: int) -> tuple[float, ...]:
    """The Sums of one life. A sign of -1 takes it out again."""
    return sign, sign * x, sign * y, sign * x * x, sign * x * y, sign * y * y
