"""Fits to machines that have points, and limits of their own."""

import json
import tomllib

import numpy as np
import pytest
from pytest import approx

import monitor
from monitor.evaluation.recorded import lives_for
from monitor.fitting.options import FitOptions
from monitor.fitting.past.lives import failures_in
from monitor.fitting.past.spending import spending_in
from monitor.fitting.points import split
from monitor.fitting.scatter import scatter_of
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Row
from monitor.policy.costs import Costs
from monitor.refitting.challenge import Challenge
from monitor.refitting.learnt import type_with
from tests.routes import (
    LIFE,
    ROUTE,
    day,
    limits,
    order,
    quiet,
    visits,
    wearing,
    write_plant,
    write_route,
)
from tests.support import command, event, fleet, json_lines, reading, write_config

LINEAR = {"model": "wiener", "trend": "linear"}
KIND = AssetType.model_validate(ROUTE)


def register(key="danger", **more):
    return {asset: {key: limit} | more for asset, limit in limits(12).items()}


def rows(key="danger"):
    return {asset: Row(asset=asset, limits=cells) for asset, cells in register(key).items()}


@pytest.mark.parametrize("key", ["danger", "threshold"])
def test_one_model_is_learnt_on_the_scale_of_each_machines_limit(tmp_path, key):
    found = monitor.fit(wearing(), config=write_plant(tmp_path, register(key)), **LINEAR)
    keys = found.type["signals"]["*"]
    assert keys["scale"] == 10 and keys["model"]["rate"] == approx(8 / LIFE, rel=0.04)
    assert not keys.keys() & {"threshold", "scatter"} and found.verdict.lives == 12
    assert found.comparison["tested"] == 12
    for asset, limit in (("m0", 5), ("m2", 20)):
        half = visits(asset, range(0, 201, 40), lambda at, _, x=limit: x * (0.2 + 0.8 * at / LIFE))
        assert monitor.Fleet(found).process(half)[-1].rul.p50 == approx(LIFE / 2, rel=0.12)


def test_a_failure_is_owed_to_the_point_that_is_furthest_toward_its_own_limit():
    levels = {"DE": lambda at: 2 + at / 20, "NDE": lambda at: 1 + at / 50, "AX": lambda at: 1.0}
    messages = visits("a", range(0, 181, 30), lambda at, point: levels[point](at), tuple(levels))
    row = Row(asset="a", limits={"danger": 20}, signals={"NDE": {"danger": 5}})
    lives, _ = lives_for([*messages, order("a", 190, "failure")], KIND, {"a": row})
    _, points = split(lives, (), {"*": 20})
    ends = {life.names[0]: (life.failure, life.replaced_at) for life in points["*"]}
    assert ends == {"NDE": (190, None), "DE": (None, 190), "AX": (None, 190)}


def test_an_unrecorded_replacement_ends_the_machines_life_once_and_a_season_does_not():
    random = np.random.default_rng(0)

    def worn(at, point):
        return (3 + 6 * at / 300 * (at <= 300)) * random.lognormal(0, 0.03)

    def seasonal(at, point):
        return (3.9 if at <= 300 else 3) * random.lognormal(0, 0.03)

    days = range(0, 451, 30)
    messages = quiet(faults=0, scatter=0.03) + visits("a", days, worn) + visits("b", days, seasonal)
    own = rows() | {asset: Row(asset=asset, limits={"danger": 10}) for asset in "ab"}
    lives, _ = lives_for(messages, KIND, own)
    [ended] = [life for life in lives if life.replaced]
    assert ended.asset == "a" and ended.replaced_at == approx(315, abs=0.01)
    assert not any(np.isnan(life.signals).any() for life in lives)


