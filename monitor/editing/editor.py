"""Checks a change of the settings on the thread that asks, and has the deciding thread adopt it."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Protocol, TypeVar

from monitor.config.layers import Edit, Layers, leaves
from monitor.config.settings import Config
from monitor.config.stored import composed, composed_leniently
from monitor.editing.forms import shown
from monitor.errors import InputError
from monitor.journal.changes import Changes
from monitor.store.reader import reading
from monitor.store.store import Store
from monitor.store.tables import settings
from monitor.store.tables.settings import Change, Difference
from monitor.text.notes import note
from monitor.text.today import Today

log = logging.getLogger("monitor")

T = TypeVar("T")
_PATIENCE, _MOST_LOGGED = 30.0, 200


class Conflict(InputError):
    """Someone else has changed the same entry meanwhile."""


class Writer(Protocol):
    """The daemon, as the editor needs it."""

    config: Config

    def call(self, command: Callable[[Store], T]) -> Future[T]:
        """Runs a short command on the deciding thread."""

    def adopt(self, config: Config) -> None:
        """For such a command: goes by this configuration from now on."""


class Editor:
    """The one way to change the stored settings. Its methods wait, so none is for the deciding thread."""

    def __init__(self, writer: Writer, store: Store) -> None:
        self._writer, self._path, self._lock = writer, store.path, threading.Lock()
        if not (writer.config.layers.has_file or store.past.memo(settings.SETUP)):
            store.commit(Changes(memos={settings.SETUP: b"begun"}))
        self.is_setting_up = store.past.memo(settings.SETUP) == b"begun"

    def finish_setup(self) -> None:
        """Ends the set-up, to which the fleet's page then leads no more."""
        if self.is_setting_up:
            done = Changes(memos={settings.SETUP: b"done"})
            self._writer.call(lambda store: store.commit(done)).result(_PATIENCE)
            self.is_setting_up = False

    def tried(self, edits: Sequence[Edit]) -> Config:
        """The configuration after these edits, of which nothing is kept. Raises InputError."""
        return self._after(self._writer.config, edits, 0)

    def save(
        self,
        edits: Sequence[Edit],
        by: str,
        why: str = "",
        also: Callable[[Store], object] = lambda store: None,
    ) -> None:
        """Stores the edits and puts them in force. `also` joins their transaction. Raises InputError."""
        with self._lock:
            while not self._saved(self._writer.config, edits, by, why, also):
                log.debug("The files were read again meanwhile, so the change is checked anew.")

    def _saved(
        self, old: Config, edits: Sequence[Edit], by: str, why: str, also: Callable[[Store], object]
    ) -> bool:
        with reading(self._path) as reader:
            revision = settings.last_revision(reader.sql) + 1
        found = differences(old.layers, edits)
        new = self._after(old, edits, revision) if edits else old
        change = Change(datetime.now(UTC), by, why, len(found), found[:_MOST_LOGGED])

        def keep(store: Store) -> bool:
            if self._writer.config.layers is not old.layers:
                return False
            with store.transaction() as sql:
                if found:
                    settings.write(sql, edits, revision, change)
                also(store)
            if found:
                self._writer.adopt(new)
                entries = list(dict.fromkeys(f"{d.section}.{d.name}".rstrip(".") for d in found))
                log.info(note("settings.changed", by=by, entries=entries[:5], count=len(found)))
            return True

        return self._writer.call(keep).result(_PATIENCE)

    def _after(self, old: Config, edits: Sequence[Edit], revision: int) -> Config:
        if old.cluster:
            raise InputError(note("settings.in_cluster"))
        for edit in edits:
            if (now := old.layers.entry(edit.key).revision) != edit.revision:
                raise Conflict(self._changed(old, edit, now))
        layers = old.layers.edited(edits, revision)
        new = composed(layers)
        # This change may be the cure for one that was set aside.
        new = composed_leniently(layers) if layers.set_aside else new
        if new.notify != old.notify:
            check_receivers(new)
        _ = new.assets
        return new

    def _changed(self, config: Config, edit: Edit, revision: int) -> object:
        if not revision:
            return note("settings.removed_meanwhile")
        with reading(self._path) as reader:
            [change] = settings.changes(reader.sql, revision, 1)
        code = "settings.changed_meanwhile" if edit.revision else "settings.made_meanwhile"
        return note(code, by=change.by, time=Today(config.site).time(change.time))


def check_receivers(config: Config) -> None:
    """Raises InputError if a receiver's URL cannot be used."""
    if config.notify:
        from monitor.sinks.notices.receiver import receivers_of

        for pair in enumerate(config.notify, 1):
            receivers_of(*pair)


def differences(layers: Layers, edits: Sequence[Edit]) -> list[Difference]:
    """Each value that the edits change, with no secret. An entry that comes or goes has no path."""
    found, present = [], str(note("settings.present"))
    for edit in edits:
        old, new = dict(leaves(layers.entry(edit.key).keys)), dict(leaves(edit.keys or {}))
        own = [
            Difference(
                *edit.key, path, *(shown(edit.section, path, k.get(path)) for k in (old, new))
            )
            for path in old | new
            if old.get(path) != new.get(path)
        ]
        was, stays = edit.key in layers.stored or bool(old), edit.keys is not None
        bare = Difference(*edit.key, (), present * was, present * stays)
        found += own or [bare] * (was != stays)
    return found
