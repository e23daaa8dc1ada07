"""A new model against the one in use."""

from typing import Any, Literal

from msgspec import Struct

from monitor.fleet.decision import Action
from monitor.text.notes import note

Verdict = Literal["clearly better", "probably better", "no better", "worse", "untested"]
FEWEST_TESTED = 8


class ModelSummary(Struct):
    """A model in a few words.

    `life` holds the 5, 50 and 95 % quantiles for a new asset that gets no PM.
    """

    model: str
    unit: str
    life: tuple[float, float, float] | None
    pm: str


class ModelAdvice(Struct):
    """What one model advises for an asset."""

    action: Action
    # The median remaining life, in the model's own unit.
    life_left: float | None


class ChangedAdvice(Struct):
    """An asset for which the two models advise different work."""

    asset: str
    old: ModelAdvice
    new: ModelAdvice


class Contest(Struct, kw_only=True):
    """How a new model did against the one in use, on lives that neither had learnt from."""

    verdict: Verdict = "untested"
    # The lives that both were tested on, those of them that failed, and those that it won.
    tested: int = 0
    failures: int = 0
    won: int = 0
    # In per cent, of the old model and of the new.
    chance_errors: tuple[float, float] | None = None
    reading_errors: tuple[float, float] | None = None
    remarks: list[str] = []

    @property
    def is_better(self) -> bool:
        """Whether the new model is proposed."""
        return self.verdict in ("clearly better", "probably better")


class Comparison(Contest, kw_only=True):
    """A contest, with what a person needs to choose between the two models."""

    old: ModelSummary
    new: ModelSummary
    # The lives that the new model has learnt from, and the older ones that it has left out.
    lives: int
    left_out: int = 0
    # Of so many running assets, so many would get other advice. The most urgent are listed.
    assets: int = 0
    changed: int = 0
    changes: list[ChangedAdvice] = []

    @property
    def is_clear(self) -> bool:
        """Whether `auto` accepts it."""
        return self.verdict == "clearly better"

    def sentences(self) -> list[str]:
        """The verdict, and what it rests on."""
        said = [note(f"comparison.{self.verdict.replace(' ', '_')}")]
        if self.verdict != "untested":
            failures = self.failures or "none"
            said.append(note("comparison.test", lives=self.tested, failures=failures, won=self.won))
        if self.left_out:
            said.append(note("comparison.left_out", lives=self.lives, older=self.left_out))
        return [*map(str, said), *self.remarks]


class Challenger(Struct):
    """A new model and its test. `learnt` has the keys of a type that a fit learns."""

    learnt: dict[str, Any]
    comparison: Comparison
