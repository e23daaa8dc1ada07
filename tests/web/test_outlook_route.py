"""The outlook, as a running daemon serves it."""

import json
from urllib.parse import quote

from pytest import approx

from tests.servers import http
from tests.support import hour
from tests.work.test_outlook import PLAIN, passage


def test_a_date_is_in_the_sites_zone_and_a_bad_one_is_refused_with_the_cure(daemon):
    web = daemon({"site": {"timezone": "Asia/Tokyo"}}, **PLAIN).online().web
    name = "hall 2/outlook"
    sent = [{"asset": name, "value": n, "time": hour(n).isoformat()} for n in (0, 24)]
    http(f"{web}/api/v1/readings", json.dumps(sent).encode())

    def ask(until, asset=name):
        status, body = http(f"{web}/api/v1/assets/{quote(asset, safe='')}/outlook?until={until}")
        return status, json.loads(body)

    status, found = ask("2026-03-12")
    assert (status, found["until"]) == (200, "2026-03-12T00:00:00+09:00")
    assert found["risk"] == approx(passage(16).cdf(15), abs=0.01) and found["extra_cost"] > 0
    for same in ("2026-03-11T15:00:00Z", "2026-03-11T16:00+01:00", "2026-03-12T00:00"):
        assert ask(same)[1]["risk"] == found["risk"]
    assert (ask("2020-01-01")[1]["risk"], ask("2199-01-01")[1]["risk"]) == (0, approx(1))
    for bad in ("", "soon", "2027-02-30", "03/04/2027", "9999-12-31", "17", "%00"):
        status, found = ask(bad)
        assert status == 400 and "2027-03-14" in found["detail"]
    assert ask("2027-03-14", "nobody")[0] == 404
