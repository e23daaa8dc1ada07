"""Finds a column that tells several series of one asset apart.

Several series show in three ways. They are read in the same round, at the same time or nearly.
The level jumps whenever the column changes. Or, in a long file, they stand one below the other,
over the same span.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from operator import itemgetter

from monitor.fleet.conversion import conversion
from monitor.inputs.files.detection import names
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.options import ONE_SERIES, typed
from monitor.inputs.files.reading.tables import Table, first_level
from monitor.inputs.notes import joined, located, quoted
from monitor.inputs.values.numbers import is_missing
from monitor.inputs.values.words import plain
from monitor.text.notes import Note, note

# A row's cells, its asset, its time as a number, and its value.
Point = tuple[list[str], str, float, float]
# A round takes no more than this share of the gap to the next.
_ROUND = 0.1
# Levels are apart if they differ by this many of their own steps.
_APART = 3
_MOST_SERIES = 2000
_STRETCH = 20_000
# An asset under such a title is a historian's tag.
_TAGS = ("tag", "tagname", "tagid", "tagpath", "varname", "pipoint", "entityid")
_MOMENTS = frozenset(["before", "after", "pre", "post", "asfound", "asleft", "vorher", "nachher"])


@dataclass(slots=True)
class _Series:
    start: float
    end: float
    time: float
    value: float
    total: float
    count: int = 1
    steps: float = 0.0
    ties: int = 0

    def add(self, time: float, value: float) -> None:
        self.start, self.end = min(self.start, time), max(self.end, time)
        self.steps += abs(value - self.value)
        self.ties += time == self.time
        self.time, self.value = time, value
        self.total, self.count = self.total + value, self.count + 1


@dataclass(slots=True)
class _Split:
    """One asset's rows, as one column would split them."""

    cell: str
    series: dict[str, _Series] = field(default_factory=dict)
    switches: int = 0
    same_round: int = 0
    jumps: float = 0.0

    def add(self, cell: str, time: float, value: float) -> None:
        own = self.series.get(cell)
        if cell != self.cell:
            last = self.series[self.cell]
            self.cell, self.switches = cell, self.switches + 1
            self.jumps += abs(value - last.value)
            self.same_round += abs(time - last.time) <= (
                _ROUND * abs(time - own.time) if own else 0
            )
        if own is None:
            self.series[cell] = _Series(time, time, time, value, value)
        else:
            own.add(time, value)


class _Evidence:
    """Over the assets that the column would split."""

    def __init__(self, splits: Iterable[_Split]) -> None:
        split = [s for s in splits if len(s.series) > 1]
        series = [one for s in split for one in s.series.values()]
        rows, switches = sum(one.count for one in series), sum(s.switches for s in split)
        steps, same_round = rows - len(series), sum(s.same_round for s in split)
        self.splits, self.steps = bool(split), steps
        self.step = sum(one.steps for one in series) / max(steps, 1)
        self.recurs = rows >= 1.5 * len(series)
        self.resolves = sum(one.ties for one in series) <= 0.1 * rows
        self.one_round = same_round == switches > 1
        self.even = all(
            2 * min(counts) >= max(counts)
            for counts in ([one.count for one in s.series.values()] for s in split)
        )
        self.switching = switches / max(rows - len(split), 1)
        pairs = [
            p for s in split for p in pairwise(sorted(s.series.values(), key=lambda x: x.start))
        ]
        # The first round can be told only now that the gaps between rounds are known.
        same_round += sum(0 < b.start - a.start <= _slack(a) for a, b in pairs)
        stacked = [(a, b) for a, b in pairs if b.start < a.end] if self.switching < 0.01 else []
        self.stacked = 2 * len(stacked) >= len(pairs) > 0
        self.together = (same_round >= 0.3 * switches and same_round >= 0.1 * rows > 0) or (
            self.stacked and 2 * sum(_in_step(*pair) for pair in stacked) >= len(stacked)
        )
        if self.stacked:
            gap = sum(abs(a.total / a.count - b.total / b.count) for a, b in stacked) / len(stacked)
        else:
            often = switches > len(pairs) + 1 and self.switching >= 0.2
            gap = sum(s.jumps for s in split) / switches if often else 0.0
        self.apart = self.recurs and gap > _APART * self.step


def _slack(series: _Series) -> float:
    return _ROUND * (series.end - series.start) / max(series.count - 1, 1)


def _in_step(one: _Series, other: _Series) -> bool:
    return min(abs(one.start - other.start), abs(one.end - other.end)) <= _slack(one)


def split_series(draft: Draft) -> None:
    """Makes an asset of each series, where that is certain. Where it is likely, it asks."""
    layout, given = draft.layout, len(draft.layout.of("asset"))
    while True:
        layout.from_historian |= any(draft.names[c] in _TAGS for c in layout.of("asset"))
        if (column := _series_column(draft)) is None:
            return
        further = sorted([*layout.of("asset")[given:], column])
        draft.release("id", column)
        draft.release("asset", *further)
        draft.take("asset", *further)
        handle, signals = layout.handle(column), len(layout.measured) == 1
        named = note("layout.as_signals", given=typed("signal_column", handle)) if signals else ""
        keep = typed("where", f"{handle}={draft.cells(column)[0]}")
        draft.notes.append(draft.about("layout.split", column, keep=keep, signals=named))


def _points(draft: Draft) -> Iterator[Point]:
    """From a trial reading by the layout so far."""
    in_rows = draft.has("signal_name")
    for cells, rows in Table(draft.path, draft.layout).lines():
        for row in rows[:1]:
            name, value = first_level(row.value, row.values)
            meter = row.clock if row.number is None else row.number
            at = row.time.timestamp() if row.time else meter
            if value is not None and at is not None:
                yield cells, f"{row.asset}/{name}" if in_rows else row.asset, at, value


