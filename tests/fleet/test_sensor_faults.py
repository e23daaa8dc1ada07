"""A broken sensor is named, and is neither a failure of its machine nor a clean bill of health."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.fitting.past.faults import screened
from monitor.fitting.past.lives import Life
from monitor.fitting.past.mending import mended
from monitor.fleet.asset_type import AssetType
from monitor.fleet.engine import Engine
from monitor.fleet.signal import BARE
from tests.support import START

OPENS_A_CASE = {"sensor_fault", "signal_stuck", "signal_missing"}
MODEL = {"kind": "wiener", "rate": 0.3, "rate_sd": 0.1, "sigma": 0.1, "noise": 0.25}
KINDS = ["bare", "model", "named", "points", "stream", "no limit"]


def decide(kind, values, limit=90, **more):
    """A reading a day, or 24 of a stream. A machine's other signals are sound, and follow no wear."""
    keys = {"threshold": limit, "direction": "up"}
    keys = {
        "bare": keys,
        "model": keys | {"model": MODEL},
        "named": {"signals": {"DE": keys | more, "oil": {"threshold": 900}}},
        "points": {"signals": {"*": keys | more}},
        "stream": keys | {"readings": "stream"},
        "no limit": {},
    }[kind]
    others = {"named": ["oil"], "points": ["NDE", "MDE"]}.get(kind)
    random, each, messages = np.random.default_rng(0), 24 if kind == "stream" else 1, []
    for number, value in enumerate(np.repeat(values, each).tolist()):
        about = {"asset": "a", "time": START + timedelta(number / each)}
        if others:
            sound = {name: values[0] * random.normal(1, 0.004) for name in others}
            messages.append(monitor.Reading(values=sound | {"DE": value}, **about))
        else:
            messages.append(monitor.Reading(value=value, **about))
    keys |= {"assets": "*", "unit": "d", "inspect_every": 1} | ({} if others else more)
    return Engine({"t": AssetType.model_validate(keys)}).process(messages, {})


def life(count=40, seed=0, new=45.0, rate=0.3, noise=0.25):
    wear = new + rate * np.arange(count)
    return np.round(wear + np.random.default_rng(seed).normal(0, noise, count), 3)


def faulty(decisions, kind):
    """Those that open a case about the sensor. Each must name it."""
    found = [d for d in decisions if OPENS_A_CASE & set(d.flags)]
    name = " of DE" if kind in ("named", "points") else ""
    assert all(f"Check the sensor{name}: it " in d.reason and d.health != "good" for d in found)
    return found


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("code", [6553.5, -127, 2147483647, 850, -40])
def test_a_repeat_does_not_confirm_a_code(kind, code):
    values = life()
    clean = decide(kind, values)[-1]
    values[20:23] = code
    *_, last = decisions = decide(kind, values)
    assert all(f"it sends {code}, " in d.reason for d in faulty(decisions, kind))
    assert faulty(decisions, kind) and (last.health, last.flags) == ("good", clean.flags)
    assert {d.action for d in decisions} == {"none"}
    assert not {"alert", "danger"} & {d.health for d in decisions}
    assert last.level == approx(clean.level, abs=0.5)
    assert (last.rul.p50 or 0) == approx(clean.rul.p50 or 0, rel=0.2)


@pytest.mark.parametrize("before", [0, 1, 12])
def test_io_links_no_data_is_known_by_its_digits_even_under_the_threshold(before):
    values = [*life(before), *[0x7FFC * 0.01] * 3]
    decisions = decide("bare", values, limit=1000)
    assert len(faulty(decisions, "bare")) == 3 and (decisions[-1].level or 0) < 100


def test_a_counter_may_pass_through_a_code():
    assert not faulty(decide("bare", np.arange(32750.0, 32780), limit=1e5), "bare")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("after", [[120, 120, 120], [255, 257, 254], [1510, 1480, 1530]])
