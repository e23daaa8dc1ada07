"""What the user may fix about a fit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from monitor.errors import InputError
from monitor.text.notes import note
from monitor.wear.maintenance import EFFECTS
from monitor.wear.trends import TrendName

# Wraps a list of jobs that has a label, to show how far they have got.
Progress = Callable[[list[Any], str], Iterable[Any]]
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


def silently(jobs: list[Any], label: str) -> Iterable[Any]:
    """The `Progress` that shows nothing."""
    return jobs


@dataclass(frozen=True)
class FitOptions:
    """The choices that are not left to the fit. An `effect` of "none" leaves the PMs out."""

    model: str | None = None
    trend: TrendName | None = None
    effect: str | None = None
    noise: float | None = None
    pooled: bool = False
    criterion: Criterion = "loss"

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (asked := getattr(self, key)) not in (None, *choices):
                name = note(f"fit.option_{key}")
                raise InputError(note("fit.unknown_choice", key=name, asked=asked, choices=choices))
        if self.model in ("level-driven", "life-curve", "adaptive") and (self.trend or self.pooled):
            raise InputError(note("fit.no_trend", model=self.model))
        if self.noise is not None and not 0 <= self.noise < np.inf:
            raise InputError(note("fit.bad_noise"))
