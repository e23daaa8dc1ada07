"""Waveforms through the daemon as a process, on real brokers."""

import json
import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.inputs.test_waveform_sources import as_bytes, sensemore
from tests.receivers import Webhook
from tests.servers import Client, Daemon, free_port, http, post
from tests.support import ROOT, command, hour, pump, wait_for
from tests.waves import FAN, as_wav, machine, tone

SENSEMORE = ROOT / "config/waveforms/sensemore.toml"
[SOURCE] = tomllib.loads(SENSEMORE.read_text())["waveform_sources"]


def sections(**keys):
    return {"types": {"fan": FAN | keys, "pump": pump()}}


def record(day, fault=None, size=1.0, **more):
    samples = machine(fault, size, seconds=1.0, seed=day, **more).round(4).tolist()
    return {"samples": samples, "rate": 12800, "unit": "g", "time": hour(24 * day).isoformat()}


def get(running, path):
    status, body = http(f"{running.web}/api/v1/{path}")
    return json.loads(body) if status == 200 else None


def workers(running):
    tasks = Path(f"/proc/{running.process.pid}/task").glob("*/children")
    return [int(pid) for task in tasks for pid in task.read_text().split()]


def test_other_assets_pass_a_record_which_is_acknowledged_only_once_it_is_stored(daemon, plant):
    running = daemon(sections(conditions=["speed"])).online()
    plant.send("a", {"value": 5, "clock": 4})
    plant.decisions(1)
    assert not workers(running)
    plant.publish("monitor/fan/waveform/de", record(0))
    plant.decisions(2)
    [worker] = workers(running)
    os.kill(worker, signal.SIGSTOP)
    try:
        plant.send("fan", {"speed": 900})
        for _ in range(2):
            plant.publish("monitor/fan/waveform/de", as_wav(machine("outer", rpm=900)))
        plant.send("fan", {"event": "replacement", "id": "order-1"})
        plant.send("a", {"value": 9, "clock": 8})
        assert plant.decisions(3)[-1]["asset"] == "a"
        running.kill()
    finally:
        os.kill(worker, signal.SIGKILL)
    running.online()
    *_, faulty, renewed = plant.decisions(5)
    assert (faulty["diagnosis"]["fault"], faulty["diagnosis"]["point"]) == ("outer", "de")
    assert (renewed["trigger"], renewed["diagnosis"]) == ("replacement", None)
    # What the store gives back is what was published, and a worker that dies is replaced.
    assert get(running, "assets/fan/decisions")[1] == faulty
    os.kill(*workers(running), signal.SIGKILL)
    plant.publish("monitor/fan/waveform/de", as_wav(machine())[:5000])
    [rejected] = wait_for(lambda: plant.on("/rejected"))
    assert "incomplete" in rejected["reason"] and len(get(running, "assets/fan/decisions")) == 3


def test_a_failing_bearing_is_named_in_a_notice_and_a_kill_loses_no_record(daemon, plant, own):
    hook = own(Webhook()).start()
    running = daemon(sections() | {"notify": [{"url": hook.url, "on": ["investigate"]}]}).online()

    def send(days, *fault, rough=0.0):
        for day in days:
            for asset, body in (("fan-1", record(day, *fault)), ("fan-2", record(day))):
                samples = body["samples"] + tone(200, rough * (asset == "fan-1"), seconds=1)
                sent = plant.publish(
                    f"monitor/{asset}/waveform/de", body | {"samples": samples.tolist()}
                )
        sent.wait_for_publish()

    send(range(6))
    plant.decisions(2)
    running.kill()
    running.online()
    # A rise opens the case, and the diagnosis that follows is news of its own.
    send(range(6, 9), rough=2.0)
    wait_for(lambda: hook.got)
    send(range(9, 12), "outer", 0.3, rough=2.0)
    assert len(plant.decisions(24)) == 24
    wait_for(lambda: len(hook.got) > 1)
    rise, (title, body) = hook.got
    assert (rise[0], title) == ("fan-1: Have a look", "fan-1: Have a look (outer race)")
    assert "Diagnosis at de: outer race" in body and "3.58 times a turn" in body.replace(
        "3.59", "3.58"
    )
    [case] = [case for case in get(running, "cases") if case["work"] == "investigate"]
    assert case["asset"] == "fan-1" and "outer race" in case["reason"]
    post(
        running, "events", {"asset": "fan-1", "event": "replacement", "time": hour(300).isoformat()}
    )
    assert "investigate" not in [case["work"] for case in get(running, "cases")]


def test_chunks_outlast_a_kill_and_a_record_that_stays_incomplete_is_reported(
    daemon, plant, tmp_path
):
    source = SOURCE | {"chunks": SOURCE["chunks"] | {"wait": 600}}
    running = daemon(sections(assets=["CA:*"]) | {"waveform_sources": [source]}).online()
    counts = np.column_stack([machine("outer", size, rate=6403) for size in (0, 0, 1)]) * 4096
    packed, (*chunks, done) = counts.astype("<i2").tobytes(), sensemore()
    parts = [packed[:1001], packed[1001:50_000], packed[50_000:]]
    for (topic, _), part in zip(chunks[:2], parts, strict=False):
        plant.publish(topic, part)
    plant.publish(*sensemore(record="r2")[0])
    wait_for(lambda: len(list(tmp_path.rglob("*.chunks"))) == 2)
    running.kill()
    running.online()
    plant.publish(chunks[2][0], parts[2])
    plant.publish(done[0], as_bytes(done[1]))
    [decision] = plant.decisions(1)
    assert (decision["diagnosis"]["fault"], decision["diagnosis"]["point"]) == ("outer", "z")
    assert decision["signals"]["x/1x"]["value"] == approx(1.2, rel=0.03)
    source["chunks"]["wait"] = 0.01
    running.configure()
    running.process.send_signal(signal.SIGHUP)
    [rejected] = wait_for(lambda: plant.on("/rejected"))
    assert "r2 was not analysed. It is incomplete" in rejected["reason"]
    wait_for(lambda: not list(tmp_path.rglob("*.chunks")))


