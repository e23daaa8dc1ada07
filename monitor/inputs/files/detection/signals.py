"""Finds the columns, or the rows, of signals and conditions."""

from collections.abc import Mapping, Sequence

from monitor.errors import InputError
from monitor.inputs.files.detection.draft import Draft
from monitor.inputs.files.detection.names import POINTS
from monitor.inputs.files.layout import Role
from monitor.inputs.files.options import listed, typed
from monitor.inputs.notes import located
from monitor.inputs.values.cells import from_text, kind_of
from monitor.text.notes import note


def take_asked(draft: Draft) -> None:
    """Takes the signals and the conditions that the options or a configuration name."""
    options = draft.options
    signals, conditions = (
        listed(own, draft.header) for own in (options.signals, options.conditions)
    )
    if not draft.has("signal_name"):
        draft.take("signal_name", _column_of_names(draft, signals or options.known_signals))
    if draft.has("signal_name"):
        take_present(draft, "condition", conditions or options.known_conditions)
        titled = {draft.layout.match(name): name for name in signals if name != "all"}
        asked = {c: titled[c] for c in draft.free("number", "empty") if c in titled}
        take_quantities(draft, [*draft.layout.of("value"), *asked], asked)
        return
    _take_told(draft, "condition", "conditions", conditions)
    if signals != ["all"]:
        _take_told(draft, "signal", "signals", signals)
    if not signals and not draft.has("value"):
        take_present(draft, "signal", [*options.known_signals, *_of_a_tidy_file(draft)])
    only_conditions = all(draft.header[c] in options.known_conditions for c in draft.numbers())
    if not conditions and (signals or draft.has("signal") or (only_conditions and not draft.alone)):
        take_present(draft, "condition", options.known_conditions)


def _of_a_tidy_file(draft: Draft) -> list[str]:
    """The names between `time` and `event`, where a pattern may take them."""
    header, options = draft.header, draft.options
    if not (options.known_by_pattern and header[:2] == ["asset", "time"] and "event" in header):
        return []
    names = map(from_text, header[2 : header.index("event")])
    return [name for name in names if name not in ("value", "clock", *options.known_conditions)]


def take_quantities(
    draft: Draft, columns: list[int], names: Mapping[int, str] | None = None
) -> None:
    """With a row for each point, one column is its value, and several are a signal each."""
    draft.release("value", *columns)
    for column in columns:
        if len(columns) == 1:
            draft.take("value", column)
        else:
            draft.take("signal", column, name=(names or {}).get(column, ""))


def every_number(draft: Draft) -> list[int]:
    """Every free column of numbers, also one whose numbers begin far down the file."""
    numbers, empty = draft.numbers(), draft.free("empty")
    numbers += [column for column, share in draft.mixed().items() if share >= 0.25]
    for _, cells in draft.rows() if empty else ():
        for column in list(empty):
            if (kind := kind_of(cells[column])) != "empty":
                empty.remove(column)
                numbers += [column] * (kind == "number")
    return [c for c in numbers if not (draft.names[c] in POINTS and draft.is_code(c))]


def find_row_names(draft: Draft) -> None:
    """In a file with a row for each signal, finds the names that were asked for."""
    layout, options, column = draft.layout, draft.options, draft.layout.one("signal_name")
    if column is None or not (options.signals or options.conditions):
        return
    cells = dict.fromkeys(cells[column] for _, cells in draft.rows())
    found = [from_text(cell) for cell in cells if cell]
    signals, conditions = (listed(own, found) for own in (options.signals, options.conditions))
    signals = [
        name for name in signals if name in found or layout.match(name) not in layout.measured
    ]
    there = {"all", *found, *dict(layout.named("condition"))}
    for option, asked in (("signals", signals), ("conditions", conditions)):
        for name in (name for name in asked if name not in there):
            fault = note("layout.no_such_row", path=str(draft.path), name=name, names=found[:12])
            if draft.alone:
                raise InputError(fault)
            draft.lacking[option, name] = fault
    layout.row_conditions = [name for name in conditions if name in found]
    if signals not in ([], ["all"]):
        layout.row_names = [name for name in signals + conditions if name in found]


def _column_of_names(draft: Draft, asked: Sequence[str]) -> int | None:
    """The one whose cells are the names of the signals."""
    if asked == ["all"] or any(draft.layout.match(name) is not None for name in asked):
        return None
    found = [c for c in draft.free("text") if not set(asked).isdisjoint(draft.cells(c))]
    return found[0] if len(found) == 1 else None


def take_present(draft: Draft, role: Role, asked: Sequence[str]) -> None:
    """Gives that role to the free columns that have these titles."""
    for name in asked:
        if (column := draft.layout.match(name)) in draft.free():
            draft.take(role, column, name=name)


def _take_told(draft: Draft, role: Role, option: str, asked: Sequence[str]) -> None:
    for name in asked:
        column = draft.column_for(option, name, draft.by_number)
        if column is not None and column not in draft.free():
            raise located(
                draft.about("layout.named_twice", column, given=typed(option)), draft.path
            )
        draft.take(role, column, name="" if name.isdigit() else name)
