import contextlib
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import monitor
from tests.support import command, event, fleet, hour, reading

CLEAN = """asset,time,value,event
Kühler,2026-03-10T00:00:00Z,1.5,
Kühler,2026-03-13T02:00:00Z,1234.25,
Kühler,2026-03-13T02:00:00Z,,pm
"""
MEANT = [
    reading(None, 1.5, "Kühler", time=hour(0)),
    reading(None, 1234.25, "Kühler", time=hour(74)),
    event(None, "pm", "Kühler", time=hour(74)),
]


@pytest.fixture
def read(tmp_path):
    def of(content, **options):
        (tmp_path / "export.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return monitor.read(tmp_path / "export.csv", **options)

    return of


def dated(first, second):
    return CLEAN.replace("2026-03-10T00:00:00Z", first).replace("2026-03-13T02:00:00Z", second)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";").replace("1.5", "1,5").replace("1234.25", "1.234,25"),
        "Cooler report, hall 2\nPrinted,2026-04-01\n\n"
        + CLEAN.replace("event\n", "event\n,UTC,mm/s,\n"),
        CLEAN.replace("asset,time,value,event", " Machine ,TIMESTAMP,Reading (mm/s),Event").replace(
            "pm", "Maintenance"
        ),
        "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
        CLEAN.replace("1.5", "1.5 mm").replace("1234.25", '"1,234.25 mm"'),
        dated("10/03/2026", "13/03/2026 02:00"),
        dated("3/10/26 12:00 AM", "3/13/26 2:00 AM"),
        dated("10 Mar 2026", '"March 13, 2026 03:00 GMT+1"'),
        dated("1773100800000", "1773367200000"),
        dated("20260310000000", "20260313020000"),
        '{"asset":"Kühler","time":1773100800,"value":1.5}\n{"asset":"Kühler","time":1773367200,"value":1234.25}\n'
        '{"asset":"Kühler","time":1773367200,"event":"pm"}',
        "Date;Time;Kühler\n10.03.2026;00:00;1,5\n13.03.2026;02:00;1234,25\n13.03.2026;02:00;PM\n",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(read, content):
    assert read(content) == MEANT


def test_a_workbook_reads_like_a_clean_file(tmp_path):
    book = Workbook()
    for row in [["Wear"], ["Asset", "Time", "Value", "Event"]] + [
        [m.asset, m.time.replace(tzinfo=None), getattr(m, "value", None), getattr(m, "event", None)]
        for m in MEANT
    ]:
        book.active.append(row)
    book.save(tmp_path / "wear.xlsx")
    assert monitor.read(tmp_path / "wear.xlsx") == MEANT


def test_a_column_for_each_asset(read):
    assert read("cycle,p1,p2\n1,0.1,\n2,0.2,7\n") == [
        reading(1, 0.1, "p1"),
        reading(2, 0.2, "p1"),
        reading(2, 7, "p2"),
    ]


@pytest.mark.parametrize(
    ("content", "told", "cure"),
    [
        (
            "asset,time,value\na,03/04/2026,1\n",
            "line 2.*3 April or 4 March(.|\n)*--day-first",
            {"day_first": True},
        ),
        (
            'asset,time,value\na,1,"1,234"\n',
            "1.234 or 1234(.|\n)*--decimal-comma",
            {"decimal_comma": True},
        ),
        (
            "asset,time,speed,heat\na,1,2,3\n",
            "'speed', 'heat'.*--value-column",
            {"value_column": "heat"},
        ),
        ("asset,time,value\na,1,2,5\n", "line 2.*more cells", None),
        ("asset,time,value,event\na,1,2,\na,2,,tea\n", "line 3.*no event", None),
        ("asset,time,value\na,1,2 mm\na,2,3 kg\n", "line 3.*one unit", None),
        ('asset,time,value\n"a,1,2\na,2,3\na,3,4\n', "quote", None),
        ("asset,time,value\na,1,2\na,2026-03-10,3\n", "mix dates", None),
        ("", "empty", None),
    ],
)
def test_an_ambiguous_file_names_the_cause_and_the_flag(read, content, told, cure):
    with pytest.raises(monitor.InputError, match=told):
        read(content)
    assert cure is None or len(read(content, **cure)) == 1


def test_skipped_rows_are_counted_with_their_lines(read, caplog):
    assert len(read("asset,time,value\na,1,2\na,2,NaN\na,3,\na,4,oops\na,5,3\n")) == 2
    assert (
        "2 rows with no value: lines 3, 4" in caplog.text
        and "unreadable value: line 5" in caplog.text
    )


def test_the_repeated_hour_of_autumn_stays_in_order(read):
    rows = "".join(f"a,2025-10-26 {at},1\n" for at in ("01:00", "02:00", "02:00", "03:00"))
    assert [m.time.hour for m in read("asset,time,value\n" + rows, timezone="Europe/Berlin")] == [
        23,
        0,
        1,
        2,
    ]


