"""The money at risk, by which the lists are ranked: the chance of a failure times what it adds."""

from functools import lru_cache
from statistics import median

from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.policy.costs import Costs

# A smaller chance, or an unknown one, counts as this. What a failure costs then sets the order.
LEAST_RISK = 0.001


def money_at_risk(decision: Decision, costs: Costs) -> float | None:
    """Until the next inspection. None without prices or a forecast, and once it has failed."""
    if not costs.known or decision.risk is None or decision.action == "failed":
        return None
    return decision.risk * costs.breakdown


class Stakes:
    """What a failure adds to each asset's job. One with no prices counts as the plant's middle one."""

    def __init__(self, assets: Assets) -> None:
        own = {name: assets.costs_of(name) for name, row in assets.rows.items() if row.costs}
        self._own = {name: costs.breakdown for name, costs in own.items() if costs.known}
        self._usual = {n: kind.costs.breakdown for n, kind in assets.items() if kind.costs.known}
        every = [*self._own.values(), *self._usual.values()]
        self._middle, self.are_alike = median(every or [1.0]), len(set(every)) <= 1

    def weight(self, asset: str, type: str, risk: float | None) -> float:
        """The money at risk, as the lists are sorted by it."""
        stake = self._own.get(asset)
        stake = self._usual.get(type, self._middle) if stake is None else stake
        return max(round(risk or 0.0, 4), LEAST_RISK) * stake


@lru_cache(maxsize=2)
def stakes_in(assets: Assets) -> Stakes:
    """Those of this configuration."""
    return Stakes(assets)
