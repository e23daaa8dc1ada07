"""A layout is detected, kept as JSON, edited, and obeyed."""

import json
from datetime import UTC, datetime

import pytest
from openpyxl import Workbook

from monitor import Event, InputError, Reading
from monitor.inputs.files.detection.detect import detect
from monitor.inputs.files.history import History
from monitor.inputs.files.layout import Layout
from monitor.inputs.files.options import ReadOptions

ROUTE = """Route 7
Machine;Area;Date;Value;Speed;Work;Paid
P-1;North;03/04/2026;1,5;1450;;
P-1;North;25/04/2026;2,5;1460;serviced;120,5
"""
ORDERS = "WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH\nW-1,P-1,PM,COMP,2026-02-03\n"
MARKED = "asset,time,value,quality\na,1,2.5,192\na,2,2.6,192\n"


@pytest.fixture
def file(tmp_path):
    def holding(text):
        (tmp_path / "export.csv").write_text(text, encoding="utf-8")
        return tmp_path / "export.csv"

    return holding


def kept(path, **options):
    """The layout that is detected, as a page would hold it."""
    return json.loads(detect(path, ReadOptions(**options)).layout.to_json())


def read(path, layout=None, options=None):
    layouts = layout and {path: Layout.from_json(json.dumps(layout))}
    history = History([path], options or ReadOptions(), lambda asset: None, layouts=layouts)
    return list(history.messages())


def column(layout, title):
    return next(own for own in layout["columns"] if layout["header"][own["index"]] == title)


def day(month, number, hour=0):
    return datetime(2026, month, number, hour, tzinfo=UTC)


def test_a_layout_says_what_each_column_is_and_how_it_is_written(file):
    layout = kept(file(ROUTE))
    roles = [column(layout, title)["role"] for title in layout["header"]]
    assert roles == ["asset", "ignored", "time", "value", "ignored", "event", "ignored"]
    assert (layout["day_first"], layout["decimal"], layout["format"]["delimiter"]) == (
        True,
        ",",
        ";",
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ROUTE, {"signals": "Value", "conditions": "Speed", "timezone": "Europe/Berlin"}),
        (ROUTE, {"asset_column": ["Area", "Machine"], "where": "Speed!=1450"}),
        (ORDERS + "W-2,P-1,CM,CLOSE,2026-03-01\nW-3,P-1,PM,CAN,\n", {"event_map": "CM=failure"}),
        (MARKED + "a,3,0,24\n", {}),
        ("tag,date,value\nt,46027,1\nt,46028,Failed\n", {}),
        ("asset,time,name,value\na,1,x,2\na,1,y,3\n", {"signal_column": "name", "signals": "y"}),
        ('{"ts": 1770000000, "x": 1, "y": 2}\n{"ts": 1770000060, "x": 3, "y": 4}\n', {}),
        ("a 1 2.5\na 2 2.75\n", {}),
    ],
)
def test_a_layout_alone_reads_what_the_options_did(file, text, options):
    path = file(text)
    layout = detect(path, ReadOptions(**options)).layout
    assert Layout.from_json(layout.to_json()) == layout
    assert read(path, kept(path, **options)) == read(path, options=ReadOptions(**options)) != []


def test_the_sheet_that_was_found_is_kept(tmp_path):
    book = Workbook()
    book.active.append(["Report", "March"])
    sheet = book.create_sheet("Rows")
    for row in (["asset", "time", "value"], ["a", 1, 2], ["a", 2, 3]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert kept(path)["format"]["sheet"] == "Rows"
    assert [reading.value for reading in read(path, kept(path))] == [2, 3]


def test_edited_columns_are_obeyed(file):
    layout = kept(path := file(ROUTE))
    column(layout, "Machine")["role"] = "ignored"
    column(layout, "Area")["role"] = "asset"
    column(layout, "Value").update(role="signal", name="vibration")
    column(layout, "Speed")["role"] = "condition"
    column(layout, "Paid")["role"] = "cost"
    layout["event_map"] = {"Serviced": "replacement"}
    assert read(path, layout) == [
        Reading(asset="North", time=day(4, 3), values={"vibration": 1.5, "Speed": 1450}),
        Reading(asset="North", time=day(4, 25), values={"vibration": 2.5, "Speed": 1460}),
        Event(asset="North", time=day(4, 25), event="replacement", cost=120.5),
    ]


@pytest.mark.parametrize(
    ("stamp", "edits", "meant"),
    [
        ("03/04/2026", {"day_first": False}, {"time": day(3, 4)}),
        ("03/04/2026", {"day_first": True, "timezone": "+02:00"}, {"time": day(4, 2, 22)}),
        ("46027", {"numeric_time": "meter"}, {"clock": 46027}),
        ("20260105", {"numeric_time": "meter"}, {"clock": 20260105}),
        ("46027", {"decimal": ","}, {"time": day(1, 5), "value": 1234}),
        ("46027", {"asset": "P-1"}, {"time": day(1, 5), "asset": "P-1"}),
    ],
)
def test_an_edited_notation_is_obeyed_whatever_the_file_suggests(file, stamp, edits, meant):
    path = file(f"Date,Wear\n{stamp},1.234\n")
    assert read(path, kept(path) | edits) == [Reading(**{"asset": "Wear", "value": 1.234} | meant)]


def test_next_months_file_is_read_by_the_same_choices(file):
    layout = kept(file(ROUTE))
    later = file("Machine;Area;Date;Value;Speed;Work;Paid\nP-2;South;04/05/2026;1,250;1450;;\n")
    assert read(later, layout) == [Reading(asset="P-2", time=day(5, 4), value=1.25)]


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (ROUTE, ROUTE.replace("Value;Speed", "Speed;Value")),
        ('{"time": 1, "a": 2}\n', '{"time": 2, "a": 2, "b": 3}\n'),
    ],
)
def test_a_file_with_other_columns_is_refused(file, first, later):
    layout = kept(file(first))
    with pytest.raises(InputError, match="not those of the layout"):
        read(file(later), layout)


