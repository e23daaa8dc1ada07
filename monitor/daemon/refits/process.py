"""A refit's own process, as the daemon sees it."""

import os
import subprocess
import sys
from contextlib import suppress

import msgspec
from msgspec import Struct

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
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "monitor.daemon.refits.job"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is the daemon's to handle.
            process_group=0,
        )
        self.pid = self._process.pid
        with suppress(OSError, AttributeError):
            priority = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, self.pid, priority)
        # Should memory run out, Linux then ends the fit and not the daemon.
        with suppress(OSError), open(f"/proc/{self.pid}/oom_score_adj", "w") as score:
            score.write("1000")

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
