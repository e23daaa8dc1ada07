"""Reads all the files of an upload together. It writes only to the upload's own folder."""

import logging
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from monitor.config.layers import Edit, Table
from monitor.config.stored import composed
from monitor.editing.review import review
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.inputs.files.detection.detect import Detection
from monitor.inputs.files.history import History
from monitor.inputs.files.options import ReadOptions
from monitor.inputs.files.text import open_bytes
from monitor.inputs.notes import some
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.waveforms.folders import Folders, WaveformOptions
from monitor.journal.delivery import pack
from monitor.journal.parts import Messages, by_asset, in_parts
from monitor.store import database
from monitor.store.models import in_force
from monitor.store.reader import Reader
from monitor.store.tables import refits, uploads
from monitor.store.tables.uploads import Choices
from monitor.text.notes import Note, note
from monitor.uploads import first_type, registers, tables
from monitor.uploads.preview import (
    FILES,
    MOST_BYTES,
    MOST_MESSAGES,
    PARTS,
    RECORDS,
    FileView,
    Job,
    Preview,
    Remark,
    framed,
)
from monitor.uploads.questions import remark_of, within
from monitor.uploads.sorting import Sorter

# Fewer than an import's, so that the steps stay short for the live messages between them.
_MESSAGES_A_PART, _REPORT_EVERY = 1000, 20_000
_PLACED = ("values.in_file", "values.at_line")
Report = Callable[[Note], None]


def read_upload(job: Job, report: Report) -> Preview:
    """The preview. If that has a tally, the folder has the parts. `report` is told of the progress."""
    with closing(database.open_to_read(job.store)) as sql:
        reading = _Reading(job, Reader(sql), report)
        with reading.faults_shown(), reading.remarks_heard():
            reading.read()
    return reading.preview


