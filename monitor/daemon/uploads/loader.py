"""Takes uploads in and undoes them, a part at a time. After a kill it goes on where the store says."""

import logging
import pickle
import queue
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Protocol, TypeVar

from monitor.config.layers import Edit
from monitor.editing.editor import Editor, Writer
from monitor.errors import Failure, InputError
from monitor.journal.delivery import Delivery, Outcome, unpack
from monitor.store import undoing
from monitor.store.reader import reading
from monitor.store.store import Store
from monitor.store.tables import uploads
from monitor.store.tables.uploads import Effects, Upload
from monitor.store.waveforms import Archive
from monitor.text.browser import in_browser
from monitor.text.notes import note
from monitor.uploads.preview import PARTS, RECORDS, frames_in

log = logging.getLogger("monitor")

T = TypeVar("T")
_RETRY_SECONDS, _LOOK_SECONDS, _MOST_REMARKS = 1.0, 0.02, 5
# A part is in hand until its assets are rebuilt, and the engine is quick only with many at once.
_PARTS_A_STEP, _IN_HAND = 4, 100


class Host(Writer, Protocol):
    """The daemon, as uploads need it."""

    editor: Editor

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """Hands in messages."""

    def erase(self, upload: int) -> Future[set[str]]:
        """Takes some of an upload's rows out of the journal. The answer is their assets."""


class _Stopped(Exception):
    """The daemon is ending."""


def folder_of(store: Path, upload: int) -> Path:
    """Where an upload's files are until it is taken in."""
    return store.with_name(f"{store.stem}-uploads") / str(upload)


def changed(store: Store, number: int, change: Callable[[Upload], object]) -> Upload:
    """For the deciding thread: changes an upload as it stands in the store. Raises InputError."""
    with store.transaction() as sql:
        if (upload := uploads.numbered(sql, number)) is None:
            raise InputError(note("upload.gone"))
        change(upload)
        uploads.keep(sql, upload)
    return upload


