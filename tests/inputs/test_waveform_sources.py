"""The shapes in which sensors send a record, each by a source that a user could write."""

import base64
import json
import re
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from monitor.inputs.waveforms import chunks
from monitor.inputs.waveforms.mapping import WaveformMapper
from monitor.inputs.waveforms.source import WaveformSource
from tests.support import ROOT
from tests.waves import ROUNDS, damaged

COUNTS = np.random.default_rng(0).integers(-500, 500, (12, 3))
X = COUNTS[:, 0].tolist()
TIME, WRITTEN = datetime(2026, 3, 10, 8, tzinfo=UTC), "2026-03-10T08:00:00Z"
SOURCES = tomllib.loads("""
[pieces]
topic = "pieces"
asset = "machine"
samples = "data"
sample_type = "int16be"
rate = "fs"
chunks = { record = "n", index = "part", count = "parts", first = 1, wait = 60 }
""")
SOURCES |= {
    path.stem: tomllib.loads(path.read_text())["waveform_sources"][0]
    for path in (ROOT / "config/waveforms").glob("*.toml")
}


def sensemore(counts=COUNTS, record="r1", **changes):
    packed, start = counts.astype("<i2").tobytes(), f"device/CA:B8/measure/{record}"
    status = {"ACCELEROMETER_RANGE": 8, "CALIBRATED_SAMPLINGRATE": 6403, "CHUNK_COUNT": 3}
    status |= {"MEASUREMENT_START_UNIXTIME": TIME.timestamp()} | changes
    # A chunk may end in the middle of a sample.
    parts = [(f"lake/{start}/chunk/{2 - n}", packed[25 * n : 25 * n + 25]) for n in range(3)]
    return [*parts, (f"lake/gateway/g/{start}/done", {"STAT": status})]


def pieces(machine="m", counts=COUNTS[:, 0]):
    texts = [
        base64.b64encode(part.astype(">i2").tobytes()).decode() for part in np.split(counts, 3)
    ]
    fields = {"machine": machine, "n": 5, "parts": 3, "fs": 3200}
    return [("pieces", fields | {"part": n, "data": text}) for n, text in enumerate(texts, 1)]


ROWS = {str(n): dict(zip("xyz", row, strict=True)) for n, row in enumerate((COUNTS / 100).tolist())}
NCD = {"odr": "3200Hz", "fft_confidence": "100.00%", "data": ROWS}
SENSEYE = {"mappingId": "de", "timestamp": WRITTEN, "amplitudeUnit": "m/s^2", "spacing": 1 / 5120}
SENSEYE |= {"number": 12, "data": X, "speed": 24.5}
GEORGIA = {"dateTime": WRITTEN, "sensorId": "s1", "samplingInterval": 0.00048828125, "value": X}
IQUNET = {"rawSamples": X, "numSamples": 12, "sampleRate": 3200, "formatRange": 4, "axis": "Z"}
MESSAGES = {
    "sensemore": sensemore(),
    "ncd": [("ncd/fan", NCD)],
    "georgia-tech": [("Asset/A1000/Vibration", GEORGIA)],
    "senseye": [("senseye/fan", [SENSEYE, SENSEYE | {"mappingId": "nde", "data": str(X)[1:-1]}])],
    "iqunet": [("iqunet/fan/de", IQUNET)],
    "pieces": pieces(),
}


