"""What a fit found."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, get_args

from monitor.fitting.keys import Keys, called
from monitor.fitting.mode import ModeFit
from monitor.fitting.past.lives import Life
from monitor.fitting.past.mending import Mend
from monitor.fitting.past.own import Rows
from monitor.fitting.past.spending import Spending
from monitor.fitting.verdict import Verdict, of_machines
from monitor.fleet.asset_type import AssetType, Grade
from monitor.fleet.register import Assets, of_one_type
from monitor.text.notes import Note, note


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
    # What the history's events add up to.
    spending: Spending = field(default_factory=Spending)
    # The register's rows for this type.
    rows: Rows = field(repr=False, default_factory=dict)
    # By pattern: its keys with the adaptive model, and why it is left with those, if it is.
    adaptive: dict[str, Keys] = field(repr=False, default_factory=dict)
    unfitted: dict[str, Note] = field(default_factory=dict)

    @property
    def assets(self) -> Assets:
        """The type with its rows."""
        return of_one_type(self.name, self.types[self.name], self.rows.values())

    def without_fitted_points(self, why: Note) -> "Fit":
        """The same with the adaptive model for every pattern."""
        fitted = self.adaptive.keys() & self.modes.keys()
        modes = {name: mode for name, mode in self.modes.items() if name not in fitted}
        table = self.type | {"signals": self.type["signals"] | self.adaptive}
        about = [called(name) for name in fitted]
        notes = [n for n in self.notes if n.code != "fit.note_of" or n.figures["name"] not in about]
        unfitted = self.unfitted | dict.fromkeys(sorted(fitted), why)
        fit = replace(self, type=table, modes=modes, notes=notes, unfitted=unfitted)
        if fit.verdict:
            left = [mode.verdict for mode in modes.values() if mode.verdict]
            weakest = max(left, key=lambda own: get_args(Grade).index(own.grade), default=None)
            rejected = replace(fit.verdict, grade="too weak", notes=[why])
            fit.verdict = of_machines(weakest, self.lives) if weakest else rejected
        table.pop("verdict", None)
        if not (modes or "fusion" in table):
            del table["fitted_on"]
            fit.notes = [said for said in notes if said.code != "fit.unpriced_pm"]
            fit.log_likelihood, fit.pm, fit.standard_errors = None, None, {}
        return fit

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
            "history": asdict(self.spending),
            "unfitted": {pattern: str(why) for pattern, why in self.unfitted.items()},
        }


def keep_adaptive(pattern: str, why: Note) -> Note:
    """The sentence that says why these points have no fitted model."""
    stop = "." * (not str(why).endswith("."))
    return note("fit.keep_adaptive", name=called(pattern), why=why, stop=stop)
