"""The pages, as the fleet and the years grow. Times are CPU seconds of the daemon."""

import os
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.timing import report
from tests.desk import Desk
from tests.servers import Daemon, free_port, http
from tests.support import COSTS, event, reading

KEYS = {"clock": "calendar", "unit": "d", "maintenance": None}


def fleet_of(count):
    """One in forty is worn."""
    now = datetime.now(UTC)
    for start in range(0, count, 1000):
        names = range(start, min(start + 1000, count))
        yield [reading(None, n % 40, f"pump-{n}", time=now) for n in names]


def past_of(days):
    """Each life of 40 days opens a case and ends it."""
    began = datetime.now(UTC) - timedelta(days / 10)
    for life in range(0, days, 40):
        times = [began + timedelta((life + day) / 10) for day in range(40)]
        rows = [reading(None, day, "pump-1", time=time) for day, time in enumerate(times)]
        yield [event(None, "replacement", "pump-1", time=times[0]), *rows]


def seconds_of(batches, paths, sections=None, tries=15, **keys):
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(folder, **KEYS | keys)
        desk.configure(sections, **KEYS | keys)
        desk.now = datetime.now(UTC) + timedelta(hours=1)
        for batch in batches:
            desk.send(batch, past=True)
        desk.close()
        listen = {"mqtt": {"listen": f"127.0.0.1:{free_port()}"}} | (sections or {})
        running = Daemon(Path(folder), None, listen, **KEYS | keys)
        try:
            running.online()
            times = {"/work.ics": 3, "/stops": 1}
            return {
                path: min(_spent(running, path) for _ in range(times.get(path, tries)))
                for path in paths
            }
        finally:
            running.kill()


def first_plan(count):
    """Later visitors share it."""
    stop = {"name": "Spring", "start": datetime.now(UTC).date() + timedelta(10), "hours": count}
    costs = COSTS | {"replacement_in_stop": 1000, "replacement_hours": 6}
    return seconds_of(fleet_of(count), ["/stops"], {"stops": [stop]}, 1, costs=costs)["/stops"]


def with_register(count):
    """Each asset has labels and prices of its own. Only the first visitor waits for the stops' plan."""
    lines = ["asset,area,criticality,failure_extra"]
    lines += [
        f"pump-{n},Mill {n % 2}/Line {n % 50},{'ABC'[n % 3]},{5000 + n}" for n in range(count)
    ]
    stop = {"name": "Spring", "start": datetime.now(UTC).date() + timedelta(10), "hours": count}
    costs = COSTS | {"replacement_in_stop": 1000, "replacement_hours": 6}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "register.csv")).write_text("\n".join(lines))
        sections = {"register": {"path": str(path)}, "stops": [stop]}
        paths = ["/", "/?area=Mill+1&group=criticality", "/work?area=Mill+1", "/stops"]
        return seconds_of(fleet_of(count), paths, sections, 2, costs=costs)


def _spent(running, path):
    def used():
        tasks = Path(f"/proc/{running.process.pid}/task")
        return sum(int((tasks / t / "schedstat").read_text().split()[0]) for t in os.listdir(tasks))

    before = used()
    assert http(running.web + path)[0] == 200
    return (used() - before) / 1e9


if __name__ == "__main__":
    lists, whole = ["/", "/?q=pump-17"], ["/work", "/work.csv", "/work.ics"]
    small, large = seconds_of(fleet_of(1000), lists + whole), seconds_of(fleet_of(100_000), lists)
    for path, seconds in large.items():
        report(
            f"{path}, 100,000 assets against 1,000",
            f"{seconds:.2f} s",
            seconds / small[path],
            most=20,
        )
    for path, seconds in seconds_of(fleet_of(10_000), whole).items():
        report(
            f"{path}, 10,000 assets against 1,000",
            f"{seconds:.2f} s",
            seconds / small[path],
            most=12,
        )
    seconds = first_plan(10_000)
    report(
        "/stops, 10,000 assets against 1,000",
        f"{seconds:.2f} s",
        seconds / first_plan(1000),
        most=12,
    )
    small = with_register(1000)
    for path, seconds in with_register(10_000).items():
        what = f"{path} with a register, 10,000 assets against 1,000"
        report(what, f"{seconds:.2f} s", seconds / small[path], most=12)
    paths, quick = ["/", "/assets/pump-1", "/work"], {"unit": "h", "inspect_every": 2.4}
    young, old = (seconds_of(past_of(days), paths, **quick) for days in (1000, 20_000))
    for path, seconds in old.items():
        report(
            f"{path}, 20,000 readings against 1,000",
            f"{seconds:.3f} s",
            seconds / young[path],
            most=1.5,
        )
