"""Queries to a real InfluxDB. It has no Flux, which a stand-in answers in the documented format."""

import json
import re
import threading
import time
from collections import defaultdict
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from statistics import mean
from zoneinfo import ZoneInfo

import pytest
import time_machine
from pytest import approx

from monitor.errors import Curable, InputError
from monitor.feeds import influx as asking
from tests.feeds.stored import stored, write
from tests.servers import InfluxDB

HOUR, DAY = 3600, 86400
# Twenty past the hour, two days after the clocks of Europe went back.
NOW = int(datetime(2025, 10, 28, 12, 20, tzinfo=UTC).timestamp())
SINCE = datetime.fromtimestamp(NOW - 5 * DAY, UTC)
SEVERAL = {"baseline": None, "threshold": None, "model": None}
LIMIT = {"threshold": 7.1, "direction": "up"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    made = InfluxDB(tmp_path_factory.mktemp("influx"))
    with (made.folder / "influx.conf").open("a") as settings:
        settings.write("max-row-limit = 50\n")
    yield made.start()
    made.kill()


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(NOW, tick=False) as traveller:
        yield traveller


def feed(server, query, **keys):
    usual = {"url": server.url, "database": "plant", "asset": "machine", "since": SINCE}
    return usual | {"query": query} | keys


def level(at):
    return round(2 + (at - NOW + 9 * DAY) / DAY / 50 + at % 7 / 100, 4)


def means(times, bucket_of):
    buckets = defaultdict(list)
    for at in times:
        buckets[bucket_of(at)].append(level(at))
    return {start: mean(own) for start, own in sorted(buckets.items())}


def local_midnight(at):
    local = datetime.fromtimestamp(at, ZoneInfo("Europe/Berlin"))
    return local.replace(hour=0, minute=0, second=0).timestamp()


@pytest.mark.parametrize(
    ("grouping", "bucket_of"),
    [
        ("time(1h), machine", lambda at: at // HOUR * HOUR),
        ("time(7h, 25m), machine fill(none)", lambda at: at - (at - 1500) % (7 * HOUR)),
        ("time(1d), machine tz('Europe/Berlin')", local_midnight),
    ],
)
def test_each_bucket_is_taken_whole_and_once_whatever_the_pages(server, bench, grouping, bucket_of):
    times = range(NOW - 7 * DAY, NOW, 601)
    write(server, [f"paged,machine={m} rms={level(at)} {at}" for at in times for m in "ab"])
    plant = bench(feed(server, f"SELECT mean(rms) FROM paged WHERE $range GROUP BY {grouping}"))
    assert plant.look() == ""

    closed = list(means(times, bucket_of).items())[:-1]
    due = [(start, approx(value)) for start, value in closed if start >= SINCE.timestamp()]
    assert stored(plant.folder, "a") == stored(plant.folder, "b") == due
    assert len(due) >= 4 and plant.news() == []


def test_an_open_bucket_waits_and_a_late_point_corrects_a_closed_one(server, bench, clock):
    hour = NOW // HOUR * HOUR
    plant = bench(feed(server, "SELECT mean(rms) FROM late WHERE $range GROUP BY time(1h), *"))

    def after(*points):
        write(server, [f"late,machine=a rms={value} {hour + at}" for at, value in points])
        assert plant.look() == ""
        return plant.values("a")

    assert after((-3 * HOUR, 2), (-HOUR, 2.25), (60, 2)) == [2, 2.25]
    assert after((-HOUR + 5, 2.75), (-2 * HOUR, 2.125)) == [2, 2.125, 2.5]
    assert after((-HOUR + 9, 1.75), (-HOUR + 10, 4.25)) == [2, 2.125, 2.75]
    clock.shift(HOUR)
    plant.restart()
    assert after((50 * 60, 3)) == [2, 2.125, 2.75, 2.5]
    assert plant.store.past.record("a").announced
    clock.shift(30 * DAY)
    assert after((9 * DAY, 2.625))[4:] == [2.625]
    clock.shift(-30 * DAY + HOUR)
    assert after((HOUR, 2.375))[4:] == [2.375, 2.625]


def test_points_give_signals_by_their_fields_and_their_tag(server, bench):
    lines = [
        f'pts,site=n,machine=a,point={p} v={v},g=0.5,s="ok" {NOW - 90}'
        for p, v in (("DE", 2), ("NDE", 3))
    ]
    write(server, lines)
    keys = feed(server, "SELECT * FROM pts WHERE $range", asset=["site", "machine"], signal="point")
    plant = bench(keys, signals={"*": LIMIT}, **SEVERAL)
    assert plant.look() == ""
    assert plant.values("n/a") == [{"DE/g": 0.5, "DE/v": 2, "NDE/g": 0.5, "NDE/v": 3}]


def test_a_field_that_comes_late_is_added_and_a_meter_is_taken(server, bench):
    keys = feed(
        server, "SELECT v, amps, hours FROM two WHERE $range GROUP BY machine", clock="hours"
    )
    plant = bench(keys, signals={"v": LIMIT, "amps": {}}, clock="usage", **SEVERAL)
    for fields in ("v=2.5,hours=100i", "amps=4"):
        write(server, [f"two,machine=a {fields} {NOW - 90}"])
        assert plant.look() == ""
    assert plant.values("a") == [{"v": 2.5}, {"amps": 4}]
    assert plant.store.reader.asset("a").decision.clock == 100


def test_rows_that_were_refused_are_fetched_again_once_they_have_a_type(server, bench):
    write(
        server, [f"kinds,machine={m} rms=2 {NOW - d * DAY}" for m in ("p1", "fan") for d in (4, 2)]
    )
    plant = bench(feed(server, "SELECT rms FROM kinds WHERE $range GROUP BY *"), assets=["p*"])
    assert "'fan'" in plant.look() and plant.values("p1") == [2, 2]
    plant.restart()
    assert plant.look() == ""
    assert plant.values("fan") == plant.values("p1") == [2, 2]


@pytest.mark.parametrize(
    ("query", "keys", "cure"),
    [
        ("SELECT rms FROM bad WHERE $range GROUP machine", {}, "Check the feed's `query`"),
        ("SELECT rms FROM bad WHERE $range", {"database": "plnt"}, "database not found"),
        ("SELECT rms FROM bda WHERE $range GROUP BY *", {}, "found no numbers since 2025-10-23"),
        ("SELECT rms FROM bad WHERE $range", {}, "no tag 'machine'"),
        ("SELECT rms FROM bad WHERE $range GROUP BY *", {}, "two values for 'a'"),
        ("SELECT rms AS x, rms AS y FROM bad WHERE $range GROUP BY *", {}, "has no signal 'x'"),
        ('from(bucket: "plant") |> range($range)', {}, "Write the query in InfluxQL"),
    ],
)
def test_a_wrong_query_is_told_with_its_cure(server, bench, query, keys, cure):
    write(server, [f"bad,machine=a,point={at} rms={at} {NOW - 90}" for at in (1, 2)])
    plant = bench(feed(server, query, **keys))
    try:
        fault = plant.look()
    except Curable as error:
        fault = str(error)
    assert cure in fault and plant.values("a") == []


def test_a_page_that_is_too_large_is_asked_for_in_parts(server, bench, monkeypatch):
    monkeypatch.setattr(asking, "MOST_BYTES", 600)
    times = range(NOW - DAY, NOW, 1800)
    write(server, [f"large,machine=a rms={level(at)} {at}" for at in times])
    plant = bench(feed(server, "SELECT rms FROM large WHERE $range GROUP BY machine"))
    assert plant.look() == ""
    assert stored(plant.folder, "a") == [(at, level(at)) for at in times]


class Flux(BaseHTTPRequestHandler):
    """Hourly means, each with the time of its end. The range cuts the first and the last."""

    times, token = range(NOW - 6 * DAY, NOW, 601), "s3cr3t"

    def do_POST(self):
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["query"]
        span = re.search(r"range\(start: (\S+), stop: (\S+)\)", asked).groups()
        start, stop = (datetime.fromisoformat(at).timestamp() for at in span)
        inside = [at for at in self.times if start <= at < stop]
        lines = ["#datatype,string,long,dateTime:RFC3339,double,string,string"]
        lines += [",result,table,_time,_value,_field,machine"]
        for end, value in means(inside, lambda at: min(at // HOUR * HOUR + HOUR, stop)).items():
            lines += [f',,0,{time.strftime("%FT%TZ", time.gmtime(end))},{value},rms,"a,1"']
        if "broken" in asked:
            lines += ["", "#datatype,string,long", ",error,reference", ",query terminated,576"]
        status, body, given = 200, "\r\n".join([*lines, "", ""]), self.headers["Authorization"]
        if (self.path, given) != ("/api/v2/query?org=north", f"Token {self.token}"):
            status, body = 401, json.dumps({"message": f"{given} is not known"})
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


def test_flux_windows_are_taken_whole_and_a_token_is_never_shown(bench, own):
    server = HTTPServer(("127.0.0.1", 0), Flux)
    server.url = f"http://127.0.0.1:{server.server_port}"
    server.kill = lambda: (server.shutdown(), server.server_close())
    threading.Thread(target=own(server).serve_forever, args=(0.02,), daemon=True).start()
    query = """from(bucket: "plant") |> range($range) |> filter(fn: (r) => r._field == "rms")
        |> aggregateWindow(every: 1h, fn: mean)"""
    plant = bench(feed(server, query, org="north", token="mistyped"))
    with pytest.raises(Curable, match=r"Token \*\*\* is not known. Check the token"):
        plant.look()
    plant.keys = feed(server, query.replace("plant", "broken"), org="north", token=Flux.token)
    plant.restart()
    with pytest.raises(Curable, match="query terminated"):
        plant.look()
    assert plant.values("a,1") == []

    plant.keys["query"] = query
    plant.restart()
    assert plant.look() == ""
    ends = means(Flux.times, lambda at: at // HOUR * HOUR + HOUR).items()
    assert stored(plant.folder, "a,1") == [
        (at, v) for at, v in ends if SINCE.timestamp() <= at < NOW
    ]


def test_an_answer_that_is_not_influxdbs_is_no_empty_page():
    with (
        pytest.raises(InputError, match="does not answer as InfluxDB"),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(asking, "_ask", lambda *_: (200, "<!doctype html><title>Sign in</title>"))
        server = asking.Influx(url="http://127.0.0.1:1", bucket="b")
        asking.fetch(server, asking.Query.of("from() |> range($range)"), 0, 1, None)