def test_a_minute_at_100_khz_passes_the_embedded_broker_and_a_reading_stays_small(own, tmp_path):
    port = free_port()
    own(Daemon(tmp_path, None, sections() | {"mqtt": {"listen": f"127.0.0.1:{port}"}})).online()
    plant, second = own(Client(port)), tone(25, 3.0, 100_000, 1)
    second += np.random.default_rng(0).normal(0, 0.01, len(second))
    plant.publish("monitor/fan/waveform/de", as_wav(np.tile(second, 60), 100_000))
    plant.publish("monitor/a/reading", b" " * 3_000_000)
    assert plant.decisions(1)[0]["signals"]["de/velocity"]["value"] == approx(3.0, rel=0.02)
    assert "1,000,000" in wait_for(lambda: plant.on("/rejected"))[0]["reason"]


def test_a_record_over_http_is_shown_downloaded_and_withdrawn(daemon):
    running = daemon(sections(**{"class": "G2-rigid"})).online()

    def send(body, path="fan%2F1/waveforms/de"):
        status, answer = http(f"{running.web}/api/v1/assets/{path}", as_bytes(body))
        return status, json.loads(answer)

    assert "takes no waveforms" in send(record(0), "a/waveforms/de")[1]["errors"][0]
    assert not workers(running) and send({"rate": 5})[0] == 400
    address = "fan%2F1/waveforms/de?time=2026-03-10T01:00:00+01:00"
    assert "no scale is stated" in send(as_wav(machine(), scale=2**-15), address)[1]["warnings"][0]
    for body in (record(1), record(2, "outer"), record(3) | {"rpm": 0}):
        assert send(body)[1]["accepted"] == 1
    kept = get(running, "assets/fan%2F1/waveforms")
    assert [(k["time"][5:13], k["fault"], k["judged"]) for k in kept] == [
        *[("03-10T00", None, True), ("03-11T00", None, True)],
        *[("03-12T00", "outer", True), ("03-13T00", None, False)],
    ]
    again = json.loads(http(running.web + kept[2]["json"])[1])
    assert again["samples"] == approx(record(2, "outer")["samples"], abs=1e-6)
    assert send(again)[1]["duplicates"] == 1

    page = http(f"{running.web}/waveforms?asset=fan%2F1")[1]
    assert "Diagnosis at de: outer race" in page and "BPFO" in page and ", with no fault" in page
    assert all(title in page for title in ("Waveform", "Velocity spectrum", "spectra over time"))
    for path in ("/", "/work", "/record", "/models", "/assets/fan%2F1", "/static/plots.js"):
        assert http(running.web + path)[0] == 200, path

    page = http(f"{running.web}/assets/fan%2F1")[1]
    assert 'href="/waveforms?asset=fan%2F1"' in page
    assert 'id="withdraw-' in page and 'id="correct-' not in page

    # A rebuild needs no samples.
    for path in running.folder.rglob("*_sound.record"):
        path.unlink()
    post(running, "events", {"asset": "fan/1", "event": "withdraw", "time": kept[1]["time"]})
    assert get(running, "assets/fan%2F1")["decision"]["diagnosis"]["fault"] == "outer"
    post(running, "events", {"asset": "fan/1", "event": "withdraw", "time": kept[2]["time"]})
    assert get(running, "assets/fan%2F1")["decision"]["diagnosis"] is None
    assert http(running.web + kept[2]["wav"])[0] == 404
    assert "Traceback" not in running.log.read_text()


def test_a_cluster_decides_on_what_its_bridge_has_analysed(site, broker, plant):
    site.join(broker.url, sections(), role="bridge")
    site.join(None, sections(), role="worker")
    plant.publish("monitor/fan/waveform/de", record(0, "inner"))
    assert plant.decisions(1)[0]["diagnosis"]["fault"] == "inner"


def test_the_daemon_loads_no_analysis_and_no_reader_of_histories():
    code = "import sys, monitor.cli.main, monitor.daemon.loop, monitor.web.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"scipy.signal", "scipy.fft", "scipy.io", "monitor.vibration.analysis"}
    heavy |= {"monitor.inputs.files.history", "numpy.f2py.crackfortran"}
    assert "monitor.daemon.loop" in loaded.stdout and not heavy & set(loaded.stdout.split())


@pytest.mark.parametrize("maker", ["ncd", "sensemore"])
def test_check_shows_what_a_makers_message_gives(maker, tmp_path):
    axes = dict.fromkeys("xyz", record(0)["samples"])
    messages = {"ncd": ("ncd/fan", {"odr": 12800, "fft_confidence": "100.00%", "data": axes})}
    topic, payload = messages.get(maker) or sensemore()[0]
    (tmp_path / "payload").write_bytes(as_bytes(payload))
    config = SENSEMORE.with_stem(maker)
    said = command("check", "-c", config, "--topic", topic, "--payload-file", tmp_path / "payload")
    assert ('"z/velocity":1.2' if maker == "ncd" else "one chunk of a record") in said.stdout
