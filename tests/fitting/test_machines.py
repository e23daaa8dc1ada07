"""Fits to histories with several signals and conditions."""

import msgspec
import numpy as np
import pytest
import tomli_w
from pytest import approx

import monitor
from monitor.fleet.engine import Engine
from tests.machines import engines, judged, readings
from tests.support import command, event


def smoothly(random, ages):
    return 1 + 0.2 * np.sin(ages / 6 + 6 * random.random()) + random.normal(0, 0.03, len(ages))


def by_regime(random, ages):
    return random.choice([0.6, 1.0, 1.3], len(ages))


@pytest.fixture(scope="module")
def fused():
    return monitor.fit(engines(40, 0)[0])


def test_a_fusion_finds_both_ways_to_wear_and_drops_useless_columns(fused):
    roles = {row["name"]: row["why_dropped"] or row["role"] for row in fused.signals}
    assert (roles["a"], roles["b"], roles["fixed"]) == ("fused", "fused", "it is constant")
    assert "does not move" in roles["noise"] and "repeats" in roles["copy"] + roles["c"]
    cover, error = judged(fused, *engines(150, 1))
    assert cover > 0.8 and error < 0.08
    alone = min(row["loss"] for row in fused.candidates if len(row["signals"]) == 1)
    assert next(row["loss"] for row in fused.candidates if row["chosen"]) < 0.7 * alone


def test_the_cause_is_a_signal_that_this_engine_moves(fused):
    last = {d.asset: d for d in monitor.Fleet(fused).process(engines(20, 2)[0])}
    assert (
        np.mean([(d.cause in ("c", "copy")) == bool(n % 2) for n, d in enumerate(last.values())])
        > 0.8
    )


def test_an_engine_that_is_first_seen_worn_is_not_taken_for_a_new_one(fused):
    messages, lives = engines(20, 4)
    late = [m for m in messages if 0.85 < m.clock / lives[m.asset] < 0.92]
    seen_late = [readings(m.clock - 0.85 * lives[m.asset], m.asset, **m.values) for m in late]
    last = {d.asset: d for d in monitor.Fleet(fused).process(seen_late)}.values()
    assert np.median([d.rul.p50 for d in last]) == approx(0.09 * 60, abs=4)


def test_a_dead_or_spiking_sensor_does_little_harm_to_a_fusion(fused):
    messages, lives = engines(100, 1)
    _, whole = judged(fused, messages, lives)
    for message in messages:
        if isinstance(message, monitor.Reading):
            del message.values["d"]
            message.values["b"] *= 10 if message.clock == 25 else 1
    cover, error = judged(fused, messages, lives)
    assert cover > 0.8 and error < 1.2 * whole
    flags = {flag for d in monitor.Fleet(fused).process(messages[:30]) for flag in d.flags}
    assert {"signal_missing", "suspect"} <= flags


def test_a_fusion_decides_alike_in_any_batch_and_its_state_is_bounded(fused):
    messages, single = engines(6, 3)[0], monitor.Fleet(fused)
    del messages[7].values["a"]
    states = {}
    decisions = Engine(fused.types).process(messages, states)
    assert decisions == [d for message in messages for d in single.process([message])]
    assert max(len(msgspec.msgpack.encode(state)) for state in states.values()) < 32_000


def pumps(within):
    """Wear goes with the square of the speed, which scales the reading if it changes `within` lives."""
    random, messages = np.random.default_rng(0), []
    for number in range(40):
        speed, wear, pace = random.uniform(0.7, 1.3), 0.0, random.normal(1, 0.1)
        for age in range(300):
            values = {
                "vibration": (2 + wear + random.normal(0, 0.2)) * speed**within,
                "leak": random.normal(5, 1),
            }
            messages.append(readings(age, f"p{number}", **values, speed=1000 * speed))
            if wear > 30:
                break
            new = random.uniform(0.7, 1.3) if within and random.random() < 0.15 else speed
            wear, speed = wear + pace * (speed**2 + new**2) / 2 * random.gamma(10, 0.1), new
    return messages


