import gzip

import pytest

import monitor
from monitor import Event, Reading
from tests.support import command

WIDE = """asset,time,vibration,heat,speed,event
p,1,2.5,60,1480,
p,2,,61,1500,
p,3,3.5,n/a,1490,failure
"""
LONG = """asset,time,what,value,event
p,1,vibration,2.5,
p,1,heat,60,
p,1,speed,1480,
p,3,vibration,3.5,failure
p,3,speed,1490,failure
p,2,heat,61,
p,2,speed,1500,
"""
MEANT = [
    Reading(asset="p", clock=1, values={"vibration": 2.5, "heat": 60, "speed": 1480}),
    Reading(asset="p", clock=2, values={"heat": 61, "speed": 1500}),
    Reading(asset="p", clock=3, values={"vibration": 3.5, "speed": 1490}),
    Event(asset="p", clock=3, event="failure"),
]
CONFIG = """[types.pump]
assets = "p"
clock = "usage"
conditions = ["speed"]
signals = {vibration = {threshold = 7}, heat = {}}

[types.fan]
assets = "f"
clock = "usage"
threshold = 7
direction = "up"
"""


@pytest.fixture
def file(tmp_path):
    def of(content, name="export.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return of


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE, {"signals": "all"}),
        (WIDE, {"signals": "all", "conditions": "speed"}),
        (WIDE, {"signals": "vibration,heat", "conditions": ["5"]}),
        (gzip.compress(WIDE.encode(), mtime=0), {"signals": ["vibration", "heat", "speed"]}),
        (LONG, {"signal_column": "what", "conditions": "speed"}),
    ],
)
def test_signals_are_read_from_columns_or_rows(file, content, options):
    assert monitor.read(file(content), **options) == MEANT


@pytest.mark.parametrize("content", [WIDE, LONG])
def test_a_types_names_find_the_signals(file, content):
    assert monitor.read(file(content), config=file(CONFIG, "m.toml")) == MEANT


def test_a_type_without_signals_still_gets_a_plain_value(file):
    found = monitor.read(file("asset,time,vibration\nf,1,2\n"), config=file(CONFIG, "m.toml"))
    assert found == [Reading(asset="f", clock=1, value=2)]


def test_conditions_alone_make_the_value_a_signal(file):
    [found] = monitor.read(file("asset,time,rms,speed\np,1,2,900\n"), conditions="speed")
    assert found.values == {"rms": 2, "speed": 900}


def test_what_read_prints_is_read_back_unchanged(file):
    printed = command("read", file(WIDE.replace("heat", "=heat")), "--signals", "all").stdout
    assert printed.startswith("asset,time,vibration,'=heat,speed,event\n")
    assert command("read", file(printed), "--signals", "all").stdout == printed


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (WIDE, {"signals": "noise"}, "--signals 'noise' names no single column"),
        (WIDE, {}, "--signals for several"),
        (LONG, {"signal_column": "what", "signals": "noise"}, "no row of 'noise'"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-12], {}, "cut-off gzip"),
    ],
)
def test_a_mistake_is_named(file, content, options, said):
    with pytest.raises(monitor.InputError, match=said):
        monitor.read(file(content), **options)


@pytest.mark.parametrize(
    ("signal", "left"), [("heat", [{"vibration": 2.5, "speed": 1480}]), ("", [])]
)
def test_a_withdrawal_takes_back_the_signal_that_it_names_or_all(file, signal, left):
    found = monitor.read(file(f"{LONG}p,1,{signal},,withdraw\n"), signal_column="what")
    assert [message.values for message in found if message.clock == 1] == left
