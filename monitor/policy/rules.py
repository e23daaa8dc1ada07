"""The list of decision rules."""

from monitor.policy.cost_rate import CostRate
from monitor.policy.look_ahead import LookAhead
from monitor.policy.threshold import Threshold

AnyRule = CostRate | LookAhead | Threshold
