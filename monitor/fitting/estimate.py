"""What an estimator is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.fitting.history import History
from monitor.wear.base import Array
from monitor.wear.harm import HarmfulProcess
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Model
from monitor.wear.process import Calibration, Process
from monitor.wear.trends import TrendName

# An `ard-inf` whose PMs sometimes do harm.
HARMFUL = "ard-inf with harm"


@dataclass(frozen=True)
class Form:
    """A candidate before it has numbers. `noise` is None where it is to be estimated."""

    model: str
    trend: TrendName = "linear"
    effect: str | None = None
    pooled: bool = False
    noise: float | None = None

    def __str__(self) -> str:
        trend = "" if self.model == "life-curve" else f", {self.trend}"
        return f"{self.model}{trend}" + (f", PM: {self.effect}" if self.effect else "")


@dataclass
class Fitted:
    form: Form
    model: Model
    effect: Maintenance | None
    log_likelihood: float
    parameters: int
    errors: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Where the search ended, so that a fit to part of the history can start there.
    point: dict[str, float] = field(default_factory=dict)

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    def process(self, history: History, calibration: Calibration | None = None) -> Process:
        kind = HarmfulProcess if self.form.effect == HARMFUL else Process
        return kind(self.model, self.effect, history.limit, history.limit_sd, calibration)


def covariance(log_likelihood: Callable[[Array], Array], point: Array, step: float = 2e-3) -> Array:
    """The inverse of the observed information. The function takes many points, one in each row."""
    size = len(point)
    moves, pairs = np.eye(size) * step, [(i, j) for i in range(size) for j in range(i + 1)]
    corners = [
        a * moves[i] + b * moves[j]
        for i, j in pairs
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))
    ]
    values = log_likelihood(point + np.array(corners)).reshape(-1, 4) @ [1, -1, -1, 1]
    information = np.zeros((size, size))
    for (i, j), value in zip(pairs, values, strict=True):
        information[i, j] = information[j, i] = -value / (4 * step * step)
    strengths, directions = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    # A direction in which the likelihood does not fall is as good as unknown.
    return np.asarray(directions / np.maximum(np.abs(strengths), 1e-2) @ directions.T)