def test_a_real_jump_is_confirmed_however_large(kind, after):
    if kind == "stream" and after[0] > 200:
        # Its readings of one day would be equal here, as only a code's are.
        after = [95, 97, 96]
    *_, last = decisions = decide(kind, [*life(20), *after])
    assert not faulty(decisions, kind)
    assert last.health == "alert" if kind == "no limit" else last.action == "failed"


def test_a_stated_range_overrules_the_guess_at_a_code():
    last = decide("bare", [*life(20), 850, 850], valid_range=[0, 1000])[-1]
    assert last.action == "failed"


def test_a_falling_signal_is_not_failed_by_a_dead_sensor():
    values = [*life(20, new=12, rate=-0.1, noise=0.05), 0, 0, 0]
    decisions = decide("bare", values, limit=4, direction="down")
    assert len(faulty(decisions, "bare")) == 2 and {d.action for d in decisions} == {"none"}


@pytest.mark.parametrize("kind", KINDS)
def test_a_frozen_sensor_is_named_and_teaches_nothing(kind):
    values = life(70, rate=0.02)
    values[25:55] = values[24] = values[20:24].min()
    decisions = decide(kind, values)
    stuck = faulty(decisions, kind)
    assert 25 <= len(stuck) <= 28 and {"signal_stuck", "sensor_fault"} <= set(stuck[0].flags)
    assert f"it is stuck at {values[24]:g}." in stuck[0].reason
    assert decisions[-1].health == "good"


def test_frozen_readings_leave_the_usual_level_as_it_was():
    quiet = life(12, rate=0, new=2, noise=0.1)
    sound, frozen = (
        decide("no limit", [*quiet, *[2.2] * count, 4.1, 4.3])[-1].change for count in (1, 30)
    )
    assert frozen.usual == sound.usual


@pytest.mark.parametrize("kind", KINDS)
def test_a_clipped_sensor_says_that_the_level_may_be_past_the_threshold(kind):
    values = np.minimum(life(90, new=60, rate=0.4, noise=1.5), 80)
    last = faulty(decisions := decide(kind, values), kind)[-1]
    assert last is decisions[-1] and "stuck at 80" in last.reason and "at least" in last.reason
    assert ("may be past the threshold" in last.reason) == (kind != "no limit")
    assert "failed" not in {d.action for d in decisions}


def test_one_point_near_zero_on_a_running_machine_is_dead_and_no_standstill():
    last = decide("points", [*life(12), 0.02])[-1]
    assert faulty([last], "points") and "stopped" not in last.flags and "dead" in last.reason


@pytest.mark.parametrize("first", [0, 5])
def test_a_type_with_no_limit_knows_a_standstill(first):
    rests = (np.arange(42) + first) % 7 > 4
    values = np.where(rests, 0.07, life(42, new=3, rate=0, noise=0.1))
    *decisions, _, last = decide("no limit", [*values, 4.6, 4.9])
    assert ["stopped" in d.flags for d in decisions[2:]] == rests[2:].tolist()
    assert last.health == "alert" and last.change.usual == approx(3, abs=0.1)


