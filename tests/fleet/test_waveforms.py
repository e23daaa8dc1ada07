"""Records as readings: their signals, their limits and the diagnosis that a decision carries."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.config.file import validated
from monitor.inputs.waveforms.readings import examine, readings_of
from monitor.inputs.waveforms.record import Record
from monitor.journal.catalogue import fingerprint
from tests.support import hour
from tests.waves import FAN, ORDERS, machine, tone


def config(folder=Path(), register=None, **keys):
    table = {"types": {"fan": FAN | keys}}
    if register:
        (folder / "register.csv").write_text(register)
        table["register"] = {"path": "register.csv"}
    return validated(table, folder / "monitor.toml")


@cache
def samples(fault=None, size=1.0, seed=0):
    return machine(fault, size, seconds=1.0, seed=seed)


class Plant:
    def __init__(self, *more, **keys):
        self.config, self.day = config(*more, **keys), 0
        self.fleet = monitor.Fleet(self.config)

    def send(self, wave, point="de", asset="fan", days=1, speed=None, **more):
        self.day += days
        more |= {"asset": asset, "point": point, "time": hour(24 * self.day)}
        record = Record(samples=wave, rate=12800, unit="g", **more)
        readings = readings_of([examine(record, self.config.assets, lambda _: speed)])
        return next(iter(self.fleet.process(readings)), None)

    def report(self, event):
        self.day += 1
        return self.fleet.process(
            [monitor.Event(asset="fan", event=event, time=hour(24 * self.day))]
        )[0]

    def run_in(self, count=5):
        return [self.send(samples(seed=seed)) for seed in range(count)]


def test_a_type_with_only_waveforms_reads_each_indicator_as_a_signal_in_its_unit():
    plant = Plant()
    last = plant.run_in()[-1]
    assert last.signals["de/1x"].value == approx(1.2, rel=0.05)
    assert (len(last.signals), last.health, last.diagnosis) == (11, "good", None)
    units = map(plant.config.types["fan"].sensing.level_unit, ("de/1x", "de/envelope", "de/crest"))
    assert list(units) == ["mm/s", "g", None] and not plant.config.warnings()


@pytest.mark.parametrize(
    ("keys", "register", "limit"),
    [
        ({"class": "G2-rigid"}, None, 4.5),
        ({"threshold": 7, "alert": 2, "stopped_below": 0.3}, None, 7),
        ({"signals": {"*": {"danger": 6, "alert": 2}}}, None, 6),
        ({"signals": {"*/velocity": {"danger": 6}}, "class": "G2-rigid"}, None, 6),
        ({"class": "G2-rigid"}, "asset,class\nfan,G1-flexible\n", 11),
        ({"signals": {"*": {"danger": 6}}}, "asset,danger\nfan,9\n", 9),
        ({"danger": 6}, "asset,signal,danger (in/s)\nfan,de,0.5\nfan,nde,0.1\n", 12.7),
    ],
)
def test_limits_are_the_velocitys_alone(tmp_path, keys, register, limit):
    plant = Plant(tmp_path, register, **keys)
    # The crest and the kurtosis of a sound machine are over 2.8.
    last = plant.run_in()[-1]
    limits = {name: own.threshold for name, own in last.signals.items() if own.threshold}
    assert limits == {"de/velocity": approx(limit)}
    assert (last.health, last.action) == ("good", "none") and "stopped" not in last.flags
    rough = [plant.send(samples(seed=n) + tone(24.7, 2 * limit, seconds=1)) for n in range(3)]
    assert (rough[-1].health, rough[-1].cause) == ("danger", "de/velocity")


def test_a_velocity_in_inches_is_converted_and_another_indicator_takes_its_own_limit():
    signals = {"*": {"level_unit": "in/s"}, "*/kurtosis": {"alert": 2}}
    last = Plant(signals=signals, **{"class": "G2-rigid"}).run_in()[-1]
    velocity = last.signals["de/velocity"]
    assert (velocity.value, velocity.threshold) == approx((1.25 / 25.4, 4.5 / 25.4), rel=0.05)
    assert (last.health, last.change.signal) == ("alert", "de/kurtosis")


def test_a_knock_now_and_then_raises_no_alert():
    plant, healths = Plant(), set()
    for seed in range(40):
        wave = samples(seed=seed).copy()
        wave[5000] += 1.2 * (seed > 8 and seed % 10 > 4)
        healths.add((last := plant.send(wave)).health)
    assert last.signals["de/crest"].value > 15 and healths == {"unknown", "good"}


def test_a_fault_is_named_outlasts_a_record_that_lacks_it_and_clears_when_it_is_gone():
    plant = Plant()
    plant.run_in()
    first = plant.send(samples("outer", 0.4))
    assert (first.diagnosis.fault, first.diagnosis.point, first.health) == ("outer", "de", "alert")
    assert "Have a look. Diagnosis at de: outer race" in first.reason
    assert "times as high as in this point's first records" in first.diagnosis.evidence
    later = [plant.send(samples(seed=seed)) for seed in range(10, 13)]
    assert "earlier record" in later[0].diagnosis.evidence and later[1].diagnosis
    assert (later[2].diagnosis, later[2].health) == (None, "good")


@pytest.mark.parametrize("work", ["pm", "replacement"])
def test_work_clears_a_diagnosis_and_a_fault_that_is_still_there_comes_back(work):
    plant = Plant()
    assert plant.send(samples("inner")).diagnosis.fault == "inner"
    assert plant.report(work).diagnosis is None
    assert plant.send(samples("inner", seed=1)).diagnosis.fault == "inner"


@pytest.mark.parametrize("order", [("de", "nde"), ("nde", "de")])
def test_the_point_where_a_fault_is_strongest_is_its_source(order):
    plant, sizes = Plant(), {"de": 2.0, "nde": 0.7}
    *_, last = [plant.send(samples("outer", sizes[point]), point, days=0) for point in order]
    assert last.diagnosis.point == "de"


def test_a_record_that_gives_nothing_says_why_and_clears_nothing():
    plant, random = Plant(), np.random.default_rng(0)
    stopped = plant.send(random.normal(0, 0.001, 12800))
    assert "stopped" in stopped.flags and "It stood still" in stopped.reason
    plant.send(samples("outer"))
    flat = [plant.send(np.full(12800, float(n))) for n in range(4)][-1]
    assert "sensor_fault" in flat.flags and "Check the sensor and its cable" in flat.reason
    assert flat.diagnosis.fault == "outer"


def test_a_fault_that_is_called_normal_is_quiet_until_it_doubles():
    plant = Plant()
    plant.send(samples("outer", 0.5))
    plant.fleet.process([monitor.Event(asset="fan", event="new_normal")])
    same = plant.send(samples("outer", 0.5, seed=1))
    assert (same.diagnosis.fault, same.health) == ("outer", "watch")
    assert plant.send(samples("outer", 2.0, seed=2)).health == "alert"


def test_a_stream_judges_its_latest_records_at_each_inspection():
    plant = Plant(readings="stream", inspect_every=3)
    found = [plant.send(samples("outer" if day else None, seed=day)) for day in range(4)]
    assert [d and bool(d.diagnosis) for d in found] == [False, None, None, True]


def test_the_speed_is_the_records_then_the_conditions_then_the_points():
    plant, wave = Plant(conditions=["speed"]), machine("outer", rpm=900)
    assert getattr(plant.send(wave, asset="fan-1").diagnosis, "fault", None) != "outer"
    for asset, told in (("fan-2", {"speed": 900}), ("fan-3", {"speed": 1480, "rpm": 900})):
        assert plant.send(wave, asset=asset, **told).diagnosis.fault == "outer"
    assert not plant.config.warnings()


def test_a_register_gives_the_speed_and_the_bearing_of_an_asset_or_a_point(tmp_path):
    register = (
        "asset,signal,rpm,Balls,Ball diameter (in),Pitch diameter (mm),BPFO\n"
        "fan,,2950,9,0.3126,39.04,\nfan,out,740,,,,7.1\nfan-2,de,990,,,,\n"
    )
    assets = config(tmp_path, register).assets
    motor, gear = assets.measuring_point("fan", "de"), assets.measuring_point("fan", "out.x")
    assert (motor.rpm, [dict(own) for own in motor.all_orders()]) == (
        2950,
        [approx(ORDERS, abs=1e-3)],
    )
    assert (gear.rpm, [own.bpfo for own in gear.all_orders()]) == (740, [7.1])
    assert assets.measuring_point("fan-2", "nde").rpm == 990


@pytest.mark.parametrize(
    ("keys", "register", "said"),
    [
        ({}, "asset,balls,ball_diameter\nfan,9,8\n", "line 2.*`pitch_diameter` is empty"),
        ({}, "asset,BPFO (Hz)\nfan,88\n", "not as frequencies"),
        ({}, "asset,bpfo,bpfi\nfan,5.4,3.6\n", "Swap them"),
        ({}, "asset,signal,alert,danger\nfan,de,9,5\n", "direction|alert"),
        ({"waveforms": {"de": {}}}, "asset,signal,alert\nfan,ed,3\n", "'ed'"),
        ({"waveforms": {"de": {"unit": "volts"}}}, None, "waveforms.de.unit: 'volts' is no unit"),
        ({"waveforms": {"de": {"bearing": {"ball": 9}}}}, None, "bearing.*balls"),
    ],
)
def test_a_mistaken_key_or_column_is_refused(tmp_path, keys, register, said):
    with pytest.raises(monitor.InputError, match=said):
        config(tmp_path, register, **keys, direction="up")


def test_a_point_that_the_type_lacks_is_refused_and_a_new_speed_rebuilds_nothing():
    with pytest.raises(monitor.InputError, match="no point 'ed' under `waveforms`, which has de"):
        Plant(waveforms={"de": {}}).send(samples(), "ed")
    kinds = [config(waveforms={"*": {"rpm": rpm}}).types["fan"] for rpm in (990, 1480)]
    assert fingerprint("fan", kinds[0]) == fingerprint("fan", kinds[1])
