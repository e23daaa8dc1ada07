"""Keeps a second writer off a store."""

import os
import sqlite3
import struct
import sys
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path

from monitor.errors import Failure, InputError
from monitor.text.notes import note

# Linux's `struct flock`: kind, whence, start, length and process.
_FLOCK = struct.Struct("hhqqi4x")


class InUse(Failure):
    """Another process holds the store."""

    pass


def lock(path: Path) -> ExitStack:
    """Takes the writer's lock, until it is closed or the process ends in any way. Raises InUse."""
    with ExitStack() as held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            holder = sqlite3.connect(f"{path.resolve()}.lock", timeout=0.3, isolation_level=None)
            held.callback(holder.close)
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if "locked" in str(error):
                raise InUse(note("store.in_use", path=str(path))) from None
            raise InputError(note("store.cannot_lock", path=str(path), error=str(error))) from None
        if _is_claimed(path.resolve(), held):
            raise InUse(note("store.in_use", path=str(path)))
        return held.pop_all()


def _is_claimed(path: Path, held: ExitStack) -> bool:
    """Claims the store's name in its folder too, which holds even if the lock file is deleted.

    The store itself cannot be locked: closing it here would drop SQLite's own locks on it.
    """
    if sys.platform == "linux":
        import fcntl

        # Some file systems have no such locks.
        with suppress(OSError):
            folder = os.open(path.parent, os.O_RDONLY)
            held.callback(os.close, folder)
            byte = (os.SEEK_SET, zlib.crc32(os.fsencode(path.name)), 1, 0)
            # A folder takes only shared locks, so it is asked whether another has one too.
            fcntl.fcntl(folder, fcntl.F_OFD_SETLK, _FLOCK.pack(fcntl.F_RDLCK, *byte))
            other = fcntl.fcntl(folder, fcntl.F_OFD_GETLK, _FLOCK.pack(fcntl.F_WRLCK, *byte))
            return bool(_FLOCK.unpack(other)[0] != fcntl.F_UNLCK)
    return False