def test_the_first_digit_of_a_coarse_counter_is_no_surprise():
    decisions = decide("bare", 80 + np.arange(130) // 20, limit=100)
    assert {d.health for d in decisions} == {"good"}
    assert not any("suspect" in d.flags for d in decisions)
    assert min(d.rul.p50 for d in decisions[5:]) > 30
    assert decisions[-1].rul.p50 == approx(271, rel=0.2)


def _inject(fault, values, random):
    start, values = int(random.integers(12, 30)), values.copy()
    if fault == "code":
        codes = [3276.7, 655.35, 65535, -3276.8, 9999, -999, 4294967295, 1e20, values[0] * 37]
        values[start : start + random.integers(2, 7)] = random.choice(codes)
    elif fault == "frozen":
        values[start:] = values[start]
    elif fault == "clipped":
        values = np.minimum(values, values[start])
    elif fault == "standstill":
        values[start : start + random.integers(1, 4)] *= random.uniform(0, 0.05)
    else:
        values[start] *= 10
    return values


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("fault", ["code", "frozen", "clipped", "standstill", "typo"])
def test_any_fault_leaves_the_forecast_as_it_was_or_names_the_sensor(kind, fault):
    for seed in range(3):
        random = np.random.default_rng([seed, KINDS.index(kind), len(fault)])
        new = random.uniform(20, 60)
        values, limit = life(45, seed, new, noise=random.uniform(0.1, 0.3)), new + 25
        clean = decide(kind, values, limit)[-1]
        *_, last = decisions = decide(kind, _inject(fault, values, random), limit)
        assert "failed" not in {d.action for d in decisions}
        assert faulty([last], kind) or last.rul.p50 == approx(clean.rul.p50, rel=0.2)


@pytest.mark.parametrize("code", [6553.5, 327.64, -127, -40, 850])
def test_a_fit_takes_a_run_of_codes_for_neither_wear_nor_a_replacement(code):
    lives = [life(60, seed, rate=0.7) for seed in range(4)]
    lives[1][30:34] = code
    messages = [
        monitor.Reading(asset=str(asset), clock=day, value=value)
        for asset, values in enumerate(lives)
        for day, value in enumerate(values.tolist())
    ]
    kept, mends = mended(messages, {"threshold": 90})
    assert kept == [m for m in messages if m.value != code] and {m.kind for m in mends} == {"wild"}
    cut = [Life(str(n), np.arange(60.0), values) for n, values in enumerate(lives)]
    kept, [found] = screened(cut, BARE, 90, None)
    assert found.figures["count"] == 4 and np.isnan(kept[1].signals[0, 30:34]).all()


def stream(levels, gap=60, **keys):
    """A month at 2, read hourly, and then these levels, so many seconds apart."""
    random = np.random.default_rng(0)
    daily = keys.pop("daily", 0) * (np.arange(730) % 24 // 6 == 2)
    values = [*(2 + daily + random.normal(0, 0.05, 730)), *levels]
    seconds = [*range(0, 3600 * 730, 3600), *(3600 * 730 + gap * n for n in range(len(levels)))]
    messages = [
        monitor.Reading(asset="a", time=START + timedelta(seconds=second), value=float(value))
        for second, value in zip(seconds, values, strict=True)
    ]
    keys |= {"assets": "*", "unit": "d", "inspect_every": 1, "readings": "stream"}
    decisions = Engine({"t": AssetType.model_validate(keys)}).process(messages, {})
    assert [d.age for d in decisions[:31]] == approx(range(31))
    return decisions[31:]


LIMITS = pytest.mark.parametrize("keys", [{}, {"threshold": 7.1, "direction": "up"}])


@LIMITS
@pytest.mark.parametrize("gap", [1, 60])
@pytest.mark.parametrize("daily", [0, 1.5])
def test_a_stream_that_steps_is_inspected_at_once(keys, gap, daily):
    [found] = stream([6] * 13, gap, daily=daily, **keys)
    assert (found.health, found.level) == ("alert", approx(6, abs=0.3))
    assert found.action != "failed" and "suspect" not in found.flags


@LIMITS
def test_a_spike_or_a_short_burst_is_no_step_and_does_not_hide_one(keys):
    bursts = [6, 2, 2, 6.5, 6, 2, 2, 6, 6, 6, 6, 2, 2, 2]
    assert not stream(bursts, **keys) and len(stream([*bursts, *[6] * 6], **keys)) == 1


@LIMITS
@pytest.mark.parametrize("code", [6553.5, 850])
def test_a_stream_of_codes_is_told_of_at_once_and_only_once(keys, code):
    *_, last = found = stream([code] * 200, **keys)
    assert len(found) <= 2 and faulty(found, "stream") == [last] and last.action == "none"
