"""The store's file: its format, its lock, and what to do when it is damaged."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from monitor.errors import Failure, InputError
from monitor.store.lock import InUse as InUse
from monitor.store.lock import lock as lock
from monitor.text.notes import Note, note

FORMAT = 3
# The first with UPDATE FROM.
_OLDEST_SQLITE = (3, 33)
_APPLICATION = int.from_bytes(b"mntr")
_HEADER = b"SQLite format 3\0"
# Checking reads the whole file. A larger one is checked once the daemon is at work.
_CHECKED_AT_START = 32_000_000


class Damaged(Failure):
    """The file is corrupt, or is no store."""

    pass


class Unwritable(Failure):
    """The store cannot be written for now: the disk is full, or another process is writing."""


@contextmanager
def errors_named(path: Path) -> Iterator[None]:
    """Turns SQLite's errors into Damaged and Unwritable."""
    try:
        yield
    except sqlite3.Error as error:
        if is_damage(error):
            raise damaged(path, error) from None
        if isinstance(error, sqlite3.OperationalError):
            raise Unwritable(note("store.unwritable", path=str(path), error=str(error))) from None
        raise


def damaged(path: Path, cause: Note | Exception | str) -> Damaged:
    """The error for a damaged store, with its cure."""
    cause = cause if isinstance(cause, Note) else str(cause)
    return Damaged(note("store.damaged", path=str(path), name=path.name, cause=cause))


def is_damage(error: sqlite3.Error) -> bool:
    """Whether an error of SQLite's means that the file is corrupt."""
    name: str = getattr(error, "sqlite_errorname", "")
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")) or "decode to UTF-8" in str(error)


def is_store(path: Path) -> bool:
    """Whether the file begins as an SQLite database does."""
    try:
        with path.open("rb") as file:
            return file.read(len(_HEADER)) == _HEADER
    except OSError:
        return False


def open_to_write(path: Path, durable: bool) -> sqlite3.Connection:
    """Opens the store, or creates it. If `durable`, each commit waits for the disk."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise Failure(note("store.old_sqlite", has=sqlite3.sqlite_version, needs=_OLDEST_SQLITE))
    log = Path(f"{path}-wal")
    if log.exists() and log.stat().st_size and not (path.exists() and path.stat().st_size > 1):
        raise damaged(path, note("store.only_a_log"))
    try:
        if not path.exists():
            _create(path.resolve())
        # Read-only first: a writer would fold the log into a damaged file as it closes.
        with closing(open_to_read(path)) as reader:
            if path.stat().st_size < _CHECKED_AT_START:
                verify(reader, path)
        connection = sqlite3.connect(path, timeout=10, isolation_level=None)
        connection.execute("PRAGMA journal_mode = WAL")
        # Each commit reaches the disk before the broker hears of it.
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.execute("PRAGMA fullfsync = ON")
        # Some builds overwrite each freed page, which would write the whole outbox twice.
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute("PRAGMA cache_size = -4000")
        connection.execute("PRAGMA wal_autocheckpoint = 8000")
        connection.execute("PRAGMA journal_size_limit = 64000000")
    except sqlite3.Error as error:
        raise Failure(note("store.cannot_open", path=str(path), error=str(error))) from None
    return connection


def _create(path: Path) -> None:
    """Under another name until it is whole, so that an empty file can only mean damage."""
    draft = path.with_name(f".{path.name}.new")
    for leftover in (draft, Path(f"{draft}-journal")):
        leftover.unlink(missing_ok=True)
    schema = files("monitor.store").joinpath("schema.sql").read_text()
    with closing(sqlite3.connect(draft, isolation_level=None)) as sql:
        sql.executescript(
            f"BEGIN; {schema} PRAGMA application_id = {_APPLICATION}; "
            f"PRAGMA user_version = {FORMAT}; COMMIT;"
        )
    draft.replace(path)


def open_to_read(path: Path) -> sqlite3.Connection:
    """A read-only connection to a store of this format or an older one."""
    if not path.exists():
        raise InputError(note("store.missing", path=str(path)))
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
        raise Failure(note("store.cannot_read", path=str(path), error=str(error))) from None
    if application != _APPLICATION or not version:
        connection.close()
        raise damaged(path, note("store.foreign" if tables else "store.empty"))
    if version > FORMAT:
        raise Failure(note("store.newer", path=str(path), has=version, reads=FORMAT))
    return connection


def format_of(connection: sqlite3.Connection) -> int:
    """The number of the store's format."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def verify_in_background(path: Path, report: Callable[[Note], None]) -> None:
    """Checks, on a thread, a store that is too large to be checked before the start."""

    def check() -> None:
        with suppress(Failure, InputError), closing(open_to_read(path)) as reader:
            try:
                verify(reader, path)
            except Damaged as error:
                report(error.args[0])

    if path.stat().st_size >= _CHECKED_AT_START:
        threading.Thread(target=check, name="store-check", daemon=True).start()


def verify(connection: sqlite3.Connection, path: Path) -> None:
    """Runs SQLite's quick check. Raises Damaged."""
    try:
        verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    except sqlite3.DatabaseError as error:
        verdict = str(error)
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])
