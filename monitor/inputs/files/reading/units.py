"""Brings the levels of one history to one unit for each signal."""

import re
from collections import defaultdict

from monitor.errors import InputError
from monitor.fleet.conversion import SAME, Conversion, conversion, is_unit, is_usual_unit
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.values.cells import narrow
from monitor.text.notes import note

# In a title, these may as well be a direction, a phase or a statistic.
_VAGUE = re.compile(r"[A-FH-Z]|[ahv]|[Mm]in|MIN")
_MOST_KINDS = 20


def unit_in_title(title: str) -> str:
    """What may be the unit in "Vibration (in/s)", "Temp [°F]" or "velocity_ips"."""
    title = narrow(title)
    bracketed = [text.strip() for text in re.findall(r"[(\[]([^\[\]]+?)[)\]](?![)\]])", title)]
    *before, last = re.split(r"[\s_,]+(?!(?i:rms|pk|peak)$)", title)
    # Without brackets, a short word is more often no unit, as in "Temp in".
    plain = before and (len(last) > 2 or re.fullmatch("[mµμu]m|°.", last)) and is_plain_unit(last)
    usual = sorted(filter(is_usual_unit, bracketed), key=is_plain_unit)
    return usual[-1] if usual else last if plain else bracketed[-1] if bracketed else ""


def is_plain_unit(text: str) -> bool:
    """Whether a text can hardly be anything but a unit."""
    return is_usual_unit(text) and not _VAGUE.fullmatch(text)


class Units:
    """A signal's unit is its `level_unit`, or else the first that a file states for it."""

    def __init__(self, vocabulary: Vocabulary | None = None) -> None:
        self._vocabulary = vocabulary
        # The history's only signal. To a type with no signals, it is the plain value.
        self.sole: str | None = None
        self._ways: dict[tuple[str, str, str, bool], tuple[Conversion, str]] = {}
        self._of_series: dict[tuple[str, str], str] = {}
        # By type and signal. A historian's tags measure many kinds of thing under one name.
        self._stated: dict[tuple[str, str], list[str]] = defaultdict(list)

    def way(self, asset: str, name: str, stated: str, in_title: bool) -> tuple[Conversion, str]:
        """How a level of this asset and signal is converted, and to what. A plain value is ""."""
        key = (asset, name, stated, in_title)
        return self._ways.get(key) or self._ways.setdefault(key, self._find(*key))

    def _find(self, asset: str, name: str, stated: str, in_title: bool) -> tuple[Conversion, str]:
        names = self._vocabulary.of_any(asset) if self._vocabulary else None
        unit, may_be_none = None, in_title and not is_plain_unit(stated)
        if self._vocabulary and names:
            is_plain = name == self.sole and not names.known
            unit = self._vocabulary.level_unit(asset, "" if is_plain else name)
        if unit and (found := conversion(stated, unit)):
            return found, unit
        if may_be_none and (unit or not is_usual_unit(stated)):
            return SAME, stated
        if unit and is_unit(unit):
            raise InputError(note("units.refused", stated=stated, unit=unit))
        if (asset, name) not in self._of_series:
            others = self._stated[names.type if names else "", name]
            # A signal or an asset that is named after its column says its own unit.
            known = [*filter(is_plain_unit, [unit_in_title(name or asset)]), *others]
            first = next((own for own in known if conversion(stated, own)), stated)
            others += [first] * (first not in others and len(others) < _MOST_KINDS)
            self._of_series[asset, name] = first
        unit = self._of_series[asset, name]
        found = conversion(stated, unit)
        if found is None and not (may_be_none or _VAGUE.fullmatch(unit)):
            raise InputError(note("units.mixed", stated=stated, unit=unit, asset=asset))
        return found or SAME, unit
