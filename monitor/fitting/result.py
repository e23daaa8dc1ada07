"""What a fit found."""

from dataclasses import asdict, dataclass, field
from typing import Any

from monitor.fitting.keys import Keys
from monitor.fitting.mode import ModeFit
from monitor.fitting.past.lives import Life
from monitor.fitting.past.mending import Mend
from monitor.fitting.verdict import Verdict
from monitor.fleet.asset_type import AssetType
from monitor.text.notes import Note


@dataclass
class Fit:
    """A type that was learnt from a history. `Fleet` takes a Fit as it is.

    `type` has the keys of a type in the configuration.
    """

    name: str
    type: Keys
    candidates: list[Keys]
    notes: list[Note]
    verdict: Verdict | None
    # What was found of each named signal, the most telling first.
    signals: list[Keys]
    lives: list[Life] = field(repr=False)
    # The fit of each signal that is a failure mode.
    modes: dict[str, ModeFit] = field(repr=False)
    # These three are those of the only failure mode, where there is just one.
    log_likelihood: float | None = None
    standard_errors: dict[str, float] = field(default_factory=dict)
    pm: Keys | None = None
    # With a configuration: this model against the one in use, as in `/api/v1/models`.
    comparison: Keys | None = None
    # The readings that were left out of the history, and the replacements that were put in.
    mended: list[Mend] = field(repr=False, default_factory=list)

    @property
    def types(self) -> dict[str, AssetType]:
        """The type by its name, as a configuration has it."""
        return {self.name: AssetType.model_validate(self.type)}

    @property
    def warnings(self) -> list[str]:
        """The sentences of the `notes`."""
        return [str(said) for said in self.notes]

    def summary(self) -> dict[str, Any]:
        """What the command prints as JSON."""
        keys = ("type", "log_likelihood", "candidates", "standard_errors", "pm", "warnings")
        return {key: getattr(self, key) for key in keys} | {
            "verdict": self.verdict and self.verdict.summary(),
            "signals": self.signals,
            "comparison": self.comparison,
            "mended": [asdict(mend) for mend in self.mended],
        }
