"""A route's files: points with several quantities, limits beside the readings, and work orders."""

import json

import pytest

import monitor
from monitor import Event, InputError
from monitor.api import history_of
from monitor.cli.read import read as print_read
from monitor.evaluation.replay import clock_of
from tests.support import fleet, write_config

ROUTE = "Machine,Point,Date,Overall (mm/s)\n" + "".join(
    f"4401,{point},2026-0{month}-01 09:0{n},{month}.{n}\n"
    for month in (1, 3, 5)
    for n, point in enumerate(("DE", "NDE"))
)
FLAGS = {"signal_column": "Point", "value_column": "Overall (mm/s)"}
ORDERS = "WONUM,ASSETNUM,WORKTYPE,TASK,STATUS,ACTFINISH,COST\n"


def work(paths, **options):
    events = [m for m in monitor.read(paths, **options) if isinstance(m, Event)]
    return [(m.asset, f"{m.time:%m-%d}", m.event, m.cost) for m in events]


def orders(*lines, asset="4401"):
    parts = (line.split() for line in lines)
    return ORDERS + "".join(
        f"{n},{asset},PM,{task},{status},2026-{day},{cost}\n"
        for n, task, status, day, cost in parts
    )


@pytest.mark.parametrize(
    ("exports", "meant"),
    [
        ([["W1 a COMP 02-03 100"]], [("02-03", 100)]),
        ([["W1 a COMP 02-03 100", "W1 b COMP 02-05 250"]], [("02-05", 350)]),
        ([["W1 a COMP 02-03 350", "W1 b COMP 02-05 350"]], [("02-05", 350)]),
        ([["W1 a COMP 02-03 100", "W1 b COMP 02-03 50", "W1 a COMP 02-03 100"]], [("02-03", 150)]),
        ([["W1 a COMP 02-03 100", "W1 b COMP 02-03 -30"]], [("02-03", 70)]),
        ([["W1 a COMP 02-03 100", "W1 a CLOSE 02-03 130"]], [("02-03", 130)]),
        ([["W1 a COMP 02-03 100"], ["W1 a CLOSE 02-04 130"]], [("02-04", 130)]),
        ([["7 a COMP 02-03 100", "7 b COMP 02-03 50"], ["007 b COMP 02-03 50"]], [("02-03", 150)]),
        ([["W1 a COMP 02-03 100", "W2 a COMP 02-04 100"]], [("02-03", 100), ("02-04", 100)]),
        ([["W1 a COMP 02-03 100", "W1 a COMP 04-03 100"]], [("02-03", 100), ("04-03", 100)]),
    ],
)
def test_an_order_counts_once_with_its_whole_cost(saved, exports, meant):
    texts = [orders(*lines) for lines in exports]
    for step in (1, -1):
        found = work(saved(ROUTE, *texts[::step]), **FLAGS)
        assert found == [("4401", day, "pm", cost) for day, cost in meant]


@pytest.mark.parametrize(
    ("titles", "cells", "cost"),
    [
        ("Total act.costs", "1.200,50 €", 1200.5),
        ("Cost", "$1,200", 1200),
        ("Cost", "EUR 90", 90),
        ("Cost", "(90)", None),
        ("Cost", "", None),
        ("Cost center;Total plan costs;Labor hours;Actual cost", "4100;900;3;1200", 1200),
        ("ACTLABCOST;ACTMATCOST;ACTTOTALCOST", "200;1000;1250", 1250),
        ("Labour cost;Material cost", "200;1000", 1200),
        ("Estimated cost", "200", None),
    ],
)
def test_the_cost_is_what_was_paid(saved, titles, cells, cost):
    head = "Order;Equipment;Order Type;Basic fin. date;Actual Order Finish Date"
    paths = saved(f"{head};{titles}\n5200011;4401;PM;2026-02-01;2026-02-03;{cells}\n")
    assert work(paths) == [("4401", "02-03", "pm", cost)]


def test_an_order_is_paid_for_once_where_each_point_is_an_asset(saved):
    found = work(saved(ROUTE, orders("W1 a COMP 02-03 100")))
    assert found == [(f"4401/{point}", "02-03", "pm", 50) for point in ("DE", "NDE")]


def test_an_order_that_the_readings_have_too_gives_that_event_its_cost(saved):
    own = "asset,time,value,event\n4401,2026-01-01,1,\n4401,2026-02-03,,pm\n"
    assert work(saved(own, orders("W1 a COMP 02-03 100"))) == [("4401", "02-03", "pm", 100)]


def test_an_order_that_names_a_point_is_for_the_machine(saved):
    paths = saved(ROUTE, orders("W1 DE COMP 02-03 100").replace("TASK", "Point"))
    assert work(paths, **FLAGS) == [("4401", "02-03", "pm", 100)]


def test_padded_numbers_join_their_readings_though_no_type_takes_them(saved, tmp_path, caplog):

    types = monitor.load_config(write_config(tmp_path, assets=["44*"], clock="calendar")).types
    export = orders("W1 a COMP 02-03 100", asset="00004401") + "W2,FAN,PM,a,COMP,2026-02-03,5\n"
    found = history_of(saved(ROUTE, export), clock_of(types), FLAGS)
    assert [(m.asset, m.cost) for m in found if isinstance(m, Event)] == [("4401", 100)]
    assert "'00004401' for '4401'" in caplog.text


@pytest.mark.parametrize("written", ["4401.0", "4.401", "4 401"])
def test_a_number_that_a_spreadsheet_has_formatted_joins_too(saved, written):
    paths = saved(ROUTE, orders("W1 a COMP 02-03 100", asset=written))
    assert work(paths, **FLAGS) == [("4401", "02-03", "pm", 100)]


