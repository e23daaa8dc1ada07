"""The way in for the messages of a source of waveforms."""

from typing import Any

import numpy as np
from msgspec import Struct

from monitor.errors import InputError
from monitor.inputs.payloads import native
from monitor.inputs.waveforms.chunks import Key, Outcome, Part, Reassembler
from monitor.inputs.waveforms.documents import Document, quantity
from monitor.inputs.waveforms.record import Record, check_size
from monitor.inputs.waveforms.shapes import found_by, needed, records_in, samples_in
from monitor.inputs.waveforms.source import Chunks, WaveformSource
from monitor.text.notes import Note, note

MOST_RECORDS = 1000
_MOST_CHUNKS = 1_000_000


class Mapped(Struct):
    """What a message gave, or the passing of time.

    `held` names the record that this message is a chunk of, while it waits for more. `settled` names
    the records that wait no longer, whole or not. Whoever must not lose a chunk keeps it in between.
    """

    records: list[Record] = []
    errors: list[Note] = []
    held: Key | None = None
    settled: list[Key] = []


class WaveformMapper:
    """Turns one source's messages into records. It raises nothing for a bad one, and does no I/O."""

    def __init__(self, source: WaveformSource) -> None:
        self.source, self._chunks = source, source.chunks or Chunks()
        self._reassembler = Reassembler(self._chunks)

    @property
    def is_holding(self) -> bool:
        """Whether any record waits for more chunks."""
        return bool(self._reassembler)

    def take(self, topic: str, payload: bytes, now: float = 0.0) -> Mapped:
        """`now` is in seconds, on a clock that never falls. Another source's topic gives nothing."""
        mapped = Mapped()
        if captured := self.source.captures(topic):
            try:
                check_size(len(payload))
                if self.source.chunks:
                    self._take_chunk(*captured, payload, now, mapped)
                else:
                    self._take_whole(captured[0], payload, mapped)
            except InputError as error:
                mapped.errors.append(_note_of(error))
        return mapped

    def expire(self, now: float) -> Mapped:
        """Reports the records whose chunks have stopped coming. Call it now and then."""
        return self._settle(self._reassembler.expire(now), Mapped())

    def _wanted(self, item: Any) -> bool:
        return not self.source.when or found_by(self.source.when, item) not in (
            None,
            False,
            "",
            [],
            {},
        )

    def _take_whole(self, named: dict[str, str], payload: bytes, into: Mapped) -> None:
        source = self.source
        if source.samples is None:
            into.records += records_in(source, payload[source.byte :], None, named)
            return
        document = Document(payload)
        items = needed(source.each, document.root, "each") if source.each else [document.root]
        if not isinstance(items, list) or len(items) > MOST_RECORDS:
            raise InputError(note("waveforms.no_list", most=MOST_RECORDS))
        for place, item in enumerate(items, 1):
            try:
                if self._wanted(item):
                    into.records += records_in(
                        source, samples_in(source, document, item), item, named
                    )
            except InputError as error:
                fault = _note_of(error)
                into.errors.append(
                    note("payloads.in_item", place=place, fault=fault) if source.each else fault
                )

    def _take_chunk(
        self, named: dict[str, str], is_last: bool, payload: bytes, now: float, into: Mapped
    ) -> None:
        source, chunks = self.source, self._chunks
        document = Document(payload) if is_last or source.samples else None
        item, index, samples = document and document.root, None, None
        if document and not self._wanted(item):
            return
        if not is_last:
            index = _whole(
                named.pop("chunk", None) or needed(chunks.index or "", item, "index"), "index"
            )
            samples = samples_in(source, document, item) if document else payload[source.byte :]
        # Chunks that carry their own names are kept apart by those.
        for name in ("asset", "point", "axis") if source.samples and not chunks.last else ():
            if expression := getattr(source, name):
                named[name] = native.to_name(needed(expression, item, name), name)
        if chunks.record and "record" not in named:
            named["record"] = native.to_name(needed(chunks.record, item, "record"), "record")
        count = found_by(chunks.count, item) if isinstance(chunks.count, str) else chunks.count
        key = tuple(sorted(named.items()))
        size = len(payload) + (samples.nbytes if isinstance(samples, np.ndarray) else 0)
        count = None if count is None else _whole(count, "count")
        part = Part(index, samples, item, count, size, hash((key, index, payload)))
        self._settle(self._reassembler.add(key, part, now), into)
        into.held = key if self._reassembler.holds(key) else None

    def _settle(self, outcome: Outcome, into: Mapped) -> Mapped:
        faults = list(outcome.lost)
        for key, parts, item in outcome.whole:
            packed = [part for part in parts if isinstance(part, bytes)]
            try:
                samples = b"".join(packed) if packed else np.concatenate(parts)
                into.records += records_in(self.source, samples, item, dict(key))
                faults.append((key, None))
            except InputError as error:
                faults.append((key, _note_of(error)))
        for key, fault in faults:
            into.settled.append(key)
            if fault:
                names = [name for _, name in key]
                into.errors.append(note("waveforms.of_record", names=names, fault=fault))
        return into


def _whole(raw: Any, role: str) -> int:
    number = quantity(raw, role)
    if number is None or not 0 <= number <= _MOST_CHUNKS or number % 1:
        raise InputError(note("waveforms.no_index", role=role, raw=raw, most=_MOST_CHUNKS))
    return int(number)


def _note_of(error: InputError) -> Note:
    return error.note or note("waveforms.as_said", text=str(error))
