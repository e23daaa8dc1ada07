"""The daemon through mosquitto, beside bare paho clients.

For a rate, the messages wait at the broker before the client starts, so that on two cores the
load generator does not compete with what is measured.

    python -m benchmarks.wire            against bare clients
    python -m benchmarks.wire CHECKOUT   against the daemon of another checkout, with its libraries
"""

import os
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import in_turns, report, resident_kb, seconds
from tests.receivers import Webhook
from tests.servers import Client, Daemon, Mosquitto, http
from tests.support import ROOT, wait_for

BARE = """
import socket, sys, paho.mqtt.client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2, "bare", clean_session=False)
def on_message(client, _, message):
    if sys.argv[2] == "echo" or message.topic.startswith("monitor/last"):
        client.publish(message.topic.replace("reading", "decision"), message.payload, 1)
client.on_message, client.on_subscribe = on_message, lambda *_: print("Online at", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe("monitor/+/reading", 1)
client.loop_forever()
"""
UNHOOKED = """
from monitor.cli.main import main
from monitor.mqtt.channel import HookedClient
del HookedClient._create_socket
main()
"""
STREAM = {"readings": "stream", "inspect_every": 1000}


class Rig(ExitStack):
    def start(self, bare=None, hooked=True, notify=False, checkout=ROOT, **keys):
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.broker = self.own(
            Mosquitto(folder / "broker", "allow_anonymous true\nmax_inflight_messages 500")
        ).start()
        sections = {"notify": [{"url": self.own(Webhook()).start().url}]} if notify else {}
        self.tested = self.own(Daemon(folder, self.broker.url, sections, **keys))
        if bare:
            self.tested.words = [sys.executable, "-c", BARE, str(self.broker.port), bare]
        elif not hooked:
            self.tested.words[1:3] = ["-c", UNHOOKED]
        self.tested.env = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
        self.tested.online()
        self.plant = self.own(Client(self.broker.port))
        self.plant.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self

    def own(self, thing):
        self.callback(thing.kill)
        return thing

    def fill(self, assets, rounds, first=1):
        for clock in range(first, first + rounds):
            for asset in range(assets):
                sent = self.plant.send(f"u{asset}", {"value": clock * 0.5, "clock": clock * 0.5})
                if asset % 1000 == 999:
                    sent.wait_for_publish()
        self.plant.send("last", {"value": 1, "clock": first}).wait_for_publish()

    def drained(self, count=1):
        wait_for(
            lambda: (
                sum(topic == "monitor/last/decision" for topic, _ in self.plant.heard[-3:]) >= count
            ),
            300,
        )


def cost(bare=None, **keys):
    """The seconds and the CPU seconds that a message takes, and the most kB that were resident."""
    with Rig() as rig:
        rig.start(bare, **keys).plant.paho.unsubscribe(["monitor/+/decision", "monitor/+/status"])
        rig.plant.paho.subscribe("monitor/last/decision", 1)
        rig.tested.stop()
        rig.fill(1000, 40)
        pid = rig.tested.online().process.pid
        began, used = time.perf_counter(), cpu_seconds(pid)
        rig.drained()
        taken = time.perf_counter() - began, cpu_seconds(pid) - used
        return *(both / 40_000 for both in taken), peak_kb(pid)


def cpu_seconds(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def peak_kb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0])


def rate(bare=None, **keys):
    return 1 / cost(bare, **keys)[0]


def beside(checkout, turns=5):
    """The two take turns. On a busy machine, go by the CPU time."""
    for what, keys in (("inspections", {}), ("stream", STREAM)):
        taken = [[cost(checkout=root, **keys) for root in (ROOT, checkout)] for _ in range(turns)]
        ours, theirs = np.median(taken, axis=0)
        for place, clock in enumerate(("the clock", "CPU time")):
            both = f"{ours[place] * 1e6:.0f} and {theirs[place] * 1e6:.0f} µs"
            report(f"{what}, speed by {clock}", both, theirs[place] / ours[place], least=1.2)
        both = f"{ours[2] / 1024:.1f} and {theirs[2] / 1024:.1f} MB"
        report(f"{what}, peak memory", both, ours[2] / theirs[2], most=1)


