"""Each fault, on real servers."""

import contextlib
import json
import os
import resource
import signal
import sqlite3

import pytest

from tests.mqtt.rig import Relay
from tests.servers import Daemon, InfluxDB, http
from tests.support import command, fleet, json_lines, reading, wait_for
from tests.traffic import as_replayed, assert_nothing_lost_or_different, replayed, traffic


def health(running):
    return json.loads(http(f"{running.web}/healthz")[1])


def send(plant, messages):
    for asset, body in messages:
        sent = plant.send(asset, body)
    sent.wait_for_publish()


def test_cut_connections_and_a_broker_restart_lose_nothing(own, broker, plant, tmp_path):
    wire, messages = own(Relay(broker.port)), traffic(1500)
    running = own(Daemon(tmp_path, wire.url)).online()
    for part, trouble in enumerate([wire.cut, wire.cut, lambda: (broker.stop(), broker.start())]):
        send(plant, messages[500 * part : 500 * part + 500])
        trouble()
        wait_for(lambda part=part: running.logins() > part + 1)
    assert_nothing_lost_or_different(plant, replayed(messages, running.config))


def test_a_full_disk_shows_in_health_and_work_resumes_by_itself(daemon, plant):
    running, messages = daemon().online(), traffic(600)
    unlimited = resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited[1]))
    send(plant, messages)
    wait_for(lambda: "disk space" in health(running)["store"])
    assert (
        http(f"{running.web}/api/v1/readings", b'{"asset": "a", "value": 1, "clock": 1}')[0] == 503
    )
    assert not plant.decisions()
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, unlimited)
    assert_nothing_lost_or_different(plant, replayed(messages, running.config))
    wait_for(lambda: health(running)["status"] == "ok")


def test_influxdb_may_be_down_across_a_restart_and_refuse_a_point(own, daemon, plant, tmp_path):
    influx = own(InfluxDB(tmp_path / "influx", "max-values-per-tag = 50"))
    running = daemon({"influx": {"url": influx.url, "database": "plant"}}).online()
    send(plant, traffic(900))
    plant.decisions(900)
    wait_for(lambda: "cannot reach" in health(running)["influx"])
    running.kill()
    influx.start()
    running.online()
    wait_for(lambda: len(influx.query("SELECT action FROM monitor_decision")) == 900)
    send(
        plant,
        [
            (asset, {"value": 1, "clock": 9999, "time": "2026-03-11"})
            for asset in ("the 51st", "u1")
        ],
    )
    wait_for(lambda: len(influx.query("SELECT action FROM monitor_decision")) == 901)
    wait_for(lambda: "left out" in health(running)["influx"])


JUMPY = """
import os, sys, time, datetime
real = time.time
time.time = lambda: real() + float(open(sys.argv[-1] + ".jump").read() or 0)
from monitor.cli.main import main
main()
"""


@pytest.mark.parametrize("jump", [-3600, -1.7e9, 7200])
def test_readings_stay_in_order_when_the_system_clock_jumps(daemon, plant, jump):
    running = daemon(clock="calendar")
    offset = running.folder / "monitor.toml.jump"
    offset.write_text("0")
    running.words[1:3] = ["-c", JUMPY]
    running.online()
    for count, value in enumerate(["1", "1.5", "2"], 1):
        plant.send("a", value)
        decisions = plant.decisions(count)
        offset.write_text(str(jump))
    assert [d["level"] for d in decisions] == [1, 1.5, 2] and not plant.on("/rejected")
    assert [d["age"] for d in decisions] == sorted(d["age"] for d in decisions)


def test_a_dead_worker_thread_ends_the_process_with_a_failure(daemon):
    running = daemon({"influx": {"url": "http://127.0.0.1:1", "database": "plant"}})
    sabotage = "from monitor.sinks.influx import InfluxSink as S; S._copy = None\n"
    running.words[1:3] = ["-c", sabotage + "from monitor.cli.main import main; main()"]
    assert running.start().process.wait(30) == 1
    assert (
        "influx thread has died" in running.log.read_text()
        and "Traceback" not in running.log.read_text()
    )


