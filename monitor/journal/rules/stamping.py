"""Makes a message into a row, with the time at which it is taken to have happened."""

from monitor.errors import InputError
from monitor.fleet.messages import (
    THRESHOLD_SUFFIX,
    YEAR_2001,
    Event,
    Message,
    Reading,
    WaveformReading,
    micros,
)
from monitor.fleet.timeline import Timeline
from monitor.inputs.values.times import iso
from monitor.journal.catalogue import Catalogue
from monitor.journal.delivery import Delivery
from monitor.journal.record import Record
from monitor.journal.rows import DAY, JournalRow
from monitor.text.notes import note

# Two clocks that are this close agree.
_SKEW = 2_000_000


def screen(catalogue: Catalogue, message: Message, delivery: Delivery) -> str:
    """Makes the checks that need no past. Returns the name of the message's type."""
    name = catalogue.type_of(message.asset)
    _check(message, catalogue.timelines[name], delivery)
    return name


def row_of(
    message: Reading | Event, timeline: Timeline | None, record: Record, delivery: Delivery
) -> JournalRow:
    """The message as its asset's next row.

    `timeline` is None for an asset that no type takes any more, which can still be retired.
    """
    _check(message, timeline, delivery)
    value = values = None
    taken_back: tuple[str, ...] = ()
    if isinstance(message, Reading):
        assert timeline is not None
        kind, value, raw = "reading", message.value, timeline.stream
        if timeline.signals:
            # Under its name, a bare value still counts once the type has gained a second signal.
            sole = timeline.sensing.value_name or "value"
            value, values = None, ({} if value is None else {sole: value}) | (message.values or {})
        elif message.values and THRESHOLD_SUFFIX in message.values:
            values = {THRESHOLD_SUFFIX: message.values[THRESHOLD_SUFFIX]}
    else:
        kind, raw = message.event, False
        taken_back = () if message.signal is None else (message.signal,)
    # After all that came before, even if the system clock has been set back.
    time, dated = max(delivery.arrived, record.meter.time + 1), None
    if message.time is None and kind == "new_normal" and record.active:
        # It is said of the level that was known, and not of one that is reported afterwards.
        time = record.meter.time + 1
    if message.time is not None:
        stated = micros(message.time)
        if stated > delivery.arrived + _SKEW and _is_misdated(kind, record, delivery):
            dated = stated
        else:
            time = stated
    row = JournalRow(
        message.asset, record.seq + 1, kind, raw, time, message.time is not None, message.clock,
        value, message.id, record.type, False, False, dated, values, (), taken_back,
    )  # fmt: skip
    if isinstance(message, Event):
        row.note, row.by, row.cost = message.note, message.by, message.cost
    elif type(message) is WaveformReading:
        row.waveforms = message.waveforms
    return row


def _is_misdated(kind: str, record: Record, delivery: Delivery) -> bool:
    """A message from the future would hold up all that follow, unless they share its clock."""
    on_our_clock = record.active and record.meter.time <= delivery.arrived + _SKEW
    if delivery.past or kind == "withdraw" or not on_our_clock:
        return False
    return kind != "reading" or record.untimed


def _check(message: Message, timeline: Timeline | None, delivery: Delivery) -> None:
    if message.time is not None:
        time = micros(message.time)
        if time > delivery.arrived + DAY or (time < YEAR_2001 * 1e6 and not delivery.past):
            code = "journal.time_ahead" if time > delivery.arrived else "journal.time_too_early"
            raise InputError(note(code, time=iso(message.time)))
    if timeline is not None and isinstance(message, Reading):
        if timeline.signals or message.value is None:
            timeline.require_names(message)
        if message.clock is None and timeline.usage:
            timeline.require_position(message)
