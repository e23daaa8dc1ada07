"""How long a live reading and the fleet's page take while a large file is uploaded, against a daemon at rest.

python -m benchmarks.uploads [ROWS]
"""

import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from tests.admins import Admin
from tests.servers import Daemon, free_port
from tests.works import PUMPS

ROUNDS, PAUSE = 500, 0.3


def history(rows):
    """A reading a day of each asset, in the order of time."""
    random, start, assets = (
        np.random.default_rng(0),
        datetime.now(UTC) - timedelta(ROUNDS),
        rows // ROUNDS,
    )
    lines = ["asset,time,value"]
    for number in range(ROUNDS):
        stamp = f"{start + timedelta(number):%FT%TZ}"
        levels = 1.8 + 0.005 * number + random.normal(0, 0.05, assets)
        lines += [f"pump-{asset},{stamp},{level:.3f}" for asset, level in enumerate(levels)]
    return "\n".join(lines)


def watch(title, admin, goes_on, at_rest=None):
    """Times a reading and a page, again and again. Returns their medians."""
    began, times = time.monotonic(), []
    while goes_on(len(times)):
        marks = [time.monotonic()]
        assert (
            admin.post("/api/v1/readings", json={"asset": "live", "value": 2.0}).status_code == 200
        )
        marks.append(time.monotonic())
        assert admin.get("/").status_code == 200
        times.append(np.diff([*marks, time.monotonic()]))
        time.sleep(PAUSE)
    usual, most = np.median(times, axis=0), np.max(times, axis=0)
    ratio = usual / (usual if at_rest is None else at_rest)
    told = (
        f"{name} {1000 * usual[n]:.0f} ms ({ratio[n]:.1f} x), {1000 * most[n]:.0f} ms at worst"
        for n, name in enumerate(("a decision", "the page"))
    )
    print(f"{title:10} {time.monotonic() - began:4.0f} s: {'; '.join(told)}", flush=True)
    return usual


def main(rows=1_000_000):
    with tempfile.TemporaryDirectory() as folder:
        sections = {"mqtt": {"listen": f"127.0.0.1:{free_port()}"}}
        daemon = Daemon(Path(folder), None, sections, **PUMPS | {"inspect_every": 1}).online()
        try:
            admin = Admin(daemon)
            admin.get("/")
            at_rest = watch("at rest", admin, lambda count: count < 10)
            page = admin.upload(history_csv=history(rows))

            def is_busy(count):
                return not count or "data-busy" in admin.get(page).text

            watch("reading", admin, is_busy, at_rest)
            admin.post(page, json=admin.button(page, "Take it in"))
            watch("taking in", admin, is_busy, at_rest)
            assert f"{rows:,} new" in admin.says(page)
        finally:
            daemon.kill()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
