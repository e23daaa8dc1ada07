"""Text for a terminal. Results go to standard output, and remarks to standard error."""

import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import chain, islice
from typing import Any

from rich.cells import cell_len

from monitor.fleet.decision import Decision
from monitor.reports.figures import number
from monitor.text.figures import percent, units
from monitor.text.notes import Note
from monitor.text.today import Today

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
DECISION_COLUMNS = (
    "asset",
    "age",
    "on",
    "level",
    "action",
    "life left (5-95 %)",
    "risk",
    "flags",
    "reason",
)


def printable(text: str) -> str:
    """The text with its control characters escaped, so that a name cannot steer the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def remark(notes: Iterable[Note | str]) -> None:
    """Prints remarks to standard error."""
    for said in notes:
        print(said, file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints rows in columns.

    The first rows set the widths, so that any number of them can stream through.
    """
    lines = ([printable(cell) for cell in row] for row in chain([header], rows))
    first = list(islice(lines, 2000))
    widths = [max(map(cell_len, column)) for column in zip(*first, strict=True)]
    for line in chain(first, lines):
        cells = (
            cell + " " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)
        )
        print("  ".join(cells).rstrip())


def _life_left(decision: Decision) -> str:
    low, middle, high = (
        number(q, 3) for q in (decision.rul.p05, decision.rul.p50, decision.rul.p95)
    )
    if "no_wear" in decision.flags:
        return "no sign of wear"
    return f"{middle} {units(decision.unit)} ({low} to {high})" if decision.rul.p50 else "-"


def decision_row(decision: Decision) -> list[str]:
    """A decision's cells, under DECISION_COLUMNS."""
    return [
        decision.asset,
        f"{number(decision.age)} {units(decision.unit)}",
        decision.trigger,
        number(decision.level),
        decision.action,
        _life_left(decision),
        "-" if decision.risk is None else percent(decision.risk).replace("under ", "<"),
        ",".join(decision.flags),
        decision.reason,
    ]


def case_state(case: dict[str, Any], today: Today) -> str:
    """A case's state in words, from the case as the API gives it."""
    day = case["state"] == "planned" and case["planned_for"]
    state = f"planned for {today.day(date.fromisoformat(day))}" if day else case["state"]
    return f"{state}, order {case['order']}" if case["order"] else state


def case_lines(case: dict[str, Any], today: Today) -> list[str]:
    """A case and its notes as lines of text, from the case as the API gives it."""
    lines = [f"{case['asset']}: {case['work']}, {case_state(case, today)}."]
    if case["due"]:
        lines[0] += f" Due {today.deadline(datetime.fromisoformat(case['due']))}."
    if case["cost"]:
        lines[0] += f" It costs {today.money(case['cost'])}."
    for note in case["notes"]:
        when, text = today.time(datetime.fromisoformat(note["time"])), note["note"]
        did = f"{note['did']}: {text}" if text else f"{note['did']}."
        lines.append(f"  {when}  {note['by'] or 'Someone'} {did}")
    lines += [f"  {case['ending']}"] * bool(case.get("ending"))
    return list(map(printable, lines))
