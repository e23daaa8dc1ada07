"""Waveforms through the daemon, on Mosquitto: what they cost other assets, and a run to failure.

    python -m benchmarks.waveform_daemon [--records FOLDER]

FOLDER has the WAV files of a run to failure, and an index.csv of `file`, `asset`, `time` in seconds,
`rpm`, `bpfo`, `bpfi`, `bsf`, `ftf` and `scale`.
"""

import argparse
import csv
import os
import socket
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import count, groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import report, resident_kb
from monitor.inputs.waveforms.files import read_file
from monitor.inputs.waveforms.record import Stated
from tests.daemon.test_waveforms import get, workers
from tests.receivers import Webhook
from tests.servers import Client, Daemon, Mosquitto
from tests.support import pump, wait_for
from tests.waves import FAN, ORDERS, as_wav, machine

TURNS, PROBES, BURST = 3, 80, 1000


def started(stack, sections):
    folder = Path(stack.enter_context(TemporaryDirectory()))
    stack.callback((broker := Mosquitto(folder / "broker").start()).kill)
    stack.callback((daemon := Daemon(folder, broker.url, sections)).kill)
    stack.callback((plant := Client(broker.port)).kill)
    # Or Nagle's algorithm would add 40 ms to each wait, and hide the daemon's share.
    plant.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return broker, daemon.online(), plant


def cpu_seconds(pids):
    fields = [Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids]
    return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")


def beside_other_assets(stack):
    broker, daemon, plant = started(stack, {"types": {"fan": FAN, "pump": pump()}})
    stack.callback((sensor := Client(broker.port, "sensor", prefix="unheard")).kill)
    decided = {"fan": threading.Semaphore(0), "pum": threading.Semaphore(0)}
    plant.paho.on_message = lambda _c, _d, m: (
        m.topic.endswith("decision") and decided[m.topic[8:11]].release()
    )
    wav, numbers, clocks = as_wav(machine(rate=25600), 25600), count(), count(4, 4)

    def send_record():
        last = np.float32(next(numbers) * 1e-6).tobytes()
        sensor.publish(f"monitor/fan-{next(numbers) % 21}/waveform/de", wav[:-4] + last)

    def timed(kind, sends):
        began = time.perf_counter()
        for send in sends:
            send()
        assert all(decided[kind].acquire(timeout=60) for _ in sends)
        return time.perf_counter() - began

    def readings(many):
        body = {"value": 1, "clock": next(clocks)}
        return [lambda n=n: plant.send(f"pump-{n}", body) for n in range(many)]

    def figures():
        waits = [timed("pum", readings(1)) + (time.sleep(0.007) or 0) for _ in range(PROBES)]
        return *np.percentile(waits, [50, 95]), timed("pum", readings(BURST))

    print(f"Before any waveform, the daemon takes {resident_kb(daemon.process.pid) / 1000:.0f} MB.")
    timed("pum", readings(BURST)), timed("fan", [send_record] * 21)
    before = cpu_seconds(pids := [daemon.process.pid, *workers(daemon)])
    timed("fan", [send_record] * 63)
    each = (cpu_seconds(pids) - before) / 63
    print(f"A record of 2 s at 25.6 kHz takes {1000 * each:.0f} ms of a core.")
    print(f"The worker takes {resident_kb(pids[1]) / 1000:.0f} MB.")
    quiet, loaded = [], []
    for _ in range(TURNS):
        quiet.append(figures())
        done, sent = threading.Event(), []

        def keep_sending(done=done, sent=sent):
            began = time.perf_counter()
            while not done.wait(max(began + 2 * each * len(sent) - time.perf_counter(), 0)):
                sent.append(send_record())

        (sender := threading.Thread(target=keep_sending)).start()
        loaded.append(figures())
        done.set()
        sender.join()
        assert all(decided["fan"].acquire(timeout=60) for _ in sent)
    names = ("The median wait for a decision", "Its 95th percentile", f"{BURST:,} readings at once")
    for name, alone, beside in zip(names, np.transpose(quiet), np.transpose(loaded), strict=True):
        turns = ", ".join(f"{ratio:.2f}" for ratio in beside / alone)
        figure = f"{1000 * np.median(alone):.1f} ms, then {1000 * np.median(beside):.1f} (by turn: {turns})"
        report(name, figure, np.median(beside) / np.median(alone), most=2)
    print(f"The machine's load was {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")


def run_to_failure(stack, folder):
    rows = sorted(csv.DictReader((folder / "index.csv").open()), key=lambda row: float(row["time"]))
    life, first = float(rows[-1]["time"]), rows[0]
    point = {"rpm": float(first["rpm"]), "orders": {name: float(first[name]) for name in ORDERS}}
    stack.callback((hook := Webhook().start()).kill)
    sections = {"types": {"rig": {"assets": "*", "waveforms": {"*": point}}}}
    _, daemon, plant = started(
        stack, sections | {"notify": [{"url": hook.url, "on": ["investigate"]}]}
    )
    began, sent, told, last = datetime.now(UTC) - timedelta(seconds=life), 0, 0, ({}, set())
    for number, (at, own) in enumerate(groupby(rows, lambda row: float(row["time"]))):
        for row in own:
            [record] = read_file(folder / row["file"], Stated(scale=float(row["scale"])))
            body = {"samples": record.samples.tolist(), "rate": record.rate, "unit": "g"}
            body["time"], sent = (began + timedelta(seconds=at)).isoformat(), sent + 1
            plant.publish(f"monitor/{row['asset']}/waveform/h", body).wait_for_publish()
        if number == len(rows) // 5:
            time.sleep(0.02)
            daemon.kill()
            print(
                f"{at / life:.0%}: killed, with {sent - len(plant.decisions())} records under way"
            )
            daemon.online()
        latest = {decision["asset"]: decision for decision in plant.decisions(sent)}
        # A notice is sent within seconds, where the next record would be hours away.
        news = {
            case["id"]: case["reason"]
            for case in get(daemon, "cases")
            if case["work"] == "investigate"
        }
        faults = {
            asset: (d["health"], (d["diagnosis"] or {}).get("fault")) for asset, d in latest.items()
        }
        if number and (faults, set(news)) != last:
            print(f"{at / life:.0%}: {faults}")
            if set(news) - last[1] or any(fault for _, fault in faults.values()):
                time.sleep(4)
        for title, body in hook.got[told:]:
            print(f"{at / life:.0%}: NOTICE {title} | {body.splitlines()[1][:200]}")
        last, told = (faults, set(news)), len(hook.got)
    stored = sum(len(wait_for(lambda a=a: get(daemon, f"assets/{a}/decisions"))) for a in latest)
    print(f"{sent} records were sent, and {stored} have a decision.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=Path)
    records = parser.parse_args().records
    with ExitStack() as stack:
        run_to_failure(stack, records) if records else beside_other_assets(stack)
