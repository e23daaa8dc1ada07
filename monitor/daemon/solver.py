"""Solves look-ahead's tables beside the deciding thread, and keeps them on disk for the next start."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock, Thread
from zipfile import BadZipFile

import numpy as np

from monitor.policy.tables import MissingTable, Tables, solve_now
from monitor.policy.value_table import ValueTable

_MOST_BYTES = 500_000_000
_FEW_TYPES = 2


class Unsolved(BaseException):
    """Calls a step off until a table is there. It is no fault, so no handler of faults takes it."""


class TableSolver:
    """For the deciding thread. A folder that cannot be written costs time, and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._one_at_a_time = folder, Lock()
        self._solving: dict[Thread, Tables] = {}
        self._failed: set[str] = set()
        self._called_off = False

    def solve(self, missing: list[MissingTable]) -> None:
        """Fills those of one type from memory or the disk. Else raises Unsolved, having begun."""
        left = [each for each in missing if not (each.fill() or each.fill(_read(self._path(each))))]
        # Where solving raises, the step must report that.
        solve_now([each for each in left if each.name in self._failed])
        if left := [each for each in left if not each.fill()]:
            thread = Thread(target=self._work, args=(left,), name="tables", daemon=True)
            self._solving[thread] = left[0].tables
            thread.start()
            self._called_off = True
            raise Unsolved

    def waiting(self, types: Iterable[tuple[str, Tables]]) -> set[str]:
        """The types whose tables are being solved.

        Once several are, those with no table yet wait too, or each would call a step off.
        """
        # A step that is made again leaves out even those that are ready by now, so that it ends soon.
        if not self._called_off:
            self._solving = {t: tables for t, tables in self._solving.items() if t.is_alive()}
        self._called_off = False
        if not (owed := {*self._solving.values()}):
            return set()
        several = len(owed) > _FEW_TYPES
        return {name for name, own in types if own in owed or (several and not own.solved)}

    def give_way(self, seconds: float) -> None:
        """Leaves the interpreter to the solving for so long."""
        for thread in [*self._solving][:1]:
            thread.join(seconds)

    def _path(self, missing: MissingTable) -> Path:
        digest = hashlib.sha256((_edition() + missing.name).encode())
        return self._folder / f"{digest.hexdigest()[:24]}.npz"

    def _work(self, missing: list[MissingTable]) -> None:
        for each in missing:
            with self._one_at_a_time:
                try:
                    if not each.fill():
                        each.fill(table := each.solve())
                        self._write(self._path(each), table)
                except Exception:
                    self._failed.add(each.name)

    def _write(self, path: Path, table: ValueTable) -> None:
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            np.savez(path, frequencies=table.frequencies, to_come=table.to_come)
            self._make_room()

    def _make_room(self) -> None:
        files = [(file.stat(), file) for file in self._folder.glob("*.npz")]
        total = 0
        for facts, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
            total += facts.st_size
            if total > _MOST_BYTES:
                file.unlink()


def _read(path: Path) -> ValueTable | None:
    """None if it is not there, or fails its checksum."""
    with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile, NotImplementedError):
        with path.open("rb") as file, np.load(file) as kept:
            return ValueTable(kept["frequencies"], kept["to_come"])
    return None


@cache
def _edition() -> str:
    """Of the mathematics, so that no table outlives a change to it."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for part in ("wear", "policy"):
        for file in sorted((package / part).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
