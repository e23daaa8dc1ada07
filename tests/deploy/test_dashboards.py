"""What each panel answers on a real InfluxDB. Grafana's part, filling in variables, is done here."""

import json
import re
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.sections.influx import Influx
from monitor.health import Health
from monitor.sinks.influx import InfluxSink
from monitor.sinks.influx import sink as sink_module
from tests.desk import Desk
from tests.servers import InfluxDB
from tests.support import ROOT, event, reading, wait_for

ODD = "3/pump (A)"
MIDNIGHT = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
BOARDS = {
    file.stem: json.loads(file.read_text()) for file in ROOT.glob("deploy/grafana/dashboards/*")
}


def at(clock, days_ago=5):
    return MIDNIGHT - timedelta(days=days_ago, minutes=-clock)


def read(asset, *pairs, days_ago=5):
    return [reading(clock, value, asset, time=at(clock, days_ago)) for clock, value in pairs]


def did(asset, name, clock):
    return event(clock, name, asset, time=at(clock))


STORY = [
    *read("renewed", (4, 4), (8, 8)),
    did("renewed", "failure", 9),
    did("renewed", "replacement", 10),
    *read(ODD, (4, 4), (8, 8), (12, 120), (16, 160)),
    did(ODD, "withdraw", 16),
    did(ODD, "withdraw", 12),
    *read("gone", (4, 4)),
    did("gone", "failure", 5),
    *read("gone", (5, 5)),
    did("gone", "withdraw", 5),
    event(None, "retire", "gone"),
    *read("late", (4, 4), (16, 16)),
    did("late", "pm", 16),
    *read("late", (8, 8), (12, 12)),
    *read("no pm", (4, 4)),
    did("no pm", "pm", 4),
    event(None, "withdraw", "no pm", id="#2"),
    *read("mistake", (4, 4)),
    did("mistake", "withdraw", 4),
    *read("quarterly", (4, 4), days_ago=80),
]


def copy(desk, influx):
    return closing(InfluxSink(Influx(url=influx.url, database="plant"), desk.store, Health()))


@pytest.fixture(scope="module", params=["as it happens", "after an outage"])
def plant(request, tmp_path_factory):
    """The store and InfluxDB, once the story is told."""
    folder = tmp_path_factory.mktemp("boards")
    influx = InfluxDB(folder / "influx").start()
    try:
        with closing(Desk(folder)) as desk, pytest.MonkeyPatch.context() as patch:
            patch.setattr(sink_module, "_IDLE_SECONDS", 0.005)
            desk.now, live = datetime.now(UTC), request.param == "as it happens"
            desk.send(read("imported", (4, 4)), past=True)
            for message in () if live else STORY:
                desk.send(message)
            with copy(desk, influx) as sink:
                for message in STORY if live else ():
                    # The sink sees the message before the rebuild that it calls for.
                    desk.step(message)
                    end = desk.store.reader.end_of("journal")
                    wait_for(lambda end=end: sink.cursors[0].place == end)
                    desk.send()
            wait_for(lambda: not sink.is_alive())
            yield desk.store.reader, influx
    finally:
        influx.kill()


def ask(influx, query, asset="", kind="pump"):
    for name, value in (("asset", asset), ("type", kind)):
        escaped = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value)
        query = query.replace(f"${{{name}:regex}}", escaped)
    query = query.replace("$timeFilter", "time > now() - 30d AND time <= now()")
    return influx.query(query.replace("$__interval", "1m"))


def panel(influx, board, title, **variables):
    """The rows of each of its queries."""
    [found] = [one for one in BOARDS[board]["panels"] if one["title"].startswith(title)]
    return [ask(influx, target["query"], **variables) for target in found["targets"]]


def column(rows, name):
    return [row[name] for row in rows]


