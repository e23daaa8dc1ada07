"""What the engine is told."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from numbers import Real
from typing import Literal, get_args

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.text.notes import Note, note
from monitor.vibration.diagnosis import Summary

EventName = Literal["pm", "replacement", "failure", "new_normal", "withdraw", "retire", "restore"]
EVENTS: tuple[EventName, ...] = get_args(EventName)

# The filter squares its inputs, and multiplies the squares.
LARGEST = 1e30
MAX_NOTE, MAX_BY = 2000, 200
MOST_SIGNALS = 500
# Among a reading's values, this after a signal's name gives that signal's threshold.
THRESHOLD_SUFFIX = "@threshold"
YEAR_2001 = 978_307_200
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def micros(time: datetime) -> int:
    """As Unix microseconds, which is how the journal keeps times."""
    return (time - _EPOCH) // _MICROSECOND


# The messages of a batch share their time of arrival.
@lru_cache(maxsize=8)
def from_micros(count: int) -> datetime:
    """The reverse of `micros`."""
    return _EPOCH + count * _MICROSECOND


def from_unix(number: float) -> datetime:
    """Unix time in s, ms, µs or ns. For any date from 2001 on, the size tells which."""
    per_second = next((unit for unit in (1, 10**3, 10**6) if number < unit * 1e11), 10**9)
    try:
        seconds, rest = divmod(number, per_second)
        return datetime.fromtimestamp(seconds + rest / per_second, UTC)
    except (OverflowError, OSError, ValueError):
        raise InputError(note("messages.no_unix_time", number=number)) from None


class Message(Struct, kw_only=True, gc=False):
    """`time` may be given as ISO 8601 text or Unix time. One with no zone is UTC."""

    asset: str
    time: datetime | None = None
    clock: float | None = None
    id: str | None = None

    def __post_init__(self) -> None:
        if not self.asset or not isinstance(self.asset, str):
            raise InputError(note("messages.unnamed", asset=self.asset))
        if self.clock is not None:
            self.clock = finite(self.clock, "clock")
            if self.clock < 0:
                raise InputError(note("messages.negative_clock", clock=self.clock))
        time = self.time
        if time is not None and (type(time) is not datetime or time.tzinfo is not UTC):
            self.time = _utc(time)
        if self.id is not None:
            self.id = str(self.id)


class Reading(Message, kw_only=True, gc=False):
    """One measured `value`, or for a type with signals, `values` by name.

    `time` is a datetime, ISO 8601 text or Unix time, and `clock` is the usage meter. A `unit`
    is converted to the signal's `level_unit`.

    >>> monitor.Reading(asset="pump-1", value=2.9, time="2026-03-10T09:15:00+01:00").time.hour
    8
    """

    value: float | None = None
    values: dict[str, float] | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        Message.__post_init__(self)
        if self.unit is not None:
            self.unit = _text(self.unit, "unit", MAX_BY)
        if self.value is not None or self.values is None:
            self.value = finite(self.value, "value")
        if self.values is not None:
            if not isinstance(self.values, Mapping) or not (self.values or self.value is not None):
                raise InputError(note("messages.unnamed_values"))
            self.values = {
                str(name): finite(value, f"value of {name!r:.60}")
                for name, value in self.values.items()
            } or None


class Event(Message, kw_only=True, gc=False):
    """What was really done, or happened: `pm`, `replacement`, `failure`, `withdraw`, `retire` or `restore`.

    `new_normal` accepts the latest levels as the usual ones, and gives no decision of its own.
    An event may carry a `note`, who it was done `by`, and its `cost`.

    >>> fleet = monitor.Fleet(monitor.load_config("monitor.toml"))
    >>> fleet.process([monitor.Event(asset="pump-1", event="replacement", clock=120)])[-1].age
    0.0
    """

    event: EventName
    # For `withdraw`: take back only this value of the reading.
    signal: str | None = None
    # For people: what was found, who did the work, and what it cost. No decision rests on them.
    note: str | None = None
    by: str | None = None
    cost: float | None = None

    def __post_init__(self) -> None:
        Message.__post_init__(self)
        if self.event not in EVENTS:
            raise InputError(note("messages.no_event", event=repr(self.event), known=EVENTS))
        if self.signal is not None and self.event != "withdraw":
            raise InputError(note("messages.event_of_signal", event=self.event))
        self.note, self.by = _text(self.note, "note", MAX_NOTE), _text(self.by, "by", MAX_BY)
        if self.cost is not None:
            self.cost = finite(self.cost, "cost")
            if self.cost < 0:
                raise InputError(note("messages.negative_cost", cost=self.cost))


class Waveform(Struct, frozen=True, array_like=True):
    """What the journal keeps of a record, beside its indicators. The `digest` is of its samples."""

    digest: str
    summary: Summary
    # Why it gave no indicators, if it did not.
    flaw: Note | None = None


class WaveformReading(Reading, kw_only=True, gc=False):
    """The indicators of some records, with what else was found in each, by its point."""

    waveforms: dict[str, Waveform] = {}

    def __post_init__(self) -> None:
        # A record that was taken at a standstill has no values.
        is_empty = self.waveforms and not self.values
        (Message if is_empty else Reading).__post_init__(self)


class Condensed(WaveformReading, kw_only=True, gc=False):
    """An inspection that was made from a stream of readings."""

    # The readings had stayed past the threshold, or had stepped up and stayed there.
    lasting: bool = False


def without_thresholds(message: Reading | Event) -> Reading | Event:
    """The message with only what was measured."""
    if not (isinstance(message, Reading) and message.values):
        return message
    values = {n: v for n, v in message.values.items() if not n.endswith(THRESHOLD_SUFFIX)}
    return (
        message if len(values) == len(message.values) else replace(message, values=values or None)
    )


def as_plain_value(message: Reading | Event) -> Reading | Event:
    """For a type with no signals, to which a file's one column is the value, whatever it is called."""
    if isinstance(message, Reading) and message.values:
        limits = [v for n, v in message.values.items() if n.endswith(THRESHOLD_SUFFIX)]
        if message.value is None:
            message.value = next(iter(message.values.values()))
        message.values = {THRESHOLD_SUFFIX: limits[0]} if limits else None
    return message


def is_new_normal(message: Message) -> bool:
    """Whether it is a person's judgement of the level, which says nothing of wear, work or time."""
    return type(message) is Event and message.event == "new_normal"


def finite(number: object, name: str) -> float:
    """The number as a float. Raises InputError, calling it by this name, if it is none."""
    if type(number) is float and -LARGEST < number < LARGEST:
        return number
    if isinstance(number, Real) and not isinstance(number, bool) and abs(number) < LARGEST:  # type: ignore[operator]
        return float(number)
    raise InputError(note("messages.not_finite", name=name, most=LARGEST, given=repr(number)))


def _text(text: object, name: str, most: int) -> str | None:
    if text is None:
        return None
    if not isinstance(text, str):
        raise InputError(note("messages.not_text", name=name, given=repr(text)))
    if len(text) > most:
        raise InputError(note("messages.too_long", name=name, most=most))
    # Half of a surrogate pair could be neither stored nor sent.
    return text.encode(errors="replace").decode().strip() or None


def _utc(time: object) -> datetime:
    if isinstance(time, int | float) and not isinstance(time, bool):
        return from_unix(time)
    try:
        parsed = datetime.fromisoformat(time) if isinstance(time, str) else time
        if isinstance(parsed, datetime):
            return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        pass
    raise InputError(note("messages.no_time", given=repr(time)))
