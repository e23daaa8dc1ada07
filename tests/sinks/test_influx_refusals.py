"""A point counts as written only once InfluxDB has it, and is left out only for its own fault."""

import json
import subprocess
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import formatdate

import pytest
import yaml

from monitor.config.sections.influx import Influx
from monitor.health import Health
from monitor.sinks.influx import InfluxSink
from monitor.sinks.influx.writer import NotWritten, Writer
from tests.desk import Desk
from tests.influx_front import BAD_REQUEST, LOGIN_PAGE, Front, too_many
from tests.servers import InfluxDB, program
from tests.support import ROOT, reading, wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    running = InfluxDB(tmp_path_factory.mktemp("influx"), "max-values-per-tag = 5").start()
    yield running
    running.kill()


@pytest.fixture
def front(own, server):
    server.query("DROP DATABASE plant")
    return own(Front(server))


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path, threshold=1e4)) as made:
        yield made


@contextmanager
def copying(desk, url):
    with closing(InfluxSink(Influx(url=url, database="plant"), desk.store, Health())) as sink:
        yield sink


def fault(sink):
    return sink.health.faults()["influx"]


def count(server, measurement="monitor_reading"):
    return len(server.query(f"SELECT clock FROM {measurement}"))


def writer(url):
    refused = []
    return Writer(Influx(url=url, database="plant"), lambda n, why: refused.append(n)), refused


def error(status, message, key="message"):
    return status, json.dumps({key: message}), {}


@pytest.mark.parametrize(
    ("answer", "told"),
    [(BAD_REQUEST, "400: invalid character"), (LOGIN_PAGE, "200: a web page. A write is answered")],
)
def test_points_wait_until_they_are_really_taken(desk, server, front, answer, told):
    desk.send([reading(n, n) for n in range(1, 21)])
    front.answer = lambda lines: answer
    with copying(desk, front.url) as sink:
        assert told in wait_for(lambda: fault(sink))
        assert [cursor.place for cursor in sink.cursors] == [0, 0]
        front.answer = lambda lines: None
        wait_for(lambda: not fault(sink))
    assert (count(server), count(server, "monitor_decision")) == (20, 20)


@pytest.mark.parametrize(
    "answer",
    [
        error(400, "Adding a new database would exceed limit of 5 databases"),
        error(400, "line protocol parsing error: would exceed number of tables limit of 2000"),
        error(400, "Please specify either orgID or org"),
        error(404, 'organization name "o" not found'),
        error(422, "something new"),
        error(500, "partial write", "error"),
        (202, "", {}),
        (302, "", {"Location": "/login"}),
        (400, "[]", {"Retry-After": "soon"}),
    ],
)
def test_a_fault_of_the_whole_request_drops_no_point(front, answer):
    front.answer = lambda lines: answer
    writing, refused = writer(front.url)
    with pytest.raises(NotWritten, match=f"answered {answer[0]}"):
        writing.write(["m v=1 1", "m v=2 2"])
    assert not refused and all(len(lines) == 2 for _, lines in front.writes)


def test_plain_http_to_a_server_with_tls_drops_no_point(own, tmp_path):
    secure, pem = own(InfluxDB(tmp_path)), tmp_path / "both.pem"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    subprocess.run([program("openssl"), *make.split(), "-keyout", pem, "-out", pem], check=True)
    secure.env = {
        "INFLUXDB_HTTP_HTTPS_ENABLED": "true",
        "INFLUXDB_HTTP_HTTPS_CERTIFICATE": str(pem),
    }
    writing, refused = writer(secure.start().url)

    def is_answered():
        """The server may also hang up without a word."""
        with pytest.raises(NotWritten) as raised:
            writing.write(["m v=1 1"])
        return "HTTP request to an HTTPS server" in str(raised.value)

    assert wait_for(is_answered) and not refused


def test_a_partial_write_takes_one_request_and_its_losses_are_counted(desk, server, front):
    server.query("CREATE DATABASE plant WITH DURATION 30d")
    now = desk.now = datetime.now(UTC)
    times = [now - timedelta(days=90, hours=-n) for n in range(100)] + [now]
    desk.send([reading(n, n, time=at) for n, at in enumerate(times, 1)])
    with copying(desk, front.url) as sink:
        assert "200 points were left out" in wait_for(lambda: fault(sink))
    assert "retention" in fault(sink) and "monitor resend" in fault(sink)
    assert (len(front.writes), count(server), sink.health.counts["influx_refused"]) == (1, 1, 200)


def test_an_assets_name_in_a_refusal_holds_up_no_other_point(server, front):
    writing, refused = writer(front.url)
    writing.write([f"m,asset={n} v=1 1" for n in range(5)])
    writing.write([r"m,asset=organization-2/fan\ dropped\=9 v=1 2", "m,asset=1 v=1 2"])
    assert refused == [1] and len(server.query("SELECT * FROM m")) == 6


@pytest.mark.parametrize(
    "answer",
    [
        error(400, "unable to parse 'bad': missing fields"),
        error(400, "write buffer error: parsing for line protocol failed"),
        (413, "<html>Request Entity Too Large</html>", {}),
    ],
)
def test_where_one_point_spoils_a_request_the_others_are_written(server, front, answer):
    front.answer = lambda lines: answer if "bad" in lines else None
    writing, refused = writer(front.url)
    writing.write([f"m v=1 {n}" if n != 5 else "bad" for n in range(16)])
    assert refused == [1] and len(server.query("SELECT * FROM m")) == 15


def test_influxdb_2_tells_of_a_partial_write_with_422(front):
    said = (
        "failure writing points to database: partial write: dropped 2 points dropped=2 for database"
    )
    front.answer = lambda lines: error(422, said)
    writing, refused = writer(front.url)
    writing.write(["m v=1 1", "m v=1 2", "m v=1 3"])
    assert refused == [2] and len(front.writes) == 1


def test_retry_after_is_read_as_seconds_or_a_date_up_to_an_hour(front):
    def asked(header):
        front.answer = lambda lines: too_many(header)
        with pytest.raises(NotWritten) as raised:
            writer(front.url)[0].write(["m v=1 1"])
        return raised.value.retry_after

    assert (asked(60), asked(10**9), asked(-1)) == (60, 3600, 0)
    assert 600 < asked(formatdate(time.time() + 900, usegmt=True)) <= 900


def test_nothing_is_sent_during_the_pause_that_the_server_asks_for(desk, front):
    desk.send(reading(1, 1))
    front.answer = lambda lines: too_many(1 if len(front.writes) == 1 else 600)
    with copying(desk, front.url):
        wait_for(lambda: front.answered == 2)
    (first, _), (second, _) = front.writes
    assert second - first >= 1


def test_the_compose_stacks_influxdb_has_no_limit_on_assets(own, tmp_path):
    limited = own(InfluxDB(tmp_path, "max-values-per-tag = 5\nmax-series-per-database = 5"))
    stack = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["influxdb"]
    limited.env = {k: v for k, v in stack["environment"].items() if k.startswith("INFLUXDB_DATA_")}
    writing, refused = writer(limited.start().url)
    for n in range(8):
        writing.write([f"m,asset={n} v=1 1"])
    assert not refused and len(limited.query("SELECT * FROM m")) == 8
