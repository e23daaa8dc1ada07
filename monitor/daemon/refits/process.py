"""A refit's own process, as the daemon sees it."""

import subprocess
from contextlib import suppress

import msgspec
from msgspec import Struct

from monitor.daemon.children import start_child
from monitor.errors import Failure
from monitor.fitting.keys import Keys
from monitor.fleet.register import Row
from monitor.refitting.comparison import Challenger
from monitor.text.notes import note

_NICENESS = 10


class FitJob(Struct):
    """What a refit's process is asked to do."""

    store: str
    type: str
    written: Keys
    in_use: Keys
    # A person has asked, so a model is wanted even if it cannot be tested.
    asked: bool
    rows: list[Row] = []


class FitProcess:
    """Runs one refit.

    It ends when its standard input closes, and so with the daemon, however that ends.
    """

    def __init__(self, job: FitJob) -> None:
        self._job = job
        self._process = start_child("monitor.daemon.refits.job", _NICENESS, subprocess.STDOUT)
        self.pid = self._process.pid

    def result(self) -> Challenger | str:
        """Waits for a model, or for why the history gives none. Raises Failure."""
        process = self._process
        assert process.stdin is not None and process.stdout is not None
        with suppress(BrokenPipeError), process:
            process.stdin.write(msgspec.json.encode(self._job) + b"\n")
            process.stdin.flush()
            said = process.stdout.read().strip().rpartition(b"\n")[2]
            if process.wait() == 0:
                found: Challenger | str = msgspec.json.decode(said, type=Challenger | str)
                return found
            if process.returncode > 0:
                raise Failure(note("refit.crashed", said=said.decode(errors="replace")))
        raise Failure(note("refit.killed"))

    def kill(self) -> None:
        """Ends it at once."""
        self._process.kill()