def as_bytes(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def mapped(source, messages):
    """The records and the errors, once the wait for any more chunks is over."""
    mapper = WaveformMapper(
        WaveformSource(**SOURCES[source] if isinstance(source, str) else source)
    )
    results = [mapper.take(topic, as_bytes(payload)) for topic, payload in messages]
    results.append(mapper.expire(1000))
    assert {each.held for each in results} - {None} <= {k for each in results for k in each.settled}
    return [r for each in results for r in each.records], [
        str(e) for each in results for e in each.errors
    ]


def only(source, messages=None):
    records, errors = mapped(source, messages or MESSAGES[source])
    assert not errors
    return records


@pytest.mark.parametrize(
    "order", [[0, 1, 2, 3], [3, 1, 0, 2], [0, 0, 1, 2, 1, 3], [0, 1, 2, 3, 2, 3]]
)
def test_sensemores_chunks_count_down_in_any_order_and_twice(order):
    x, y, z = only("sensemore", [sensemore()[at] for at in order])
    assert np.column_stack([x.samples, y.samples, z.samples]) == approx(COUNTS * 2 * 8 / 65536)
    assert (z.asset, z.channel, z.rate, z.unit, z.time) == ("CA:B8", "z", 6403, "g", TIME)
    assert WaveformSource(**SOURCES["sensemore"]).filters[1] == "+/device/+/measure/+/chunk/+"


def test_ncds_object_is_taken_in_the_order_of_its_numbers():
    shuffled = NCD | {"data": dict(sorted(ROWS.items()))}
    _, y, _ = only("ncd", [("ncd/fan", {"rms": 1}), ("ncd/fan", shuffled)])
    assert y.samples == approx(COUNTS[:, 1] / 100) and (y.asset, y.rate) == ("fan", 3200)


def test_georgia_techs_message_gives_its_rate_by_the_interval():
    [found] = only("georgia-tech")
    assert (found.asset, found.point, found.rate, found.time) == ("A1000", "s1", 2048, TIME)
    assert found.samples.tolist() == X


def test_senseyes_list_gives_each_record_and_a_bad_one_spares_the_rest():
    first, second = only("senseye")
    assert (first.point, second.point, first.unit, first.rpm) == ("de", "nde", "m/s2", 1470)
    assert second.samples.tolist() == X and second.rate == approx(5120)
    records, [error] = mapped("senseye", [("senseye/fan", [SENSEYE | {"number": 13}, SENSEYE])])
    assert len(records) == 1 and "12 samples where 13" in error


def test_iqunets_counts_are_scaled_by_the_range():
    [found] = only("iqunet")
    assert found.samples == approx(COUNTS[:, 0] * 4 / 512) and (found.point, found.channel) == (
        "de",
        "Z",
    )


def test_json_chunks_of_two_machines_are_kept_apart():
    mixed = [
        m for pair in zip(pieces("a"), pieces("b", COUNTS[:, 1])[::-1], strict=True) for m in pair
    ]
    a, b = only("pieces", mixed)
    assert (a.asset, a.samples.tolist(), b.asset) == ("a", X, "b") and b.samples == approx(
        COUNTS[:, 1]
    )


@pytest.mark.parametrize(
    "keys, payload",
    [
        ({"samples": "@"}, COUNTS.tolist()),
        ({"samples": "@"}, COUNTS.T.tolist()),
        ({"samples": "@"}, COUNTS.ravel().tolist()),
        ({"samples": "{x: a, y: b, z: c}"}, dict(zip("abc", COUNTS.T.tolist(), strict=True))),
        ({"sample_type": "float32be", "byte": 2}, b"hi" + COUNTS.astype(">f4").tobytes()),
        (
            {"sample_type": "int24be"},
            b"".join(int(n).to_bytes(3, signed=True) for n in COUNTS.flat),
        ),
        ({"sample_type": "int16", "samples": "data"}, {"data": [*COUNTS.astype("<i2").tobytes()]}),
    ],
    ids=range(7),
)
def test_three_axes_come_in_many_layouts(keys, payload):
    source = {"topic": "{asset}", "rate": 800, "scale": 0.5, "axes": ["x", "y", "z"]} | keys
    assert np.array([each.samples for each in only(source, [("a", payload)])]) == approx(
        COUNTS.T / 2
    )


@pytest.mark.parametrize(
    "source, messages, words",
    [
        ("sensemore", sensemore()[1:], "CA:B8, r1 .* 2 chunks came, but not chunk 2"),
        ("sensemore", sensemore()[:3], "not its last message"),
        ("sensemore", sensemore(CHUNK_COUNT=2), "more than were announced"),
        ("sensemore", sensemore(CHUNK_COUNT=None)[1:], "no whole number of samples"),
        ("pieces", pieces()[::2], "not chunk 2"),
        ("ncd", [("ncd/a", NCD | {"fft_confidence": "97.5%"})], "97.5 % of its packets"),
        (
            "ncd",
            [("ncd/a", NCD | {"data": {k: v for k, v in ROWS.items() if k != "4"}})],
            "sample 4",
        ),
        ("iqunet", [("iqunet/a/b", IQUNET | {"formatRange": None})], "`range`"),
    ],
)
def test_an_incomplete_record_is_reported_and_not_given(source, messages, words):
    records, [error] = mapped(source, messages)
    assert not records and re.search(words, error)


def test_a_name_that_is_used_again_begins_another_record():
    first, second, third = (sensemore(COUNTS + n) for n in range(3))
    records, [error] = mapped("sensemore", [*first[:2], *second, second[2], *third])
    assert [each.samples[-1] * 4096 for each in records[::3]] == [X[-1] + 1, X[-1] + 2]
    assert "incomplete" in error


@pytest.mark.parametrize("limit, most", [("MOST_HELD_RECORDS", 5), ("MOST_HELD_BYTES", 1700)])
def test_the_oldest_records_make_room(monkeypatch, limit, most):
    monkeypatch.setattr(chunks, limit, most)
    begun = [sensemore(record=f"r{n}")[0] for n in range(20)]
    records, errors = mapped("sensemore", begun + sensemore(record="r19")[1:])
    assert (
        len(records) == 3 and len(errors) == 19 and "r0 " in errors[0] and "given up" in errors[0]
    )


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"topic": "a/{machine}"}, "no topic"),
        ({"topic": "a"}, "Name the asset"),
        ({"interval": 0.1}, "either"),
        ({"sample_type": "int12"}, "no type of sample"),
        ({"rate": "fs"}, "no fields"),
        ({"chunks": {"count": 3}}, "Number the chunks"),
        ({"topic": "{asset}/{chunk}", "chunks": {}}, "when a record is whole"),
        ({"topic": "{asset}/{chunk}", "chunks": {"last": "done"}}, "same names"),
    ],
)
def test_a_source_that_cannot_work_is_refused(changes, words):
    with pytest.raises(ValidationError, match=words):
        WaveformSource(**{"topic": "{asset}", "sample_type": "int16", "rate": 800} | changes)