@pytest.mark.parametrize("start", [0, 4096])
def test_a_damaged_store_is_kept_and_a_backup_takes_its_place(daemon, plant, start):
    running = daemon().online()
    store, copy = running.folder / "monitor.db", running.folder / "copy.db"
    plant.send("a", {"value": 5, "clock": 4})
    plant.decisions(1)
    command("backup", copy, "-c", running.config)
    assert "in use" in command("backup", store, "-c", running.config, status=2).stderr
    running.stop()
    store.write_bytes(damaged := store.read_bytes()[:start].ljust(store.stat().st_size, b"\0"))
    assert "Move it aside" in command("run", "-c", running.config, status=1).stderr
    assert store.read_bytes() == damaged
    for file in running.folder.glob("monitor.db*"):
        file.unlink()
    copy.rename(store)
    running.online()
    plant.send("a", {"value": 9, "clock": 8})
    assert (
        plant.decisions(2)[-1]["rate"]["mean"]
        == fleet().process([reading(4, 5), reading(8, 9)])[-1].rate.mean
    )


def test_a_store_of_a_later_release_is_refused(daemon):
    running = daemon().online()
    running.stop()
    with contextlib.closing(sqlite3.connect(running.folder / "monitor.db")) as sql:
        sql.execute("PRAGMA user_version = 99")
    assert "format 99" in command("run", "-c", running.config, status=1).stderr


@pytest.mark.parametrize("restart", [True, False])
def test_a_changed_type_revises_each_asset_once(daemon, plant, restart):
    running = daemon().online()
    plant.send("a", {"value": 5, "clock": 4})
    plant.decisions(1)
    running.configure(threshold=4)
    if restart:
        running.stop()
        running.online()
    else:
        os.kill(running.process.pid, signal.SIGHUP)
    revised = plant.decisions(2)[-1]
    assert revised["action"] == "failed" and "revised" in revised["flags"]
    running.config.write_text("nonsense")
    os.kill(running.process.pid, signal.SIGHUP)
    wait_for(lambda: "stays in force" in running.log.read_text())


@pytest.mark.parametrize("live", [True, False])
def test_an_import_gives_a_past_and_announces_nothing(daemon, plant, live):
    running = daemon().online() if live else daemon()
    past = running.folder / "past.csv"
    past.write_text("asset,time,value,event\na,4,5,\na,4,,pm\na,8,7,\n")
    assert "Imported 3" in command("import", past, "-c", running.config).stdout
    assert "3 were there" in command("import", past, "-c", running.config).stdout
    if not live:
        running.online()
    plant.send("a", {"value": 9, "clock": 12})
    past.write_text(past.read_text() + "a,12,9,\n")
    expected = json_lines(command("replay", past, "-c", running.config, "--json").stdout)[-1]
    assert [(d["id"], d["rul"]) for d in map(as_replayed, plant.decisions(1))] == [
        (expected["id"], expected["rul"])
    ]


def test_a_flood_of_bad_messages_is_reported_at_a_bounded_rate(daemon, plant):
    daemon().online()
    send(plant, [("a", "{")] * 3000 + [("a", {"value": 1, "clock": 1})])
    plant.decisions(1)
    assert 1000 <= len(plant.on("/rejected")) < 2000


def test_retire_clears_the_retained_topics(own, broker, daemon, plant):
    daemon({"home_assistant": {}}).online()
    plant.paho.subscribe("homeassistant/#", 1)
    plant.send("a%2Fb", {"value": 1, "clock": 1})
    wait_for(lambda: len(plant.on("/config")) == 5)
    [button] = [entity for entity in plant.on("/config") if "command_topic" in entity]
    plant.publish(button["command_topic"], button["payload_press"])
    assert (plant.decisions(2)[-1]["trigger"], button["device"]["name"]) == ("pm", "a/b")
    plant.send("a%2Fb", {"event": "retire"})
    wait_for(
        lambda: [topic for topic, body in dict(plant.heard).items() if body] == ["monitor/status"]
    )
