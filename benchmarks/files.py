"""Reading and replaying a sorted file, at ten times the rows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import report
from tests.support import write_config


def run(*words):
    """Seconds, and the peak memory in kB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "monitor", *map(str, words)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - began, usage.ru_maxrss


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        config, file, found = (
            write_config(Path(folder), threshold=1e4),
            Path(folder, "rows.csv"),
            [],
        )
        for steps in (300, 3000):
            with file.open("w") as rows:
                rows.write("asset,time,value\n")
                rows.writelines(
                    f"u{a},{t},{t + a / 7:.4f}\n" for t in range(1, steps + 1) for a in range(100)
                )
            found.append((run("read", file)[0], run("replay", file, "-c", config, "--json")[1]))
    (short, small), (long, large) = found
    report("reading 300,000 rows, over 30,000", f"{long:.1f} s", long / short, most=12)
    report(
        "replay's memory at ten times the rows", f"{large / 1024:.0f} MB", large / small, most=1.05
    )
