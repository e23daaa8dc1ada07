"""A meter that is mistyped, wraps round or is exchanged never blinds its asset."""

from datetime import timedelta

import pytest
from pytest import approx

import monitor
from monitor.evaluation.replay import replay
from monitor.fitting.past.lives import cut_lives
from tests.desk import NOW, Desk
from tests.support import config, event, fleet, reading

KEYS = {"baseline": None, "direction": "up", "model": None, "inspect_every": None, "threshold": 100}
COUNT, FAULT = 16, 7


def rounds(start, step, fault=lambda n, meter: meter, timed=True):
    """Weekly readings up to today, whose meters pass through `fault`."""
    return [
        reading(
            fault(n, start + step * n),
            30 + 3 * n + n % 3 / 4,
            time=NOW - timedelta(weeks=COUNT - 1 - n) if timed else None,
        )
        for n in range(COUNT)
    ]


def once(wrong):
    return lambda n, meter: wrong(meter) if n == FAULT else meter


def restarted(n, meter):
    return meter if n < FAULT else meter - 5000 - 100 * FAULT + 20


# The first meter, its step, its unit, the fault, and how many readings that costs.
FAULTS = {
    "a digit too many": (5000, 100, "h", once(lambda meter: 10 * meter), 1),
    "a wrong digit": (5000, 100, "h", once(lambda meter: meter + 3000), 1),
    "a wrong digit in km": (45_000, 700, "km", once(lambda meter: meter + 50_000), 1),
    "a digit too few": (5000, 100, "h", once(lambda meter: meter / 10), 1),
    "16 bits": (64_900, 100, "h", lambda n, meter: meter % 65_536, 1),
    "five dials": (95_500, 700, "km", lambda n, meter: meter % 100_000, 1),
    "a new meter": (5000, 100, "h", restarted, 1),
    "a used meter": (5000, 100, "h", lambda n, meter: meter - 2000 * (n >= FAULT), 1),
    "a meter that is restored": (5000, 100, "h", lambda n, m: restarted(n, m) if n < 11 else m, 1),
}


def live(desk, messages):
    """Each at its own time, with a restart after the fault."""
    sent = []
    for n, message in enumerate(messages):
        desk.now = NOW - timedelta(weeks=COUNT - 1 - n)
        sent += desk.send(message)
        if n in (FAULT, FAULT + 1):
            desk.restart()
    return sent


@pytest.mark.parametrize("name", FAULTS)
def test_the_forecast_is_that_of_a_sound_meter(tmp_path, name):
    start, step, unit, fault, lost = FAULTS[name]
    keys, messages = KEYS | {"unit": unit}, rounds(start, step, fault)
    clean = fleet(**keys).process(rounds(start, step))[-1]
    rows = [f"a,{m.time.isoformat()},{m.clock},{m.value}" for m in messages]
    (tmp_path / "a.csv").write_text("\n".join(["asset,time,clock,value", *rows]))
    read = monitor.read(tmp_path / "a.csv")
    for decisions in (fleet(**keys).process(messages), list(replay(read, config(**keys).types))):
        last = decisions[-1]
        assert (last.age, last.clock) == (approx(clean.age), messages[-1].clock)
        assert last.rul.p50 == approx(clean.rul.p50, rel=0.03)
        assert [d.reason[:9] for d in decisions if "suspect" in d.flags] == ["The meter"] * lost
    [life], _ = cut_lives(read, True, unit)
    assert life.ages[-1] - life.ages[0] == approx(step * (COUNT - 1))

    desk = Desk(tmp_path, **keys)
    assert live(desk, messages)[-1]["rul"]["p50"] == approx(last.rul.p50)
    assert desk.state() == desk.rebuilt()
    [revised] = desk.send(event(None, "withdraw", time=messages[2].time))
    assert revised["age"] == approx(clean.age) and desk.state() == desk.rebuilt()
    desk.close()


@pytest.mark.parametrize("name", ["16 bits", "five dials", "a new meter", "a digit too many"])
def test_readings_with_no_time_go_on_too(name):
    start, step, unit, fault, _ = FAULTS[name]
    desk, messages = Desk(**KEYS, unit=unit), rounds(start, step, fault, timed=False)
    last = live(desk, messages)[-1]
    assert last["age"] == approx(start + step * (COUNT - 1))
    assert last["level"] == approx(messages[-1].value, abs=1) and desk.state() == desk.rebuilt()


@pytest.mark.parametrize("at_once", [False, True])
def test_a_healthy_asset_and_its_work_are_followed_past_a_wrap_with_no_times(at_once):
    desk = Desk(**KEYS)
    flat = [reading((64_900 + 100 * n) % 65_536, 30 + n % 3 / 4) for n in range(COUNT)]
    messages = [event(64_800, "replacement"), *flat]
    last = (desk.send(*messages) if at_once else live(desk, messages))[-1]
    assert (last["age"], last["flags"].count("suspect")) == (approx(100 * COUNT), 0)
    desk.send(event(flat[-1].clock + 10, "replacement"))
    assert desk.send(reading(flat[-1].clock + 110, 30))[-1]["age"] == 100
    assert desk.state() == desk.rebuilt()


def test_a_stream_goes_on_past_a_wrap():
    keys = KEYS | {"readings": "stream", "inspect_every": 24}
    messages = [
        reading((65_400 + n) % 65_536, 30 + n / 10, time=NOW + timedelta(hours=n))
        for n in range(300)
    ]
    last = fleet(**keys).process(messages)[-1]
    assert last.age > 65_400 + 270 and last.level == approx(30 + (last.age - 65_400) / 10, abs=2)


def test_work_beside_a_mistyped_meter_does_not_take_it_over():
    messages = rounds(5000, 100, FAULTS["a digit too many"][3])
    work = [event(None, "pm", time=messages[FAULT].time + timedelta(days)) for days in (-2, 2)]
    last = Desk(**KEYS).send(*sorted(messages + work, key=lambda message: message.time))[-1]
    assert last["age"] == messages[-1].clock


def test_a_real_leap_costs_one_reading_and_a_long_absence_none():
    keys = KEYS | {"unit": "km"}
    driven = rounds(5000, 100, lambda n, meter: meter + 3000 * (n >= FAULT))
    decisions = fleet(**keys).process(driven)
    assert (
        sum("leapt" in d.reason for d in decisions) == 1 and decisions[-1].age == driven[-1].clock
    )
    later = reading(5000 + 100 * 65, 80, time=NOW + timedelta(weeks=50))
    assert fleet(**keys).process([*rounds(5000, 100), later])[-1].age == later.clock


def test_a_meter_that_stays_at_zero_is_not_believed():
    decisions = fleet(**KEYS).process(rounds(5000, 100, lambda n, meter: meter * (n < FAULT)))
    assert all("suspect" in decision.flags for decision in decisions[FAULT:])
