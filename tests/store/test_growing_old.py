"""What the store keeps, in how much room, and what it lets go."""

import json
import shutil
from contextlib import closing
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.fleet.messages import micros
from monitor.inputs.values.times import iso
from monitor.store.backup import back_up
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.store.tables.packing import Packer
from tests.desk import Desk, essence
from tests.support import COSTS, START, event, fleet, hour, reading


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path)) as opened:
        yield opened


def in_use(store):
    query = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size"  # noqa: E501
    return store.sql.execute(query).fetchone()[0]


def stored(desk, asset="a"):
    return [json.loads(d.to_json()) for d in desk.store.reader.decisions(asset, 10**6)[::-1]]


def sent(desk):
    desk.store.save_cursors([Cursor("mqtt", "outbox", desk.store.reader.end_of("outbox"))])


@pytest.fixture(scope="module")
def packer(tmp_path_factory):
    with closing(Store(tmp_path_factory.mktemp("packer") / "monitor.db")) as store:
        yield Packer(store.sql)


@given(
    asset=st.text(min_size=1),
    words=st.text() | st.text("0123456789.,abf -"),
    number=st.floats(allow_nan=False, allow_infinity=False),
    time=st.datetimes().map(lambda time: time.replace(tzinfo=START.tzinfo)),
)
def test_a_packed_decision_comes_back_the_same_whatever_it_says(packer, asset, words, number, time):
    [made] = fleet().process([reading(4, 5, asset)])
    decision = replace(made, reason=words, unit=words, level=number, time=time, flags=[words])
    assert packer.unpack(asset, packer.pack(asset, decision.to_json().encode())) == decision


def test_a_decision_takes_at_most_250_bytes(desk):
    desk.configure(clock="calendar", unit="d", costs=COSTS | {"pm": 100})
    for n in range(1, 41):
        names = [f"north works/line 3/pump {u}" for u in range(100)]
        at = hour(24 * n) + timedelta(microseconds=n)
        desk.send([reading(None, n * (0.7 + u / 330), a, time=at) for u, a in enumerate(names)])
    sent(desk)
    assert desk.store.reader.outbox_after(0) == []
    before = in_use(desk.store)
    desk.store.sql.executescript("DROP TABLE decisions; DROP TABLE patterns")
    assert (before - in_use(desk.store)) / 4000 <= 250


@pytest.mark.parametrize("timed", [True, False])
def test_no_query_for_a_late_message_grows_with_the_history(tmp_path, timed):
    def instructions(rows):
        with closing(Desk(tmp_path / str(rows), threshold=1e5)) as desk:
            desk.now, counted = hour(rows + 9), []

            def at(n):
                return reading(n, n, time=hour(n) if timed else None)

            desk.send([*map(at, range(1, rows)), at(rows + 2)], past=True)
            desk.store.use_idle_time()
            desk.store.sql.set_progress_handler(lambda: counted.append(1), 1)
            desk.send(at(rows + 4), at(rows + 3), event(rows + 3, "withdraw"))
            return len(counted)

    assert instructions(16 * 200) < 1.5 * instructions(16 * 10)


def lives(desk, first, count):
    for life in range(first, first + count):
        began = 50 * life
        readings = [reading(began + n, n, time=hour(began + n)) for n in range(1, 40)]
        desk.send(event(began, "replacement", time=hour(began)), readings)
    sent(desk)


def test_thinning_keeps_each_lifes_last_and_each_change_of_advice(desk):
    lives(desk, 0, 3)
    every, desk.now = stored(desk), hour(120 + 24)
    desk.retain()
    desk.retain([Cursor("down", "decisions", 0)], keep_decision_days=1)
    assert stored(desk) == every
    for _ in range(2):
        desk.retain(keep_decision_days=1)
    kept = [
        now
        for before, now, after in zip([{}, *every], every, [*every[1:], None], strict=False)
        if now["clock"] > 120
        or now["action"] != before.get("action")
        or after["trigger"] == "replacement"
    ]
    assert stored(desk) == kept and len(kept) < 50


def test_the_room_of_thinned_decisions_is_used_again(desk, tmp_path):
    def growth(one, **settings):
        for first in range(0, 30, 10):
            lives(one, first, 10)
            one.retain(**settings)
        return one.store.sql.execute("PRAGMA page_count").fetchone()[0] * 4096

    with closing(Desk(tmp_path / "for ever")) as other:
        assert growth(other) - growth(desk, keep_decision_days=1) > 500 * 150