class _Reading:
    def __init__(self, job: Job, reader: Reader, report: Report) -> None:
        self._job, self._reader, self._report = job, reader, report
        self._config, self.preview = composed(job.layers), Preview()
        self._read, config = reader.with_readings(), self._config
        own = len(config.types) == 1 and not (job.layers.written.get("types") or config.sources)
        # The plant's only type is shaped by its first readings.
        self._is_first = own and not self._read
        self._type: Table = {}

    @contextmanager
    def faults_shown(self, view: FileView | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            about = view or self._about(error.args[0])
            about.question = self._worded(error.args[0], about)

    @contextmanager
    def remarks_heard(self) -> Iterator[None]:
        """The readers log what they have assumed or skipped."""

        def hear(record: logging.LogRecord) -> bool:
            said = record.args[0] if isinstance(record.args, tuple) and record.args else record.msg
            if record.levelno >= logging.WARNING and isinstance(said, Note | str):
                self._remark(said)
            return False

        log = logging.getLogger("monitor")
        log.addFilter(hear)
        try:
            yield
        finally:
            log.removeFilter(hear)

    def _remark(self, said: Note | str) -> None:
        about = self._about(said)
        about.remarks.append(self._worded(said, about))

    def _worded(self, said: Note | str, about: FileView | Preview) -> Remark:
        """Under a file's heading, its name need not be said again."""
        if about is not self.preview and isinstance(said, Note) and said.code in _PLACED:
            line, said = said.figures.get("line"), said.figures["fault"]
            said = note("upload.at_line", line=line, fault=said) if line else said
        text, buttons = remark_of(said, self._job.folder)
        is_name = text.startswith(tuple(view.name for view in self.preview.files))
        return Remark(text if is_name else text[:1].upper() + text[1:], buttons)

    def _about(self, said: object) -> FileView | Preview:
        names = [
            Path(own.figures[key]).name
            for own in within(said)
            for key in ("path", "one")
            if key in own.figures
        ]
        return next((view for view in self.preview.files if view.name in names[:1]), self.preview)

    def _path(self, view: FileView) -> Path:
        return self._job.folder / FILES / view.name

    def _of_kind(self, kind: str) -> list[FileView]:
        return [view for view in self.preview.files if view.kind == kind]

    @property
    def _is_stuck(self) -> bool:
        return any(view.question for view in self.preview.files)

    def read(self) -> None:
        found: dict[Path, Detection] = {}
        for name, choices in self._job.files.items():
            self._report(note("upload.looking_at", name=name))
            self.preview.files.append(view := FileView(name))
            with self.faults_shown(view):
                self._recognise(view, choices)
                if view.kind == "history":
                    path = self._path(view)
                    found[path] = tables.understood(path, view, self._config, self._is_first)
        if self._is_first and not self._is_stuck:
            layouts = {path: own.layout for path, own in found.items()}
            self._shape(first_type.sensing_keys(layouts, bool(self._of_kind("waveform"))))
        if not (self._is_first and self._is_stuck):
            self._take_registers()
        if self._is_stuck:
            return
        with self._written(RECORDS) as records:
            pasts = by_asset(self._counted(self._messages(found, records)))
        kind = next(iter(self._config.types.values()))
        if self._is_first and kind.clock == "calendar":
            self._shape(first_type.pace_keys(pasts.values(), kind.unit))
        self._review()
        self._sort(pasts)

    def _recognise(self, view: FileView, choices: Choices | None) -> None:
        _check_unpacked(self._path(view))
        kind, view.shape = tables.recognised(self._path(view))
        if choices is None and view.shape:
            choices = uploads.remembered(self._reader.sql, view.shape)
            view.is_remembered = choices is not None
        view.choices = choices or Choices()
        view.kind = view.choices.kind or kind

    def _shape(self, keys: Table) -> None:
        """What a person has set for the type stays, but for how it is sensed."""
        if not keys:
            return
        self._type |= keys
        [name] = self._config.types
        before, revision = self._job.layers.entry(("types", name))
        kept = {k: v for k, v in before.items() if k not in ("signals", "level_unit", "conditions")}
        own = {key: before[key] for key in ("readings", "inspect_every") if key in before}
        others = [edit for edit in self.preview.edits if edit.section != "types"]
        self._edit([Edit("types", name, kept | self._type | own, revision), *others])

    def _edit(self, edits: list[Edit]) -> None:
        if self._config.cluster and edits:
            raise InputError(note("settings.in_cluster"))
        self.preview.edits, self._config = edits, composed(self._job.layers.edited(edits, 0))

    def _take_registers(self) -> None:
        read = []
        for view in self._of_kind("register"):
            with self.faults_shown(view):
                read.append(contents := registers.contents_of(self._path(view), view, self._config))
                skipped = note("register.skipped", lines=some(map(str, contents.skipped), 20))
                for said in [*contents.warnings, *[skipped] * bool(contents.skipped)]:
                    view.remarks.append(self._worded(said, view))
        if read and not self._is_stuck:
            edits, self.preview.rows = registers.edits_of(read, self._job.layers)
            self._edit(self.preview.edits + edits)
            if assets := registers.overruled(edits, self._config):
                self._remark(note("upload.overruled", assets=some(assets)))

    def _messages(
        self, found: dict[Path, Detection], records: IO[bytes]
    ) -> Iterable[Reading | Event]:
        config, stored = self._config, dict[str, Messages]()
        if waves := self._of_kind("waveform"):
            with self.faults_shown(waves[0]):
                stored["waveforms"] = self._analysed(waves, records)
            if self._is_stuck:
                raise InputError(note("upload.see_the_waveforms"))
        if not found:
            return stored.get("waveforms", [])
        self._report(note("upload.going_through"))
        one_series = any(view.choices.options.get("one_series") for view in self.preview.files)
        options, names = ReadOptions(one_series=one_series), Vocabulary(config.assets)
        history = History(list(found), options, self._usage, stored, found, names)
        return history.messages(also_read=self._read)

    def _analysed(self, waves: list[FileView], records: IO[bytes]) -> Messages:
        """The first file's choices hold for them all."""
        config, options = self._config, WaveformOptions.out_of(waves[0].choices.options)[0]
        count = 0

        def keep(examined: object) -> None:
            nonlocal count
            records.write(framed(pickle.dumps(examined)))
            self._report(note("upload.analysed", count=(count := count + 1)))

        folders = Folders(config.assets, self._usage, options, config.site.timezone, keep=keep)
        readings = folders.readings(list(map(self._path, waves)))
        if any(reading.asset in (FILES, self._job.folder.name) for reading in readings):
            raise InputError(note("upload.whose_waveform"))
        return [*readings]

    def _usage(self, asset: str) -> bool | None:
        """An asset that no type takes is left out later, and spares the others."""
        with suppress(InputError):
            return self._config.types[self._config.assets.type_of(asset)].clock == "usage"
        return None

    def _counted(self, messages: Iterable[Reading | Event]) -> Iterator[Reading | Event]:
        for count, message in enumerate(messages, 1):
            if not count % _REPORT_EVERY:
                self._report(note("upload.read_so_far", count=count))
            if count > MOST_MESSAGES:
                raise InputError(note("upload.too_many_rows", most=MOST_MESSAGES))
            yield self._config.assets.by_own_name(message)

    def _review(self) -> None:
        """What its settings alone would do to the advice."""
        if self.preview.edits and self._read:
            self._report(note("upload.reviewing"))
            old = composed(self._job.layers)
            old = in_force(old, refits.ledgers(self._reader.sql, old.assets, cluster=False))
            found = review(self._reader, old, self._config)
            self.preview.advice = found.affected, found.checked, found.changes
            for said in found.warnings:
                self._remark(said)

    def _sort(self, pasts: dict[str, Messages]) -> None:
        sorter, total = Sorter(self._config.assets, self._reader), len(pasts)
        kept = (sorter.sorted(asset, pasts.pop(asset)) for asset in list(pasts))
        with self._written(PARTS) as file:
            for part in in_parts(kept, _MESSAGES_A_PART):
                file.write(framed(pack(part)))
                sorter.tally.parts += 1
                self._report(note("upload.comparing", done=total - len(pasts), total=total))
        if sorter.unknown:
            self._remark(note("upload.unknown_signals", names=some(sorter.unknown, 8)))
        self.preview.tally = sorter.tally

    @contextmanager
    def _written(self, name: str) -> Iterator[IO[bytes]]:
        """Under another name until it is whole and on disk."""
        draft = self._job.folder / f"{name}.{os.getpid()}"
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        # That ends a process whose daemon has gone, before it can touch its successor's file.
        self._report(note("upload.going_through"))
        draft.replace(self._job.folder / name)


def _check_unpacked(path: Path) -> None:
    """The reader names what else may be wrong with a packed file."""
    size = 0
    with suppress(Exception), open_bytes(path) as file:
        while size <= MOST_BYTES and (block := file.read(1 << 20)):
            size += len(block)
    if size > MOST_BYTES:
        raise InputError(note("upload.too_large", most=MOST_BYTES // 10**6))
