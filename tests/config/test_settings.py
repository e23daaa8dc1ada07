import pytest

import monitor
from tests.support import COSTS, ROOT, write_config

WIENER = {"kind": "wiener", "rate": 1, "sigma": 1}


def signal(**keys):
    return {"threshold": None, "baseline": None, "signals": {"rate": {"threshold": 5} | keys}}


@pytest.mark.parametrize(
    ("sections", "changes", "told"),
    [
        ({}, {"treshold": 3}, "types.pump.treshold: unknown key. Did you mean `threshold`?"),
        (
            {},
            {"model": WIENER | {"sigm": 1}},
            'model.sigm: unknown key for kind = "wiener". Did you',
        ),
        ({}, {"model": WIENER | {"kind": "weiner"}}, 'Did you mean "wiener"?'),
        (
            {},
            {"model": WIENER | {"sigma": -1}},
            "types.pump.model.sigma: it should be greater than 0",
        ),
        ({}, {"model": WIENER | {"trend": "power"}}, "needs `shape`"),
        ({}, {"sigma": 1}, "belongs in the section `model`"),
        ({}, signal(treshold=3), "signals.rate.treshold: unknown key. Did you mean `threshold`?"),
        ({}, signal(sigma=1), "signals.rate.sigma: unknown key. It belongs in the section `model`"),
        ({}, signal(costs={}), "belongs under the type"),
        (
            {},
            signal(model=WIENER | {"sigm": 1}),
            'rate.model.sigm: unknown key for kind = "wiener"',
        ),
        ({}, signal(model={"kind": "weiner"}), "signals.rate.model.kind: 'weiner' is unknown"),
        ({}, {"correction": {}}, "belongs in the section `signals.NAME`"),
        ({"sources": [{"topic": "a", "values": {"x": "a-b"}}]}, {}, "sources[1].values.x: 'a-b'"),
        ({}, {"threshold": None}, "types.pump: `threshold` is missing"),
        ({}, {"threshold": "0,6"}, "without quotes"),
        ({}, {"threshold": float("nan")}, "finite"),
        ({}, {"baseline": None}, "add `baseline`"),
        ({}, {"direction": "down"}, "already at or past"),
        ({}, {"clock": "calendar", "unit": "km"}, 'clock = "usage"'),
        ({}, {"readings": "stream", "inspect_every": None}, "needs `inspect_every`"),
        ({}, {"costs": {"replacement": 5, "failure_extra": 1}}, "has no `pm`"),
        ({"mqt": {}}, {}, "Did you mean `mqtt`?"),
        ({"mqtt": {"url": "broker:1883"}}, {}, "mqtt.url: write it like mqtt://"),
        ({"mqtt": {"listen": "0.0.0.0:1883"}}, {}, "loopback only"),
        ({"mqtt": {"url": "mqtts://localhost", "ca": "no.pem"}}, {}, "mqtt.ca: cannot read"),
        ({"influx": {"url": "http://127.0.0.1:8086"}}, {}, "`database`"),
        ({"web": {"listen": "0.0.0.0:8750"}}, {}, "needs a `token`"),
    ],
)
def test_a_bad_configuration_is_refused_with_the_key_and_the_cure(
    tmp_path, sections, changes, told
):
    with pytest.raises(monitor.InputError) as refusal:
        monitor.load_config(write_config(tmp_path, sections, **changes))
    assert told in str(refusal.value)


def test_the_environment_overrides_the_file_and_paths_start_beside_it(tmp_path, monkeypatch):
    monkeypatch.setenv("MONITOR_MQTT__PASSWORD", "12345")
    monkeypatch.setenv("MONITOR_TYPES__PUMP__THRESHOLD", "50")
    monkeypatch.setenv("MONITOR_CONFIG", str(write_config(tmp_path, {"mqtt": {"password": "old"}})))
    config = monitor.load_config()
    assert config.mqtt.credentials()[1] == "12345" and "12345" not in repr(config)
    assert (config.types["pump"].threshold, config.store.path) == (50, tmp_path / "monitor.db")


def test_included_types_come_second_and_keys_here_win(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[types.fan]\nassets = ["f*"]\nthreshold = 1\nbaseline = 0\n[types.pump]\nthreshold = 9\nunit = "km"'
    )
    types = monitor.load_config(write_config(tmp_path, {"include": ["a.toml"]})).types
    assert list(types) == ["pump", "fan"] and (types["pump"].threshold, types["pump"].unit) == (
        40,
        "km",
    )
    (tmp_path / "b.toml").write_text("[types.fan]\nthreshold = 2")
    with pytest.raises(monitor.InputError, match=r"in both .*a\.toml and .*b\.toml"):
        monitor.load_config(write_config(tmp_path, {"include": ["a.toml", "b.toml"]}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_windows_is_the_same_configuration(tmp_path, encoding):
    path = write_config(tmp_path)
    clean = monitor.load_config(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert monitor.load_config(path) == clean


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name
)
def test_each_example_loads_without_a_warning(path):
    assert monitor.load_config(path).warnings() == []


@pytest.mark.parametrize(
    ("sections", "changes", "told"),
    [
        ({}, {"maintenance": None}, "`costs.pm` has no effect without `maintenance`"),
        ({}, {"costs": COSTS | {"pm": [1, 2, 3, 4]}}, "`costs.pm` has no effect past price 3"),
        ({}, {"baseline": None, "direction": "up", "baseline_sd": 1}, "`baseline_sd` has no"),
        ({}, signal() | {"conditions": ["speed"]}, "`conditions` has no effect until"),
        ({}, signal() | {"signals": {"a": {"threshold": 1}, "b": {"model": WIENER}}}, "b.model`"),
        ({}, signal() | {"signals": {"*": {"class": "G2R"}}}, "Give them their `level_unit`"),
        ({}, signal(level_unit="in/s pk-pk") | {"class": "G2R"}, "`class` sets no level here"),
        ({"sources": [{"topic": "a", "byte": 2}]}, {}, "sources[1]: `byte` has no effect"),
        ({"sources": [{"topic": "a", "values": {"x": "x"}}]}, signal(), "no type has a signal"),
        ({"mqtt": {"url": "mqtt://localhost", "listen": "127.0.0.1:1"}}, {}, "mqtt.listen"),
    ],
)
def test_a_key_that_can_have_no_effect_is_warned_of(tmp_path, sections, changes, told):
    [warning] = monitor.load_config(write_config(tmp_path, sections, **changes)).warnings()
    assert told in warning


def test_an_overridden_rule_takes_its_own_keys_with_it(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[types.pump.policy]\nrule = "threshold"\npm_level = 30\nrul = "plug-in"\n'
        '[types.pump.schedule]\nrule = "risk"\nmax_risk = 0.02'
    )
    rules = {"policy": {"rule": "cost-rate"}, "schedule": {"rule": "periodic"}}
    [pump] = monitor.load_config(
        write_config(tmp_path, {"include": ["a.toml"]}, **rules)
    ).types.values()
    assert (pump.policy.rule, pump.policy.rul, pump.schedule.rule) == (
        "cost-rate",
        "plug-in",
        "periodic",
    )
