"""Readings that come as lists, from a source and from a file."""

import json
import math
from datetime import UTC, datetime

import pytest

import monitor
from monitor import InputError
from tests.inputs.test_units import decode
from tests.named_values import MACHINE

START = 1_780_000_000
MEANT = [(datetime.fromtimestamp(START + 60 * n, UTC), v) for n, v in enumerate([1.5, 1.75, 2])]
LISTS = {"timestamps": [1000 * (START + 60 * n) for n in range(3)], "values": [1.5, 1.75, 2]}
PERIODIC = {"ts": START, "period": 60, "values": [[1.5, 230], [1.75, 231], [2, 229]]}
BESIDE = {"value": "values", "time": "timestamps"}
SHAPES = [
    (LISTS, BESIDE),
    ({"result": [{"data": [LISTS]}]}, BESIDE | {"each": "result[].data[]"}),
    (PERIODIC, {"value": "values[*][0]", "time": "ts"}),
    (PERIODIC | {"ts": str(START), "period": "60"}, {"value": "values[*][0]", "time": "ts"}),
    (
        {"ts": START + 999, "events": [{"event": "data", "data": PERIODIC}]},
        {"value": "events[0].data.values[*][0]", "time": "events[0].data.ts"},
    ),
    (
        {"start": MEANT[0][0].isoformat(), "interval_ms": 60_000, "values": [1.5, 1.75, 2, None]},
        {"value": "values", "time": "start", "period": "interval_ms"},
    ),
]


@pytest.mark.parametrize(("document", "source"), SHAPES)
def test_each_value_gets_its_own_time(saved, document, source):
    decoded = decode(document, source)
    assert [(m.time, m.value) for m in decoded.messages] == MEANT and not decoded.errors
    assert [(m.time, m.value) for m in monitor.read(saved(json.dumps(document)))] == MEANT


def test_a_source_may_state_the_period_and_name_several_lists():
    source = {"values": {"vibration": "v", "heat": "h", "speed": "s"}, "time": "t", "id": "n"}
    payload = {"t": START, "n": 7, "v": [1, 2], "h": [None, 60], "s": 1500}
    first, second = decode(payload, source | {"period": 30}, **MACHINE).messages
    assert (first.values, first.id) == ({"vibration": 1, "speed": 1500}, "7/0")
    assert second.values["heat"] == 60 and (second.time - first.time).seconds == 30


@pytest.mark.parametrize(
    ("document", "source", "told"),
    [
        (LISTS | {"values": [1, 2]}, BESIDE, "has 2.*has 3|has 3.*has 2"),
        (PERIODIC | {"ts": START * 1000}, SHAPES[2][1], "period_ms"),
        (PERIODIC | {"period": 0}, SHAPES[2][1], "no span of time"),
    ],
)
def test_lists_whose_times_are_in_doubt_are_refused(saved, document, source, told):
    decoded = decode(document, source)
    assert decoded.messages == [] and len(decoded.errors) == 1
    with pytest.raises(InputError, match=told):
        raise InputError(decoded.errors[0])
    with pytest.raises(InputError, match=told):
        monitor.read(saved(json.dumps(document)))


@pytest.mark.parametrize("count", [8, 500])
def test_a_waveform_is_no_series_of_inspections(saved, count):
    samples = [round(1 + 5 * math.sin(1.3 * n), 2) for n in range(count)]
    for payload, source in ((samples, None), (samples, {}), ({"x": samples}, {"value": "x"})):
        decoded = decode(payload, source)
        assert decoded.messages == [] and "monitor/<asset>/waveform/<point>" in decoded.errors[0]
    with pytest.raises(InputError, match="monitor/<asset>/waveform/<point>"):
        monitor.read(saved(json.dumps(samples)))


@pytest.mark.parametrize("levels", [[2.5, 2.4, 2.6, 2.5] * 2, [-3, -2, -1, 1, 2, 3], [1, -1, 1]])
def test_a_list_of_plain_readings_is_still_taken(levels):
    assert [m.value for m in decode(levels).messages] == levels
