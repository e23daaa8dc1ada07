"""What one message costs in each part of a cluster: processor time, and room in the log."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.wire import Rig
from tests.servers import Client, Mosquitto, Site
from tests.support import wait_for

ASSETS, ROUNDS = 2000, 10


def cpu_seconds(*members):
    fields = [
        Path(f"/proc/{m.process.pid}/stat").read_text().rpartition(")")[2].split() for m in members
    ]
    return sum(int(f[11]) + int(f[12]) for f in fields) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, Rig() as rig:
        site, broker = Site(rig.own, Path(name)), rig.own(Mosquitto(Path(name, "broker"))).start()
        site.cluster["lease"] = 10
        worker, bridge, rig.plant = (
            site.join(role="worker"),
            site.join(broker.url),
            rig.own(Client(broker.port)),
        )
        parts = {
            "bridge": [bridge],
            "worker": [worker],
            "three NATS nodes": list(site.nodes.values()),
        }
        rig.fill(ASSETS, 1)
        rig.plant.decisions(ASSETS + 1)
        before, began = (
            {part: cpu_seconds(*members) for part, members in parts.items()},
            time.monotonic(),
        )
        rig.plant.heard.clear()
        rig.fill(ASSETS, ROUNDS, first=2)
        wait_for(lambda: len(rig.plant.heard) >= ASSETS * ROUNDS, 300)
        print(
            f"All on this machine: {ASSETS * ROUNDS / (time.monotonic() - began):,.0f} decisions a second."
        )
        for part, members in parts.items():
            print(
                f"{part}: {(cpu_seconds(*members) - before[part]) / ASSETS / ROUNDS * 1e6:.0f} µs a message"
            )
        bridge.stop()
        files = {
            "log, on each node": "node-0/**/monitor-log/msgs/*.blk",
            "a bridge's store": "member-2/monitor.db",
        }
        for what, pattern in files.items():
            size = sum(file.stat().st_size for file in Path(name).glob(pattern))
            print(f"{what}: {size / ASSETS / (ROUNDS + 1):.0f} bytes a message")
