"""A store that is brought up to a snapshot holds what one that followed every step holds."""

import random
import shutil
from contextlib import closing

import pytest

from monitor.journal.changes import Changes
from monitor.store.backup import back_up
from monitor.store.database import Damaged
from monitor.store.snapshot import taking
from monitor.store.snapshot.merging import Missed, merge
from monitor.store.store import Store
from tests.desk import Desk
from tests.stores import contents
from tests.support import event, hour, reading


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr(taking, "_A_PIECE", 25)
    with closing(Desk(tmp_path / "source")) as opened:
        yield opened


def pieces_of(path):
    with closing(taking.View(path)) as view:
        return list(iter(view.next_piece, []))


def merged(store, pieces):
    missed = Missed()
    for piece in pieces:
        with store.transaction():
            for part in piece:
                merge(store, part, "plant", missed)
    return missed


def unruly(desk, chance, hours):
    """Wear, with late readings, withdrawals, work and retirements. Not all of it is seen through."""
    for at in hours:
        for asset in "abc":
            draw, back = chance.random(), max(at - chance.randrange(1, 30), 1)
            message = reading(at, at % 38 + chance.random(), asset, time=hour(at))
            if draw < 0.08:
                message = reading(back + 0.5, back % 38 + 2, asset, time=hour(back + 0.5))
            elif draw < 0.14:
                message = event(back, "withdraw", asset, time=hour(back))
            elif draw < 0.15:
                message = event(at, "retire", asset, time=hour(at))
            elif draw < 0.17:
                message = event(None, "restore", asset)
            elif at % 38 == 0:
                message = event(at, "replacement", asset, time=hour(at), note="new seal")
            desk.step(message)


@pytest.mark.parametrize(("keys", "seed"), [({}, 1), ({"readings": "stream"}, 2)])
def test_an_old_copy_and_an_empty_one_come_out_the_same_through_any_stop(
    desk, tmp_path, keys, seed
):
    chance = random.Random(seed)
    desk.configure(**keys)
    unruly(desk, chance, range(1, 45))
    back_up(desk.path, tmp_path / "old.db")
    unruly(desk, chance, range(45, 75))
    desk.step([reading(n / 100, 1, "long list", time=hour(n / 100)) for n in range(1, 1200)])
    pieces, right = pieces_of(desk.path), contents(desk.store)
    assert all(right.values())
    for name in ("old.db", "empty.db"):
        with closing(Store(tmp_path / name)) as store:
            for _ in range(3):
                merged(store, pieces[: chance.randrange(len(pieces))])
            merged(store, pieces)
            assert contents(store) == right
            ends = [store.reader.end_of(feed) for feed in ("decisions", "outbox", "news")]
            assert merged(store, pieces) == Missed() and contents(store) == right
            assert ends == [store.reader.end_of(feed) for feed in ("decisions", "outbox", "news")]


def test_only_what_was_missed_is_added_and_only_the_latest_is_sent(desk, tmp_path):
    for asset in ("a", "gone", "same"):
        desk.send(*(reading(at, at, asset, time=hour(at)) for at in (4, 8, 12)))
    desk.close()
    shutil.copy(desk.path, tmp_path / "bridge.db")
    desk.restart()
    later = desk.send(*(reading(at, at, time=hour(at)) for at in range(16, 37, 4)))
    desk.send(event(None, "retire", "gone"))
    with closing(Store(tmp_path / "bridge.db")) as store:
        store.sql.execute("INSERT INTO refits (type, body) VALUES ('pump', 'its own')")
        # As its own retention might.
        store.sql.executescript(
            "DELETE FROM journal WHERE id = 1; DELETE FROM decisions WHERE id = 1"
        )
        read, ends = (
            store.reader,
            {f: store.reader.end_of(f) for f in ("journal", "decisions", "outbox", "news")},
        )
        assert merged(store, pieces_of(desk.path)) == Missed(decisions=5, cases=1)
        added = [row.clock for _, row in read.journal_after(ends["journal"], 99)]
        assert added == [*range(16, 37, 4), None]
        assert [d.id for *_, d in read.decisions_after(ends["decisions"], 99)] == [
            d["id"] for d in later
        ]
        sent = [entry for _, entry in read.outbox_after(ends["outbox"])]
        assert [entry[:2] for entry in sent] == [
            ("decision", "a"),
            ("case", "a"),
            ("clear", "gone"),
            ("case", "gone"),
        ]
        assert later[-1]["id"].encode() in sent[0][3] and read.end_of("news") == ends["news"]
        assert store.sql.execute("SELECT body FROM refits").fetchall() == [("its own",)]


def test_a_view_holds_still_while_the_store_is_written(desk, tmp_path):
    desk.send(*(reading(at, at, asset) for asset in "ab" for at in range(1, 30)))
    right = contents(desk.store)
    with closing(taking.View(desk.path)) as view, closing(Store(tmp_path / "copy.db")) as copy:
        desk.send(reading(31, 31, "a"), event(32, "replacement", "b"))
        merged(copy, iter(view.next_piece, []))
        assert contents(copy) == right


@pytest.mark.parametrize(
    "change",
    [
        "assets SET record = x'00'",
        "cases SET body = x'00'",
        "decisions SET body = x'00'",
        "journal SET named = x'00'",
    ],
)
def test_damage_is_not_passed_on(desk, change):
    desk.send(*(reading(at, at) for at in range(4, 37, 4)))
    desk.store.sql.execute(f"UPDATE {change}")
    with pytest.raises(Damaged):
        pieces_of(desk.path)


def test_a_snapshot_carries_every_kind_of_change():
    """A new one needs its place in store/snapshot/, or it is lost when the log is cut."""
    assert set(Changes.__struct_fields__) == {
        *("withdrawn", "retired", "rewound", "rows", "rejudged", "checkpoints", "records"),
        *("horizons", "outputs", "backlog", "cases", "news", "memos", "restored"),
        # Only for undoing an upload, which a cluster does not offer.
        "uploaded",
    }
