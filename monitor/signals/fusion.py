"""What a fit learns of several signals with no threshold, which together foretell failure.

The signals are reduced to a few directions. In those, a life follows a mean curve over the share
of it that is used, plus an amount of its own of a few learnt shapes (functional principal
components: Yao, Müller and Wang, 2005).
"""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.wear.base import Array, NonNegative, Number, Positive, Spec
from monitor.wear.calibration import Calibration

Table = tuple[tuple[Number, ...], ...]

# The shares of a life at which curves are given. They close up toward the end.
KNOTS = 1 - np.linspace(1, 0, 24) ** 1.4


class Mix(Spec):
    """How readings become directions. A signal with a knee is taken as asinh(level / knee)."""

    signals: Annotated[tuple[str, ...], Field(min_length=1)]
    knees: tuple[NonNegative, ...]
    centres: tuple[Number, ...]
    spreads: tuple[Positive, ...]
    # Of the signals' scatter, and how far each moves along each direction, in those spreads.
    covariance: Table
    loadings: Table

    @model_validator(mode="after")
    def _lists_are_alike(self) -> Self:
        lists = (self.knees, self.centres, self.spreads, self.loadings, self.covariance)
        if {len(each) for each in (*lists, *self.covariance)} != {len(self.signals)}:
            raise ValueError("each list needs one entry for each of the `signals`. Fit again")
        return self

    def standard(self, levels: Array) -> Array:
        """The levels on the scale on which each signal scatters alike."""
        knees, centres, spreads = np.array([self.knees, self.centres, self.spreads])[..., None]
        bent = np.arcsinh(levels / np.where(knees > 0, knees, 1.0))
        return np.asarray((np.where(knees > 0, bent, levels) - centres) / spreads)

    def levels(self, standard: Array) -> Array:
        """The inverse of `standard`."""
        knees, centres, spreads = np.array([self.knees, self.centres, self.spreads])[..., None]
        bent = standard * spreads + centres
        return np.asarray(np.where(knees > 0, knees * np.sinh(np.clip(bent, -50, 50)), bent))


class Trust(Spec):
    """How far the readings are believed. `fit` tunes these on lives that it held out."""

    noise: Positive = 1.0
    # Readings that are closer than this share of a life count as fewer.
    evidence_span: NonNegative = 0.0
    # The size of what the shapes leave unexplained, and how often in a life it changes.
    stray: Positive = 1.0
    wander: NonNegative = 3.0
    # The power to which evidence is raised, and how fast in a life it fades.
    evidence: Positive = 1.0
    forgetting: NonNegative = 0.0
    # The doubt about the rest of a life that no reading can settle, as a share of it.
    future_sd: NonNegative = 0.05
    # The weight of a life falls with this power of its length.
    caution: NonNegative = 0.0


class Family(Spec):
    """The lives of assets that are run alike.

    Each curve holds its values at the knots for one direction, then for the next.
    """

    loads: tuple[Number, ...] = ()
    lives: Annotated[tuple[Positive, ...], Field(min_length=2, max_length=200)]
    weights: tuple[Positive, ...]
    mean: tuple[Number, ...]
    # How the mean changes with the logarithm of the life, over that of `usual_life`.
    by_life: tuple[Number, ...]
    usual_life: Positive
    shapes: Table
    strays: tuple[Number, ...]


class Fusion(Spec):
    """Several signals that foretell failure together, as a fit has learnt them."""

    mix: Mix
    # The commonest first.
    families: Annotated[tuple[Family, ...], Field(min_length=1)]
    # The readings of this much of a life's clock are taken as one.
    stride: Positive
    trust: Trust = Field(default_factory=Trust)
    calibration: Calibration = Field(default_factory=Calibration)

    @model_validator(mode="after")
    def _curves_are_whole(self) -> Self:
        families = self.families
        sizes = {len(curve) for f in families for curve in (f.mean, f.by_life, f.strays, *f.shapes)}
        whole = sizes == {len(KNOTS) * len(row) for row in self.mix.loadings}
        guesses = {len(each) for family in families for each in (family.lives, family.weights)}
        alike = len({(len(family.shapes), len(family.loads)) for family in families}) == 1
        if not (whole and alike and len(guesses) == 1):
            raise ValueError("its lists do not match each other. Fit again, and do not edit them")
        return self