class Loader:
    """Works on a thread of its own. `moved` is called when the store has gained or lost an upload."""

    def __init__(self, host: Host, moved: Callable[[], None]) -> None:
        self._host, self._path, self._moved = host, host.config.store.path, moved
        self._wanted, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="uploads", daemon=True)

    def wake(self) -> None:
        """Has it look for work. It is called by one thread at a time."""
        self._wanted.set()
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        """Ends it. What is left is done after the next start."""
        self._stopping.set()
        self._wanted.set()

    def _serve(self) -> None:
        while self._wanted.wait() and not self._stopping.is_set():
            self._wanted.clear()
            try:
                while upload := self._next():
                    (self._take if upload.state == "taking" else self._undo)(upload)
            except _Stopped:
                return
            except (Failure, InputError, OSError, TimeoutError, queue.Full):
                # The daemon's health says what is wrong with the store.
                self._stopping.wait(_RETRY_SECONDS)
                self._wanted.set()

    def _next(self) -> Upload | None:
        with reading(self._path) as reader:
            waiting = uploads.in_state(reader.sql, "undoing") + uploads.in_state(
                reader.sql, "taking"
            )
        return waiting[0] if waiting else None

    def _awaited(self, answer: Future[T]) -> T:
        while not wait([answer], 0.2).done:
            self._pause(0)
        return answer.result()

    def _pause(self, seconds: float) -> None:
        if self._stopping.wait(seconds):
            raise _Stopped

    def _change(self, upload: Upload, change: Callable[[Upload], object]) -> Upload:
        return self._awaited(self._host.call(lambda store: changed(store, upload.id, change)))

    def _take(self, upload: Upload) -> None:
        parts, is_cluster = (
            folder_of(self._path, upload.id) / PARTS,
            bool(self._host.config.cluster),
        )
        unsent, in_hand = islice(_parts_in(parts), upload.done, None), deque[Future[Outcome]]()
        while upload.state == "taking":
            for part in (some := list(islice(unsent, _PARTS_A_STEP * (len(in_hand) < _IN_HAND)))):
                part.arrived, part.upload = time.time_ns() // 1000, 0 if is_cluster else upload.id
                in_hand.append(self._host.submit(part))
            if not in_hand:
                break
            if not some:
                self._awaited(in_hand[0])
            outcomes = []
            while in_hand and in_hand[0].done():
                outcomes.append(in_hand.popleft().result())
            # This runs after the next step, and so leaves each step room for live messages.
            upload = self._change(upload, partial(_count, outcomes))
        for answer in in_hand:
            self._awaited(answer)
        if upload.state != "taking":
            return
        self._keep_waveforms(parts.with_name(RECORDS))
        self._tidy_up(upload)
        with reading(self._path) as reader:
            added = upload.new if is_cluster else uploads.rows_added(reader.sql, upload.id)

        def finish(own: Upload) -> None:
            # The parts that were in hand at a kill came again, and then counted as known.
            own.new, own.known = added, max(own.known + own.new - added, 0)
            own.remarks += [str(note("upload.cut_short"))] * (own.done < own.parts)
            own.state = "taken" if own.state == "taking" else own.state

        self._change(upload, finish)
        log.info(note("upload.taken", number=upload.id, by=upload.by, count=added))

    def _tidy_up(self, upload: Upload) -> None:
        """Comes before the last change of state, since a restart skips what is finished."""
        shutil.rmtree(folder_of(self._path, upload.id), ignore_errors=True)
        self._moved()

    def _keep_waveforms(self, records: Path) -> None:
        """A full disk costs the pictures, and not the readings."""
        archive = Archive(self._host.config.store)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            for body in frames_in(records):
                archive.keep(pickle.loads(body), time.time_ns() // 1000)

    def _undo(self, upload: Upload) -> None:
        call = self._host.call
        while self._awaited(call(lambda store: undoing.is_waiting(store, upload.id))):
            self._pause(10 * _LOOK_SECONDS)
        while assets := self._awaited(self._host.erase(upload.id)):
            while assets.intersection(
                self._awaited(call(lambda store: store.past.assets_behind(-1)))
            ):
                self._pause(_LOOK_SECONDS)
        with reading(self._path) as reader:
            effects, has_readings = (
                uploads.effects_of(reader.sql, upload.id),
                bool(reader.with_readings()),
            )
        Archive(self._host.config.store).drop(effects.digests)
        self._tidy_up(upload)
        edits, kept = self._reversed(effects, has_readings)
        remarks = [str(note("upload.changed_since", count=len(kept), names=kept[:5]))] * bool(kept)
        by = upload.undone[0] if upload.undone else upload.by

        def finish(own: Upload) -> None:
            own.state, own.remarks = "undone", remarks

        try:
            why = str(note("upload.undoing", number=upload.id))
            self._host.editor.save(edits, by, why, lambda store: changed(store, upload.id, finish))
        except InputError as error:
            remarks = [str(note("upload.settings_stay", why=in_browser(error)))]
            self._change(upload, finish)
        log.info(note("upload.undone", number=upload.id, by=by))

    def _reversed(self, effects: Effects, has_readings: bool) -> tuple[list[Edit], list[str]]:
        """The edits that take its settings back, and the entries that have been changed since."""
        edits, kept, stored = [], [], self._host.config.layers.stored
        for section, name, before, after in effects.settings:
            # Other readings may have come since, which need the type as it is.
            if (now := stored.get((section, name))) is None or (
                section == "types" and has_readings
            ):
                continue
            if now.keys == after:
                edits.append(Edit(section, name, before, now.revision))
            else:
                kept.append(name)
        return edits, kept


def _parts_in(path: Path) -> Iterator[Delivery]:
    """As far as the file is there, and whole."""
    with suppress(OSError, ValueError, TypeError):
        yield from map(unpack, frames_in(path))


def _count(outcomes: list[Outcome], upload: Upload) -> None:
    for outcome in outcomes:
        upload.done, upload.new = upload.done + 1, upload.new + outcome.accepted
        upload.known += outcome.duplicates
        upload.left_out += len(outcome.errors)
        upload.remarks = list(dict.fromkeys(upload.remarks + outcome.errors))[:_MOST_REMARKS]