def latency(bare=None, **keys):
    with Rig() as rig:
        rig.start(bare, **keys).fill(100, 1)
        rig.drained()
        sent, waits = {}, []
        rig.plant.paho.on_message = lambda _c, _d, m: (
            waits.append(time.perf_counter() - sent[m.topic.split("/")[1]])
            if m.topic.endswith("decision")
            else None
        )
        for number in range(2000):
            sent[f"u{number % 100}"] = time.perf_counter()
            rig.plant.send(
                f"u{number % 100}", {"value": 1 + number / 100, "clock": 1 + number / 100}
            )
            time.sleep(0.005)
        return float(np.quantile(waits, 0.99))


def cost_of_notices():
    for what, measure in (
        ("time for an inspection", lambda **keys: 1 / rate(**keys)),
        ("time for a stream reading", lambda **keys: 1 / rate(**STREAM, **keys)),
        ("99th percentile", latency),
    ):
        timings = {notify: partial(measure, notify=notify) for notify in (False, True)}
        plain, told = in_turns(timings, 7).values()
        both = f"{told * 1e6:,.0f} and {plain * 1e6:,.0f} µs"
        report(f"{what} with a receiver of notices, over none", both, told / plain, most=1.1)


def disk_sync():
    with tempfile.TemporaryFile() as file:
        return np.median(
            [
                seconds(lambda: (os.write(file.fileno(), bytes(4096)), os.fsync(file.fileno())), 1)
                for _ in range(50)
            ]
        )


def size():
    with Rig() as rig:
        rig.start().plant.paho.unsubscribe(["monitor/+/decision", "monitor/+/status"])
        rig.plant.paho.subscribe("monitor/last/decision", 1)
        daemon, memory = rig.tested, []

        def start():
            daemon.stop()
            return seconds(daemon.online, 1)

        empty = min(start() for _ in range(3))
        for first, assets in ((1, 1000), (2, 100_000)):
            rig.plant.heard.clear()
            rig.fill(assets, 1, first)
            rig.drained()
            page = seconds(lambda: http(daemon.web), 3)
            memory.append(resident_kb(daemon.process.pid))
        report("memory with 1,000 assets and the page in use", "MB", memory[0] / 1024, most=120)
        report("memory for each further asset", "kB", (memory[1] - memory[0]) / 99_000, most=3)
        full = min(start() for _ in range(3))
        report(
            "start with 100,000 assets, over an empty one", f"{full:.2f} s", full / empty, most=3
        )
        print(f"The fleet's page takes {page * 1e3:.0f} ms with 100,000 assets.")


def beside_bare_clients():
    for what, bare, keys in (
        ("inspections, over a bare echo", "echo", {}),
        ("stream, over an idle subscriber", "idle", STREAM),
    ):
        theirs, ours = rate(bare), rate(**keys)
        report(what, f"{ours:,.0f} and {theirs:,.0f} a second", ours / theirs, 0.6)
    ours, allowed = latency(), latency("echo") + 2 * disk_sync() + 0.005
    report(
        "99th percentile at 200 a second, over its allowance",
        f"{ours * 1e3:.1f} ms",
        ours / allowed,
        most=1,
    )
    cost_of_notices()
    size()
    # At 0.8 or more, the hook into paho's private parts would not be worth having.
    public = rate(hooked=False) / rate("echo")
    print(f"Through paho's public interface alone, inspections are {public:.2f} of a bare echo.")


if __name__ == "__main__":
    print("| what | measured | ratio | goal | holds |")
    if len(sys.argv) > 1:
        beside(Path(sys.argv[1]).resolve(strict=True))
    else:
        beside_bare_clients()