def test_a_route_of_sound_machines_keeps_the_adaptive_model_and_its_register(tmp_path):
    prices = {"replacement": 1000, "failure_extra": 20000}
    keys = ROUTE | {"signals": {"*": {"level_unit": "mm/s", "alert": 3.9}}}
    other = {"assets": ["x*"], "threshold": 5, "baseline": 0}
    config = write_plant(tmp_path, register(**prices) | {"x1": {}}, keys, other=other)
    files, output = write_route(tmp_path, quiet()), tmp_path / "fitted/site.toml"
    said = command("fit", *files, "-c", config, "--type=rotating", "--trend=linear", "-o", output)
    assert (
        said.stdout.startswith("Keep the adaptive model for the points")
        and "AIC" not in said.stdout
    )
    assert "2 failures, 2 replacements and 0 PMs. They cost 19,400." in said.stdout
    written = tomllib.loads(output.read_text())["types"]
    assert written["other"] == other and "fitted_on" not in written["rotating"]
    points = written["rotating"]["signals"]["*"]
    assert points == keys["signals"]["*"] | {"scatter": approx(0.08, abs=0.02)}
    decisions = json_lines(command("replay", *files, "-c", output, "--json").stdout)
    assert {d["asset"] for d in decisions if d["action"] != "none"} == {"m0", "m1"}
    assert decisions[-1]["signals"]["DE"]["threshold"] == limits(12)[decisions[-1]["asset"]]


def test_points_that_all_wear_earn_a_fitted_model(tmp_path):
    found = monitor.fit(wearing(), config=write_plant(tmp_path, register()), trend="linear")
    assert not found.unfitted and found.comparison["verdict"].endswith("ly better")
    assert found.comparison["new"]["life"][1] == approx(LIFE, rel=0.15)


def test_a_refit_learns_a_pattern_from_the_rows_and_leaves_the_users_keys():
    written = AssetType.model_validate(ROUTE | {"signals": {"*": {"alert": 4}}})
    found = Challenge(written, written, wearing(), FitOptions(**LINEAR), rows()).run()
    new = type_with(written, found.learnt, rows()).signals["*"]
    assert found.comparison.is_better and found.comparison.new.model == "wiener for the points"
    assert (new.alert, new.scale) == (4, 10) and new.model.rate == approx(8 / LIFE, rel=0.04)


def test_a_refit_proposes_no_model_that_dooms_sound_machines():
    found = Challenge(KIND, KIND, quiet(), FitOptions(**LINEAR), rows()).run(untested_too=True)
    assert not found.comparison.is_better


def test_with_no_configuration_one_threshold_serves_all_the_points(tmp_path):
    alike = [m for m in wearing(18) if limits(18)[m.asset] == 10]
    words = "fit", *write_route(tmp_path, alike), "--model=wiener", "--trend=linear"
    found = json.loads(command(*words, "--threshold=10", "--json").stdout)
    assert list(found["type"]["signals"]) == ["*"] and found["history"]["replacements"] == 6
    assert found["type"]["signals"]["*"]["threshold"] == 10 and found["candidates"][0]["aic"]
    report = tmp_path / "fit.html"
    said = command(*words, "--threshold=10", "--details", "--report", report).stdout
    assert "AIC" in said and "<details open>" in report.read_text()
    assert "they have no limit" in command(*words).stdout


def test_a_limit_in_the_readings_scales_a_plain_value():
    random, messages = np.random.default_rng(0), []
    for asset, limit in limits(9).items():
        for age in range(0, 41, 4):
            value = limit * (age / 40 + random.normal(0, 0.01) * (age > 0))
            messages.append(reading(age, value, asset, values={"@threshold": limit}))
    found = monitor.fit(messages, **LINEAR)
    assert "threshold" not in found.type and found.type["model"]["rate"] == approx(0.25, rel=0.03)
    own = [reading(age, 2 * age, values={"@threshold": 80}) for age in range(0, 21, 4)]
    assert monitor.Fleet(found).process(own)[-1].rul.p50 == approx(20, rel=0.1)


def test_walls_with_limits_of_their_own_are_fitted_as_they_read(tmp_path):
    random, walls = np.random.default_rng(0), {f"w{n}": 4.0 + n for n in range(6)}
    messages = [
        message
        for asset, least in walls.items()
        for message in visits(
            asset,
            range(0, 3001, 300),
            lambda at, _, x=least: random.normal(x + 4 - at / 1000, 0.03),
        )
    ]
    keys = ROUTE | {"direction": "down", "signals": {"*": {"level_unit": "mm"}}}
    config = write_plant(tmp_path, {wall: {"threshold": x} for wall, x in walls.items()}, keys)
    found = monitor.fit(messages, config=config, **LINEAR)
    last = monitor.Fleet(found).process([m for m in messages if m.asset == "w5"])[-1]
    assert last.rul.p50 == approx(1000, rel=0.15) and "scatter" not in found.type["signals"]["*"]


