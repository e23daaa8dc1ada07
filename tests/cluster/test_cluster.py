"""Three real NATS nodes, with workers and a bridge as processes."""

import json
import os
import re
import signal
import sys
import time
from contextlib import aclosing, closing

import nats

from monitor.cluster import log as change_log
from monitor.cluster.jetstream import JetStream
from monitor.config.sections.cluster import Cluster
from monitor.health import Health
from monitor.journal.changes import Changes
from tests.servers import LEASE, Client, Mosquitto, Process, http
from tests.support import GYROS, command, wait_for
from tests.traffic import assert_nothing_lost_or_different, replayed, traffic


def holds(worker):
    log = worker.log.read_text()
    return log.count("Took partition") - log.count("Gave up partition")


def test_no_decision_is_lost_or_changed_through_the_loss_of_workers_and_of_the_leader(
    site, broker, plant
):
    workers = [site.join(role="worker") for _ in range(3)]
    bridge, messages = site.join(broker.url), iter(everything := traffic(4000))

    def load(count, seconds):
        for _, (asset, body) in zip(range(count), messages, strict=False):
            plant.send(asset, body)
            time.sleep(seconds / count)

    load(600, 3)
    killed = max(workers, key=holds)
    killed.kill()
    workers.remove(killed)
    load(600, 2 * LEASE)
    paused = max(workers, key=holds)
    os.kill(paused.process.pid, signal.SIGSTOP)
    load(600, 3 * LEASE)
    os.kill(paused.process.pid, signal.SIGCONT)
    added = site.join(role="worker")
    load(600, 3)
    for stream in ("monitor-inputs", "monitor-log"):
        leader = site.leader(stream)
        leader.kill()
        load(800, 6)
        leader.start()
        time.sleep(2)
    assert_nothing_lost_or_different(plant, replayed(everything, bridge.config))
    assert "Took partition" in added.log.read_text()
    assert all(worker.process.poll() is None for worker in [*workers, added, bridge])


def test_a_moved_store_carries_on_with_late_events_marks_influxdb_and_the_page(
    site, own, daemon, broker, plant, influx
):
    single, messages = daemon().online(), traffic(200, assets=4)
    for asset, body in messages[:150]:
        plant.send(asset, body)
    plant.decisions(150)
    single.stop()
    worker = site.join(role="worker")
    assert (
        "Sent 4"
        in command("cluster", "move-in", single.folder / "monitor.db", "-c", worker.config).stdout
    )
    bridge = site.join(broker.url, {"influx": {"url": influx.url, "database": "plant"}})
    far_broker = own(Mosquitto(site.folder / "far")).start()
    site.join(far_broker.url, plant="far")
    far = own(Client(far_broker.port))
    for asset, body in messages[140:]:
        plant.send(asset, body)
    assert_nothing_lost_or_different(plant, replayed(messages, bridge.config))

    far.send("x", {"value": 4, "clock": 4})
    plant.send("u1", {"event": "pm", "time": messages[100][1]["time"]})
    assert "revised" in plant.decisions(201)[-1]["flags"] and [
        d["asset"] for d in far.decisions(1)
    ] == ["x"]
    wait_for(lambda: json.loads(http(f"{bridge.web}/api/v1/assets?status=stale")[1])["total"] == 4)
    assert "Readings and forecast" in http(f"{bridge.web}/assets/u1")[1]
    wait_for(lambda: len(influx.query("SELECT action FROM monitor_decision")) == 52)


def test_the_trial_is_one_command_and_leaves_the_plants_broker_alone(own, daemon, plant):
    config = daemon().config
    trial = Process(
        config.parent / "trial", [sys.executable, "-m", "monitor", "cluster", "trial", "-c", config]
    ).start()
    try:
        said = wait_for(
            lambda: re.search(r"Broker: \S+:(\d+)\n[^$]*--config (.*)", trial.log.read_text()), 60
        )
        user = Client(int(said[1]))
        user.send("a", {"value": 4, "clock": 4})
        assert user.decisions(1)[0]["level"] == 4 and not plant.heard
        user.kill()
        assert "Imported 50" in command("import", GYROS, "-c", said[2]).stdout
        wait_for(lambda: "gyro-5" in command("status", "-c", said[2]).stdout)
    finally:
        assert trial.stop() == 0


def test_a_fetch_that_comes_back_empty_is_no_entry_of_the_log(site, monkeypatch):
    """The client gives [] when the server's timeout meets its own, which is too rare to wait for."""
    reader = nats.js.JetStreamContext.PullSubscription
    fetch, empty = reader.fetch, [[]]

    async def empty_at_first(*arguments, **options):
        return empty.pop() if empty else await fetch(*arguments, **options)

    async def first_entries(jet, subject):
        async with aclosing(change_log.follow(jet, subject, 0, for_ever=True)) as entries:
            return await anext(entries)

    monkeypatch.setattr(reader, "fetch", empty_at_first)
    with closing(JetStream(Cluster(**site.cluster), Health())) as jet:
        wait_for(lambda: jet.identity, 60)
        subject, changes = jet.log_subject(0), Changes(memos={"a": b"1"})
        jet.call(change_log.append(jet, subject, changes, 0, 0))
        assert [entry.changes() for entry in jet.call(first_entries(jet, subject))] == [changes]
    assert not empty
