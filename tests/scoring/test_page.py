"""The record from a running daemon."""

import json
import re

from monitor.web.record import RecordView
from monitor.work.record.summary import summarise
from monitor.work.record.sums import Sums, of_one
from tests.release.old import TYPES, old_store
from tests.servers import http, post
from tests.support import kind, wait_for

WORN = [{"clock": clock, "value": clock} for clock in range(0, 37, 4)]


def records(running):
    return {one["type"]: one for one in json.loads(http(f"{running.web}/api/v1/record")[1])}


def counts(running):
    return [records(running)["pump"][key] for key in ("lives", "failures", "warned", "cover")]


def test_an_event_shows_at_once_and_outlives_a_kill(daemon):
    running, asset = daemon({"site": {"currency": "€"}}, maintenance=None).online(), "<b>a</b>"
    assert counts(running) == [0, 0, 0, None]
    assert "too early to tell" in http(f"{running.web}/record")[1]
    post(running, "readings", [one | {"asset": asset} for one in WORN])
    post(running, "events", {"asset": asset, "event": "failure", "clock": 39})
    assert counts(running) == [1, 1, 1, 1]
    running.kill()
    running.online()
    assert counts(running) == [1, 1, 1, 1]
    page = http(f"{running.web}/record")[1]
    assert "Told to replace it 7 h ahead" in page and asset not in page
    assert "12,180 €" in page and "2,000 € for a replacement" in page
    for sheet in re.findall(r'stylesheet" href="(.+?)"', page):
        assert http(running.web + sheet)[0] == 200


def test_a_store_of_the_first_release_has_a_record(daemon, tmp_path):
    old_store(tmp_path)
    running = daemon(TYPES).online()
    assert counts(running)[:3] == [1, 0, 0] and records(running)["pump"]["model"]["readings"]
    assert "track record" not in running.log.read_text()


def test_a_bridge_scores_what_the_workers_publish(site, broker, plant):
    site.join(role="worker")
    bridge = site.join(broker.url)
    plant.send("a", WORN)
    plant.send("a", {"event": "failure", "clock": 39})
    plant.decisions(11)
    wait_for(lambda: counts(bridge)[:3] == [1, 1, 1])


def saving(before, since):
    """Each period is the costs of its lives, which last 40 h."""
    sums = {}
    for period, costs in (("history", before), ("since", since)):
        sums[f"{period}/cost"] = Sums(
            *map(sum, zip(*(of_one(c, 40, 1) for c in costs), strict=True))
        )
    return str(RecordView(summarise("pump", kind(), sums, {}, []), kind(), "€").saving)


def test_a_change_in_cost_is_claimed_only_where_the_lives_show_it():
    good, bad = [2000] * 100, [2000, 12_000] * 50
    assert "71 % less than before (" in saving(bad, good) and "500,000 € less" in saving(bad, good)
    assert "250 % more than before (" in saving(good, bad)
    assert "may be chance" in saving(good[:11] + bad[:2], good[:12])
    assert "too early to tell" in saving(bad, good[:9])
