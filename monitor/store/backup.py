"""Copies a store, while a daemon writes to it or not."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from monitor.errors import Failure, InputError
from monitor.store import database
from monitor.text.notes import note

_FIRST_WITH_SESSIONS = 3


def back_up(store: Path, target: Path) -> None:
    """Makes a backup. Only an earlier backup may be in the `target`'s place."""
    own = {Path(f"{store}{ending}").resolve() for ending in ("", "-wal", "-shm", ".lock")}
    in_use = Path(f"{target}-wal").exists()
    if target.resolve() in own or in_use or (target.exists() and not database.is_store(target)):
        raise InputError(note("store.no_backup", path=str(target)))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(database.open_to_read(store)) as source:
            copy(source, store, target, is_backup=True)
    except sqlite3.Error as error:
        if database.is_damage(error):
            raise database.damaged(store, error) from None
        raise Failure(note("store.cannot_copy", path=str(target), error=str(error))) from None


def copy(
    source: sqlite3.Connection,
    store: Path,
    target: Path,
    tick: Callable[[], None] = lambda: None,
    is_backup: bool = False,
) -> None:
    """Copies an open store.

    An older file at the target is replaced only once the new one is whole and checked.
    """
    draft = target.with_name(f".{target.name}.new")
    leftovers = (draft, Path(f"{draft}-journal"))
    try:
        for file in leftovers:
            file.unlink(missing_ok=True)
        # This leaves the free pages out.
        source.set_progress_handler(tick, 1_000_000)
        source.execute("VACUUM INTO ?", (str(draft.absolute()),))
        with closing(sqlite3.connect(draft)) as made:
            made.set_progress_handler(tick, 1_000_000)
            database.verify(made, store)
            if is_backup:
                # A daemon that starts from it has to correct what the broker retains.
                with made:
                    made.execute("REPLACE INTO memos VALUES ('restored', x'31')")
                    # Restoring must not bring back a session that has ended since.
                    if database.format_of(made) >= _FIRST_WITH_SESSIONS:
                        made.execute("DELETE FROM sessions")
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        source.set_progress_handler(None, 0)
        for file in leftovers:
            file.unlink(missing_ok=True)
