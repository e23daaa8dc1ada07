"""How a command proves itself to a daemon that has no token: by a file beside the store."""

import logging
import os
import secrets
from contextlib import suppress
from pathlib import Path

log = logging.getLogger("monitor")


def key_path(store: Path) -> Path:
    """Where the key of the daemon on that store lies."""
    return Path(f"{store.resolve()}.key")


def issue(store: Path) -> str:
    """Makes a key for this run, which only the daemon's user can read."""
    key, path = secrets.token_hex(32), key_path(store)
    try:
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(key)
    except OSError as error:
        log.warning("Cannot write %s (%s), so commands cannot sign in.", path, error.strerror)
    return key


def read(store: Path) -> str:
    """The key. Empty if there is none, or this user may not read it."""
    with suppress(OSError, UnicodeError):
        return key_path(store).read_text().strip()
    return ""


def withdraw(store: Path) -> None:
    """Deletes the key's file."""
    with suppress(OSError):
        key_path(store).unlink()
