"""What a person can do with an upload: add files, answer for them, take it in, and undo it."""

import shutil
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from monitor.daemon.uploads.loader import Host, Loader, changed, folder_of
from monitor.daemon.uploads.previewer import Look, Previewer
from monitor.editing.editor import Conflict
from monitor.errors import InputError
from monitor.store.reader import reading
from monitor.store.store import Store
from monitor.store.tables import uploads
from monitor.store.tables.uploads import Choices, Effects, Upload
from monitor.text.notes import note
from monitor.uploads.preview import FILES, MOST_BYTES, MOST_FILES, Job, Preview

T = TypeVar("T")
_PATIENCE, _DRAFTS_KEPT = 30.0, timedelta(days=7)
_LONGEST_NAME = 200


class Uploads:
    """Its methods wait for the deciding thread, and raise InputError. `store` is only read at the start."""

    def __init__(self, host: Host, store: Store) -> None:
        self._host, self._path, self._lock = host, store.path, threading.RLock()
        self._looks: dict[int, Look] = {}
        self._previewer, self._loader = Previewer(), Loader(host, self._forget_looks)
        if uploads.in_state(store.sql, "taking") or uploads.in_state(store.sql, "undoing"):
            self._loader.wake()

    def stop(self) -> None:
        """Ends the work in hand."""
        self._previewer.stop()
        self._loader.stop()

    def begin(self, by: str) -> int:
        """Makes a draft with no files, and deletes those that were left for long."""
        now = datetime.now(UTC)

        def add(store: Store) -> list[int]:
            with store.transaction() as sql:
                old = [u.id for u in uploads.in_state(sql, "draft") if now - u.time > _DRAFTS_KEPT]
                for number in old:
                    uploads.drop(sql, number)
                return [*old, uploads.add(sql, now, by)]

        # After a restore, a new one's number may have been another's.
        for number in (numbers := self._call(add)):
            self._clear(number)
        (folder_of(self._path, numbers[-1]) / FILES).mkdir(parents=True)
        return numbers[-1]

    def room_for(self, number: int, name: str) -> tuple[Path, int]:
        """Where a further file goes, and how many bytes it may have."""
        upload, folder = self._draft(number), folder_of(self._path, number) / FILES
        is_plain = name.isprintable() and not name.startswith(".") and not {*"/\\"} & {*name}
        if not (is_plain and 0 < len(name.encode()) <= _LONGEST_NAME):
            raise InputError(note("upload.bad_name", name=name))
        if name in upload.files:
            raise InputError(note("upload.name_twice", name=name))
        if len(upload.files) >= MOST_FILES:
            raise InputError(note("upload.too_many_files", most=MOST_FILES))
        folder.mkdir(parents=True, exist_ok=True)
        sizes = (file.stat().st_size for file in folder.iterdir() if file.name != name)
        return folder / name, MOST_BYTES - sum(sizes)

    def add(self, number: int, name: str) -> None:
        """Counts a file in, once it is whole."""
        self._edit(number, lambda upload: upload.files.update({name: None}))

    def remove(self, number: int, name: str) -> None:
        """Takes a file out. A draft with none left is deleted."""
        with self._lock:
            upload = self._of_file(number, name)
            if len(upload.files) == 1:
                return self.discard(number)
            self._edit(number, lambda own: own.files.pop(name))
            (folder_of(self._path, number) / FILES / name).unlink(missing_ok=True)

    def choose(self, number: int, name: str, change: Callable[[Choices], Choices]) -> None:
        """Changes what is said of a file. That starts from any choices that were remembered for it."""
        with self._lock:
            upload, look = self._of_file(number, name), self._looks.get(number)
            shown = look.preview.files if look and look.preview else []
            seen = next((view.choices for view in shown if view.name == name), Choices())
            choices = change(upload.files[name] or seen)
            self._edit(number, lambda own: own.files.update({name: choices}))

    def discard(self, number: int) -> None:
        """Deletes a draft."""

        def drop(store: Store) -> None:
            with store.transaction() as sql:
                uploads.drop(sql, number)

        with self._lock:
            self._draft(number)
            self._call(drop)
            self._clear(number)

    def look(self, number: int) -> tuple[Upload | None, Look | None]:
        """How an upload stands. A draft is read if that has not been done by the settings in force."""
        with self._lock:
            upload, layers = self._stored(number), self._host.config.layers
            if upload is None or upload.state != "draft" or not upload.files:
                return upload, None
            look = self._looks.get(number)
            if look is None or look.job.layers is not layers:
                self._forget_look(number)
                job = Job(folder_of(self._path, number), upload.files, layers, self._path)
                look = self._looks[number] = self._previewer.begin(job)
            return upload, look

    def take(self, number: int, token: str, by: str, may_set: bool) -> None:
        """Puts its settings in force, and has its messages handed in. `may_set` is for an admin."""
        with self._lock:
            _, look = self.look(self._draft(number).id)
            if look is None or look.token != token or not (look.preview and look.preview.tally):
                raise Conflict(note("upload.look_again"))
            preview, stored = look.preview, look.job.layers.stored
            if preview.edits and not may_set:
                raise InputError(note("upload.needs_an_admin"))
            before = {e.key: stored[e.key].keys for e in preview.edits if e.key in stored}
            settings = [(*edit.key, before.get(edit.key), edit.keys) for edit in preview.edits]
            why = str(
                note("upload.of_files", number=number, names=[v.name for v in preview.files][:5])
            )
            self._host.editor.save(
                preview.edits,
                by,
                why,
                lambda store: _set_going(store, number, by, preview, Effects(settings)),
            )
            self._forget_look(number)
            self._loader.wake()

    def undo(self, number: int, by: str, may_set: bool) -> None:
        """Has all taken back that an upload has brought, whether or not it is finished."""

        def begin(upload: Upload) -> None:
            if upload.state not in ("taking", "taken"):
                raise Conflict(note("upload.not_now"))
            if upload.settings and not may_set:
                raise InputError(note("upload.needs_an_admin"))
            upload.state, upload.undone = "undoing", (by, datetime.now(UTC))

        if self._host.config.cluster:
            raise InputError(note("upload.in_cluster"))
        with self._lock:
            self._call(lambda store: changed(store, number, begin))
            self._loader.wake()

    def _call(self, command: Callable[[Store], T]) -> T:
        return self._host.call(command).result(_PATIENCE)

    def _stored(self, number: int) -> Upload | None:
        with reading(self._path) as reader:
            return uploads.numbered(reader.sql, number)

    def _draft(self, number: int) -> Upload:
        if (upload := self._stored(number)) is None or upload.state != "draft":
            raise Conflict(note("upload.not_now" if upload else "upload.gone"))
        return upload

    def _of_file(self, number: int, name: str) -> Upload:
        if name not in (upload := self._draft(number)).files:
            raise Conflict(note("upload.look_again"))
        return upload

    def _edit(self, number: int, change: Callable[[Upload], object]) -> None:
        with self._lock:
            self._draft(number)
            self._call(lambda store: changed(store, number, change))
            self._forget_look(number)

    def _forget_look(self, number: int) -> None:
        if look := self._looks.pop(number, None):
            self._previewer.call_off(look)

    def _forget_looks(self) -> None:
        """What is new to the store has changed."""
        with self._lock:
            for number in list(self._looks):
                self._forget_look(number)

    def _clear(self, number: int) -> None:
        with self._lock:
            self._forget_look(number)
            shutil.rmtree(folder_of(self._path, number), ignore_errors=True)


def _set_going(store: Store, number: int, by: str, preview: Preview, effects: Effects) -> None:
    tally, upload = preview.tally, uploads.numbered(store.sql, number)
    assert tally is not None and upload is not None
    upload.state, upload.by, upload.time = "taking", by, datetime.now(UTC)
    upload.parts, upload.settings = tally.parts, len(preview.edits)
    upload.left_out = sum(count for count, _ in tally.left_out.values())
    upload.remarks, effects.digests = [why for _, why in tally.left_out.values()], tally.digests
    uploads.keep(store.sql, upload, effects)
    for view in preview.files:
        if view.shape and view.settled:
            uploads.remember(store.sql, view.shape, view.settled)
