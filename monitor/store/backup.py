"""Copies a store, while a daemon writes to it or not."""

import sqlite3
from contextlib import closing
from pathlib import Path

from monitor.errors import Failure, InputError
from monitor.store import database


def back_up(store: Path, target: Path) -> None:
    """An older backup at the target is replaced only once the new one is whole and checked."""
    own = {Path(f"{store}{ending}").resolve() for ending in ("", "-wal", "-shm", ".lock")}
    in_use = Path(f"{target}-wal").exists()
    if target.resolve() in own or in_use or (target.exists() and not database.is_store(target)):
        raise InputError(f"{target} is in use, or is no earlier backup. Give another file name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.new")
    try:
        with (
            closing(database.open_to_read(store)) as source,
            closing(sqlite3.connect(draft)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            database.verify(copy, store)
        draft.replace(target)
    except sqlite3.Error as error:
        if database.is_damage(error):
            raise database.damaged(store, error) from None
        raise Failure(f"Cannot write {target}: {error}. Check the free space there.") from None
    finally:
        draft.unlink(missing_ok=True)