def test_the_table_shows_the_fleet_as_the_daemon_does(plant):
    reader, influx = plant
    [rows] = panel(influx, "fleet", "Latest decision")
    assert set(column(rows, "asset")) == {"renewed", ODD, "late", "no pm", "quarterly", "imported"}
    for row in rows:
        latest = reader.asset(row["asset"]).decision
        shown = [row[key] for key in ("life left, 5 %", "life left, median", "risk", "reason")]
        assert shown == [latest.rul.p05, latest.rul.p50, latest.risk, latest.reason]
        assert (row["action"], datetime.fromisoformat(row["as of"])) == (latest.action, latest.time)
        assert row["action"] != "failed" and row["health"] == latest.health
    assert panel(influx, "fleet", "Latest decision", kind="fan") == [[]]


def test_work_is_counted_once_unless_it_was_withdrawn(plant):
    days = panel(plant[1], "fleet", "Work and failures")
    assert [sum(column(rows, "count")) for rows in days] == [1, 1, 2]
    marks = ask(plant[1], BOARDS["fleet"]["annotations"]["list"][0]["target"]["query"])
    assert sorted((row["asset"], row["event"]) for row in marks) == [
        ("gone", "failure"),
        ("gone", "retire"),
        ("late", "pm"),
        ("renewed", "failure"),
        ("renewed", "replacement"),
    ]


def test_the_highest_risk_is_that_of_the_published_decisions(plant):
    reader, influx = plant
    highest = {}
    for _, _, made in reader.decisions_after(0, 1000):
        if made and made.risk is not None and made.asset != "quarterly":
            highest[made.time] = max(highest.get(made.time, 0), made.risk)
    [rows] = panel(influx, "fleet", "Highest risk")
    assert column(rows, "max") == [highest[time] for time in sorted(highest)]


def test_an_assets_board_shows_how_it_stands_and_what_was_published(plant):
    reader, influx = plant
    for asset in ("renewed", ODD, "late", "quarterly"):
        latest = reader.asset(asset).decision
        for title, right in (("Action", latest.action), ("Why", latest.reason)):
            assert column(*panel(influx, "asset", title, asset=asset), "last") == [right]
        assert column(*panel(influx, "asset", "Health", asset=asset), "health") == [latest.health]
    assert column(*panel(influx, "asset", "Health", asset="gone"), "health") == [None]
    assert column(*panel(influx, "asset", "Action", asset="gone"), "last") == ["retired"]
    assert column(panel(influx, "asset", "Level", asset=ODD)[0], "mean_value") == [4, 8]
    for asset in ("renewed", ODD, "late"):
        made = sorted(reader.decisions(asset, 100), key=lambda d: d.time, reverse=True)[::-1]
        for title, key, values in (
            ("Level", "level", [d.level for d in made]),
            ("Remaining life", "rul_p50", [d.rul.p50 for d in made]),
            ("Cost rate", "cost_rate_without_pm", [d.cost_rate.without_pm for d in made]),
            ("Risk", "risk", [d.risk for d in made]),
        ):
            rows = panel(influx, "asset", title, asset=asset)[-1]
            assert column(rows, key) == [value for value in values if value is not None]
    marks = BOARDS["asset"]["annotations"]["list"][0]["target"]["query"]
    assert [column(ask(influx, marks, a), "event") for a in ("late", "no pm")] == [["pm"], []]


def test_the_lists_offer_every_type_and_asset(plant):
    types, assets = (
        set(column(ask(plant[1], BOARDS[board]["templating"]["list"][0]["query"]), "value"))
        for board in ("fleet", "asset")
    )
    assert types == {"pump"} and assets == {"imported", *(message.asset for message in STORY)}


def test_a_number_that_is_no_longer_known_is_not_shown_from_before(influx, tmp_path):
    def row():
        return panel(influx, "fleet", "Latest decision")[0]

    with closing(Desk(tmp_path, model=None, costs=None, maintenance=None)) as desk:
        desk.now = datetime.now(UTC)
        with copy(desk, influx):
            desk.send(*read("a", (4, 4)), did("a", "failure", 5))
            assert wait_for(row)[0]["risk"] == 1
            [renewed] = desk.send(did("a", "replacement", 6))
            wait_for(lambda: row()[0]["action"] == "none")
    assert renewed["rul"]["p50"] is None is row()[0]["life left, median"]
    assert row()[0]["risk"] == renewed["risk"] != 1
