"""Turns a payload into readings: it decodes, waits for chunks, analyses, and keeps the record."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from monitor.config.sections.store import Storage
from monitor.daemon.waveforms.spool import Spool, messages_in
from monitor.errors import InputError
from monitor.fleet.indicators import SPEED
from monitor.fleet.messages import micros
from monitor.fleet.register import Assets
from monitor.inputs.payloads import native
from monitor.inputs.waveforms.files import decode_payload
from monitor.inputs.waveforms.jobs import Job, Remark, Result
from monitor.inputs.waveforms.mapping import Mapped, WaveformMapper
from monitor.inputs.waveforms.readings import Examined, examine, readings_of, stated_for
from monitor.inputs.waveforms.record import Record, Stated, check_size
from monitor.inputs.waveforms.source import WaveformSource
from monitor.journal.catalogue import catalogue_of
from monitor.journal.delivery import Delivery
from monitor.journal.rules.stamping import screen
from monitor.store.reader import reading
from monitor.store.waveforms import Archive
from monitor.text.notes import note

log = logging.getLogger("monitor")


class Examiner:
    """Takes one job at a time. With no `storage`, it neither reads nor writes the disk."""

    def __init__(
        self, assets: Assets, sources: Sequence[WaveformSource], storage: Storage | None = None
    ) -> None:
        self._assets, self._storage = assets, storage
        self._mappers = [WaveformMapper(source) for source in sources]
        self._archive = Archive(storage) if storage else None
        self._spool = Spool(storage.path) if storage else None
        self._spooled = self._spool.files() if self._spool else []

    def take(self, job: Job) -> Result:
        """What a job gives. It raises nothing for a bad one."""
        result, examined = Result(job.topic), []
        try:
            for record in self._records(job, result):
                if own := self._examined(record, job, result):
                    examined.append(own)
        except InputError as error:
            result.errors.append(str(error))
        except Exception as error:
            log.error("The analysis raised on %.200r.", job.topic or job.asset, exc_info=error)
            result.errors.append(str(note("waveforms.raised", error=repr(error))))
        result.readings, result.errors = readings_of(examined), [*dict.fromkeys(result.errors)]
        result.holding = any(mapper.is_holding for mapper in self._mappers)
        return result

    def _records(self, job: Job, result: Result) -> Iterator[Record]:
        while self._spooled:
            yield from self._recovered(self._spooled.pop(0), result)
        check_size(job.size)
        if job.point:
            yield from self._in_own_shape(job)
            return
        for mapper in self._mappers:
            now = time.monotonic()
            mapped = mapper.take(job.topic, job.payload, now) if job.topic else mapper.expire(now)
            self._settle(mapper, mapped, result)
            if mapped.held and self._spool:
                with _on_disk(result):
                    self._spool.add((mapper, mapped.held), job.topic, job.payload)
            yield from mapped.records

    def _recovered(self, path: Path, result: Result) -> Iterator[Record]:
        """Takes in the chunks that an earlier process held."""
        assert self._spool is not None
        with _on_disk(result):
            for topic, payload in messages_in(path):
                for mapper in (each for each in self._mappers if each.source.chunks):
                    self._settle(
                        mapper, mapped := mapper.take(topic, payload, time.monotonic()), result
                    )
                    if mapped.held:
                        self._spool.paths[mapper, mapped.held] = path
                    yield from mapped.records
        if path not in self._spool.paths.values():
            result.spent.append(str(path))

    def _settle(self, mapper: WaveformMapper, mapped: Mapped, result: Result) -> None:
        result.errors += map(str, mapped.errors)
        if mapped.settled:
            result.topic = result.topic or mapper.source.topic
        paths = self._spool.paths if self._spool else {}
        result.spent += [
            str(path) for key in mapped.settled if (path := paths.pop((mapper, key), None))
        ]

    def _in_own_shape(self, job: Job) -> Iterator[Record]:
        given, stated = dict(job.stated or {}), stated_for(self._assets, job.asset, job.point)
        if given.keys() & {"unit", "scale"}:
            stated = Stated(
                None, None, given.pop("unit", stated.unit), given.pop("scale", stated.scale)
            )
        stated = replace(stated, rpm=given.pop("rpm", None))
        given |= {"time": native.to_time(given["time"])} if "time" in given else {}
        for record in decode_payload(job.payload, stated):
            yield replace(record, asset=job.asset, point=job.point, **given)

    def _examined(self, record: Record, job: Job, result: Result) -> Examined | None:
        if job.retained and (record.time, record.clock, record.id) == (None, None, None):
            return None
        try:
            examined = examine(record, self._assets, self._speed_of)
            # What the journal would refuse is not kept either.
            [alone] = readings_of([examined])
            screen(catalogue_of(self._assets), alone, Delivery([], job.arrived))
        except InputError as error:
            result.errors.append(str(error))
            return None
        result.remarks += [Remark(examined.asset, examined.point, said) for said in examined.notes]
        if self._archive:
            with _on_disk(result):
                self._archive.keep(examined, job.arrived)
        return examined

    def _speed_of(self, record: Record) -> float | None:
        if self._storage is None:
            return None
        with reading(self._storage.path) as reader:
            return reader.condition_at(
                record.asset or "", SPEED, micros(record.time) if record.time else None
            )


@contextmanager
def _on_disk(result: Result) -> Iterator[None]:
    """A full disk costs the pictures, and not the readings."""
    try:
        yield
    except OSError as error:
        result.trouble = str(
            note("waveforms.cannot_keep", path=error.filename or "", why=error.strerror)
        )
