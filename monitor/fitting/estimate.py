"""What an estimator is asked for, and what it gives."""

from dataclasses import dataclass, field

from monitor.fitting.past.history import History
from monitor.wear.calibration import Calibration
from monitor.wear.harm import HarmfulProcess
from monitor.wear.maintenance import Maintenance
from monitor.wear.model import Model
from monitor.wear.models import MODELS
from monitor.wear.models.monotone import Monotone
from monitor.wear.models.trend_model import TrendModel
from monitor.wear.process import Process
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
    onset: bool = False

    @property
    def has_trend(self) -> bool:
        """Whether its mean wear is a trend in age."""
        return issubclass(MODELS[self.model], TrendModel)

    @property
    def is_monotone(self) -> bool:
        """Whether its wear can only grow."""
        return issubclass(MODELS[self.model], Monotone)

    def same_wear(self, other: "Form") -> bool:
        """Whether the two have the same parameters for the wear."""
        ours, theirs = ((f.has_trend, f.trend, f.onset) for f in (self, other))
        return ours == theirs

    def __str__(self) -> str:
        shape = f", {self.trend}" if self.has_trend else ", with an onset" * self.onset
        return f"{self.model}{shape}" + (f", PM: {self.effect}" if self.effect else "")


@dataclass
class Fitted:
    """A form with its numbers, and how well they fit."""

    form: Form
    model: Model
    effect: Maintenance | None
    log_likelihood: float
    parameters: float
    errors: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Where the search ended, so that another can start there.
    point: dict[str, float] = field(default_factory=dict)

    @property
    def aic(self) -> float:
        """Akaike's (1974) criterion. Lower is better."""
        return 2 * self.parameters - 2 * self.log_likelihood

    def process(self, history: History, calibration: Calibration | None = None) -> Process:
        """The live filter for it, to the limit of this history."""
        process = HarmfulProcess if self.form.effect == HARMFUL else Process
        return process(self.model, self.effect, history.end, calibration)
