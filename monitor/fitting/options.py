"""What the user may fix about a fit."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from monitor.errors import InputError
from monitor.wear.maintenance import EFFECTS
from monitor.wear.trends import TrendName

Criterion = Literal["loss", "aic", "pac", "hyc"]

TRENDS: dict[str, tuple[TrendName, ...]] = {
    "wiener": ("linear", "power", "exponential"),
    "proportional-wiener": ("power",),
    "gamma": ("linear", "power"),
    "inverse-gaussian": ("linear", "power"),
    "level-driven": ("linear",),
    "life-curve": ("linear",),
}
_CHOICES = {
    "model": [*TRENDS, "adaptive"],
    "trend": TRENDS["wiener"],
    "effect": [*EFFECTS, "none"],
    "criterion": get_args(Criterion),
}


@dataclass(frozen=True)
class FitOptions:
    """An `effect` of "none" leaves the PMs out."""

    model: str | None = None
    trend: TrendName | None = None
    effect: str | None = None
    noise: float | None = None
    pooled: bool = False
    criterion: Criterion = "loss"

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in (None, *choices):
                raise InputError(
                    f"--{key} {getattr(self, key)} is unknown. Use one of: {', '.join(choices)}."
                )
        if self.model in ("level-driven", "life-curve", "adaptive") and (self.trend or self.pooled):
            raise InputError(
                f"The {self.model} model has no trend and no pooled fit. Leave those flags out."
            )
        if self.noise is not None and not 0 <= self.noise < np.inf:
            raise InputError("--noise is a standard deviation, so it must be 0 or more.")