def test_danger_stands_in_for_a_threshold_and_passing_it_is_no_failure(tmp_path):
    random = np.random.default_rng(0)
    messages = [
        reading(age, age + random.normal(0, 0.5), f"u{n}")
        for n in range(6)
        for age in range(0, 45, 4)
    ]
    config = write_config(tmp_path, threshold=None, danger=40, model=None, maintenance=None)
    found = monitor.fit(messages, config=config, **LINEAR)
    assert found.type["danger"] == 40 and "threshold" not in found.type
    assert found.verdict.reached_threshold == 0 and found.verdict.life[1] == approx(40, rel=0.05)


def test_named_signals_beside_the_points_keep_their_own_models(tmp_path):
    random, messages = np.random.default_rng(0), wearing()
    for m in messages:
        if isinstance(m, monitor.Reading) and "DE" in m.values:
            m.values["heat"] = 40 + (m.time - day(0)).days / 10 + random.normal(0, 0.5)
    signals = ROUTE["signals"] | {"heat": {"threshold": 90, "level_unit": "°C"}}
    config = write_plant(tmp_path, {"m0": {"class": "G1-rigid"}}, ROUTE | {"signals": signals})
    found = monitor.fit(
        [m for m in messages if limits(12)[m.asset] == 5], 5, config=config, **LINEAR
    )
    rates = {name: keys["model"]["rate"] for name, keys in found.type["signals"].items()}
    assert rates == approx({"heat": 0.1, "*": 4 / LIFE}, rel=0.06)


def test_scatter_is_the_standard_deviation_of_quiet_readings_as_a_share():
    random = np.random.default_rng(0)
    lives = [level * random.normal(1, 0.06, 12) for level in random.uniform(1, 3, 200)]
    for life in lives[:20]:
        life[-3:] *= [1.5, 2, 3]
    assert scatter_of((life, 7.1) for life in lives) == approx(0.06, rel=0.12)
    assert scatter_of((life, 7.1) for life in lives[:3]) is None
    assert scatter_of((np.full(12, 2.0), 7.1) for _ in range(20)) is None


@pytest.mark.parametrize("rise", [0.5, 1, 2, 8, 30])
def test_a_fits_scatter_makes_no_alert_of_steady_wear(rise):
    random, ages = np.random.default_rng(0), np.arange(0, 48, 4)
    lives = [8 + rise * ages / 44 + random.normal(0, 0.4, len(ages)) for _ in range(30)]
    scatter = scatter_of((life, 40) for life in lives)
    assert (scatter is None) == (rise > 1)
    messages = [
        reading(a, x, str(n)) for n, own in enumerate(lives) for a, x in zip(ages, own, strict=True)
    ]
    with_it, without = (
        sum(
            d.health == "alert"
            for d in fleet(scatter=own, baseline=8, model=None).process(messages)
        )
        for own in (scatter, None)
    )
    assert with_it <= without


def test_each_event_is_paid_once_at_its_stated_cost_or_its_assets_price():
    costs = Costs(replacement=100, failure_extra=1000)
    messages = [
        event(0, "replacement"),
        event(5, "pm"),
        event(6, "pm", cost=7),
        event(9, "failure"),
        event(9, "failure", cost=3000),
        event(9, "replacement"),
        reading(1, 1, "b"),
        event(2, "failure", "b"),
        event(2, "replacement", "b"),
    ]
    found = spending_in(messages, costs, {"b": Row(asset="b", costs={"replacement": 50})})
    assert (found.failures, found.replacements, found.pms, found.unpriced) == (2, 2, 2, 1)
    assert found.spent == 7 + 3000 + 100 + 1000 + 50


def test_a_loose_probe_past_a_threshold_is_no_failure():
    messages = quiet(faults=1)
    [m for m in messages if m.asset == "m5"][20].values = {"AX": 25.0}
    lives, notes = lives_for(messages, KIND, rows("threshold"))
    assert failures_in(lives) == 1 and "25 of 'm5'" in str(notes[0])
