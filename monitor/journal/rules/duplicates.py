"""Whether a message has come before.

A second delivery changes nothing. What looks like one and yet may be real work is taken where
that is safe, and is otherwise refused aloud: `is_duplicate` raises InputError, with the cure.
"""

import json

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.timeline import Timeline
from monitor.journal.record import Record
from monitor.journal.rows import CONDENSED, UNDONE, JournalRow
from monitor.text.notes import note

# With no interval to go by, two taps on a button this close are one event.
_SAME_VISIT_SECONDS = 60.0


def is_bare(row: JournalRow) -> bool:
    """Whether it states no id, time or clock to be known by."""
    return row.ident is None and not row.stated and row.clock is None


def may_have_come(row: JournalRow, record: Record) -> bool:
    """False if the record alone shows that no earlier row can be like this one."""
    if row.ident is not None:
        return record.seq > 0
    if row.stated:
        return row.time_as_sent <= record.top_time
    return row.clock is not None and row.clock <= record.top_clock


def names(row: JournalRow, other: JournalRow) -> bool:
    """Whether `other` has this row's id or, failing one, the time and clock that it states."""
    if row.ident is not None:
        return other.ident == row.ident
    return other.kind not in CONDENSED and _agrees(row, other)


def is_duplicate(row: JournalRow, named: list[JournalRow], record: Record, past: bool) -> bool:
    """Whether the row has come before.

    `named` are the rows of earlier deliveries that this one names. An import is `past`.
    """
    if row.ident is not None:
        return _has_known_id(row, named)
    if row.waveforms:
        return _digests([row]) <= _digests(named)
    if row.values:
        return _are_known(row.values, named)
    twins = [other for other in named if _says_the_same(row, other)]
    if not twins or past or row.value is not None:
        return bool(twins)
    if row.kind == "withdraw":
        _refuse_second_withdrawal(row, named)
        return True
    return row.stated or _is_same_work(row, max(twins, key=lambda twin: twin.seq), record)


def repeats_last_event(row: JournalRow, state: AssetState | None, timeline: Timeline) -> bool:
    """Whether an event that states nothing is the same as the one before it in this visit."""
    if state is None or state.visit_at is None or state.visit_events[-1:] != (row.kind,):
        return False
    position = (state.position or 0.0) if timeline.usage else row.time / 1e6
    length = timeline.visit_length(state) or _SAME_VISIT_SECONDS / timeline.scale
    return (position - state.origin) / timeline.scale - state.visit_at <= length


def withdrawn_by(row: JournalRow, named: list[JournalRow]) -> list[JournalRow]:
    """The last to arrive of those that the withdrawal names, with the other parts of its reading."""
    if is_bare(row):
        raise InputError(note("journal.withdraw_which"))
    if not (targets := _withdrawable(row, named)):
        code = "journal.no_such_value" if row.taken_back else "journal.no_such_message"
        raise InputError(note(code, asset=row.asset, signals=row.taken_back))
    parts = [targets.pop()]
    names = set(parts[0].standing)
    while names and targets and targets[-1].values and names.isdisjoint(targets[-1].standing):
        parts.append(targets.pop())
        names.update(parts[-1].standing)
    return parts


def _says_the_same(row: JournalRow, other: JournalRow) -> bool:
    if row.waveforms:
        # The same samples give other indicators once the speed or the bearing is put right.
        return _digests([row]) == _digests([other])
    if not row.is_event:
        return (other.value, other.values) == (row.value, row.values)
    if row.kind == "withdraw":
        return other.kind == row.kind and row.taken_back == other.taken_back
    if row.kind == "retire":
        return other.kind in (row.kind, UNDONE)
    # A report that was withdrawn comes again with what was wrong in it put right.
    mended = other.withdrawn and (row.note, row.by, row.cost) != (other.note, other.by, other.cost)
    return other.kind == row.kind and not mended


def _digests(rows: list[JournalRow]) -> set[tuple[str, str]]:
    return {(point, own.digest) for row in rows for point, own in (row.waveforms or {}).items()}


def _are_known(values: dict[str, float], named: list[JournalRow]) -> bool:
    """Whether each has come before, together or apart."""
    earlier = [other.values for other in named if other.values]
    return all(any(o.get(name) == value for o in earlier) for name, value in values.items())


def _agrees(row: JournalRow, other: JournalRow) -> bool:
    same_time = not row.stated or row.time_as_sent in (other.time, other.dated)
    return same_time and row.clock in (None, other.clock)


def _withdrawable(withdrawal: JournalRow, rows: list[JournalRow]) -> list[JournalRow]:
    counting = (row for row in rows if not row.withdrawn and row.kind != "withdraw")
    holding = (row for row in counting if all(n in row.standing for n in withdrawal.taken_back))
    return sorted(holding, key=lambda row: row.seq)


def _has_known_id(row: JournalRow, named: list[JournalRow]) -> bool:
    # A withdrawal's id is that of its target.
    known = [other for other in named if (other.kind == "withdraw") == (row.kind == "withdraw")]
    if not known or row.kind == "withdraw":
        return any(other.taken_back in ((), row.taken_back) for other in known)
    if any(_says_the_same(row, other) and _agrees(row, other) for other in known):
        return True
    raise InputError(note("journal.id_reused", id=row.ident, asset=row.asset))


def _refuse_second_withdrawal(row: JournalRow, named: list[JournalRow]) -> None:
    """It cannot be told from the first one delivered again, which must spare the correction."""
    if targets := _withdrawable(row, named):
        event = {"event": "withdraw", "id": f"#{targets[-1].seq}"}
        event |= {"signal": row.taken_back[0]} if row.taken_back else {}
        raise InputError(note("journal.withdrawn_before", asset=row.asset, event=json.dumps(event)))


def _is_same_work(row: JournalRow, twin: JournalRow, record: Record) -> bool:
    """For an event that states only a meter, which an earlier event has too."""
    meter = record.meter
    now = meter.last[0] if meter.last else 0.0
    earlier_run = twin.time <= meter.reset_at
    # A second delivery would state just what the first did.
    if earlier_run and row.clock == now and (twin.stated or twin.ident is not None):
        return False
    if earlier_run or (row.kind == "replacement" and row.clock == 0 < now):
        raise InputError(note("journal.same_work", asset=row.asset, work=row.kind, clock=row.clock))
    return True
