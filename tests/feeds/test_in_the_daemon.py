"""Feeds in the real daemon: outages, kills, reloads, health, notices and a cluster."""

import json
import signal
import time
from datetime import UTC, datetime

from tests.feeds.stored import stored, write
from tests.receivers import Webhook
from tests.servers import http
from tests.support import wait_for
from tests.works import PUMPS, day, text_of

HOUR = 3600
QUERY = 'SELECT mean("rms") FROM "vibration" WHERE $range GROUP BY time(1h), "machine"'


def health(running):
    return json.loads(http(f"{running.web}/healthz")[1]).get("feeds")


def test_a_query_loses_and_doubles_nothing_through_an_outage_and_a_kill(influx, daemon, tmp_path):
    last = int(time.time()) // HOUR * HOUR - 2 * HOUR
    hours = range(last - 90 * 24 * HOUR, last, 6 * HOUR)

    def put(hours):
        points = [(at + m, v) for at in hours for m, v in ((60, 2), (3000, 3))]
        write(influx, [f"vibration,machine={m} rms={v} {at}" for at, v in points for m in "ab"])

    put(hours)
    feed = {"query": QUERY, "asset": "machine", "every": "0.2s", "url": influx.url}
    feed |= {"database": "plant", "username": "reader", "password": "s3cr3t"}
    feed["since"] = datetime.fromtimestamp(hours[0], UTC)
    running = daemon({"feeds": [feed]}, **PUMPS).online()
    wait_for(lambda: stored(tmp_path, "a"))
    influx.stop()
    wait_for(lambda: "cannot reach" in (health(running) or ""))
    assert "Check that InfluxDB runs" in text_of(http(running.web)[1])
    influx.start()
    put([last])
    wait_for(lambda: health(running) == "ok")
    running.kill()
    put([last - HOUR])
    running.online()

    due = [(at, 2.5) for at in (*hours, last - HOUR, last)]
    wait_for(lambda: stored(tmp_path, "a") == stored(tmp_path, "b") == due)
    assert running.stop() == 0
    assert "s3cr3t" not in running.log.read_text() and "Traceback" not in running.log.read_text()


def test_a_reload_brings_a_folder_whose_next_round_is_told(daemon, plant, own, tmp_path):
    hook, inbox = own(Webhook()).start(), tmp_path / "inbox"
    running = daemon({"notify": [{"url": hook.url, "on": ["failed", "replace"]}]}, **PUMPS).online()
    assert health(running) is None

    def reload(*feeds):
        running.sections["feeds"] = list(feeds)
        running.configure(**PUMPS)
        running.process.send_signal(signal.SIGHUP)

    reload({"folder": "inbox", "every": "0.1s"})
    wait_for(lambda: "Create or mount the folder" in (health(running) or ""))
    inbox.mkdir()
    past = [
        f"{a},{day(-d)},{v - d / 50:.2f}\n"
        for a, v in (("worn", 7.3), ("fair", 6.4))
        for d in (42, 28, 14)
    ]
    (inbox / "past.csv").write_text("".join(["asset,time,value\n", *past]))
    wait_for(lambda: "6 new rows" in running.log.read_text() and health(running) == "ok")
    (inbox / "round.csv").write_text(f"asset,time,value\nfair,{day(-2)},7.0\n")

    assert [decision["asset"] for decision in plant.decisions(1)] == ["fair"]
    (inbox / "bad.csv").write_text("asset,time,value\nfair,03/04/2020,2.0\n")
    wait_for(lambda: "day_first" in health(running))
    reload()
    wait_for(lambda: health(running) == "ok")
    told = wait_for(lambda: str(hook.got) * bool(hook.got))
    assert "fair" in told and "worn" not in told


def test_a_bridge_takes_a_folder_and_its_corrections(site, broker, tmp_path):
    path = tmp_path / "inbox" / "round.csv"
    path.parent.mkdir()
    path.write_text(text := f"asset,time,value\na,{day(-28)},2.0\na,{day(-14)},2.5\n")
    feeds = {"feeds": [{"folder": str(path.parent), "every": "0.1s"}]}
    site.join(None, feeds, PUMPS, role="worker")
    bridge = site.join(broker.url, feeds, PUMPS, role="bridge")

    def values():
        return [value for _, value in stored(bridge.folder, "a")]

    wait_for(lambda: values() == [2.0, 2.5])
    path.write_text(text.replace("2.5", "2.25"))
    wait_for(lambda: values() == [2.0, 2.25])