def strange(random, value):
    """The document with one of its values, at any depth, swapped for another kind."""
    if isinstance(value, dict | list) and value and random.random() < 0.8:
        keys = list(value) if isinstance(value, dict) else range(len(value))
        value, key = value.copy(), keys[random.integers(len(keys))]
        value[key] = strange(random, value[key])
        return value
    others = [
        None,
        True,
        0,
        -1,
        1e308,
        5e-324,
        10**400,
        float("nan"),
        "",
        "x",
        "\ud800",
        [],
        [[]],
        {},
    ]
    return others[random.integers(len(others))]


@pytest.mark.parametrize("name", SOURCES)
def test_damaged_messages_are_mapped_or_clearly_refused(name):
    random, refused = np.random.default_rng(0), 0
    for _ in range(3 * ROUNDS):
        messages = list(MESSAGES[name])
        topic, payload = messages[at := random.integers(len(messages))]
        if random.random() < 0.1:
            topic = damaged(random, topic.encode()).decode(errors="replace")
        elif isinstance(payload, bytes) or random.random() < 0.4:
            payload = damaged(random, as_bytes(payload))
        else:
            payload = strange(random, payload)
        messages[at] = topic, payload
        records, errors = mapped(name, messages)
        assert all(np.isfinite(each.samples).all() and each.asset for each in records)
        refused += bool(errors)
    assert refused > ROUNDS / 2
