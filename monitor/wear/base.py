"""The building blocks of the maths: arrays, checked parameters, and the normal law."""

from functools import reduce
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Array: TypeAlias = NDArray[Any]

# Strict, or `true` would pass for 1 and "1,5" would fail with a puzzling message.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Chance = Annotated[Number, Field(gt=0, lt=1)]

# Keeps a divisor off zero, and yet leaves the quotient finite.
TINY = 1e-150


class Spec(BaseModel):
    """A section of the configuration."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def total(terms: Array) -> Array:
    """The sum over the first axis, in an order that does not depend on the size of the batch."""
    summed: Array = np.add.accumulate(terms)[-1] if terms[0].size < 200 else reduce(np.add, terms)
    return summed


def normal_cdf(score: Array) -> Array:
    """Page's (1977) approximation: within 0.0002, and several times quicker."""
    score = np.minimum(np.maximum(score, -8.0), 8.0)
    return np.asarray(1.0 / (1.0 + np.exp(score * (-1.5976 - 0.070566 * score * score))))


def positive_normal(random: Generator, mean: float, sd: float, count: int) -> Array:
    """Draws from a normal distribution that is cut at zero."""
    from scipy.special import ndtr, ndtri

    if sd == 0:
        return np.full(count, float(mean))
    return np.asarray(mean + sd * ndtri(random.uniform(ndtr(-mean / sd), 1.0, count)))
