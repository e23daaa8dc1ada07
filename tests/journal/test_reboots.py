"""Clocks that fall back, meters that blink, and names that slip."""

import json
from datetime import UTC, datetime, timedelta

import pytest

import monitor
from monitor.evaluation.replay import replay
from monitor.fleet.slips import Slips
from monitor.journal import journal
from tests.desk import NOW, Desk, essence
from tests.named_values import MACHINE, values
from tests.support import config, event, fleet, reading

UNFITTED = {"baseline": None, "direction": "up", "model": None, "inspect_every": None}
CALENDAR = UNFITTED | {"clock": "calendar", "unit": "d"}
EPOCH = datetime(2010, 1, 1, 0, 2, tzinfo=UTC)
WEEKS = [reading(None, 10 + n + n % 3 / 5, time=NOW - timedelta(weeks=20 - n)) for n in range(20)]
HOURS = [reading(100 * n, 10 + n + n % 3 / 5) for n in range(5, 20)]


def forecast(decision):
    found = essence(decision)
    return [found[key] for key in ("age", "level", "rul", "action", "flags")]


def with_fallen_clock(start, count):
    fallen = [
        reading(None, WEEKS[start + n].value, time=EPOCH + timedelta(weeks=n)) for n in range(count)
    ]
    good = WEEKS[:start] + WEEKS[start + count :]
    return [*good[:start], *fallen, *good[start:]], good


@pytest.mark.parametrize(("start", "count"), [(1, 1), (4, 1), (12, 2), (9, 6)])
def test_a_clock_that_falls_back_years_leaves_the_forecast_unharmed(tmp_path, start, count):
    messages, good = with_fallen_clock(start, count)
    clean, desk = forecast(fleet(**CALENDAR).process(good)[-1]), Desk(**CALENDAR)
    sent = [decision for message in messages for decision in desk.send(message)]
    assert forecast(sent[-1]) == clean and desk.state() == desk.rebuilt()
    if start > 1:
        assert "suspect" in sent[start]["flags"] and "2010-01-01T00:02" in sent[start]["reason"]
    rows = [f"a,{message.time.isoformat()},{message.value}" for message in messages]
    (tmp_path / "a.csv").write_text("\n".join(["asset,time,value", *rows]))
    replayed = list(replay(monitor.read(tmp_path / "a.csv"), config(**CALENDAR).types))
    assert forecast(replayed[-1]) == clean
    assert sum("suspect" in decision.flags for decision in replayed) == count


def test_a_late_reading_beside_a_fallen_one_does_not_make_it_real():
    messages, _ = with_fallen_clock(4, 1)
    desk = Desk(**CALENDAR)
    desk.send(*messages)
    last = desk.send(WEEKS[4])[-1]
    assert forecast(last) == forecast(fleet(**CALENDAR).process(WEEKS)[-1])
    assert desk.state() == desk.rebuilt()


def test_a_second_fall_is_judged_together_with_a_first_that_lies_before_a_checkpoint(monkeypatch):
    monkeypatch.setattr(journal, "_DECISIONS_A_CHECKPOINT", 1)
    first, second = (reading(None, 10, time=EPOCH + timedelta(minutes=n)) for n in (0, 5))
    desk = Desk(**CALENDAR)
    for message in (first, *WEEKS[:3], second, *WEEKS[3:]):
        last = desk.send(message)[-1]
    assert last["age"] == 7 * 19 and desk.state() == desk.rebuilt()


def test_a_fall_is_judged_again_when_a_reading_that_hid_it_is_withdrawn(monkeypatch):
    monkeypatch.setattr(journal, "_DECISIONS_A_CHECKPOINT", 1)
    fallen, late = reading(None, 20, time=EPOCH), WEEKS[9]
    desk = Desk(**CALENDAR)
    for message in (*WEEKS[:9], *WEEKS[10:12], fallen, late, *WEEKS[12:]):
        desk.send(message)
    last = desk.send(event(None, "withdraw", time=late.time))[-1]
    assert last["age"] == 7 * 19 and desk.state() == desk.rebuilt()


@pytest.mark.parametrize("count", [1, 5])
def test_a_real_past_gets_through_by_its_length_or_by_an_event(count):
    past = [reading(None, 1 + n / 10, time=EPOCH + timedelta(weeks=n)) for n in range(count)]
    past += [event(None, "replacement", time=EPOCH - timedelta(1))] * (count == 1)
    decisions = Desk(**CALENDAR).send(*WEEKS[:-1], *past, WEEKS[-1])
    assert decisions[-1]["age"] == pytest.approx((WEEKS[-1].time - EPOCH).days, abs=2)


def test_surveys_that_are_years_apart_may_come_in_any_order():
    surveys = [reading(None, 20 - n, time=NOW - timedelta(1500 * n)) for n in (2, 1, 4, 0, 3)]
    desk = Desk(**CALENDAR)
    sent = [decision for survey in surveys for decision in desk.send(survey)]
    assert sent[-1]["age"] == 6000 and not any("suspect" in d["flags"] for d in sent)