def _candidates(draft: Draft) -> list[int]:
    """The free columns of words or whole numbers."""
    if draft.options.one_series or not draft.layout.measured:
        return []
    found = []
    # An id that repeats names no message, and may name a point.
    ids = [c for c in draft.layout.of("id") if len(set(draft.cells(c))) < len(draft.cells(c))]
    units = [c for c in draft.layout.of("unit") if c not in draft.layout.of("asset", "signal_name")]
    for column in draft.free() + ids + units:
        cells, name = set(draft.cells(column)), draft.names[column]
        coded = draft.is_code(column)
        if name in names.REPEATS or not cells or set(map(plain, cells)) <= _MOMENTS:
            continue
        if name in names.POINTS | names.PLACES or draft.kinds[column] == "text" or coded:
            found.append(column)
        elif draft.kinds[column] == "number" and not any("." in c or "," in c for c in cells):
            # Such as 1H and 2V, which read as a number with a unit.
            found += [column] * any(cell[-1].isalpha() for cell in cells)
    return found


def _series_column(draft: Draft) -> int | None:
    splits = _splits(_candidates(draft), _points(draft))
    for column in draft.layout.of("unit"):
        # Units that can be converted are of one series.
        if all(_convertible(split.series) for split in splits.get(column, {}).values()):
            splits.pop(column, None)
    # Where no column names the asset, the only column of words may.
    unnamed = not draft.has("asset") and sum(draft.kinds[c] == "text" for c in splits) == 1
    weighed = {column: _Evidence(assets.values()) for column, assets in splits.items()}
    verdicts = {c: _verdict(draft, c, seen, unnamed) for c, seen in weighed.items() if seen.splits}

    def rank(column: int) -> tuple[object, ...]:
        name = draft.names[column]
        return (name not in names.POINTS, name not in names.PLACES, weighed[column].step, column)

    for wanted in ("split", "ask", "note"):
        found = sorted((c for c in verdicts if verdicts[c] == wanted), key=rank)
        if not found:
            continue
        column = found[0]
        if wanted == "split":
            return column
        asset, split = max(splits[column].items(), key=lambda item: len(item[1].series))
        doubt = _doubt(draft, column, asset, list(split.series))
        if wanted == "ask":
            choices = doubt.figures["choices"] | ONE_SERIES
            raise located(note("layout.or_one_series", fault=doubt, choices=choices), draft.path)
        draft.notes.append(doubt)
    return None


def _convertible(cells: Iterable[str]) -> bool:
    units = [cell for cell in cells if not is_missing(cell)]
    return all(conversion(unit, units[0]) for unit in units[1:])


def _splits(columns: list[int], points: Iterator[Point]) -> dict[int, dict[str, _Split]]:
    """By column and asset. The rows are put in order of time a stretch at once, to bound the memory."""
    splits: dict[int, dict[str, _Split]] = {column: {} for column in columns}
    rows = 0
    kept = (({c: cells[c] for c in splits}, asset, at, value) for cells, asset, at, value in points)
    while splits and (stretch := list(islice(kept, _STRETCH))):
        rows += len(stretch)
        stretch.sort(key=itemgetter(2))
        for column, assets in list(splits.items()):
            for own, asset, time, value in stretch:
                split = assets.get(asset) or assets.setdefault(asset, _Split(own[column]))
                split.add(own[column], time, value)
            counts = [len(split.series) for split in assets.values()]
            # A column that is new on every row, such as a sample's number, tells nothing apart.
            if max(counts) > _MOST_SERIES or sum(counts) > 0.8 * rows > 2 * _STRETCH:
                del splits[column]
    return splits


def _verdict(draft: Draft, column: int, seen: _Evidence, unnamed: bool) -> str | None:
    name = draft.names[column]
    worded = not draft.is_code(column)
    if column in draft.layout.of("unit"):
        return "ask"
    if name in names.UNITS and worded:
        units = {plain(cell) for cell in draft.distinct(column, 50)} - {""}
        return "ask" if len(units) > 1 else None
    shows = seen.together or seen.apart
    if name in names.POINTS and (seen.recurs or worded) and (shows or worded):
        return "split"
    if name in names.POINTS | names.PLACES and seen.recurs and shows:
        return "split"
    if not seen.recurs:
        return "ask" if seen.one_round and worded else None
    if seen.together and seen.apart:
        return "split" if worded else "ask"
    if seen.together:
        return "ask" if seen.resolves or seen.even else None
    if seen.apart and seen.steps >= 4:
        # A number that goes with the level may be a condition, or the same thing measured again.
        return "ask" if worded or seen.stacked or seen.switching >= 0.9 else "note"
    is_likely = name in names.POINTS or (worded and unnamed and name not in names.LABELS)
    return "note" if is_likely else None


def _doubt(draft: Draft, column: int, asset: str, cells: list[str]) -> Note:
    *_, handle = handles = [draft.layout.handle(c) for c in [*draft.layout.of("asset"), column]]
    keeps, is_number = [f"{handle}={cell}" for cell in cells], draft.kinds[column] == "number"
    return draft.about(
        "layout.series",
        column,
        asset=asset,
        cells=quoted(cells, 4),
        split=joined([typed("asset_column", own) for own in handles]),
        keep=typed("where", keeps[0]),
        condition=note("layout.as_condition", given=typed("conditions", handle))
        if is_number
        else "",
        choices={"asset_column": [handles], "where": keeps, "conditions": [handle] * is_number},
    )
