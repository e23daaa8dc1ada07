"""Solves look-ahead's tables beside the deciding thread, and keeps them on disk for the next start."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock, Thread
from zipfile import BadZipFile

import numpy as np

from monitor.policy.tables import MissingTable, Solution, Tables, solve_now
from monitor.policy.value_table import ValueTable

_MOST_BYTES = 500_000_000


class Unsolved(BaseException):
    """Calls a step off until a table is there. It is no fault, so no handler of faults takes it."""


class TableSolver:
    """For the deciding thread. A folder that cannot be written costs time, and nothing else."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._one_at_a_time = folder, Lock()
        self._solving: dict[Thread, Tables] = {}
        self._tried: set[Path] = set()

    def solve(self, missing: MissingTable) -> ValueTable:
        """Raises Unsolved, having begun on it."""
        name = repr((_edition(), missing.tables.terms, missing.scales))
        path = self._folder / f"{hashlib.sha256(name.encode()).hexdigest()[:24]}.npz"
        if solution := _read(path):
            return missing.fill(solution)
        if path in self._tried:
            # It was solved and could not be kept, or solving it raises, which the step must report.
            return solve_now(missing)
        self._tried.add(path)
        thread = Thread(target=self._work, args=(missing, path), name="tables", daemon=True)
        self._solving[thread] = missing.tables
        thread.start()
        raise Unsolved

    def waiting(self, types: Mapping[str, Tables]) -> set[str]:
        """Those whose table is being solved. Those with none yet wait too, or each would call a step off."""
        self._solving = {t: tables for t, tables in self._solving.items() if t.is_alive()}
        if not (owed := [*self._solving.values()]):
            return set()
        return {name for name, tables in types.items() if tables in owed or not tables.solved}

    def give_way(self, seconds: float) -> None:
        """Leaves the interpreter to the solving for so long."""
        for thread in [*self._solving][:1]:
            thread.join(seconds)

    def _work(self, missing: MissingTable, path: Path) -> None:
        with self._one_at_a_time, suppress(Exception):
            rate, worth = solution = missing.solve()
            missing.fill(solution)
            self._folder.mkdir(exist_ok=True)
            np.savez(path, rate=rate, worth=worth)
            self._make_room()

    def _make_room(self) -> None:
        files = [(file.stat(), file) for file in self._folder.glob("*.npz")]
        total = 0
        for facts, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
            total += facts.st_size
            if total > _MOST_BYTES:
                file.unlink()


def _read(path: Path) -> Solution | None:
    """None if it is not there, or fails its checksum."""
    with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile, NotImplementedError):
        with path.open("rb") as file, np.load(file) as kept:
            return float(kept["rate"]), kept["worth"]
    return None


@cache
def _edition() -> str:
    """Of the mathematics, so that no table outlives a change to it."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for part in ("wear", "signals", "policy", "fleet"):
        for file in sorted((package / part).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
