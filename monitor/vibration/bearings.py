"""What is known of a measuring point: its shaft's speed, and the orders of its bearings."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from monitor.errors import InputError
from monitor.text.notes import note
from monitor.vibration.samples import MOST_RPM, checked_unit
from monitor.wear.base import Number, Positive, Spec

MOST_BEARINGS = 8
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


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(
        lambda given: given if isinstance(given, list) else [given],
        json_schema_input_type=kind | list[kind],
    )


class MeasuringPoint(Spec):
    """The keys under a type's `waveforms`, for one point or a pattern of points.

    `unit` and `scale` are for a record that states no unit, as a WAV file cannot.
    """

    rpm: Annotated[Positive, Field(le=MOST_RPM)] | None = None
    bearing: Annotated[list[Bearing], Field(max_length=MOST_BEARINGS), _one_or_more(Bearing)] = []
    orders: Annotated[list[Orders], Field(max_length=MOST_BEARINGS), _one_or_more(Orders)] = []
    unit: str | None = None
    scale: Annotated[Number, Field(gt=1e-12, lt=1e12)] | None = None

    _known_unit = field_validator("unit")(checked_unit)

    @model_validator(mode="after")
    def _few_bearings(self) -> Self:
        if len(self.bearing) + len(self.orders) > MOST_BEARINGS:
            raise ValueError(note("vibration.many_bearings", most=MOST_BEARINGS))
        return self

    def all_orders(self) -> list[Orders]:
        """Those of each bearing, whether it is given by its geometry or by its orders."""
        return [bearing.orders() for bearing in self.bearing] + self.orders


# The same as the columns of a table.
POINT_COLUMNS = ("rpm", *Bearing.model_fields, *Orders.model_fields)


def point_keys(cells: Mapping[str, float]) -> dict[str, Any]:
    """The keys of a point that some of those columns give. Raises InputError.

    A bearing that is given so stands in place of any other.
    """
    keys: dict[str, Any] = {"rpm": cells["rpm"]} if "rpm" in cells else {}
    geometry = {name: cells[name] for name in Bearing.model_fields if name in cells}
    orders = {name: cells[name] for name in Orders.model_fields if name in cells}
    if geometry.get("balls", 0.5) % 1 == 0:
        geometry["balls"] = int(geometry["balls"])
    if orders:
        keys |= {"bearing": [], "orders": orders}
    elif geometry:
        keys |= {"bearing": geometry, "orders": []}
    try:
        checked = MeasuringPoint(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        if own := first.get("ctx", {}).get("error"):
            raise InputError(*own.args) from None
        code = (
            "vibration.column_missing" if first["type"] == "missing" else "vibration.column_wrong"
        )
        raise InputError(note(code, key=first["loc"][-1], wanted=first["msg"].lower())) from None
    return {key: getattr(checked, key) for key in keys}
