"""What every decision rule shares."""

from abc import abstractmethod
from dataclasses import dataclass
from math import inf, log
from typing import ClassVar, Literal

from monitor.policy.costs import Costs
from monitor.policy.schedule import Schedule
from monitor.policy.situation import Advice, Ground, Situation
from monitor.policy.tables import Solve, Tables, solve_now
from monitor.wear.base import Chance, Spec
from monitor.wear.elementwise import Numbers, maximum, minimum, where
from monitor.wear.process import Prognosis
from monitor.wear.rul.life import RemainingLife

# Such an early end falls short by this share of a life, on average. The priors count as a few lives.
_SHORTFALL, _PRIOR_LIVES = 0.03, 3.0


@dataclass
class Terms:
    """What a rule may know of a type. `sign` turns a level into wear."""

    process: Prognosis
    costs: Costs
    schedule: Schedule
    sign: float
    baseline: float | None
    inspect_every: float | None
    # The share of a life by which a replacement must come before the median end. See `margin_for`.
    margin: float
    tables: Tables
    solve: Solve = solve_now


def margin_for(costs: Costs, lives: float) -> float:
    """What a model that rests on so many lives cannot vouch for, as a share of a life.

    By Laplace's rule of succession, the next life may end before the model's median by more than
    any that was seen. The margin is where that chance costs as much as the life that is given up.
    """
    odds = costs.breakdown / (_SHORTFALL * (costs.renewal or inf) * (lives + _PRIOR_LIVES))
    return _SHORTFALL * log(max(odds, 1.0))


class Rule(Spec):
    # Whether it plans on later readings, and so needs the doubt about what a PM achieves.
    LOOKS_AHEAD: ClassVar[bool] = False

    rul: Literal["predictive", "plug-in"] = "predictive"
    max_risk: Chance | None = None

    @abstractmethod
    def advise(self, terms: Terms, now: Situation) -> Advice: ...

    def latest(self, terms: Terms, life: RemainingLife, age: Numbers) -> tuple[Numbers, Numbers]:
        """How long a life may be let run, whatever the costs say, and on what `Ground`.

        `age` is the mean time between its PMs so far, or with none its whole age.
        """
        safe = inf if self.max_risk is None else life.quantile(self.max_risk)
        if not terms.margin:
            return safe, Ground.RISK
        median = life.quantile(0.5)
        trusted = maximum(median - terms.margin * (age + median), 1e-6 * median)
        return minimum(trusted, safe), where(trusted < safe, Ground.MARGIN, Ground.RISK)

    def check(self, terms: Terms) -> None:
        """Raises ValueError if the rule cannot work on these terms."""
