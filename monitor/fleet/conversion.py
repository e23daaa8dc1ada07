"""Converts a level from the unit that it states to another, as plants spell them.

pint is slow to load, so that waits until two units really differ.
"""

import logging
import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache
from math import isclose
from typing import Any, NamedTuple

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import THRESHOLD_SUFFIX, Reading
from monitor.text.notes import note

log = logging.getLogger("monitor")

# By pint's name, the spellings in lower case and without spaces.
_SPELLINGS = {
    "um": "um μm micron microns micrometer micrometre",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "inch": 'in inch inches "',
    "thou": "mil mils thou",
    "inch/s": "ips",
    "s": "s sec secs second seconds",
    "h": "h hr hrs hour hours",
    "year": "yr year",
    "degC": "c °c degc deg.c degreec degreesc celsius cel",
    "degF": "f °f degf deg.f degreef degreesf fahrenheit",
    "K": "k kelvin",
    "g": "g gs g's",
    "percent": "% pct percent",
    "A": "a amp amps",
    "V": "v volt volts",
    "ohm": "ω ohm ohms",
    "inH2O": "inh2o inwc inwg",
    "gallon/min": "gpm",
    # Both count turns. To pint a hertz is a radian a second.
    "revolution/min": "rpm cpm 1/min u/min r/min",
    "revolution/s": "hz",
    # Logarithms and makers' own measures convert to nothing else.
    "[dB]": "db",
    "[gE]": "ge",
}
_AS_THEY_ARE = "cm m km ft min bar mbar psi Pa hPa kPa MPa mmHg inHg mmH2O ppm mg kg lb mA kA mV kV"
_AS_THEY_ARE += " W kW N kN l ml cSt"
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_NAMES |= {name.lower(): name for name in _AS_THEY_ARE.split()}
_BY_CASE = {"mPa": "mPa", "Nm": "N*m", "nm": "nm"}
# A g is an acceleration, or else a mass.
_ALSO = {"g": "standard_gravity", "mg": "millistandard_gravity"}
_AMPLITUDES = {
    "peak-to-peak": r"pk?[- ]?pk?|peak[- ](to[- ])?peak",
    "peak": r"(0-)?(pk|peak)|0-p",
    "rms": r"rms|eff",
}
_PRESSURE = re.compile(r"(m?bar|psi|[km]pa)\(?(?:(g|gauge|ü)|a|abs)\)?", re.IGNORECASE)
# pint evaluates what it is given, so it gets only names, and squares and cubes of them.
_FACTOR = r"[^\W\d]\w{0,30}(\*\*[23])?"
_EXPRESSION = re.compile(rf"{_FACTOR}([*/]{_FACTOR}){{0,3}}")
_LONGEST = 60


class _Unit(NamedTuple):
    expression: str
    # Whether it is one of the usual spellings, which needs no look into pint.
    usual: bool
    amplitude: str = ""
    # Of a pressure that says so.
    gauge: bool | None = None


class Conversion(NamedTuple):
    """Turns a level in one unit into the same level in another."""

    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, level: float) -> float:
        """Rounded, so that 0.1 in is 2.54 mm, and 32 °F is 0 °C."""
        if self == SAME:
            return level
        converted = level * self.scale + self.offset
        return float(f"{round(converted, 9) if self.offset else converted:.11g}") + 0.0


SAME = Conversion()


def is_usual_unit(text: str) -> bool:
    """Whether a text is a unit that plants often use."""
    return _parsed(text).usual


@lru_cache(maxsize=1024)
def conversion(stated: str, wanted: str) -> Conversion | None:
    """The way from one unit to the other. None if there is none, as from a peak to an RMS."""
    one, other = _parsed(stated), _parsed(wanted)
    if "" not in (one.amplitude, other.amplitude) and one.amplitude != other.amplitude:
        return None
    if one.expression in ("", other.expression):
        found: Conversion | None = SAME
    else:
        ways = (
            _linear(first, second)
            for first in dict.fromkeys([one.expression, _ALSO.get(one.expression)])
            for second in dict.fromkeys([other.expression, _ALSO.get(other.expression)])
            if first and second
        )
        found = next(filter(None, ways), None)
    if found and {one.gauge, other.gauge} == {True, False}:
        air = _linear("atm", other.expression)
        return air and Conversion(found.scale, air.scale if one.gauge else -air.scale)
    return found


