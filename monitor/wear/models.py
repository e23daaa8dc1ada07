"""The list of wear models."""

from typing import get_args

from monitor.wear.adaptive import Adaptive
from monitor.wear.gamma import Gamma
from monitor.wear.inverse_gaussian import InverseGaussian
from monitor.wear.life_curve import LifeCurve
from monitor.wear.model import Model
from monitor.wear.proportional import ProportionalWiener
from monitor.wear.wiener import Wiener

AnyModel = Wiener | ProportionalWiener | Gamma | InverseGaussian | LifeCurve | Adaptive
MODELS: dict[str, type[Model]] = {m.model_fields["kind"].default: m for m in get_args(AnyModel)}
