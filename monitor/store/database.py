"""The store's file: its format, its lock, and what to do when it is damaged."""

import sqlite3
from contextlib import closing
from pathlib import Path

from monitor.errors import Failure, InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"mntr")
_HEADER = b"SQLite format 3\0"
# Checking reads the whole file. A larger one is checked by `monitor backup`, and as it is used.
_CHECKED_AT_START = 32_000_000

_SCHEMA = f"""
BEGIN;
CREATE TABLE memos (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, asset TEXT NOT NULL, seq INTEGER NOT NULL,
    kind TEXT NOT NULL, raw INTEGER NOT NULL, time INTEGER NOT NULL, stated INTEGER NOT NULL,
    clock REAL, value REAL, ident TEXT, type TEXT NOT NULL, withdrawn INTEGER NOT NULL
);
CREATE INDEX journal_by_time ON journal (asset, raw, time);
CREATE INDEX journal_by_ident ON journal (asset, ident) WHERE ident IS NOT NULL;
CREATE TABLE assets (
    asset TEXT NOT NULL UNIQUE, horizon INTEGER NOT NULL DEFAULT 0, record BLOB NOT NULL
);
CREATE TABLE overview (
    asset TEXT PRIMARY KEY, type TEXT NOT NULL, rank INTEGER NOT NULL, slack REAL NOT NULL,
    flags TEXT NOT NULL, expected REAL, mark REAL, stale REAL, status TEXT NOT NULL,
    plant TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX overview_by_mark ON overview (mark) WHERE mark IS NOT NULL;
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, asset TEXT NOT NULL,
    serial INTEGER NOT NULL, plant TEXT NOT NULL, body BLOB NOT NULL
);
CREATE INDEX decisions_by_asset ON outbox (asset) WHERE serial > 0;
CREATE TABLE inbox (id INTEGER PRIMARY KEY AUTOINCREMENT, body BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class InUse(Failure):
    pass


def damaged(path: Path, cause: object) -> Failure:
    return Failure(
        f"The store {path} is damaged, or is no store ({cause}). It was left as it is.\n"
        f"Move it aside, with any {path.name}-wal and {path.name}-shm. Then copy a backup into "
        "its place, or start afresh and give back the history with `monitor import`."
    )


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def is_store(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HEADER)) == _HEADER
    except OSError:
        return False


def lock(path: Path) -> sqlite3.Connection:
    """Held until it is closed, or the process ends in any way."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        holder = sqlite3.connect(f"{path.resolve()}.lock", timeout=0.3, isolation_level=None)
        holder.execute("PRAGMA journal_mode = OFF")
        holder.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if "locked" in str(error):
            raise InUse(
                f"The store {path} is in use by another monitor process. "
                "Stop that one, or give this one its own `store.path`."
            ) from None
        raise InputError(f"Cannot write to {path} ({error}). Check `store.path`.") from None
    return holder


def open_to_write(path: Path) -> sqlite3.Connection:
    size = path.stat().st_size if path.exists() else 0
    log = Path(f"{path}-wal")
    if size:
        # Read-only first: a writer would fold the log into a damaged file as it closes.
        with closing(open_to_read(path)) as reader:
            if size < _CHECKED_AT_START:
                verify(reader, path)
    elif log.exists() and log.stat().st_size:
        raise damaged(path, "it is empty, but its log is not")
    try:
        connection = sqlite3.connect(path, timeout=10, isolation_level=None)
        connection.execute("PRAGMA journal_mode = WAL")
        # Each commit reaches the disk before the broker hears of it.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA cache_size = -8000")
        connection.execute("PRAGMA wal_autocheckpoint = 8000")
        connection.execute("PRAGMA journal_size_limit = 64000000")
        if not connection.execute("PRAGMA user_version").fetchone()[0]:
            connection.executescript(_SCHEMA)
    except sqlite3.Error as error:
        raise Failure(
            f"Cannot open {path}: {error}. Check its owner, and the free space."
        ) from None
    return connection


def open_to_read(path: Path) -> sqlite3.Connection:
    if not path.exists():
        raise InputError(f"There is no store at {path}. Check `store.path`, or start the daemon.")
    try:
        # No plain open() here: closing one would drop this process's locks on the file.
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, timeout=10)
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.Error as error:
        if is_damage(error):
            raise damaged(path, error) from None
        raise Failure(f"Cannot read {path}: {error}. Check its owner and permissions.") from None
    if application != _APPLICATION and tables:
        raise damaged(path, "another program wrote it")
    if version > FORMAT:
        raise Failure(
            f"The store {path} has format {version}, and this release reads up to {FORMAT}. "
            "Install the newer release again."
        )
    return connection


def verify(connection: sqlite3.Connection, path: Path) -> None:
    try:
        verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])
