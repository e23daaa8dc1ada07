from contextlib import closing

import pytest

from monitor.config.sections.influx import Influx
from monitor.errors import Failure
from monitor.inputs.values.times import iso
from monitor.sinks.influx import resend
from tests.desk import Desk
from tests.influx_front import LOGIN_PAGE, Front, too_many
from tests.servers import http
from tests.support import command, hour, reading, wait_for, write_config

HISTORY = ("monitor_reading", "monitor_event", "monitor_decision")


def test_the_same_points_are_sent_again_with_the_daemon_running_or_not(daemon, plant, influx):
    def points(where=""):
        """Each with its own fields. The server gives every row a column for any field of its shard."""
        found = (influx.query(f"SELECT * FROM {name} {where}") for name in HISTORY)
        return [[{k: v for k, v in row.items() if v is not None} for row in rows] for rows in found]

    def fleet():
        rows = influx.query("SELECT last(action) FROM monitor_asset GROUP BY asset")
        return {row["asset"]: row["last"] for row in rows}

    sections = {"influx": {"url": influx.url, "database": "plant"}}
    running = daemon(sections | {"site": {"timezone": "Asia/Tokyo"}}).online()
    for asset in "ab":
        plant.send(asset, [{"value": n, "clock": n, "time": iso(hour(n))} for n in (4, 8, 12, 16)])
        plant.send(asset, {"event": "pm", "time": iso(hour(8))})
        plant.send(asset, {"event": "withdraw", "time": iso(hour(12))})
    plant.send("b", {"event": "retire"})
    wait_for(lambda: fleet().get("b") == "retired")
    plant.send("a", {"value": 41, "clock": 40, "time": iso(hour(40))})
    wait_for(lambda: influx.query("SELECT * FROM monitor_decision WHERE clock = 40"))
    # A query may see a point while only some of its fields are written.
    wait_for(lambda: 'backlog{sink="influx-outbox"} 0.0' in http(f"{running.web}/metrics")[1])
    everything, standing = points(), fleet()
    span = points(f"WHERE time >= '{iso(hour(8))}' AND time < '{iso(hour(16))}'")
    assert [row.get("withdrawn") for row in span[0]] == [None, None, True, True]

    influx.query("DROP DATABASE plant")
    limits = ("--since", "2026-03-10 17:00", "--until", iso(hour(16)))
    told = command("resend", *limits, "-c", running.config).stdout
    assert points() == span and f"Sent {sum(map(len, span))} " in told and fleet() == standing
    running.stop()
    command("resend", "-c", running.config)
    assert points() == everything


def test_it_pauses_when_asked_and_tells_what_was_not_taken(own, influx, tmp_path, monkeypatch):
    front, pauses = own(Front(influx)), []
    with closing(Desk(tmp_path)) as desk:
        desk.send(reading(4, 4, time=hour(4)))
    settings = Influx(url=front.url, database="plant")
    monkeypatch.setattr(resend, "sleep", pauses.append)
    front.answer = lambda lines: None if pauses else too_many(90)
    assert resend.resend(settings, desk.path, range(2**62)).points == 2 and pauses == [90]
    front.answer = lambda lines: LOGIN_PAGE
    with pytest.raises(Failure, match=r"answered 200.* run this again"):
        resend.resend(settings, desk.path, range(2**62))

    influx.query("DROP DATABASE plant; CREATE DATABASE plant WITH DURATION 1d")
    config = write_config(tmp_path, {"influx": {"url": influx.url, "database": "plant"}})
    assert "At least 2 were left out" in command("resend", "-c", config, status=1).stderr
    unclear = command("resend", "--since", "03/04/2026", "-c", config, status=2)
    assert "--since '03/04/2026' is no clear time" in unclear.stderr
