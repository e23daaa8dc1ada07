"""A level that states its unit is converted where it comes in, or is refused by name."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import monitor
from monitor import InputError
from monitor.config.file import validated
from monitor.fleet.conversion import conversion
from monitor.mqtt.router import Router
from tests.named_values import MACHINE
from tests.support import ROOT, fleet, pump, reading, write_config


@pytest.mark.parametrize(
    ("level", "stated", "wanted", "meant"),
    [
        *((0.5, own, "mm/s", 12.7) for own in ("ips", "in/s", "IN/SEC", "in/s rms", "inch per s")),
        (25.4, "mm/sec", "ips RMS", 1),
        (2, "mm/s RMS", "mm/s", 2),
        *((212, own, "°C", 100) for own in ("°F", "degF", "deg F", "F", "℉", "ºF")),
        (32, "°F", "Cel", 0),
        (300, "K", "degC", 26.85),
        (2, "g", "m/s²", 19.6133),
        (2, "Grms", "m/s^2", 19.6133),
        (2, "g", "mg", 2000),
        (1500, "g", "kg", 1.5),
        (2, "mils pk-pk", "µm p-p", 50.8),
        (1, "barg", "kPa", 100),
        (1, "barg", "bar(a)", 2.01325),
        (1, "psig", "barg", 0.0689475729),
        (1, "MPa", "mPa", 1e9),
        (25, "Hz", "rpm", 1500),
        (1, "%", "ppm Fe", 10_000),
        (60, "l/min", "m3/h", 3.6),
        (1, "furlong", "m", 201.168),
    ],
)
def test_the_spellings_of_plants_are_converted(level, stated, wanted, meant):
    assert conversion(stated, wanted)(level) == approx(meant, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("stated", "wanted"),
    [
        *(("g", "mm/s"), ("ips pk", "mm/s RMS"), ("dB", "%"), ("gE", "g"), ("degree", "%")),
        *(("bananas", "mm"), ("9**9**9", "mm"), ("in spec", "mm"), ("mm", "RMS")),
    ],
)
def test_what_is_another_kind_of_thing_is_not_converted(stated, wanted):
    assert conversion(stated, wanted) is None


def levels(paths, **options):
    return [m.value if m.value is not None else m.values for m in monitor.read(paths, **options)]


@pytest.mark.parametrize(
    "text",
    [
        "asset,time,Vibration (in/s)\na,1,0.1\na,2,0.2\n",
        "asset,time,velocity_ips\na,1,0.1\na,2,0.2\n",
        "asset,time,value\n,h,in/s\na,1,0.1\na,2,0.2\n",
        "asset,time,value,unit\na,1,0.1,in/s\na,2,5.08,mm/s\n",
        "asset,UoM,time,value (mm/s)\na,ips,1,0.1\na,,2,5.08\n",
        "asset,time,value (mm/s)\na,1,2.54\na,2,0.2 in/s\n",
        "time,value,unit\n1,2.54,mm/s\n2,0.2,in/s\n",
        '{"unit": "ips", "rows": [{"time": 1, "value": 0.1}, {"time": 2, "value": 0.2}]}',
    ],
)
def test_a_file_is_converted_to_the_level_unit_with_a_note(saved, tmp_path, caplog, text):
    assert levels(saved(text), config=write_config(tmp_path, level_unit="mm/s")) == [2.54, 5.08]
    assert "Converted" in caplog.text and "to 'mm/s'" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "asset,time,Vibration (g)\na,1,0.1\n",
        "asset,time,value,unit\na,1,0.1,g\n",
        "asset,time,value,unit\na,1,2,mm/s\na,1,0.1,g\na,2,2,mm/s\na,2,0.1,g\n",
        "asset,time,value\na,1,2\na,2,0.1 g\n",
    ],
)
def test_a_file_in_another_kind_of_unit_is_refused_by_name(saved, tmp_path, text):
    with pytest.raises(InputError, match="'g'"):
        levels(saved(text), config=write_config(tmp_path, level_unit="mm/s"))


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Vibration (H)", "mm/s"),
        ("Overall (DE)", "mm/s"),
        ("Temp in", "°C"),
        ("Wear (mm)", "Abrieb"),
    ],
)
def test_a_word_that_is_no_unit_changes_nothing(saved, tmp_path, title, unit):
    paths = saved(f"asset,time,{title}\na,1,3\n")
    assert levels(paths, config=write_config(tmp_path, level_unit=unit)) == [3]


@pytest.mark.parametrize("options", [{}, {"signals": "all"}, {"signals": "Overall (mm/s)"}])
def test_files_with_no_configuration_are_brought_to_one_unit(saved, options):
    paths = saved("asset,time,Overall (mm/s)\na,1,3\n", "asset,time,Overall (in/s)\na,2,0.2\n")
    meant = [{"Overall (mm/s)": level} if options else level for level in (3, 5.08)]
    assert levels(paths, **options) == meant


def test_a_historians_tags_keep_their_own_kinds(saved):
    rows = "t1,1,40,°C\nv1,1,3,mm/s\nt2,1,212,°F\nv2,1,1,in/s\nt2,2,-9999,°F\n"
    assert levels(saved(f"tag,time,value,unit\n{rows}")) == [40, 3, 100, 25.4, -9999]


def test_each_signal_is_converted_to_its_own_unit(saved, tmp_path):
    wide = "asset,time,vibration (ips),heat,heat unit,speed (rpm)\na,1,1,212,F,1500\n"
    long = "asset,time,name,value,unit\na,1,vibration,1,ips\na,1,heat,212,°F\na,1,speed,1500,rpm\n"
    for path in saved(wide, long):
        found = levels(path, config=write_config(tmp_path, **MACHINE))
        assert found == [{"vibration": 25.4, "heat": 100, "speed": 1500}]


def test_a_fit_learns_in_the_unit_of_its_configuration(saved, tmp_path):
    points = [(a, n, (n + n % 3 / 9) / 25.4) for a in "abc" for n in range(1, 44, 4)]
    rows = "".join(f"{a},{n},{level}\n" for a, n, level in points)
    keys = {"model": "wiener", "trend": "linear", "pooled": True}
    config = write_config(tmp_path, level_unit="mm", maintenance=None)
    messages = [reading(n, level, a, unit="in") for a, n, level in points]
    for history in (saved(f"asset,time,Wear (in)\n{rows}"), messages):
        assert monitor.fit(history, config=config, **keys).type["model"]["rate"] == approx(1, 0.05)


def decode(payload, source=None, topic="monitor/a/reading", **keys):
    sources = [{"topic": "gw/{asset}"} | source] if source is not None else []
    config = validated({"types": {"pump": pump(**keys)}, "sources": sources}, Path("x"))
    body = payload if isinstance(payload, str) else json.dumps(payload)
    return Router(config).decode("gw/a" if sources else topic, body.encode())


@pytest.mark.parametrize(
    ("payload", "source"),
    [
        ("116.6 °F", None),
        ({"value": "116.6°F"}, None),
        ({"value": 116.6, "unit": "°F"}, None),
        ({"value": 47, "unit": "°C"}, None),
        ("116.6 °F", {}),
        ("116.6", {"unit": "°F"}),
        ({"t": 116.6}, {"value": "t", "unit": "degF"}),
        ({"t": 116.6, "uom": "F"}, {"value": "t", "unit": "uom"}),
        ("1166", {"unit": "°F", "scale": 0.1}),
        ("97 °F", {"offset": -50}),
        ([{"n": "t", "v": 320.15, "u": "K"}], {}),
    ],
)
def test_a_message_is_converted(payload, source):
    decoded = decode(payload, source, level_unit="°C")
    assert ([m.value for m in decoded.messages], decoded.errors, decoded.unused) == ([47], [], [])


def test_a_value_that_cannot_be_converted_is_refused_by_name_and_spares_the_others():
    decoded = decode({"vibration": "2 g", "heat": 212, "unit": {"heat": "°F"}}, **MACHINE)
    assert [m.values for m in decoded.messages] == [{"heat": 100}]
    assert "'g' cannot be converted to 'mm/s'" in decoded.errors[0]


def test_a_unit_with_nothing_to_convert_it_to_is_pointed_out():
    decoded = decode({"value": 3, "unit": "ips"})
    assert decoded.messages[0].value == 3 and "`level_unit`" in str(*decoded.unused)


def test_a_reading_in_python_may_state_its_unit():
    stated = reading(4, 0.1, unit="in")
    assert fleet(level_unit="mm").process([stated])[0].level == approx(2.54)
    assert stated.value == 0.1
    with pytest.raises(InputError, match="'kg' cannot be converted"):
        fleet(level_unit="mm").process([reading(4, 1, unit="kg")])


def test_pint_is_not_loaded_for_another_spelling_of_the_same_unit(saved, tmp_path):
    [path] = saved("asset,time,Overall (mm/sec RMS)\na,1,3\n")
    config = write_config(tmp_path, level_unit="mm/s")
    check = f"import sys, monitor; monitor.read({str(path)!r}, config={str(config)!r})"
    subprocess.run(
        [sys.executable, "-c", f"{check}; assert 'pint' not in sys.modules"], check=True, cwd=ROOT
    )


def test_each_point_of_a_pattern_is_converted(saved, tmp_path):
    signals = {"*": {"level_unit": "mm/s", "threshold": 40, "baseline": 0}}
    keys = {"baseline": None, "threshold": None, "signals": signals}
    decoded = decode({"signal": "DE", "value": 1, "unit": "ips"}, **keys)
    assert [m.values for m in decoded.messages] == [{"DE": 25.4}]
    paths = saved("asset,point,time,Overall (in/s),threshold\na,DE,1,1,2\n")
    found = levels(paths, signal_column="point", config=write_config(tmp_path, **keys))
    assert found == [{"DE": 25.4, "DE@threshold": 50.8}]
