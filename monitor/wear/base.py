"""The two building blocks of the maths: arrays, and checked parameters."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

Array: TypeAlias = NDArray[Any]

# Strict, or `true` would pass for 1 and "1,5" would fail with a puzzling message.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Chance = Annotated[Number, Field(gt=0, lt=1)]

TINY = 1e-300


class Spec(BaseModel):
    """A section of the configuration."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def total(terms: Array) -> Array:
    """The sum over the first axis, in an order that does not depend on the size of the batch."""
    summed: Array = np.add.accumulate(terms)[-1]
    return summed