def test_a_number_that_two_assets_could_have_joins_neither(saved):
    readings = "asset,time,value\n07,2026-01-01,1\n7,2026-01-01,1\n"
    assert work(saved(readings, orders("W1 a COMP 02-03 1", asset="007"))) == []


QUANTITIES = """Machine,Point,Date,vel,env,speed
P,DE,2026-01-01 09:00,2.5,0.4,1480
P,NDE,2026-01-01 09:04,1.5,,1480
"""


@pytest.mark.parametrize(
    "flags", [{"value_column": ["vel", "env"]}, {"signals": "vel,env"}, {"signals": "all"}]
)
def test_several_quantities_are_named_after_their_point(saved, flags):
    paths = saved(QUANTITIES, orders("W1 a COMP 02-03 100", asset="P"))
    first, second, event = monitor.read(paths, signal_column="Point", conditions="speed", **flags)
    assert first.values == {"DE/vel": 2.5, "DE/env": 0.4, "speed": 1480}
    assert (second.values, event.cost) == ({"NDE/vel": 1.5, "speed": 1480}, 100)


def test_points_may_be_chosen_beside_the_quantities(saved):
    found = monitor.read(saved(QUANTITIES), signal_column="Point", signals="DE,vel,env")
    assert [m.values for m in found] == [{"DE/vel": 2.5, "DE/env": 0.4}]


def test_a_round_with_one_quantity_keeps_the_names_of_the_others(saved):
    paths = saved("Machine,Point,Date,vel\nP,DE,2025-12-01,2.25\n", QUANTITIES)
    found = monitor.read(paths, signal_column="Point", value_column=["vel", "env"])
    assert found[0].values == {"DE/vel": 2.25}


def test_the_points_of_one_round_are_one_visit(saved):
    limits = {"baseline": 0, "threshold": 9}
    keys = {"signals": dict.fromkeys(["DE/vel", "DE/env", "NDE/vel"], limits), "clock": "calendar"}
    watched = fleet(**keys, baseline=None, threshold=None, unit="d", inspect_every=30)
    messages = monitor.read(saved(QUANTITIES), signal_column="Point", signals="vel,env")
    last = watched.process(messages)[-1]
    assert [own["value"] for own in json.loads(last.to_json())["signals"].values()] == [
        2.5,
        0.4,
        1.5,
    ]
    assert watched._states["P"].visit_at == 0


SURVEY = """Circuit,CML,Date,Thickness (mm),Tmin (mm)
L-1,A,2018-10-01,7.25,3.5
L-1,B,2018-10-01,9.5,4.5
L-1,A,2026-10-01,6.25,3.5
L-1,B,2026-10-01,9,
"""


def test_a_limit_goes_with_its_reading(saved):
    found = [(m.asset, m.value, m.values) for m in monitor.read(saved(SURVEY))]
    assert found[:2] == [("L-1/A", 7.25, {"@threshold": 3.5}), ("L-1/B", 9.5, {"@threshold": 4.5})]
    assert found[3] == ("L-1/B", 9, None)
    first, _ = monitor.read(saved(SURVEY), signal_column="CML")
    assert first.values == {"A": 7.25, "A@threshold": 3.5, "B": 9.5, "B@threshold": 4.5}


@pytest.mark.parametrize(
    ("titles", "options", "meant"),
    [
        ("Wall (mm),Tmin (in)", {}, {"@threshold": 50.8}),
        ("Wear （mm）,Tmin （in）", {}, {"@threshold": 50.8}),
        ("Wall,Scrap at", {"threshold_column": "Scrap at"}, {"@threshold": 2}),
        ("wall,threshold", {"signals": "all"}, {"wall": 7, "wall@threshold": 2}),
        ("Tmax (°C),Tmin (°C)", {"signals": "all"}, {"Tmax (°C)": 7, "Tmin (°C)": 2}),
        ("value,alarm limit", {}, None),
    ],
)
def test_a_limit_is_found_by_its_title_or_a_flag(saved, titles, options, meant):
    [found] = monitor.read(saved(f"asset,time,{titles}\na,1,7,2\n"), **options)
    assert found.values == meant


def test_a_limit_that_may_be_of_any_signal_is_pointed_out(saved, caplog):
    [found] = monitor.read(saved("asset,time,x,z,threshold\na,1,7,2,9\n"), signals="all")
    assert found.values == {"x": 7, "z": 2} and "SIGNAL@threshold" in caplog.text
    with pytest.raises(InputError, match="--threshold-column 'least' names no"):
        monitor.read(saved(SURVEY), threshold_column="least")


@pytest.mark.parametrize(
    ("options", "again", "header"),
    [
        ({}, {}, "asset,time,value,event,threshold,cost"),
        ({"signal_column": "CML"}, {"signals": "all"}, "asset,time,A,B,event,A@threshold,B@thr"),
    ],
)
def test_what_read_prints_of_limits_and_costs_reads_back(saved, capsys, options, again, header):
    paths = saved(SURVEY, orders("W1 a COMP 02-03 100", asset="L-1"))
    messages = monitor.read(paths, **options)
    print_read(files=paths, **options)
    printed = capsys.readouterr().out
    assert printed.startswith(header) and monitor.read(saved(printed), **again) == messages


def test_a_fit_takes_no_limit_for_a_signal(saved):
    rows = [f"{a},{n},{n + n % 3 / 9}" for a in "abc" for n in range(1, 44, 4)]
    texts = ("\n".join([f"asset,time,value{a}", *(row + b for row in rows)]) for a, b in
             [("", ""), (",threshold", ",40")])  # fmt: skip
    keys = {"threshold": 40, "model": "wiener", "trend": "linear", "pooled": True}
    plain, limited = (monitor.fit(path, **keys).type for path in saved(*texts))
    assert limited == plain
