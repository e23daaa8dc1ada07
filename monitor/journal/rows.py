"""A message as the journal keeps it."""

from msgspec import Struct

from monitor.fleet.messages import (
    Condensed,
    Event,
    Message,
    Reading,
    Waveform,
    WaveformReading,
    from_micros,
    micros,
)

DAY = 86_400_000_000
# A stream's inspection, made when it was due or because the level stayed past the threshold.
CONDENSED = ("condensed", "lasting")
# The kind that a retirement is given once the asset is restored.
UNDONE = "undone"
# A row's time and seq, by which an asset's rows are sorted.
Key = tuple[int, int]


class JournalRow(Struct, array_like=True, gc=False):
    """One message in the journal.

    `seq` counts an asset's messages as they arrive, and `time` is in Unix microseconds.

    `kind` is `reading`, BLINK, an event's name, or one of CONDENSED. A `raw` reading is one of a stream.
    A condensed inspection has the time and `seq` of the reading that closed its window.
    A reading has `value` or, for a type with signals, `values`.
    """

    asset: str
    seq: int
    kind: str
    raw: bool
    time: int
    stated: bool
    clock: float | None
    value: float | None
    ident: str | None
    type: str
    withdrawn: bool = False
    suspect: bool = False
    # The time that it stated, where that lay ahead and its arrival was taken in its place.
    dated: int | None = None
    values: dict[str, float] | None = None
    # The names whose values were not used. A suspect reading with none was not used at all.
    suspects: tuple[str, ...] = ()
    # The names whose values were withdrawn. In a withdrawal, the one that it names.
    taken_back: tuple[str, ...] = ()
    # What an event's sender added for people.
    note: str | None = None
    by: str | None = None
    cost: float | None = None
    # The records that a reading was made from.
    waveforms: dict[str, Waveform] | None = None

    @property
    def is_event(self) -> bool:
        """Whether it has no value."""
        return self.value is None and self.values is None

    @property
    def standing(self) -> dict[str, float]:
        """The named values that are not withdrawn."""
        values = self.values or {}
        if self.taken_back:
            return {name: v for name, v in values.items() if name not in self.taken_back}
        return values

    @property
    def key(self) -> Key:
        """What an asset's rows are sorted by."""
        return self.time, self.seq

    @property
    def time_as_sent(self) -> int:
        """The time that it stated, even if that was not believed."""
        return self.dated or self.time

    def message(self, clock: float | None) -> Message:
        """The row as a message for the engine, at this meter."""
        asset, time = self.asset, from_micros(self.time)
        if self.is_event:
            return Event(
                asset=asset, event=self.kind, time=time, clock=clock, id=self.ident,  # type: ignore[arg-type]
                note=self.note, by=self.by, cost=self.cost,
            )  # fmt: skip
        value, values = self.value, self.values and self.standing
        if self.kind in CONDENSED:
            lasting = self.kind == "lasting"
            return Condensed(
                asset=asset, value=value, values=values, time=time, clock=clock, lasting=lasting,
                waveforms=self.waveforms or {},
            )  # fmt: skip
        if records := self.waveforms:
            return WaveformReading(
                asset=asset, values=values, time=time, clock=clock, id=self.ident, waveforms=records
            )
        return Reading(
            asset=asset, value=value, values=values, time=time, clock=clock, id=self.ident
        )

    def closing(self, made: Condensed) -> "JournalRow":
        """The inspection that this reading has closed."""
        assert made.time is not None
        kind, time = CONDENSED[made.lasting], micros(made.time)
        return JournalRow(
            self.asset, self.seq, kind, False, time, self.stated, made.clock, made.value, None,
            self.type, values=made.values, waveforms=made.waveforms or None,
        )  # fmt: skip
