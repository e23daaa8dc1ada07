"""An event's note, who did the work and its cost are kept, and never stand in the event's way."""

import json

import msgspec
import pytest

import monitor
from monitor.inputs.payloads import native
from monitor.inputs.payloads.names import Vocabulary
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, pack, unpack
from monitor.journal.record import BEGINNING
from tests.desk import Desk
from tests.support import config, event, hour, reading

SAID = {"note": "Seal was worn", "by": "Night shift", "cost": 0.0}


def remarks(of):
    return {key: getattr(of, key) for key in SAID}


def decoded(**fields):
    payload = json.dumps({"event": "pm"} | fields).encode()
    found = native.decode("event", "a", payload, Vocabulary(config().types))
    assert (found.errors, found.unused) == ([], [])
    return found.messages[0]


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    desk.send(reading(4, 4, time=hour(4)), event(5, "pm", time=hour(5), **SAID))
    yield desk
    desk.close()


def last_row(desk):
    return desk.store.past.rows_after("a", False, BEGINNING, 99)[-1]


def test_they_outlast_a_restart_and_a_rebuild(desk):
    desk.restart()
    desk.send(reading(2, 2, time=hour(2)))
    assert remarks(last_row(desk)) == remarks(last_row(desk).message(5)) == SAID


@pytest.mark.parametrize("said", [SAID, {}, {"note": "Other words"}])
def test_a_second_delivery_is_a_duplicate_whatever_it_adds(desk, said):
    desk.send(event(5, "pm", time=hour(5), **said))
    assert (desk.duplicates, desk.state().pms, remarks(last_row(desk))) == (1, 1, SAID)


def test_they_pass_through_the_backlog_and_a_clusters_log(desk):
    assert remarks(unpack(pack(Delivery([decoded(**SAID)], 0))).messages[0]) == SAID
    logged = msgspec.msgpack.encode(Changes(rows=[last_row(desk)]))
    assert remarks(msgspec.msgpack.decode(logged, type=Changes).rows[0]) == SAID


def test_a_damaged_note_does_not_take_the_work_with_it(desk):
    desk.store.sql.execute("UPDATE journal SET named = x'c1' WHERE kind = 'pm'")
    row = last_row(desk)
    assert (row.kind, row.withdrawn, row.is_event, row.note) == ("pm", False, True, None)


@pytest.mark.parametrize(
    "sent, kept",
    [
        ({"note": "", "by": 4711, "cost": "12.5"}, (None, "4711", 12.5)),
        ({"note": {"é": [1]}, "by": ["a", "b"]}, ('{"é": [1]}', '["a", "b"]', None)),
        ({"note": "Oil", "cost": "1,200"}, ("Cost: 1,200. Oil", None, None)),
        ({"cost": "12k"}, ("Cost: 12k.", None, None)),
        ({"cost": -5}, ("Cost: -5.", None, None)),
        ({"cost": True}, ("Cost: true.", None, None)),
        ({"cost": float("nan")}, ("Cost: NaN.", None, None)),
        ({"note": "x" * 9999, "by": "\ud800"}, ("x" * 1999 + "…", "?", None)),
    ],
)
def test_a_message_may_have_them_in_any_shape(sent, kept):
    assert tuple(remarks(decoded(**sent)).values()) == kept


@pytest.mark.parametrize("said", [{"note": 5}, {"by": "x" * 201}, {"cost": -1}, {"cost": "9"}])
def test_a_program_is_told_of_a_wrong_one(said):
    with pytest.raises(monitor.InputError, match=next(iter(said))):
        event(1, "pm", **said)