def is_unit(text: str) -> bool:
    """Whether a text is a unit at all. A `level_unit` may be any word for people."""
    return is_usual_unit(text) or _in_pint(_parsed(text).expression) is not None


def in_level_unit(level: float, stated: str, level_unit: str | None) -> float:
    """A level that states its unit, in its signal's. Raises InputError if it cannot be converted."""
    return _told(stated[: _LONGEST + 1], level_unit)(level) if level_unit else level


def converted(reading: Reading, level_unit: Callable[[str], str | None]) -> Reading:
    """A reading that has a `unit`, without it. `level_unit` gives that of each name, or of ""."""
    unit, value = reading.unit or "", reading.value
    values = {
        name: in_level_unit(level, unit, level_unit(name.removesuffix(THRESHOLD_SUFFIX)))
        for name, level in (reading.values or {}).items()
    }
    value = None if value is None else in_level_unit(value, unit, level_unit(""))
    return replace(reading, value=value, values=values or None, unit=None)


@lru_cache(maxsize=1024)
def _told(stated: str, level_unit: str) -> Conversion:
    """The cache has each conversion logged once."""
    found, units = conversion(stated, level_unit), {"stated": stated, "unit": level_unit}
    if found is None and is_unit(level_unit):
        raise InputError(note("units.refused", **units))
    if found != SAME:
        log.warning("%s", note("units.converts" if found else "units.unchecked", **units))
    return found or SAME


@lru_cache(maxsize=1024)
def _parsed(text: str) -> _Unit:
    if len(text) > _LONGEST:
        return _Unit("?", False)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).strip()
    for amplitude, words in _AMPLITUDES.items():
        at_an_end = rf"^({words})\b[\s,]*|[\s_,(-]*({words})\)?$"
        if (rest := re.sub(at_an_end, "", text, flags=re.IGNORECASE)) != text:
            return _parsed(rest)._replace(amplitude=amplitude)
    whole = re.sub(r"\s", "", text.replace(" per ", "/"))
    if pressure := _PRESSURE.fullmatch(whole):
        return _parsed(pressure[1])._replace(gauge=bool(pressure[2]))
    factors = [_factor(part) for part in ([whole] if whole.lower() in _NAMES else whole.split("/"))]
    unit = _Unit("/".join(name for name, _ in factors), all(usual for _, usual in factors))
    # Words may follow a unit, as in "mm wear" or "ppm Fe". But "in service" is no inch.
    first, _, rest = text.partition(" ")
    if not unit.usual and rest and "/" not in rest and not re.fullmatch("(?i)in|[a-z]", first):
        return _parsed(first) if _parsed(first).usual else unit
    return unit


def _factor(text: str) -> tuple[str, bool]:
    base = re.sub(r"(?<=\D)\^?[23]$", "", text)
    name = _BY_CASE.get(base) or _NAMES.get(base.lower())
    return (name or base.replace("·", "*")) + f"**{text[-1:]}" * (base != text), name is not None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _in_pint(expression: str) -> Any:
    try:
        return _registry().Unit(expression) if _EXPRESSION.fullmatch(expression) else None
    except Exception:  # pint raises whatever its parser does.
        return None


def _linear(one: str, other: str) -> Conversion | None:
    source, target = _in_pint(one), _in_pint(other)
    if source is None or target is None:
        return None
    registry = _registry()
    try:
        # An angle and a per cent both have no dimension, and yet one is not the other.
        if registry.get_root_units(source)[1] != registry.get_root_units(target)[1]:
            return None
        zero, half, full = (float(registry.convert(x, source, target)) for x in (0.0, 50.0, 100.0))
    except (TypeError, ValueError, ArithmeticError):
        return None
    if not isclose(half - zero, full - half):
        return None
    return Conversion(float(f"{(full - zero) / 100:.14g}"), float(f"{zero:.14g}"))
