"""Finds the columns of signals and conditions."""

from collections import Counter
from collections.abc import Sequence

from monitor.errors import InputError
from monitor.inputs.files.layout.claims import Claims
from monitor.inputs.files.layout.names import POINTS
from monitor.inputs.files.layout.sample import Sample
from monitor.inputs.files.options import listed
from monitor.inputs.values.cells import from_text, kind_of

ByName = dict[str, int]


def signal_column(claims: Claims) -> int | None:
    """The one that the user names, or whose cells are the names of the signals."""
    sample, options = claims.sample, claims.sample.options
    if "signal" in claims.told:
        return claims.told["signal"]
    asked = listed(options.signals, sample.header) or options.known_signals
    if asked == ["all"] or any(sample.match(name) is not None for name in asked):
        return None
    found = [c for c in claims.free("text") if not set(asked).isdisjoint(sample.cells(c))]
    return claims.take(found[0]) if len(found) == 1 else None


def asked_for(claims: Claims, in_rows: bool) -> tuple[ByName, ByName]:
    """The signals and the conditions that the flags or a configuration name."""
    options, header = claims.sample.options, claims.sample.header
    signals, conditions = listed(options.signals, header), listed(options.conditions, header)
    if in_rows:
        return {}, present(claims, conditions or options.known_conditions)
    told = _told(claims, "--conditions", conditions)
    if signals:
        found = {} if signals == ["all"] else _told(claims, "--signals", signals)
    else:
        found = {} if "value" in claims.told else present(claims, options.known_signals)
    only_conditions = all(
        claims.sample.title(c) in options.known_conditions for c in claims.numbers()
    )
    if not conditions and (signals or found or (only_conditions and not claims.sample.alone)):
        told = present(claims, options.known_conditions)
    return found, told


def present(claims: Claims, asked: Sequence[str]) -> ByName:
    found = {name: claims.sample.match(name) for name in asked}
    return {n: claims.take(c) for n, c in found.items() if c is not None and c not in claims.taken}


def by_header(claims: Claims, columns: list[int]) -> ByName:
    names = [_name(claims.sample, column) for column in columns]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{claims.sample.path}: {count} columns are called {name!r}. Rename one."
            )
    return dict(zip(names, map(claims.take, columns), strict=True))


def every_number(claims: Claims) -> list[int]:
    """Every free column of numbers, also one whose numbers begin far down the file."""
    sample, numbers, empty = claims.sample, claims.numbers(), claims.free("empty")
    numbers += [column for column, share in claims.mixed().items() if share >= 0.25]
    for _, cells in sample.body() if empty else ():
        for column in list(empty):
            if (kind := kind_of(cells[column])) != "empty":
                empty.remove(column)
                numbers += [column] * (kind == "number")
    return [c for c in numbers if not (sample.names[c] in POINTS and sample.is_code(c))]


def _told(claims: Claims, option: str, asked: Sequence[str]) -> ByName:
    sample, found = claims.sample, {}
    for name in asked:
        column = sample.told(option, name, claims.by_number)
        if column is None:
            continue
        if column in claims.taken:
            raise InputError(
                f"{sample.path}: {sample.shown([column])} is named twice. Take it out of {option}."
            )
        found[_name(sample, column) if name.isdigit() else name] = claims.take(column)
    return found


def _name(sample: Sample, column: int) -> str:
    return from_text(sample.title(column)) or f"column{column + 1}"
