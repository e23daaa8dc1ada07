"""Payloads that name their signals, in the daemon's own shape and through a source."""

import json
from pathlib import Path

import pytest

from monitor.config.file import validated
from monitor.mqtt.router import Router
from monitor.mqtt.sender import as_published
from tests.named_values import MACHINE, values, with_signals
from tests.support import command, pump, write_config

BOTH = {"vibration": 2.9, "speed": 1480}


def decode(topic, payload, source=None, keys=MACHINE):
    sections = {"types": {"pump": pump(**keys)}, "sources": [source] if source else []}
    body = payload if isinstance(payload, str) else json.dumps(payload)
    return Router(validated(sections, Path("x"))).decode(topic, body.encode())


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("", {"values": BOTH}),
        ("", BOTH),
        ("", {"values": {"vibration": "2.9 mm/s", "heat": None}, "speed": 1480}),
        ("", {"signal": "vibration", "value": 2.9, "speed": 1480}),
        ("/vibration", {"value": 2.9, "speed": 1480}),
    ],
)
def test_each_shape_gives_the_same_reading(topic, payload):
    decoded = decode(f"monitor/a/reading{topic}", payload | {"clock": 4})
    assert (decoded.messages, decoded.errors, decoded.unused) == ([values(4, **BOTH)], [], [])


def test_a_name_in_a_topic_is_percent_encoded():
    [reading] = decode("monitor/a/reading/x%2Fy", "7", keys=with_signals("x/y")).messages
    assert reading.values == {"x/y": 7}


def test_what_the_sender_publishes_is_read_back():
    topic, payload = as_published("monitor", sent := values(4, "a/b", **BOTH))
    assert decode(topic, payload.decode()).messages == [sent]


def test_an_unknown_name_and_an_unreadable_value_spare_the_rest():
    decoded = decode("monitor/a/reading", {"vibraton": 3, "heat": "hot", "speed": 1480})
    assert decoded.messages == [values(None, speed=1480)]
    assert "value of 'heat'" in decoded.errors[0]
    assert "Did you mean 'vibration'?" in str(*decoded.unused)


@pytest.mark.parametrize(
    ("payload", "keys", "told"),
    [
        ({"values": [1, 2]}, MACHINE, "numbers by name"),
        ({"values": {}}, MACHINE, "no `value`"),
        ({"values": {"heat": 1}, "heat": 2}, MACHINE, "two values of 'heat'"),
        ({"values": {f"s{n}": 1 for n in range(1001)}}, MACHINE, "may have 500"),
        ({"values": BOTH}, {}, "has no `signals`"),
        ({"vibration": 2}, {}, "no `value`"),
    ],
)
def test_a_reading_that_cannot_be_used_says_why(payload, keys, told):
    decoded = decode("monitor/a/reading", payload, keys=keys)
    assert not decoded.messages and told in decoded.errors[0]


@pytest.mark.parametrize(
    ("source", "payload"),
    [
        (
            {"values": {"vibration": "v.rms", "speed": "n", "heat": "t"}},
            {"v": {"rms": 2.9}, "n": 1480},
        ),
        ({"values": {"vibration": "[0]", "speed": "[1]"}}, [2.9, 1480]),
        ({"signal": "tag"}, [{"tag": name, "value": value} for name, value in BOTH.items()]),
        ({"signal": "n"}, [{"n": name, "v": value} for name, value in BOTH.items()]),
        ({"signal": "'vibration'", "value": "v", "values": {"speed": "n"}}, {"v": 2.9, "n": 1480}),
    ],
)
def test_a_source_gives_one_reading_for_one_moment(source, payload):
    decoded = decode("plant/a", payload, {"topic": "plant/{asset}"} | source)
    assert (decoded.messages, decoded.errors) == ([values(None, **BOTH)], [])


def test_check_describes_the_signals_and_names_each_key_that_is_not_used(tmp_path):
    path = write_config(tmp_path, **MACHINE)
    described = command("check", "-c", path).stdout
    assert "vibration: rises to 40 mm/s" in described and "conditions: speed" in described
    words = ["check", "-c", path, "--topic", "monitor/a/reading", "--payload"]
    assert "must name its own" in command(*words, '{"value": 1, "clock": 1}', status=2).stderr
    write_config(tmp_path)
    done = command(*words, '{"value": 2, "clock": 1, "signal": "heat", "load": 0.8}')
    assert json.loads(done.stdout)["value"] == 2
    signal, load = done.stderr.splitlines()
    assert "'signal'" in signal and "`signals`" in signal
    assert "'load'" in load and "`conditions`" in load
