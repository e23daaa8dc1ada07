"""Indicators against closed forms, and the figures that a flawed record must not give."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

import monitor
from monitor.vibration.analysis import Examination
from monitor.vibration.bearings import MeasuringPoint
from monitor.vibration.traces import traces_of
from tests.waves import ORDERS, G, machine, tone


def codes(found):
    return {said.code.removeprefix("quality.") for said in found.notes}


@pytest.mark.parametrize("rate", [2560, 12000, 25600, 97656])
@pytest.mark.parametrize("unit", ["g", "m/s2", "mm/s", "in/s"])
@pytest.mark.parametrize("seconds", [0.37, 2.9])
def test_tones_give_their_closed_forms(rate, unit, seconds):
    hertz, speeds = np.array([24.3, 48.6, 911.0]), np.array([3.0, 1.0, 0.2])
    in_g = speeds * 2 * np.pi * hertz / G
    sizes = {"g": in_g, "m/s2": in_g * 9.80665, "mm/s": speeds, "in/s": speeds / 25.4}[unit]
    time = np.arange(int(rate * seconds)) / rate
    samples = 1 + 2**0.5 * sizes @ np.sin(2 * np.pi * np.outer(hertz, time) + [[1], [2], [3]])
    found = monitor.analyse(samples, rate=rate, rpm=1500, unit=unit)
    expected = {"velocity": np.hypot.reduce(speeds), "acceleration": np.hypot.reduce(in_g)}
    expected |= {"1x": 3, "2x": 1}
    assert {name: found.indicators[name] for name in expected} == approx(expected, rel=0.01)
    assert found.rpm == approx(24.3 * 60, rel=0.001) and not found.notes


@pytest.mark.parametrize("unit", ["g", "mm/s"])
@pytest.mark.parametrize("hertz", [13.0, 50.0, 80.0, 400.0, 977.7])
def test_a_sine_has_its_peak_crest_and_kurtosis(unit, hertz):
    samples = tone(hertz, 5, 25600, phase=0) * (G / 2 / np.pi / hertz if unit == "mm/s" else 1)
    found = monitor.analyse(samples, 25600, unit=unit).indicators
    expected = [5, 5 * 2**0.5 * 2 * np.pi * hertz / G, 2**0.5, 1.5]
    assert [found[k] for k in ("velocity", "peak", "crest", "kurtosis")] == approx(
        expected, rel=0.01
    )


def test_velocity_leaves_out_what_lies_outside_its_band():
    samples = tone(4.3, 20) + tone(100.2, 2) + tone(1500, 20)
    assert monitor.analyse(samples, 12800).indicators["velocity"] == approx(2, rel=0.01)


def test_white_noise_gives_the_integral_of_its_density():
    samples = np.random.default_rng(0).normal(0, 1, 5120 * 300)
    found = monitor.analyse(samples, 5120, 1480).indicators
    velocity = G / (2 * np.pi) * np.sqrt((1 / 10 - 1 / 1000) / 2560)
    expected = {"velocity": velocity, "acceleration": 1, "kurtosis": 3}
    assert {name: found[name] for name in expected} == approx(expected, rel=0.02)


@pytest.mark.parametrize("rate", [12800, 51200])
@pytest.mark.parametrize("name, order", [("bpfo", 3.585), ("bpfi", 5.415), ("bsf", 4.714)])
def test_the_envelope_of_a_modulated_tone_is_its_modulation(rate, name, order):
    time = np.arange(2 * rate) / rate
    samples = (2 + 0.6 * np.cos(2 * np.pi * order * 24.6 * time)) * np.sin(2 * np.pi * 3001 * time)
    found = monitor.analyse(samples + tone(24.6, 2, rate), rate, 1500, orders=ORDERS).indicators
    assert (found["envelope"], found[name]) == approx((0.6 / 2**0.5,) * 2, rel=0.01)
    assert sorted(found[other] for other in ("bpfo", "bpfi", "bsf"))[1] < 0.01


@pytest.mark.parametrize("stated", [1380, 1480, 1500, 1600])
def test_the_speed_is_found_from_a_nameplates(stated):
    assert monitor.analyse(machine(), 12800, stated).rpm == approx(1480, abs=1)


def test_the_geometry_of_a_6205_gives_its_published_orders():
    bearing = {"balls": 9, "ball_diameter": 7.94, "pitch_diameter": 39.04}
    own, stated = MeasuringPoint(bearing=bearing, orders=[{"bpfo": 3}]).all_orders()
    assert dict(own) == approx(ORDERS, abs=0.001) and stated.strikes() == {"outer": 3}
    [thrust] = MeasuringPoint(bearing=[bearing | {"angle": 90}]).all_orders()
    assert (thrust.bpfo, thrust.bpfi, thrust.ftf) == approx((4.5, 4.5, 0.5))
    with pytest.raises(ValidationError, match="one unit"):
        MeasuringPoint(bearing=bearing | {"pitch_diameter": 1.537})


def test_what_a_daemon_loads_at_its_start_needs_no_scipy():
    names = ", ".join(f"monitor.vibration.{name}" for name in ("bearings", "context", "traces"))
    check = f"import sys, {names}; assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("samples", [machine("outer").clip(-0.2, 0.2), tone(50, 9).clip(-0.3, 9)])
def test_a_clipped_record_gives_no_level(samples):
    found = monitor.analyse(samples, 12800, 1480, orders=ORDERS)
    assert "clipped" in codes(found) and set(found.indicators.values()) == {None}
    assert found.diagnosis.confidence in (None, "possible")


def test_clipped_peaks_spare_the_rms_and_the_diagnosis():
    found = monitor.analyse(machine("outer").clip(-0.85, 0.85), 12800, 1480, orders=ORDERS)
    assert {k for k, v in found.indicators.items() if v is None} == {"peak", "crest", "kurtosis"}
    assert (found.diagnosis.fault, codes(found)) == ("outer", {"peaks_clipped"})


@pytest.mark.parametrize(
    "counts", [machine() * 30, tone(5, 100) * 100, tone(50, 100) * 7000, tone(1600, 1) * 999]
)
def test_coarse_rounding_is_no_clipping(counts):
    assert not codes(monitor.analyse(np.rint(counts).astype("i2"), 12800)) - {"no_speed"}


@pytest.mark.parametrize(
    "samples, rate, rpm, code, kept",
    [
        (machine()[:100], 12800, 1480, "few_samples", ""),
        (machine()[:1000], 12800, 1480, "brief", "acceleration peak crest kurtosis envelope"),
        (machine(), 12800, 60, "few_turns", "velocity acceleration peak crest kurtosis envelope"),
        (machine(rate=800), 800, 1480, "slow_sampling", "acceleration peak crest kurtosis 1x 2x"),
        (machine(), 12800, 0, "stopped", ""),
        (np.ones(9999), 12800, 1480, "flat", ""),
        (np.random.default_rng(0).normal(1, 0.004, 25600), 12800, 1480, "standstill", ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_record_gives_only_what_it_can_support(samples, rate, rpm, code, kept):
    found = monitor.analyse(samples, rate, rpm, orders=ORDERS)
    assert [name for name, value in found.indicators.items() if value is not None] == kept.split()
    assert code in codes(found) and found.diagnosis.fault is None and found.diagnosis.evidence


@pytest.mark.parametrize("seed", range(4))
def test_a_sensor_that_jumps_or_drifts_is_called_loose(seed):
    random = np.random.default_rng(seed)
    steps = random.normal(0, 0.02, 25600) if seed % 2 else (random.random(25600) < 5e-4) * 1.0
    found = monitor.analyse(
        machine() + np.cumsum(steps * random.choice([-1, 1], 25600)), 12800, 1480
    )
    assert "loose" in codes(found) and found.indicators["velocity"] is None


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"samples": []}, "no samples"),
        ({"samples": [1, 2, float("nan")]}, "Sample 3 is nan"),
        ({"samples": ["1"]}, "real numbers"),
        ({"samples": np.ones((99, 3))}, "one channel"),
        ({"rate": 0}, "samples in a second"),
        ({"rpm": -1}, "turns in a minute"),
        ({"unit": "V"}, "scale"),
        ({"orders": {"bpfo": 88.4, "ftf": 9.8}}, "not in Hz"),
        ({"orders": {"bpfo": 5.4, "bpfi": 3.6}}, "Swap"),
        ({"orders": (3.5, 5.4)}, "no orders"),
    ],
)
def test_bad_arguments_are_refused_with_the_cure(changes, words):
    with pytest.raises(monitor.InputError, match=words):
        monitor.analyse(**{"samples": machine(), "rate": 12800} | changes)


def test_any_record_gives_finite_figures_or_none():
    random = np.random.default_rng(0)
    for _ in range(250):
        count = int(10 ** random.uniform(0, 4.2))
        shapes = [random.normal(size=count), np.arange(count), np.arange(count) % 2]
        shapes += [np.arange(count) == count // 3, machine("inner")[:count]]
        samples = shapes[random.integers(5)] * 10 ** random.uniform(-30, 7)
        rate, rpm = 10 ** random.uniform(1, 5.5), 10 ** random.uniform(1, 5)
        orders = [None, ORDERS, {"bsf": 150}, {"ftf": 0.01}, {"bpfi": 0.3}][random.integers(5)]
        examined = Examination(samples, rate, rpm, random.choice(["g", "in/s"]), orders)
        assert np.isfinite([v or 0 for v in examined.analysis.indicators.values()]).all()
        assert examined.analysis.diagnosis.evidence
        assert np.isfinite(traces_of(examined, 20).impacts.y).all()


def test_a_long_record_is_never_copied_whole():
    samples = np.tile((machine("outer", rpm=1500) * 1000).astype("i2"), 150)
    tracemalloc.start()
    found = monitor.analyse(samples, 12800, 1500, "mg", ORDERS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.diagnosis.fault == "outer" and peak < 2 * len(samples)


def test_a_reduced_trace_keeps_each_peak_where_it_is():
    samples = machine(seconds=5) + tone(4321, 1, seconds=5)
    samples[40_001] = 9
    traces = traces_of(Examination(samples, 12800, 1480, "g", None), points=300)

    def top(trace):
        return max(zip(trace.y, trace.x, strict=True))

    assert top(traces.waveform) == approx((9, 40_001 / 12800), rel=1e-3)
    assert top(traces.acceleration) == approx((2 * np.pi * 4321 / G, 4321), rel=0.01)
    assert top(traces.velocity)[1] == approx(1480 / 60, abs=0.2)
    assert len(traces.acceleration.x) == 300 and len(traces.waveform.x) <= 1200
