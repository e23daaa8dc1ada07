"""The indicators of a type's waveforms, as its signals POINT/INDICATOR."""

from collections.abc import Mapping
from typing import Any

from monitor.fleet.signal import Signal, is_pattern
from monitor.signals.zones import millimetres_a_second
from monitor.vibration.samples import INDICATORS

# The condition that states the shaft's speed, in rpm.
SPEED = "speed"
# These sum up a whole band, and so are steady on a sound machine. The others rest on a few samples,
# or on one line that may be only noise. They are watched only if they are given a limit.
_STEADY = ("velocity", "acceleration", "envelope")
_ERRATIC = {"weight": 0.0, "scatter": 0.3}


def indicator_of(name: str) -> str | None:
    """The indicator that a signal's name or a pattern ends in."""
    point, _, last = name.rpartition("/")
    return last if point and last in INDICATORS else None


def with_indicators(signals: Mapping[str, Signal], bare: Mapping[str, Any]) -> dict[str, Signal]:
    """A type's signals as they were written, with a pattern for each indicator.

    The type's `bare` keys, and those of a pattern that names no indicator, are the velocity's.
    """
    written = dict(signals)
    for name, signal in signals.items():
        is_velocity = millimetres_a_second(signal.level_unit or "mm/s")
        if is_pattern(name) and is_velocity and not indicator_of(name):
            written.setdefault(f"{name.removesuffix('/*')}/velocity", signal)
    written |= {name: Signal() for own in INDICATORS if (name := f"*/{own}") not in written}
    for name, signal in written.items():
        if indicator := indicator_of(name):
            usual: dict[str, Any] = {"level_unit": unit} if (unit := INDICATORS[indicator]) else {}
            usual |= bare if indicator == "velocity" else {} if indicator in _STEADY else _ERRATIC
            unset = {key: own for key, own in usual.items() if key not in signal.model_fields_set}
            written[name] = signal.model_copy(update=unset) if unset else signal
    return written


def names_of(point: str) -> list[str]:
    """A point's name and then, for an axis like de.x, that of its sensor."""
    sensor = point.rpartition(".")[0]
    return [point, sensor] if sensor else [point]
