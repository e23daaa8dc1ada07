"""Readings in one file and their events in another."""

import re
import shlex
from pathlib import Path

import pytest

import monitor
from monitor import InputError, Reading
from tests.support import command, json_lines

READINGS = "asset,time,value\n" + "".join(
    f"{asset},2026-0{month}-01,{month}\n" for month in (1, 3, 5) for asset in ("P-1", "P-2")
)
MAXIMO = """WONUM,ASSETNUM,WORKTYPE,STATUS,REPORTDATE,ACTFINISH,ACTTOTALCOST
1,P-1,REPL,CLOSE,2026-01-02,2026-04-02,900
2,P-1,CM,COMP,2026-01-03,2026-04-02,70
3,P-2,PM,CAN,2026-01-04,2026-02-02,0
4,P-2,PM,WAPPR,2026-01-05,,0
5,P-2,INSP,CLOSE,2026-01-06,2026-02-03,5
6,P-2,PM,CLOSE,2026-01-07,2026-02-04,30
7,FAN,PM,CLOSE,2026-01-08,2026-02-05,30
"""
SAP = """Order;Order Type;Equipment;System status;Basic fin. date;Actual finish;Total act.costs
1;REPL;P-1;TECO CNF  PRC;02.01.2026;02.04.2026;900,00
2;CM;P-1;CLSD CNF;03.01.2026;02.04.2026;70,00
3;PM;P-2;CLSD DLFL;04.01.2026;02.02.2026;0,00
4;PM;P-2;REL  PRT;05.01.2026;00.00.0000;0,00
6;PM;P-2;TECO;07.01.2026;04.02.2026;30,00
7;PM;FAN;TECO;08.01.2026;05.02.2026;30,00
"""
CODES = {"CM": "failure", "REPL": "replacement"}
MEANT = {"P-1": [1, 3, "failure", "replacement", 5], "P-2": [1, "pm", 3, 5]}


