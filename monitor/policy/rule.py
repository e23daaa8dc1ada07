"""What every decision rule shares."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from monitor.policy.costs import Costs
from monitor.policy.schedule import Schedule
from monitor.policy.situation import Advice, Situation
from monitor.wear.base import Chance, Spec
from monitor.wear.process import Prognosis


@dataclass
class Terms:
    """What a rule may know of a type. `sign` turns a level into wear."""

    process: Prognosis
    costs: Costs
    schedule: Schedule
    sign: float
    baseline: float | None
    inspect_every: float | None
    plans: dict[Any, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"plans": {}}


class Rule(Spec):
    # Whether it plans on later readings, and so needs the doubt about what a PM achieves.
    LOOKS_AHEAD: ClassVar[bool] = False

    rul: Literal["predictive", "plug-in"] = "predictive"
    max_risk: Chance | None = None

    @abstractmethod
    def advise(self, terms: Terms, now: Situation) -> Advice: ...

    def check(self, terms: Terms) -> None:
        """Raises ValueError if the rule cannot work on these terms."""