@pytest.mark.parametrize("keys", [{}, {"readings": "stream"}, {"clock": "calendar", "unit": "h"}])
@pytest.mark.parametrize("resets", [False, True])
def test_thinned_lives_keep_their_events_and_cases_and_rebuild_to_the_same_present(
    tmp_path, keys, resets
):
    def at(life, age):
        return {"clock": age + (0 if resets else 50 * life), "time": hour(50 * life + age)}

    with (
        closing(Desk(tmp_path / "1", **keys)) as desk,
        closing(Desk(tmp_path / "2", **keys)) as whole,
    ):
        for one in (desk, whole):
            for life in range(4):
                one.send(event(name="replacement", **at(life, 0)))
                one.send([reading(value=n, **at(life, n)) for n in range(1, 38)])
        # The first two lives ended over a day ago.
        desk.now, cases = hour(150 + 23), desk.store.cases.ended_of("a")
        every, rows = stored(desk), desk.store.reader.journal("a", -1)
        down = [Cursor("down", feed, 0) for feed in ("journal", "decisions")]
        desk.retain(down, keep_life_days=1, keep_stream_days=1)
        assert (stored(desk), desk.store.reader.journal("a", -1)) == (every, rows)
        for _ in range(2):
            desk.retain(keep_life_days=1, keep_stream_days=1)

        assert stored(desk) == [d for d in every if d["time"] >= iso(hour(100))]
        kept = [row for row in rows if row.is_event or row.time > micros(hour(100))]
        for life in (0, 1):
            own = [
                r for r in rows if micros(hour(50 * life)) < r.time < micros(hour(50 * life + 50))
            ]
            kept += [own[0], own[-1]]
        assert desk.store.reader.journal("a", -1) == sorted(kept, key=lambda row: -row.time)
        assert desk.store.cases.ended_of("a") == cases != []
        for one in (desk, whole):
            one.configure(**keys, threshold=45)
            one.send()
        assert essence(stored(desk)[-1]) == essence(stored(whole)[-1]) != essence(every[-1])
        assert desk.state().life == whole.state().life == 4


def test_readings_since_a_replacement_that_was_reported_late_are_not_thinned(desk):
    desk.now = hour(50)
    desk.send([reading(n, n % 20, time=hour(n)) for n in range(1, 30)])
    desk.send(event(19.5, "replacement"))
    desk.now = hour(500)
    desk.retain(keep_life_days=1)
    clocks = [row.clock for row in desk.store.reader.journal("a", -1)]
    assert sorted(clocks) == [1, 19, 19.5, *range(20, 30)]


def test_a_retirement_ends_a_life_too(desk):
    lives(desk, 0, 2)
    desk.send(event(None, "retire", time=hour(100)))
    desk.retain(keep_life_days=1)
    [rows] = desk.store.reader.rows_of("a", 99)
    assert [row.clock for row in rows] == [0, 1, 39, 50, 51, 89, None] and len(stored(desk)) == 1


def test_a_retired_streams_readings_expire(desk, tmp_path):
    desk.configure(clock="calendar", unit="s", readings="stream", inspect_every=600)
    began = desk.now - timedelta(10)
    desk.send([reading(None, 1, time=began + timedelta(seconds=n)) for n in range(20_000)])
    desk.send(event(None, "retire"))
    back_up(desk.path, tmp_path / "before.db")
    for _ in range(3):
        desk.retain(keep_stream_days=0.00001)
    back_up(desk.path, tmp_path / "after.db")
    assert (tmp_path / "after.db").stat().st_size < (tmp_path / "before.db").stat().st_size / 4


def test_an_id_is_not_used_again_after_a_restore(desk, tmp_path):
    desk.send(reading(4, 4))
    desk.close()
    shutil.copy(desk.path, tmp_path / "copy.db")
    ids = set()
    for value in (8, 9):
        shutil.copy(tmp_path / "copy.db", desk.path)
        desk.restart()
        ids.add(desk.send(reading(8, value))[0]["id"])
        desk.close()
    assert len(ids) == 2


def test_an_imported_asset_falls_due_on_the_pages_alone(desk):
    desk.configure(clock="calendar", unit="d", inspect_every=1)
    desk.send([reading(None, n, time=hour(24 * n)) for n in range(10)], past=True)
    for _ in range(2):
        desk.store.mark_overdue(micros(desk.now) / 1e6, desk.config.assets)
    desk.configure(clock="calendar", unit="d", inspect_every=2)
    desk.send()
    for _ in range(2):
        desk.store.mark_overdue(micros(desk.now) / 1e6, desk.config.assets)
    assert desk.store.reader.asset("a").status == "stale"
    assert desk.store.reader.outbox_after(0) == []
    desk.send(reading(None, 11))
    assert [entry[0] for _, entry in desk.store.reader.outbox_after(0)] == [
        "decision",
        "status",
        "case",
    ]