@pytest.fixture
def files(tmp_path):
    def of(*contents):
        paths = [tmp_path / f"{n}.csv" for n in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_text(content)
        return paths

    return of


def series(messages):
    found = {}
    for m in messages:
        found.setdefault(m.asset, []).append(
            m.values or m.value if isinstance(m, Reading) else m.event
        )
    return found


@pytest.mark.parametrize("orders", [MAXIMO, SAP])
@pytest.mark.parametrize("step", [1, -1])
def test_finished_orders_take_their_place_among_the_readings(files, caplog, orders, step):
    header, *rows = READINGS.splitlines(keepends=True)
    paths = files(header + "".join(rows[::step]), orders)[::step]
    assert series(monitor.read(paths, event_map=CODES)) == MEANT
    assert "1 event of 1 asset with no readings: 'FAN'" in caplog.text
    assert (
        "1 row with a cancelled order" in caplog.text and "1 row with an open order" in caplog.text
    )


@pytest.mark.parametrize(
    "flags",
    [
        {"where": ["STATUS=COMP,CLOSE"], "time_column": "ACTFINISH", "asset_column": "ASSETNUM"},
        {"value_column": 3, "time_column": 2, "event_column": "WORKTYPE"},
    ],
)
def test_a_flag_applies_to_the_files_that_it_fits(files, flags):
    assert series(monitor.read(files(READINGS, MAXIMO), event_map=CODES, **flags)) == MEANT


@pytest.mark.parametrize(
    ("orders", "flags", "said"),
    [
        (MAXIMO, {"event_map": None}, "'REPL'.*Nor is 'CM'.*--event-map"),
        (MAXIMO, {"event_map": "CM=broken-ish"}, "is not WORD=EVENT"),
        (MAXIMO, {"where": "STATE=COMP"}, "names no single column"),
        (MAXIMO, {"where": "STATUS=KOMP"}, "No row has 'KOMP'"),
        (MAXIMO.replace("COMP,", "FLDX,"), {}, "line 3.*'FLDX'.*--where STATUS=CLOSE"),
        (MAXIMO.replace("2026-02-04", ""), {}, "line 7.*pm has no readable time"),
        (MAXIMO.replace("ACTFINISH", "SCHEDDATE"), {}, "when the work was done.*--time-column"),
        ("asset,time,event\nP-1,40,pm\n", {}, "only a meter"),
        (
            READINGS.replace(",3\n", ",60\n").replace(",5\n", ",61\n"),
            {},
            "different readings of 'P-1'",
        ),
    ],
)
def test_what_cannot_be_known_is_asked(files, orders, flags, said):
    with pytest.raises(InputError, match=said):
        monitor.read(files(READINGS, orders), **{"event_map": CODES} | flags)


def test_exports_that_overlap_give_each_row_once(files):
    later = "asset,time,value\nP-1,2026-05-01,5\nP-1,2026-06-01,6\n"
    assert series(monitor.read(files(READINGS, later))) == {"P-1": [1, 3, 5, 6], "P-2": [1, 3, 5]}


def test_signals_conditions_and_events_may_each_have_a_file(files):
    paths = files(
        "asset,time,vib\na,2026-01-01,2\na,2026-01-03,3\n",
        "asset,time,speed\na,2026-01-01,900\n",
        "asset,time,value,event\na,2026-01-02,,pm\n",
    )
    found = monitor.read(paths, signals="vib", conditions="speed")
    assert series(found) == {"a": [{"vib": 2, "speed": 900}, "pm", {"vib": 3}]}


def test_an_order_gets_its_meter_from_the_readings_around_it(files):
    paths = files(
        "asset,date,hours,value\na,2026-01-01,100,1\na,2026-01-05,140,2\n",
        "asset,date,event\na,2026-01-02,pm\n",
    )
    assert [message.clock for message in monitor.read(paths)] == [100, 110, 140]


def test_an_order_for_a_machine_counts_for_each_of_its_points(files):
    rows = "".join(f"P-2,{point},2026-0{month}-01,{month}\n" for month in (1, 3) for point in "HV")
    found = monitor.read(files(f"asset,point,time,value\n{rows}", MAXIMO), event_map=CODES)
    assert series(found) == {"P-2/H": [1, "pm", 3], "P-2/V": [1, "pm", 3]}


def test_replay_counts_the_age_from_the_order(files, tmp_path):
    (config := tmp_path / "m.toml").write_text(
        '[types.pump]\nassets = "*"\nunit = "d"\nthreshold = 9\ndirection = "up"\n'
    )
    flags = [f"--event-map={word}={event}" for word, event in CODES.items()]
    done = command("replay", *files(READINGS, MAXIMO), "-c", config, "--json", *flags)
    assert {d["asset"]: d["age"] for d in json_lines(done.stdout)} == {"P-1": 29, "P-2": 120}


def test_the_example_of_the_manual_prints_what_it_says(tmp_path):
    page = (Path(__file__).parents[2] / "docs/files.md").read_text()
    for name, content in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(content)
    line, printed = re.search(r"```console\n\$ monitor (.*?)\n(.*?)```", page, re.DOTALL).groups()
    assert command(*shlex.split(line), cwd=tmp_path).stdout == printed


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Work Order,Type,Status,Date,Vibration", "W1,Route,Complete"),
        ("Action,Status,Date,Fe", "inspection,Complete"),
        ("Status,Date Completed,Fe", "Complete"),
        ("Sample No,Date,Fe (ppm)", "9007"),
    ],
)
def test_inspections_that_were_ordered_and_completed_are_readings(files, header, cells):
    paths = files(f"Machine,{header}\nA,{cells},2026-01-05,1.5\nA,{cells},2026-02-05,2.5\n")
    assert series(monitor.read(paths)) == {"A": [1.5, 2.5]}


def test_an_export_with_no_finished_order_adds_nothing(files):
    header, *rows = MAXIMO.splitlines(keepends=True)
    readings, orders = files(READINGS, header + "".join(rows[2:4]))
    assert monitor.read([readings, orders]) == monitor.read(readings)


def test_one_order_may_be_a_failure_and_its_replacement(tmp_path):
    (route := tmp_path / "route.csv").write_text("asset,date,value\na,2026-01-05,7\na,2026-02-02,1")
    (orders := tmp_path / "orders.csv").write_text(
        "WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH,COST\nW-1,a,BD,CLOSE,2026-01-20,900"
    )
    found = list(monitor.read([route, orders], event_map="BD=failure+replacement"))
    assert series(found) == {"a": [7, "failure", "replacement", 1]}
    assert [event.cost for event in found[1:3]] == [None, 900]
