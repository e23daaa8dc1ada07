import json

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.backtest import Backtest
from monitor.evaluation.simulation import simulate
from monitor.fitting.past.lives import Life
from tests.histories import messages_of
from tests.support import (
    COSTS,
    GYROS,
    command,
    event,
    hour,
    json_lines,
    kind,
    reading,
    write_config,
)


def test_spread_and_reading_error_are_found_with_honest_standard_errors():
    truth = {"kind": "wiener", "rate": 1, "rate_sd": 0.2, "sigma": 0.5, "noise": 1}
    lives = simulate("pump", kind(model=truth, maintenance=None, inspect_every=1), 100, seed=1)
    found = monitor.fit(lives, 40, model="wiener", trend="linear")
    for key in ("rate", "rate_sd", "sigma", "noise"):
        assert abs(found.type["model"][key] - truth[key]) < 3.5 * found.standard_errors[key] < 0.2


def test_a_falling_level_dates_and_several_lives_of_one_asset_are_understood():
    random, messages, now = np.random.default_rng(3), [], 0
    for _ in range(12):
        messages.append(event(None, "replacement", time=hour(now)))
        for level in 90 - np.append(0, random.normal(6, 1, 11)).cumsum():
            messages.append(reading(None, level, time=hour(now)))
            now += 12
    found = monitor.fit(messages, 40, model="wiener", trend="linear").type
    settled = {
        key: found[key] for key in ("direction", "baseline", "clock", "unit", "inspect_every")
    }
    assert settled == {
        "direction": "down",
        "baseline": 90,
        "clock": "calendar",
        "unit": "h",
        "inspect_every": 12,
    }
    assert found["model"]["rate"] == approx(0.5, rel=0.05)


def test_a_threshold_and_its_spread_are_learnt_from_failures():
    lives = simulate("pump", kind(threshold_sd=4, maintenance=None), 80, seed=4)
    found = monitor.fit(lives, model="wiener", trend="linear").type
    assert (found["threshold"], found["threshold_sd"]) == approx((40, 4), abs=1.2)


@pytest.mark.parametrize(
    ("values", "threshold", "told"),
    [
        ([1, 2, 3], 4, "Too little data"),
        ([5] * 20, 9, "constant"),
        (range(20), 500, "No unit approaches"),
        (range(20), -30, "No unit approaches"),
        (range(20), None, "Pass --threshold"),
    ],
)
def test_what_is_missing_is_said(values, threshold, told):
    with pytest.raises(monitor.InputError, match=told):
        monitor.fit([reading(age, value) for age, value in enumerate(values)], threshold)


def test_one_life_gives_a_wide_forecast_and_a_warning():
    found = monitor.fit([m for m in monitor.read(GYROS) if m.asset == "gyro-3"], 0.6)
    assert "Few units" in found.warnings[-2] and found.type["calibration"]["late"] >= 2
    assert "adaptive model then takes over" in found.warnings[-1]


def test_the_output_runs_as_it_is_and_the_report_stands_alone(tmp_path):
    output, report = tmp_path / "fitted/gyro.toml", tmp_path / "fit.html"
    config = write_config(tmp_path, threshold=0.6, maintenance=None)
    done = command(
        "fit", GYROS, "--config", config, "--output", output, "--report", report, "--json"
    )
    printed = json.loads(done.stdout)
    assert sum(candidate["chosen"] for candidate in printed["candidates"]) == 1
    fitted = monitor.load_config(output).types["pump"]
    assert fitted.costs == kind(costs=COSTS).costs and fitted.policy.rule == "look-ahead"
    assert len(json_lines(command("replay", GYROS, "-c", output, "--json").stdout)) == 50
    page = report.read_text()
    assert page.count('role="img"') == 4 and "<script" not in page and "http" not in page


def test_fit_reads_the_store_of_a_running_daemon(daemon, plant):
    running = daemon().online()
    for message in monitor.read(GYROS):
        plant.send(message.asset, {"value": message.value, "clock": message.clock})
    plant.decisions(50)
    found = monitor.fit(
        running.folder / "monitor.db", 0.6, model="wiener", trend="power", pooled=True
    )
    assert found.log_likelihood == approx(-2.11843, abs=1e-4)


def test_a_sensors_faults_are_left_out_of_a_fit_and_named():
    clean = simulate("pump", kind(maintenance=None), 12, seed=2)
    asset, faults = clean[0].asset, {1: -9999, 2: -9999, 9: 9999, 10: 9999, 17: 85}
    extra = [reading(clock + 0.5, value, asset) for clock, value in faults.items()]
    spoilt = sorted(clean + extra, key=lambda message: (message.asset, message.clock))
    clean.sort(key=lambda message: message.asset)
    expected, found = (monitor.fit(m, 40, model="wiener", trend="linear") for m in (clean, spoilt))
    assert found.type["model"] == expected.type["model"]
    assert len(found.mended) == 5 and f"-9999 of {asset!r}" in found.warnings[0]
    assert not expected.mended and not any("Left out" in note for note in expected.warnings)


def test_writing_over_a_configuration_loses_nothing(tmp_path):
    config = write_config(tmp_path, {"mqtt": {"prefix": "plant"}}, threshold=0.6, maintenance=None)
    fit = ("fit", GYROS, "--threshold", 0.6, "--model", "adaptive", "--output", config)
    command(*fit, "--config", config)
    kept, before = monitor.load_config(config), config.read_text()
    assert kept.mqtt.prefix == "plant" and kept.types["pump"].costs.replacement == 2000
    assert "lacks [mqtt], costs" in command(*fit, "--type", "pump").stderr
    command(*fit, "--type", "pump")
    assert [file.read_text() for file in tmp_path.glob("*.bak*")] == [before]


def test_noise_that_grows_with_the_level_makes_the_replacement_come_sooner():
    def lives(count, growth):
        random, ages = np.random.default_rng(count), np.arange(1.0, 150)
        levels = random.normal(0.4, 0.03, (count, 1)) * ages
        values = random.normal(levels, 0.05 + growth * (levels / 40) ** 6)
        return [
            Life(f"u{n}", ages, row).only(slice((row >= 40).argmax() + 1))
            for n, row in enumerate(values)
        ]

    def failures(keys):
        priced = kind(maintenance=None, costs=COSTS | {"inspection": 0}, **keys)
        return Backtest(lives(100, 1.5), priced).run()[0].failures

    steady, growing = (
        monitor.fit(messages_of(lives(40, growth)), 40, model="wiener", trend="linear").type
        for growth in (0, 1.5)
    )
    assert "end_sd" not in steady["calibration"]
    keys = {key: growing[key] for key in ("model", "calibration", "inspect_every")}
    without = keys | {"calibration": keys["calibration"] | {"end_sd": 0}}
    assert failures(keys) <= 3 < failures(without)


@pytest.mark.parametrize("meter", [True, False])
def test_an_export_that_begins_in_mid_life_misleads_neither_on_ages_nor_on_the_baseline(meter):
    random, messages = np.random.default_rng(0), []
    for asset in "abcdef":
        for hours in range(5060, 5160, 2):
            at = {"clock": hours} if meter else {"clock": None, "time": hour(hours)}
            if hours % 40 == 0:
                messages.append(event(name="replacement", asset=asset, **at))
            messages.append(reading(value=random.normal(2 + hours % 40, 0.1), asset=asset, **at))
    found = monitor.fit(messages, 40, model="wiener", trend="linear")
    assert found.type["baseline"] == approx(2, abs=0.1)
    assert max(life.ages[-1] for life in found.lives) <= 40
    assert any("6 of the 18 lives begin part-way up" in note for note in found.warnings) == meter
