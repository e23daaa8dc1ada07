"""Starts the processes that do the daemon's heavy work."""

import os
import subprocess
import sys
from contextlib import suppress


def start_child(module: str, niceness: int, stderr: int | None = None) -> "subprocess.Popen[bytes]":
    """Runs a module of this package behind the daemon, with pipes for its input and output."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        # Ctrl-C is the daemon's to handle.
        process_group=0,
    )
    with suppress(OSError, AttributeError):
        priority = os.getpriority(os.PRIO_PROCESS, 0) + niceness
        os.setpriority(os.PRIO_PROCESS, process.pid, priority)
    # Should memory run out, Linux then ends the child and not the daemon.
    with suppress(OSError), open(f"/proc/{process.pid}/oom_score_adj", "w") as score:
        score.write("1000")
    return process
