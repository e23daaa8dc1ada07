"""A new model against the one in use: the figures, and the same in words."""

from typing import Any, Literal

from msgspec import Struct

from monitor.fleet.decision import Action
from monitor.text.figures import figure, units

Verdict = Literal["clearly better", "probably better", "no better", "worse", "untested"]
FEWEST_TESTED = 8

_HEADLINES: dict[Verdict, str] = {
    "clearly better": "The new model is clearly better than the one in use.",
    "probably better": "The new model is probably better than the one in use, but that is not certain.",
    "no better": "The new model is no better than the one in use, as far as these lives can tell.",
    "worse": "The new model is worse than the one in use.",
    "untested": "The new model could not be tested against the one in use.",
}
_ADVICE: dict[Action, str] = {
    "none": "No work",
    "maintain": "Maintain",
    "replace": "Replace",
    "failed": "Failed",
}
NO_PM = "is never advised"
ERROR_NOTE = (
    "The errors are typical ones: of a chance in percentage points, and of a reading as a share "
    "of the way from new to failed."
)


class ModelSummary(Struct):
    """`life` holds the 5, 50 and 95 % quantiles for a new asset that gets no PM."""

    model: str
    unit: str
    life: tuple[float, float, float] | None
    pm: str

    def cells(self) -> list[str]:
        typical = spread = "not known in advance"
        if self.life:
            low, median, high = map(figure, self.life)
            typical, spread = f"{median} {units(self.unit)}", f"{low} to {high} {units(self.unit)}"
        return [self.model, typical, spread, self.pm]


class ModelAdvice(Struct):
    """What one model advises for an asset."""

    action: Action
    # The median remaining life, in the model's own unit.
    life_left: float | None

    def words(self, unit: str) -> str:
        left = f", {figure(self.life_left)} {units(unit)} left" if self.life_left else ""
        return _ADVICE[self.action] + left


class ChangedAdvice(Struct):
    asset: str
    old: ModelAdvice
    new: ModelAdvice


class Comparison(Struct, kw_only=True):
    verdict: Verdict
    old: ModelSummary
    new: ModelSummary
    # The lives that the new model has learnt from, and the older ones that it has left out.
    lives: int
    left_out: int = 0
    # The lives that both were tested on, those of them that failed, and those that it won.
    tested: int = 0
    failures: int = 0
    won: int = 0
    # In per cent, of the old model and of the new.
    chance_errors: tuple[float, float] | None = None
    reading_errors: tuple[float, float] | None = None
    remarks: list[str] = []
    # Of so many running assets, so many would get other advice. The most urgent are listed.
    assets: int = 0
    changed: int = 0
    changes: list[ChangedAdvice] = []

    @property
    def is_better(self) -> bool:
        return self.verdict in ("clearly better", "probably better")

    @property
    def is_clear(self) -> bool:
        """Whether `auto` accepts it."""
        return self.verdict == "clearly better"

    def sentences(self) -> list[str]:
        said = [_HEADLINES[self.verdict]]
        if self.verdict != "untested":
            said.append(
                f"Both were tested on {self.tested} lives, in readings that neither had learnt "
                f"from, and {self.failures or 'none'} of those lives ended in failure. "
                f"The new model forecast {self.won} of the {self.tested} better."
            )
        if self.left_out:
            said.append(
                f"The latest lives wear differently from those before. So the new model has learnt "
                f"from the latest {self.lives} alone, and {self.left_out} older ones are left out."
            )
        return said + self.remarks

    def rows(self) -> list[list[str]]:
        names = ["Model", "Typical life with no PM", "Nine in ten last", "A PM"]
        rows = [list(row) for row in zip(names, self.old.cells(), self.new.cells(), strict=True)]
        if self.old.pm == self.new.pm == NO_PM:
            rows.pop()
        errors = {
            "Error in the chance of failure": self.chance_errors,
            "Error in a later reading": self.reading_errors,
        }
        return rows + [[name, *map("{:.1f} %".format, e)] for name, e in errors.items() if e]

    def advice_sentence(self) -> str:
        if not self.assets:
            return "No asset is running, so no advice would change."
        said = f"The advice would change for {self.changed or 'none'} of {self.assets:,} running assets."
        return said + f" These are the first {len(self.changes)}." * (
            self.changed > len(self.changes)
        )

    def advice_rows(self) -> list[list[str]]:
        return [
            [change.asset, change.old.words(self.old.unit), change.new.words(self.new.unit)]
            for change in self.changes
        ]


class Challenger(Struct):
    """`learnt` has the keys of a type that a fit learns."""

    learnt: dict[str, Any]
    comparison: Comparison
