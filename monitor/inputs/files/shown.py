"""A workbook's cells as a spreadsheet shows them, where that says more than the stored number."""

import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from typing import Any

from monitor.fleet.conversion import is_usual_unit
from monitor.inputs.values.numbers import could_be_either

# Text in quotes, an escaped character, a colour or a padding, and any other character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)')
_ELAPSED = re.compile(r"\[hh?\]", re.IGNORECASE)
_EXCEL_EPOCH = datetime(1899, 12, 30)


def text_of(cell: object) -> str:
    """A cell of a workbook, or a field of JSON, as a text file would hold it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta) and cell >= timedelta():
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    text = "" if cell is None else str(cell)
    # A true number needs no guess at its decimal mark, and a fourth decimal says so.
    return text + "0" if isinstance(cell, float) and could_be_either(text) else text


def as_shown(cell: Any) -> str:
    """With its leading zeros, its per cent or its unit. A number keeps all of its decimals."""
    value = cell.value
    if type(value) in (int, float):
        return _writer(cell.number_format)(value)
    # Strict Open XML stores a span of hours as the date that long after its epoch.
    if type(value) is datetime and value.year < 1980 and _ELAPSED.search(cell.number_format):
        value -= _EXCEL_EPOCH
    return text_of(value)


@lru_cache(maxsize=256)
def _writer(number_format: str) -> Callable[[float], str]:
    """By the format's first section, which is for positive numbers."""
    tokens = _TOKEN.findall(number_format.partition(";")[0])
    codes = "".join(code for _, _, code in tokens)
    words = "".join(a + b + code * (code not in "0#?.,") for a, b, code in tokens).strip()
    if "%" in codes:
        return lambda number: f"{text_of(float(f'{number * 100:.15g}')).removesuffix('.0')} %"
    if is_usual_unit(words) and re.match(r"[0#?]", codes) and not codes.strip().endswith(","):
        return lambda number: f"{text_of(number)} {words}"
    if re.fullmatch(r"[- ]*0[-0 ]*", codes):
        pieces = [None if code == "0" else a + b + code for a, b, code in tokens]
        return text_of if re.search("[€$£¥]", words) else partial(_numbered, pieces)
    return text_of


def _numbered(pieces: list[str | None], number: float) -> str:
    """As in 0042 or P-007. None stands for a digit, and the first takes those that are left over."""
    if number < 0 or not float(number).is_integer():
        return text_of(number)
    places = pieces.count(None)
    digits = str(int(number)).zfill(places)
    parts = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
    return "".join(next(parts) if piece is None else piece for piece in pieces)