def test_a_meter_that_restarts_with_each_life_is_not_sorted_away(read):
    messages = read("asset,time,value,event\na,4,4,\na,8,8,\na,9,,replacement\na,2,2,\na,6,6,\n")
    assert [d.age for d in fleet().process(messages)] == [4, 8, 0, 2, 6]


def test_an_event_gets_its_meter_from_the_readings_around_it(read):
    rows = (
        "asset,time,clock,value,event\na,2026-03-10,10,1,\na,2026-03-11,,,pm\na,2026-03-14,50,2,\n"
    )
    assert read(rows)[1].clock == 20


def test_what_read_prints_is_safe_in_a_spreadsheet_and_reads_back(read, tmp_path):
    first = read("asset,time,value\n=1+1,1,2\n")
    printed = command("read", tmp_path / "export.csv").stdout
    assert printed == "asset,time,value,event\n'=1+1,1,2,\n" and read(printed) == first


@given(noise=st.binary(max_size=40), cut=st.integers(0, len(CLEAN)))
def test_no_bytes_crash_the_reader(noise, cut):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(monitor.InputError):
        Path(folder, "x").write_bytes(CLEAN.encode()[:cut] + noise + CLEAN.encode()[cut:])
        assert all(message.asset for message in monitor.read(Path(folder, "x")))


def long_export(header, last):
    """The rows that matter come after the sample from which the columns are found."""
    return f"asset,time,value,{header}\n" + "".join(f"a,{n},1,\n" for n in range(600)) + last


@pytest.mark.parametrize("header", ["Work done", "Activity", "Comment"])
def test_events_are_found_under_any_header(read, caplog, header):
    assert read(long_export(header, "a,600,,Overhaul\n"))[-1] == event(600, "pm")
    assert f"Took {header!r} for the events" in caplog.text and "'overhaul' for pm" in caplog.text


@pytest.mark.parametrize(("header", "other"), [("Comment", "rattles"), ("Status", "ok")])
def test_a_column_that_may_hold_events_is_named_and_not_guessed_at(read, caplog, header, other):
    assert read(long_export(header, f"a,600,1,{other}\na,601,2,failed\n"))[-1] == reading(601, 2)
    assert "line 603" in caplog.text and "--event-column" in caplog.text


def test_the_event_column_can_be_named(read):
    last = read(long_export("Status", "a,601,,failed\n"), event_column="status")[-1]
    assert last == event(601, "failure")


def test_a_reading_of_bad_quality_is_skipped_and_its_event_is_kept(read, caplog):
    rows = "a,1,1,Good,\na,2,0,Bad_NotConnected,\na,3,0,BAD,pm\na,4,2,Uncertain,\n"
    assert read(f"tag,time,value,Quality,event\n{rows}") == [
        reading(1, 1),
        event(3, "pm"),
        reading(4, 2),
    ]
    assert "1 row with a bad quality mark: line 3" in caplog.text


def test_a_row_of_totals_is_no_asset(read, caplog):
    assert read("asset,time,value\na,1,1\na,2,3\nTotal,3,4\n") == [reading(1, 1), reading(2, 3)]
    assert "totals: line 4" in caplog.text
    assert len(read("asset,time,value\nTotal,1,1\nTotal,2,3\n")) == 2


@pytest.mark.parametrize(
    ("rows", "note"),
    [("a,1,1\na,2,-9999\n", "-9999 (first on line 3)"), ("a,45000.5,1\na,45014,2\n", "Excel")],
)
def test_a_number_that_may_be_a_code_is_kept_and_pointed_out(read, caplog, rows, note):
    assert len(read(f"asset,date,value\n{rows}")) == 2 and note in caplog.text


@pytest.mark.parametrize(("work", "warned"), [("", True), ("a,2,,replacement\n", False)])
def test_readings_after_a_failure_that_nothing_mends_are_pointed_out(read, caplog, work, warned):
    read(f"asset,time,value,event\na,1,9,\na,2,,failure\n{work}a,3,1,\na,4,2,\n")
    assert ("after a `failure` of 'a'" in caplog.text) == warned


def test_names_that_differ_only_in_case_stay_apart_and_are_pointed_out(read, caplog):
    assert {m.asset for m in read("asset,time,value\nP-1,1,1\np-1,2,2\n")} == {"P-1", "p-1"}
    assert "'P-1' and 'p-1'" in caplog.text


def test_the_read_command_points_out_doubts_too(tmp_path):
    (file := tmp_path / "export.csv").write_text("asset,time,value\nP-1,1,1\np-1,2,2\n")
    assert "'P-1' and 'p-1'" in command("read", file).stderr


def test_digits_that_prove_their_decimal_mark_are_read_by_it(read):
    rows = "asset;time;value\na;1;1.25\na;2;1,5\na;3;1.234,5\n"
    assert [reading.value for reading in read(rows)] == [1.25, 1.5, 1234.5]
