"""Readings with several signals in the journal and the store."""

import json
import random

import pytest

import monitor
from monitor.store.history import stored_history
from tests.desk import Desk, essence
from tests.named_values import MACHINE, values, with_signals
from tests.support import COSTS, event, fleet, hour, reading

LIFE = [values(c, time=hour(c), vibration=c, heat=50 + c, speed=1500) for c in range(4, 32, 4)]


@pytest.fixture
def desk(own, tmp_path):
    made = Desk(tmp_path, **MACHINE)
    yield made
    made.close()


def stored(desk):
    return list(stored_history(desk.path, lambda asset: True, with_suspect=False))


def test_the_daemon_decides_as_the_engine_does_and_stores_each_decision_whole(desk):
    sent = desk.send(*LIFE[:3])
    desk.restart()
    sent += desk.send(*LIFE[3:])
    assert list(map(essence, sent)) == list(map(essence, fleet(**MACHINE).process(LIFE)))
    kept = desk.store.reader.decisions("a", 100)[::-1]
    assert [json.loads(decision.to_json()) for decision in kept] == sent
    assert sent[-1]["cause"] == "vibration" and stored(desk) == LIFE


def test_a_stored_decision_grows_by_sixteen_bytes_a_signal(desk):
    names = [f"a long name for signal {n}" for n in range(50)]
    desk.configure(**with_signals(*names))
    desk.send(*(values(4, **{name: 4}) for name in names))
    [(largest, patterns)] = desk.store.sql.execute(
        "SELECT max(length(body)), (SELECT sum(length(body)) FROM patterns) FROM decisions"
    )
    assert largest < 300 + 16 * 52 and patterns < 20_000


@pytest.mark.parametrize("time", [hour(4), None])
def test_equal_values_of_two_signals_are_no_duplicates_but_their_copies_are(desk, time):
    parts = [values(4, time=time, vibration=7), values(4, time=time, heat=7)]
    desk.send(*parts)
    assert desk.duplicates == 0
    assert desk.send(*parts, values(4, time=time, vibration=7, heat=7)) == []
    assert desk.duplicates == 3


@pytest.mark.parametrize("readings", ["inspections", "stream"])
def test_late_signals_end_in_the_state_of_an_orderly_past(desk, readings):
    desk.configure(**MACHINE, readings=readings)
    parts = [
        values(c, time=hour(c + n / 100), **{name: value})
        for c in range(1, 25)
        for n, (name, value) in enumerate([("speed", 1500), ("vibration", c), ("heat", 50 + c)])
    ]
    last = fleet(**MACHINE, readings=readings).process(parts)[-1]
    random.Random(1).shuffle(parts)
    for part in parts:
        desk.send(part)
    assert desk.state() == desk.rebuilt()
    assert essence(desk.store.reader.decisions("a", 1)[0]) == essence(last)


def test_a_streams_inspections_stand_in_for_its_expired_readings(desk):
    desk.configure(**MACHINE, readings="stream")
    stream = [
        values(c / 2, time=hour(12 * c), vibration=c / 2, heat=50 + c / 2, speed=1500)
        for c in range(1, 60)
    ]
    before = desk.send(*stream)[-1]
    desk.retain()
    assert desk.store.sql.execute("SELECT count(*) FROM journal WHERE raw").fetchone()[0] < 30
    desk.configure(**MACHINE, readings="stream", costs=COSTS | {"downtime": 1})
    assert essence(desk.send()[-1]) == essence(before)


def test_a_withdrawal_that_names_a_signal_takes_back_only_that_value(desk):
    desk.send(*LIFE)
    withdrawal = event(None, "withdraw", time=hour(28), signal="heat")
    [revised] = desk.send(withdrawal)
    rest = [*LIFE[:-1], values(28, time=hour(28), vibration=28, speed=1500)]
    assert essence(revised) == essence(fleet(**MACHINE).process(rest)[-1])
    desk.restart()
    assert desk.send(withdrawal, LIFE[-1]) == [] and desk.duplicates == 2
    assert stored(desk) == rest
    desk.send(*(event(28, "withdraw", signal=name) for name in ("vibration", "speed")))
    assert stored(desk) == LIFE[:-1]
    desk.send(event(24, "withdraw", signal="oil"))
    assert "a value of 'oil'" in desk.errors[0]


def test_a_withdrawal_with_no_signal_takes_back_every_part_of_the_reading(desk):
    desk.send(LIFE[0], values(8, vibration=8), values(8, heat=58), event(8, "withdraw"))
    assert stored(desk) == LIFE[:1]


def test_only_a_withdrawal_names_a_signal():
    with pytest.raises(monitor.InputError, match="only `withdraw`"):
        event(4, "pm", signal="heat")


def test_a_history_loses_only_the_suspect_signal_of_a_reading(desk):
    spiked = values(16, time=hour(16), vibration=16, heat=140, speed=1500)
    desk.send(*LIFE[:3], *LIFE[4:], past=True)
    desk.send(spiked, past=True)
    assert stored(desk) == [
        *LIFE[:3],
        values(16, time=hour(16), vibration=16, speed=1500),
        *LIFE[4:],
    ]


def test_a_signal_that_came_before_its_condition_is_not_lost_to_a_history(desk):
    correction = {"correction": {"offset": [40]}}
    signals = {"vibration": MACHINE["signals"]["vibration"] | correction}
    desk.configure(**MACHINE | {"signals": signals})
    parts = [values(8, time=hour(8), vibration=28), values(8, time=hour(8), speed=2000)]
    sent = desk.send(values(4, time=hour(4), vibration=4, speed=1500), *parts)
    assert ["suspect" in decision["flags"] for decision in sent] == [False, True, False]
    assert stored(desk)[1:] == parts


def test_no_decision_stands_once_only_conditions_are_left(desk):
    desk.send(values(4, vibration=4, speed=1500), event(4, "withdraw", signal="vibration"))
    assert desk.count() == 0
    assert desk.send(values(8, vibration=8)) and desk.count() == 1


def test_a_past_outlasts_a_change_of_the_types_signals(desk):
    desk.configure(**MACHINE | {"signals": {"vibration": MACHINE["signals"]["vibration"]}})
    desk.send(reading(4, 5))
    desk.configure(**MACHINE)
    assert desk.send()[-1]["signals"]["vibration"]["value"] == 5
    desk.configure()
    assert desk.send(reading(8, 9))[-1]["signals"] == {}
    desk.configure(**MACHINE)
    assert desk.send()[-1]["clock"] == 4
    assert desk.send(reading(12, 9)) == [] and "must name its own" in desk.errors[0]
