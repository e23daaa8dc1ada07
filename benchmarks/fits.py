"""The time of a whole fit on a plant's history with PMs: python -m benchmarks.fits [OLDER_CHECKOUT].

With the folder of another checkout, that one's fit is timed too.
"""

import os
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.timing import report
from tests.plants import PLANTS, history
from tests.support import ROOT

PLANT = PLANTS["membrane"]


def written(folder, machines):
    rows = [
        f"{m.asset},{m.time.isoformat()},{getattr(m, 'value', '')},{getattr(m, 'event', '')}\n"
        for m in history(replace(PLANT, machines=machines))
    ]
    file = Path(folder, f"{machines}.csv")
    file.write_text("asset,time,value,event\n" + "".join(rows))
    return file, len(rows)


def fit_seconds(checkout, file):
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    words = [sys.executable, "-m", "monitor", "fit", file, f"--threshold={PLANT.threshold}"]
    there = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run(words, cwd=checkout, env=there, check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (small, rows), (large, more) = written(folder, 36), written(folder, 360)
        ours, longer = fit_seconds(ROOT, small), fit_seconds(ROOT, large)
        report(f"{more:,} rows, over {rows:,}", f"{longer:.0f} s", longer / ours, most=12)
        for older in sys.argv[1:]:
            ratio = fit_seconds(Path(older).resolve(), small) / ours
            report(f"the older fit of {rows:,} rows, over ours", f"{ours:.0f} s", ratio, least=3)