@pytest.mark.parametrize(
    ("first", "more", "told"),
    [
        (MARKED, "a,3,0,24\n", "a bad quality mark: line 4"),
        (ORDERS, "W-2,P-1,PM,ODD,2026-03-01\n", "a status that is not known: line 3"),
    ],
)
def test_a_code_that_the_layout_has_not_met_is_not_trusted(file, caplog, first, more, told):
    layout, known = kept(file(first)), read(file(first))
    assert read(file(first + more), layout) == known and told in caplog.text


def test_what_one_file_left_open_is_asked_of_the_next(file):
    layout = kept(file("asset;time;value\na;1;987\n"))
    with pytest.raises(InputError, match=r"may be 1\.234 or 1234"):
        read(file("asset;time;value\na;2;1.234\n"), layout)


@pytest.mark.parametrize(
    ("title", "edit", "told"),
    [
        ("Date", {"role": "ignored"}, "needs one column of times"),
        ("Area", {"role": "event"}, "only one column can have the role `event`"),
        ("Area", {"role": "flag"}, "'Area' is a flag of no `event`"),
        ("Area", {"index": 7}, "no column at the index 7"),
        ("Area", {"role": "place"}, "no layout: .*'place'"),
    ],
)
def test_a_layout_that_cannot_be_used_says_why(file, title, edit, told):
    layout = kept(path := file(ROUTE))
    column(layout, title).update(edit)
    with pytest.raises(InputError, match=told):
        read(path, layout)


@pytest.mark.parametrize(
    ("text", "option", "count"),
    [
        ("asset,date,value\na,03/04/2026,1\n", "day_first", 2),
        ('asset,time,value\na,1,"1,234"\n', "decimal_comma", 2),
        ("asset,time,x,z\na,1,1.5,2.5\na,2,1.6,2.7\n", "value_column", 2),
        ("asset,time,value,event\na,1,1,\na,2,2,CM\n", "event_map", 5),
        ("asset,time,value,quality\na,1,1.5,1\na,2,1.6,2\na,3,1.7,3\n", "where", 3),
        (ORDERS + "W-2,P-1,PM,ODD,2026-03-01\n", "where", 2),
        ('{"a": [{"time": 1, "value": 2}], "b": [{"time": 1, "value": 3}]}', "sheet", 2),
    ],
)
def test_each_choice_of_a_question_settles_it_in_its_own_way(file, text, option, count):
    with pytest.raises(InputError) as question:
        read(path := file(text))
    values = question.value.note.figures["choices"][option]
    results = {repr(read(path, options=ReadOptions().answered(option, value))) for value in values}
    assert len(results) == count


@pytest.mark.parametrize(
    ("first", "rows", "told"),
    [
        (ROUTE, ["04/05/2026;1,5", "04/25/2026;1,5"], "line 3: '04/25/2026' has the month first"),
        (ROUTE, ["04/05/2026;1.250", "05/05/2026;1.5"], "the decimal mark '.'"),
        (
            ROUTE.replace("25/04", "04.04").replace("03/04", "03.04").replace("/2026", ".2026"),
            ["04.05.2026;1,5", "04.25.2026;1,5"],
            "has the month first",
        ),
    ],
)
def test_next_months_file_is_refused_where_it_contradicts_the_layout(file, first, rows, told):
    layout = kept(file(first))
    later = "".join(f"P-1;North;{row};1450;;\n" for row in rows)
    with pytest.raises(InputError, match=told):
        read(file(f"{ROUTE.splitlines()[1]}\n{later}"), layout)


def test_an_option_that_the_dates_contradict_is_questioned(file):
    path = file("asset,date,value\na,04/05/2026,1\na,04/25/2026,2\n")
    with pytest.raises(InputError, match=r"line 3.*--month-first"):
        read(path, options=ReadOptions(day_first=True))
