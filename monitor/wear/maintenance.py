"""What a preventive maintenance does to the wear."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from monitor.text.notes import note
from monitor.wear import kalman
from monitor.wear.base import Array, NonNegative, Positive, Share, Spec, positive_normal
from monitor.wear.kalman import Gaussian


class Effect(Spec):
    """Any PM may multiply the wear rate by `factor` (Zhang, Gaudoin and Xie, 2015)."""

    # Whether the wear that it can remove is counted from the last PM, and not from new.
    ANCHORED: ClassVar[bool] = False

    max: Annotated[int, Field(ge=0, strict=True)] | None = None
    factor: Positive = 1.0
    factor_var: NonNegative = 0.0

    def apply(self, state: Gaussian) -> Gaussian:
        """The belief after a PM that went well."""
        return (
            kalman.scale_pace(state, self.factor, self.factor_var) if self.changes_rate else state
        )

    def draw(self, random: Generator, count: int) -> tuple[Array, Array]:
        """For simulated PMs: the factor on the rate, and the share of removable wear that stays."""
        return positive_normal(random, self.factor, self.factor_var**0.5, count), np.ones(count)

    def reanchor(self, state: Gaussian) -> Gaussian:
        """The belief once the level after the PM is known."""
        return state

    def outcomes(self) -> list[tuple[float, float, float]]:
        """The chance, mean and variance of the share of wear that stays. Empty if none is removed."""
        return []

    @property
    def changes_rate(self) -> bool:
        """Whether a PM may multiply the wear rate."""
        return bool(np.any(self.factor != 1) or np.any(self.factor_var))

    @property
    def lognormal(self) -> bool:
        """Whether the factor is lognormal, and not normal."""
        return False

    @property
    def harm_chance(self) -> float:
        """The chance that a PM adds wear."""
        return 0.0


class RateEffect(Effect):
    """The PM leaves the level as it is."""

    effect: Literal["rate"] = "rate"
    factor: Positive = Field(...)
    factor_law: Literal["normal", "lognormal"] | None = None

    @property
    def changes_rate(self) -> bool:
        return True

    @property
    def lognormal(self) -> bool:
        """Unless told, wherever a normal factor would be negative over 2 % of the time."""
        if self.factor_law is None:
            return self.factor_var > (self.factor / 2) ** 2
        return self.factor_law == "lognormal"

    def draw(self, random: Generator, count: int) -> tuple[Array, Array]:
        if not self.lognormal:
            return super().draw(random, count)
        log_var = np.log1p(self.factor_var / self.factor**2)
        return self.factor * random.lognormal(-log_var / 2, np.sqrt(log_var), count), np.ones(count)


class Removal(Effect):
    """Arithmetic reduction of degradation: the PM removes the share `rho` of some wear."""

    rho: Share
    rho_var: NonNegative = 0.0

    def apply(self, state: Gaussian) -> Gaussian:
        return self.reanchor(self._keep(super().apply(state), 1.0 - self.rho))

    def draw(self, random: Generator, count: int) -> tuple[Array, Array]:
        factors, _ = super().draw(random, count)
        return factors, 1.0 - random.normal(self.rho, self.rho_var**0.5, count)

    def outcomes(self) -> list[tuple[float, float, float]]:
        return [(1.0 - self.harm_chance, 1.0 - self.rho, self.rho_var)]

    def _keep(self, state: Gaussian, kept: float) -> Gaussian:
        removed, wear = 1.0 - kept, state.level - state.anchor
        wear_var = state.level_var + state.anchor_var - 2 * state.level_anchor
        return state._replace(
            level=state.anchor + kept * wear,
            level_var=kept * kept * state.level_var
            + 2 * kept * removed * state.level_anchor
            + removed * removed * state.anchor_var
            + self.rho_var * (wear * wear + wear_var),
            level_pace=kept * state.level_pace + removed * state.pace_anchor,
            level_anchor=kept * state.level_anchor + removed * state.anchor_var,
        )


class Ard1(Removal):
    """Removes a share of the wear gained since the last PM (Leroy et al., 2022)."""

    effect: Literal["ard1"] = "ard1"
    ANCHORED: ClassVar[bool] = True

    def reanchor(self, state: Gaussian) -> Gaussian:
        return state._replace(
            anchor=state.level,
            anchor_var=state.level_var,
            level_anchor=state.level_var,
            pace_anchor=state.level_pace,
        )


class ArdInf(Removal):
    """Removes a share of all wear, or adds one when it is botched (Corset et al., 2024)."""

    effect: Literal["ard-inf"] = "ard-inf"
    rho_worse: NonNegative | None = None
    p_good: Share = 1.0

    @model_validator(mode="after")
    def _harm_has_a_size(self) -> Self:
        if self.p_good < 1 and self.rho_worse is None:
            raise ValueError(note("wear.harm_has_no_size"))
        return self

    @property
    def harm_chance(self) -> float:
        return 1.0 - self.p_good

    def harm(self, state: Gaussian) -> Gaussian:
        """The belief after a PM that went badly."""
        worse = 0.0 if self.rho_worse is None else self.rho_worse
        return self._keep(Effect.apply(self, state), 1.0 + worse)

    def outcomes(self) -> list[tuple[float, float, float]]:
        botched = (self.harm_chance, 1.0 + (self.rho_worse or 0.0), self.rho_var)
        return super().outcomes() + [botched] * (self.harm_chance > 0)

    def draw(self, random: Generator, count: int) -> tuple[Array, Array]:
        factors, kept = super().draw(random, count)
        botched = random.random(count) < self.harm_chance
        return factors, kept + botched * (self.rho + (self.rho_worse or 0.0))


Maintenance = RateEffect | Ard1 | ArdInf
EFFECTS: dict[str, type[Maintenance]] = {"rate": RateEffect, "ard1": Ard1, "ard-inf": ArdInf}
