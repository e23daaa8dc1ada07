"""The list of decision rules."""

from monitor.policy.cost_rate import CostRate

AnyRule = CostRate
