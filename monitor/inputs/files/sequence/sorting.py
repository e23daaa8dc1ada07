"""Puts one asset's rows of a file in order, as the daemon would if they were sent to it."""

from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from monitor.fleet.messages import Event, Message, Reading, from_micros, micros
from monitor.fleet.order import arrange


class _Row(Struct, gc=False):
    message: Reading | Event
    time: int
    seq: int
    stated: bool
    clock: float | None
    kind: str
    ident: str | None


def falls(earlier: Message, later: Message) -> bool:
    """Whether the time or the meter runs back from one message to the next."""
    if earlier.time and later.time and later.time < earlier.time:
        return True
    return earlier.clock is not None and later.clock is not None and later.clock < earlier.clock


def oldest_first(rows: list[list[Reading | Event]]) -> list[Reading | Event]:
    """The messages of rows that may stand newest first. Those of one row keep their order."""
    pairs = list(pairwise(row[0] for row in rows))
    if any(falls(*pair) for pair in pairs) and not any(falls(b, a) for a, b in pairs):
        # Newest first, so rows with the same time are the wrong way round too.
        rows = rows[::-1]
    return [message for row in rows for message in row]


def in_order(messages: list[Reading | Event], usage: bool | None) -> list[Reading | Event]:
    """One asset's messages as they happened, without those that were withdrawn."""
    metered = any(message.clock is not None for message in messages) and usage is not False
    rows = _counting(messages)
    if any(row.stated for row in rows):
        return _by_time(rows, metered)
    if _is_in_order_but_for_resets(rows):
        # A reset needs a time or an id, so the row's place in the file is made its id.
        return [replace(r.message, id=r.ident or f"row-{r.seq}-at-{r.clock}") for r in rows]
    return [row.message for row in sorted(rows, key=lambda row: row.clock or 0.0)]


def _counting(messages: list[Reading | Event]) -> list[_Row]:
    """Without the withdrawals, and the last row above each that it names."""
    rows: list[_Row] = []
    for seq, m in enumerate(messages):
        kind = m.event if isinstance(m, Event) else "reading"
        if kind != "withdraw":
            time = micros(m.time) if m.time else 0
            rows.append(_Row(m, time, seq, m.time is not None, m.clock, kind, m.id))
        elif isinstance(m, Event):
            _withdraw(m, rows)
    return rows


def _withdraw(withdrawal: Event, rows: list[_Row]) -> None:
    """One reading may stand on several rows, a signal on each."""
    gone: set[str] = set()
    for index in reversed([i for i, row in enumerate(rows) if _names(withdrawal, row.message)]):
        message = rows[index].message
        signals = set(message.values or ()) if isinstance(message, Reading) else set()
        # The name of a point takes back all that was measured there.
        if withdrawal.signal not in (None, *signals, *(own.partition("/")[0] for own in signals)):
            continue
        if gone and (not signals or signals <= gone):
            return
        del rows[index]
        gone |= signals
        if withdrawal.signal or not signals:
            return


def _names(withdrawal: Message, message: Message) -> bool:
    if withdrawal.id is not None:
        return message.id == withdrawal.id
    stated = [name for name in ("time", "clock") if getattr(withdrawal, name) is not None]
    return bool(stated) and all(getattr(message, n) == getattr(withdrawal, n) for n in stated)


def _by_time(rows: list[_Row], metered: bool) -> list[Reading | Event]:
    """A row with only a meter reading arrives, as it were, with the latest row above it."""
    latest = min(row.time for row in rows if row.stated)
    for row in rows:
        if not row.stated:
            row.time, row.message = latest, replace(row.message, time=from_micros(latest))
        latest = max(latest, row.time)
    return [replace(placed.stamp.message, clock=placed.clock) for placed in arrange(rows, metered)]


def _is_in_order_but_for_resets(rows: list[_Row]) -> bool:
    resets = False
    for index, (earlier, later) in enumerate(pairwise(rows)):
        if falls(earlier.message, later.message):
            at_zero = later.kind == "replacement" and later.clock == 0 and index + 2 < len(rows)
            if not at_zero and not (earlier.kind == "replacement" and index > 0):
                return False
            resets = True
    return resets
