"""The list of wear models."""

from typing import get_args

from monitor.wear.model import Model
from monitor.wear.models.adaptive import Adaptive
from monitor.wear.models.gamma import Gamma
from monitor.wear.models.inverse_gaussian import InverseGaussian
from monitor.wear.models.level_driven import LevelDriven
from monitor.wear.models.life_curve import LifeCurve
from monitor.wear.models.proportional import ProportionalWiener
from monitor.wear.models.wiener import Wiener

AnyModel = (
    Wiener | ProportionalWiener | Gamma | InverseGaussian | LevelDriven | LifeCurve | Adaptive
)
MODELS: dict[str, type[Model]] = {m.model_fields["kind"].default: m for m in get_args(AnyModel)}