def test_wear_that_speeds_up_with_the_load_within_a_life_is_found():
    found = monitor.fit(
        pumps(True), {"vibration": 35}, conditions=["speed"], model="wiener", trend="linear"
    )
    duty = found.type["signals"]["vibration"]["duty"]
    assert duty["passing"] == approx([2], abs=0.3) and duty["steady"] == approx([2], abs=0.7)
    assert duty["doubt"] > 0.05 and found.type["signals"]["leak"]["weight"] == 0


def test_wear_that_differs_with_the_load_from_asset_to_asset_is_found():
    found = monitor.fit(
        pumps(False), {"vibration": 35}, conditions=["speed"], model="wiener", trend="linear"
    )
    keys = found.type["signals"]["vibration"]
    assert keys["duty"]["steady"] == approx([2], abs=0.4) and "passing" not in keys["duty"]


def test_a_dead_sensor_and_a_standstill_do_not_move_a_fit():
    options = {"conditions": ["speed"], "model": "wiener", "trend": "linear"}
    spoilt = pumps(True)
    for message in spoilt[5:20]:
        message.values["vibration"] = 0.0
    spoilt[100].values.update(speed=0.0, vibration=0.1)
    clean, found = (monitor.fit(m, {"vibration": 35}, **options) for m in (pumps(True), spoilt))
    assert found.type["running"]["low"][0] > 690 and "stood still: 16" in found.warnings[0]
    assert found.verdict.life == approx(clean.verdict.life, rel=0.05)


def test_a_refit_keeps_the_conditions_that_the_thresholds_hold_in(tmp_path):
    options, config = {"model": "wiener", "trend": "linear"}, tmp_path / "monitor.toml"
    first = monitor.fit(pumps(True), {"vibration": 35}, conditions=["speed"], **options).type
    config.write_text(tomli_w.dumps({"types": {"default": first}}))
    again = monitor.fit(pumps(True)[:500], config=config, **options).type
    assert again["running"]["usual"] == first["running"]["usual"]
    assert again["signals"]["vibration"]["threshold"] == 35


def test_each_failure_is_put_down_to_the_signal_that_caused_it():
    random, messages = np.random.default_rng(0), []
    for number in range(40):
        paces, struck = random.lognormal(0, 0.25, 2), random.exponential(200)
        end = min(30 / paces.max(), struck)
        for age in np.arange(0, end, 2).tolist():
            one, other = (paces * age + random.normal(0, 0.2, 2)).tolist()
            messages.append(readings(age, f"m{number}", one=one, other=other))
        messages.append(event(end, "failure", f"m{number}"))
    found = monitor.fit(messages, {"one": 30, "other": 30}, model="wiener", trend="linear")
    fleet = monitor.Fleet(found)
    [young] = fleet.process([readings(2, one=2, other=2)])
    assert young.risk == approx(2 / 200, rel=0.7) and young.rul.p50 == approx(24, rel=0.15)


@pytest.mark.parametrize(
    ("threshold", "told"),
    [
        (30, "say which one the threshold is for"),
        ({"vib": 3}, "'vib', which is no signal"),
        (None, "too few"),
    ],
)
def test_what_is_missing_is_said(threshold, told):
    with pytest.raises(monitor.InputError, match=told):
        monitor.fit(pumps(False), threshold, conditions=["speed"])


def test_a_wide_file_gives_a_configuration_that_runs_and_a_report(tmp_path):
    rows = ["asset,time,a,b,fixed,<load>,event"]
    for m in engines(16, 0, by_regime)[0]:
        named = getattr(m, "values", None) or {}
        cells = [str(named.get(name, "")) for name in ("a", "b", "fixed", "load")]
        rows.append(",".join([m.asset, str(m.clock), *cells, getattr(m, "event", "")]))
    file, output, report = (tmp_path / name for name in ("wide.csv", "fitted.toml", "fit.html"))
    file.write_text("\n".join(rows))
    flags = ("--signals", "all", "--conditions", "<load>", "--output", output, "--report", report)
    printed = command("fit", file, *flags).stdout
    assert "3 regimes" in printed and "dropped: it is constant" in printed
    assert "<load>" not in report.read_text() and "over a typical life" in report.read_text()
    assert '"cause":"' in command("replay", file, "--config", output, "--json").stdout
