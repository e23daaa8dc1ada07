"""Doubts about a column that would be the value only because it holds numbers."""

import re
from itertools import pairwise

from monitor.inputs.files.layout import names
from monitor.inputs.files.layout.sample import Sample

_MONEY = re.compile(r"[€$£¥]|\b(EUR|USD|GBP|CHF)\b")
# Fewer numbers may rise by one, or stay the same, by chance.
_ENOUGH = 8


def looks_like(sample: Sample, column: int, assets: list[int], time: int) -> str | None:
    """What the column seems to be, if that is no measurement."""
    title, cells = sample.title(column), sample.cells(column)
    if names.says_cost(title) or any(map(_MONEY.search, cells)):
        return "a cost"
    if names.says_count(title):
        return "a counter"
    if not cells or not all(cell.isdecimal() for cell in cells):
        return None
    if names.says_id(title) or any(len(cell) > 2 and cell[0] == "0" for cell in cells):
        return "an id"
    if len(cells) >= _ENOUGH and all(int(b) - int(a) == 1 for a, b in pairwise(cells)):
        return "a counter"
    owners = {tuple(row[c] for c in assets) for row in sample.data}
    pairs = {(*(row[c] for c in assets), row[column]) for row in sample.data}
    moments = {row[time] for row in sample.data}
    fixed = len(pairs) == len(owners) == len(set(cells)) > 1 and len(moments) > 1
    return "an id" if fixed and len(cells) >= 2 * len(owners) else None