@pytest.mark.parametrize("blink", [[(0, 19)], [(0, 0)], [(1, 19)], [(0, 19), (400, 19.2)]])
@pytest.mark.parametrize("together", [False, True])
def test_a_meter_that_blinks_with_no_time_is_suspect_and_not_late(blink, together):
    desk = Desk(**UNFITTED)
    messages = [*HOURS[:5], *(reading(*one) for one in blink), *HOURS[5:]]
    sent = desk.send(*messages) if together else [d for m in messages for d in desk.send(m)]
    assert forecast(sent[-1]) == forecast(fleet(**UNFITTED).process(HOURS)[-1])
    assert [d["reason"][:14] for d in sent if "suspect" in d["flags"]] == ["The meter fell"] * len(
        blink
    )
    assert desk.send(*messages) == [] and desk.state() == desk.rebuilt()


def test_a_machines_meter_blinks_too():
    sent = Desk(**MACHINE).send(
        *(values(c, vibration=v, heat=50 + v, speed=1500) for c, v in [(4, 4), (8, 8), (0, 8)])
    )
    assert (sent[-1]["clock"], "suspect" in sent[-1]["flags"]) == (8, True)


def test_a_reading_that_shows_a_new_asset_at_meter_0_is_late():
    late = reading(0, 10)
    [*_, last] = Desk(**UNFITTED).send(*HOURS, late)
    assert forecast(last) == forecast(fleet(**UNFITTED).process([late, *HOURS])[-1])


def test_readings_after_a_real_reset_count_once_the_replacement_is_reported():
    desk = Desk(**UNFITTED)
    desk.send(*HOURS[:3])
    desk.now += timedelta(hours=2)
    desk.send(reading(0, 17), reading(100, 18))
    [revised] = desk.send(event(0, "replacement", time=NOW + timedelta(hours=1)))
    assert revised["age"] == 100 and "suspect" not in revised["flags"]


def test_an_id_that_names_the_device_is_refused_aloud_with_the_cure():
    desk = Desk()
    desk.send(*(reading(clock, clock, id=173) for clock in (4, 8, 12)))
    assert len(desk.errors) == 2 and "names the device" in desk.errors[0]


@pytest.mark.parametrize(
    ("name", "is_slip"),
    [
        *(
            (name, True)
            for name in ("pump-5O", "Pump-50", "pump_50", "pump-050", "pmup-50", "pum-50")
        ),
        *(
            (name, False)
            for name in ("pump-51", "pump-5", "pump-5-0", "fan-50", "pump-B", "pump-50")
        ),
    ],
)
def test_another_number_or_label_is_no_slip(name, is_slip):
    slips = Slips()
    assert (slips.add("pump-50"), slips.add("pump-A")) == (None, None)
    assert slips.add(name) == ("pump-50" if is_slip else None)


def test_a_new_asset_that_is_one_slip_from_a_known_one_is_pointed_out_once():
    desk = Desk()
    desk.send(reading(4, 4, "pump-50"))
    desk.restart()
    assert len(desk.send(reading(8, 8, "pump-5O"), reading(9, 9, "pump-5O"))) == 2
    [report] = [json.loads(output.body) for output in desk.outputs if output.kind == "rejected"]
    assert "'pump-5O' is nearly that of 'pump-50'" in report["reason"]


def told(desk):
    return [json.loads(o.body)["reason"] for o in desk.outputs if o.kind == "rejected"]


def test_an_untimed_reading_that_may_follow_a_reset_is_pointed_out_and_the_cure_works():
    desk = Desk(**UNFITTED)
    desk.send(*HOURS, reading(150, 8), event(None, "replacement"), reading(1850, 28))
    assert told(desk) == []
    desk.send(reading(120, 9))
    [remark] = told(desk)
    assert "120" in remark and "life before" in remark
    desk.now += timedelta(hours=1)
    last = desk.send(event(120, "withdraw"), reading(120, 9, time=desk.now))[-1]
    assert (desk.state().life, last["age"], last["level"]) == (2, 120, 9)


def test_stored_assets_that_no_type_takes_are_pointed_out():
    desk = Desk()
    desk.send(reading(4, 4))
    desk.configure(assets=["fan-*"])
    desk.send()
    [remark] = told(desk)
    assert "No type takes 1" in remark and "'a'" in remark


@pytest.mark.parametrize("count", [2, 3])
def test_the_times_of_an_undated_import_are_not_taken_for_use(count):
    desk = Desk(**UNFITTED)
    desk.send([reading(1000 * n, n) for n in range(count)], past=True)
    for hours, clock in ((0.1, 2200), (24, 2208)):
        desk.now += timedelta(hours=hours)
        desk.send(reading(clock, 3))
    assert desk.state().use[2] * 86_400 == pytest.approx(8)
