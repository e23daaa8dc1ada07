"""What late messages and long lists cost, and the room that a decision takes."""

import json
import socket
import sqlite3
import tempfile
import time
from contextlib import closing, contextmanager
from statistics import median

from benchmarks.timing import report
from benchmarks.wire import Rig
from monitor.inputs.payloads.native import MAX_ITEMS
from tests.desk import Desk
from tests.support import event, hour, reading, wait_for


@contextmanager
def desk(**keys):
    with tempfile.TemporaryDirectory() as folder, closing(Desk(folder, **keys)) as opened:
        opened.now = hour(200_000)
        yield opened


def processor_seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def late_reading(rows, timed):
    """Hourly readings, with a replacement every 1,000. Without a time, the meter starts again."""

    def at(n):
        level = n % 1000 / 40
        return reading(None, level, time=hour(n)) if timed else reading(n % 1000, level + n / 1e7)

    def renewal(n):
        return event(None if timed else 0, "replacement", time=hour(n) if timed else None, id=n)

    with desk(clock="calendar" if timed else "usage", inspect_every=1) as opened:
        opened.send([at(n) if n % 1000 else renewal(n) for n in range(rows + 1)], past=True)
        times = []
        for n in range(rows + 2, rows + 130, 2):
            opened.send(at(n))
            times.append(processor_seconds(opened.send, at(n - 1)))
        return median(times)


def newest_first(count):
    with desk(threshold=1e6) as opened:
        return processor_seconds(opened.send, [reading(n, n) for n in range(count, 0, -1)])


def longest_wait():
    """Of another asset's readings, ten a second, until the whole list is decided on."""
    with Rig() as rig:
        plant, waits, listed = rig.start(clock="calendar").plant, [], []
        plant.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        plant.paho.on_message = lambda _c, _d, m: (
            listed if m.topic == "monitor/list/decision" else plant.heard
        ).append(m.topic)
        plant.send("list", json.dumps([1] * MAX_ITEMS))
        while len(listed) < MAX_ITEMS:
            plant.heard.clear()
            began = time.perf_counter()
            plant.send("other", "1")
            wait_for(lambda: "monitor/other/decision" in plant.heard)
            waits.append(time.perf_counter() - began)
            time.sleep(0.1)
        return max(waits)


def bytes_a_decision(assets=500, rounds=40):
    with desk(clock="calendar", unit="d") as opened:
        for n in range(1, rounds + 1):
            opened.now = hour(24 * n + n / 7e4)
            opened.send([reading(None, n * (0.7 + u / 1700), f"pump-{u}") for u in range(assets)])
        with closing(sqlite3.connect(opened.path)) as sql:
            [before] = sql.execute("PRAGMA freelist_count").fetchone()
            sql.executescript("DROP TABLE decisions; DROP TABLE patterns")
            [after] = sql.execute("PRAGMA freelist_count").fetchone()
    return (after - before) * 4096 / assets / rounds


if __name__ == "__main__":
    print("| what | measured | ratio | goal | holds |")
    for what, timed in (("a late timed reading", True), ("a late untimed reading", False)):
        short, long = late_reading(1000, timed), late_reading(100_000, timed)
        report(f"{what} at 100,000 rows, over 1,000", f"{long * 1e3:.1f} ms", long / short, most=2)
    short, long = newest_first(4000), newest_first(40_000)
    report("40,000 readings newest first, over 4,000", f"{long:.1f} s", long / short, most=12.8)
    wait = longest_wait()
    report("longest wait beside the largest list, in seconds", f"{wait:.2f} s", wait, most=1)
    size = bytes_a_decision()
    report("bytes of a stored decision", f"{size:.0f}", size, most=250)
