"""What is known of a measuring point: its shaft's speed, and the orders of its bearings."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.text.notes import note
from monitor.wear.base import Number, Positive, Spec

MOST_BEARINGS = 8
MOST_RPM = 1_000_000
_Order = Annotated[Positive, Field(le=200)]


class Orders(Spec):
    """How often a defect strikes in one turn of the shaft. `bsf` is a ball's spin."""

    bpfo: _Order | None = None
    bpfi: _Order | None = None
    bsf: _Order | None = None
    ftf: Annotated[Positive, Field(lt=1)] | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not (self.bpfo or self.bpfi or self.bsf or self.ftf):
            raise ValueError(note("vibration.no_order"))
        if self.bpfo and self.bpfi and self.bpfo > self.bpfi:
            raise ValueError(note("vibration.swapped_orders", bpfo=self.bpfo, bpfi=self.bpfi))
        return self

    def strikes(self) -> dict[str, float]:
        """The order of each part that has one. A damaged ball strikes both races in one spin."""
        ball = self.bsf and 2 * self.bsf
        parts = {"outer": self.bpfo, "inner": self.bpfi, "ball": ball, "cage": self.ftf}
        return {part: order for part, order in parts.items() if order}


class Bearing(Spec):
    """A rolling bearing whose outer race stands still. The contact `angle` is in degrees."""

    balls: Annotated[int, Field(strict=True, ge=3, le=200)]
    ball_diameter: Positive
    pitch_diameter: Positive
    angle: Annotated[Number, Field(ge=0, le=90)] = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        # The second bound leaves room for a count that takes in both rows of a double bearing.
        most = min(0.6, 2 * math.pi / self.balls)
        if not 1 / 400 <= self.ball_diameter / self.pitch_diameter <= most:
            raise ValueError(note("vibration.no_bearing", **dict(self)))
        return self

    def orders(self) -> Orders:
        """Its orders, if the balls roll without slipping."""
        size = self.ball_diameter / self.pitch_diameter
        ratio = size * math.cos(math.radians(self.angle))
        return Orders(
            bpfo=self.balls * (1 - ratio) / 2,
            bpfi=self.balls * (1 + ratio) / 2,
            bsf=(1 - ratio**2) / (2 * size),
            ftf=(1 - ratio) / 2,
        )


class MeasuringPoint(Spec):
    """The keys under a type's `waveforms`, for one point or a pattern of points."""

    rpm: Annotated[Positive, Field(le=MOST_RPM)] | None = None
    bearing: Bearing | Annotated[list[Bearing], Field(max_length=MOST_BEARINGS)] = []
    orders: Orders | Annotated[list[Orders], Field(max_length=MOST_BEARINGS)] = []

    def all_orders(self) -> list[Orders]:
        """Those of each bearing, whether it is given by its geometry or by its orders."""
        bearings = self.bearing if isinstance(self.bearing, list) else [self.bearing]
        stated = self.orders if isinstance(self.orders, list) else [self.orders]
        return [bearing.orders() for bearing in bearings] + stated
