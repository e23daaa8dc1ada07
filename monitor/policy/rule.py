"""What every decision rule shares."""

from abc import abstractmethod
from dataclasses import dataclass, field
from math import inf
from typing import ClassVar, Literal

from monitor.policy.schedule import Schedule
from monitor.policy.situation import Advice, Ground, Situation
from monitor.policy.tables import Solve, Tables, solve_now
from monitor.wear.base import Chance, Spec
from monitor.wear.elementwise import Numbers, anywhere, maximum, minimum, where
from monitor.wear.process import Prognosis
from monitor.wear.rul.life import RemainingLife


@dataclass
class Terms:
    """What a rule may know of a type. An asset's own figures are in the `Situation`."""

    process: Prognosis
    schedule: Schedule
    # Turns a level into wear.
    sign: float
    # The type's own, as wear.
    baseline: float | None
    tables: Tables = field(default_factory=Tables)
    solve: Solve = solve_now


class Rule(Spec):
    """A way to choose between a PM, a replacement and waiting, for a batch of assets."""

    # Whether it plans on later readings, and so needs the doubt about what a PM achieves.
    LOOKS_AHEAD: ClassVar[bool] = False

    rul: Literal["predictive", "plug-in"] = "predictive"
    max_risk: Chance | None = None

    @abstractmethod
    def advise(self, terms: Terms, now: Situation) -> Advice:
        """What to do with each asset, and when to look again."""

    def latest(self, life: RemainingLife, age: Numbers, margin: Numbers) -> tuple[Numbers, Numbers]:
        """How long a life may be let run, whatever the costs say, and on what `Ground`.

        `age` is the mean time between its PMs so far, or with none its whole age.
        """
        safe = inf if self.max_risk is None else life.quantile(self.max_risk)
        if not anywhere(margin):
            return safe, Ground.RISK
        median = life.quantile(0.5)
        trusted = where(margin > 0, maximum(median - margin * (age + median), 1e-6 * median), inf)
        return minimum(trusted, safe), where(trusted < safe, Ground.MARGIN, Ground.RISK)

    def check(self, terms: Terms) -> None:
        """Raises ValueError if the rule cannot work on these terms."""
