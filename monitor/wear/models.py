"""The list of wear models."""

from monitor.wear.adaptive import Adaptive
from monitor.wear.wiener import Wiener

AnyModel = Wiener | Adaptive
