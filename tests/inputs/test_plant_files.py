"""Files in the shapes that historians, routes and laboratories write."""

import csv
import json
import random
import shlex
from datetime import UTC, date, datetime, timedelta

import pytest
from openpyxl import Workbook

import monitor
from monitor import Event, InputError, Reading
from tests.support import command

DAYS = [date(2026, 1, 5) + timedelta(14 * n) for n in range(8)]


@pytest.fixture
def read(tmp_path):
    def of(content, **options):
        (tmp_path / "export.csv").write_text(content, encoding="utf-8")
        return monitor.read(tmp_path / "export.csv", **options)

    return of


def series(messages):
    found = {}
    for message in messages:
        said = message.value if isinstance(message, Reading) else message.event
        found.setdefault(message.asset, []).append(said)
    return found


def route(header, points, minutes=0):
    rows = (
        f"P,{point},{day} 08:{minutes * place:02},{level + n / 8}\n"
        for n, day in enumerate(DAYS)
        for place, (point, level) in enumerate(points.items())
    )
    return f"Machine,{header},Date,Value\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "points", "minutes"),
    [
        ("Point", {"DE": 1, "NDE": 1}, 0),
        ("CML", {"1": 9, "2": 12}, 0),
        ("Stelle", {"DE": 1, "NDE": 3, "top": 6}, 2),
    ],
)
def test_series_are_split_where_that_is_certain(read, caplog, header, points, minutes):
    assert series(read(route(header, points, minutes))) == {
        f"P/{point}": [level + n / 8 for n in range(8)] for point, level in points.items()
    }
    assert f"{header!r} tells several series apart" in caplog.text


@pytest.mark.parametrize("points", [{"1": 9, "2": 12}, {"a": 1, "b": 1}])
def test_likely_series_are_asked_about_and_each_cure_works(read, points):
    content, [first, second] = route("Spot", points), points
    with pytest.raises(InputError, match="--asset-column Machine --asset-column Spot"):
        read(content)
    assert list(series(read(content, asset_column=["Machine", "Spot"]))) == [
        f"P/{first}",
        f"P/{second}",
    ]
    assert read(content, where=f"Spot={first}") == read(content, where=f"spot!={second}")
    assert len(series(read(content, where=f"Spot={first}"))["P"]) == 8
    assert len(series(read(content, one_series=True))["P"]) == 16


def test_series_that_stand_one_below_the_other_are_noticed_without_a_header(read):
    rows = "".join(f"{unit} {n} {4 + n / 8}\n" for unit in (1, 2) for n in range(1, 7))
    with pytest.raises(InputError, match="--asset-column 1"):
        read(rows, time_column=2, value_column=3)


def test_levels_that_take_turns_are_pointed_out_where_no_column_says_why(read, caplog):
    read("asset,time,value\n" + "".join(f"a,{n},{1 + 5 * (n % 2) + n / 50}\n" for n in range(12)))
    assert "take turns" in caplog.text


@pytest.mark.parametrize("cells", ["ABABABAB", "AAAABBBB", "11223311"])
def test_a_column_that_says_nothing_of_the_level_splits_nothing(read, caplog, cells):
    rows = (
        f"P,{cell},{day},{n / 2}\n" for n, (cell, day) in enumerate(zip(cells, DAYS, strict=True))
    )
    assert list(series(read("Machine,Crew,Date,Value\n" + "".join(rows)))) == ["P"]
    assert "series" not in caplog.text.replace("test_a_column", "")


def test_an_event_of_a_machine_counts_for_each_of_its_points(read):
    content = route("Point", {"DE": 1, "NDE": 3}).replace("Value\n", "Value,Event\n")
    found = series(read(content + "P,,2026-01-10,,pm\n"))
    assert {asset: said[1] for asset, said in found.items()} == {"P/DE": "pm", "P/NDE": "pm"}


@pytest.mark.parametrize(
    ("header", "cells", "seems"),
    [
        ("Total cost", (180, 45.5), "a cost"),
        ("Paid", ("180 EUR", "45 EUR"), "a cost"),
        ("PartNo", (17, 4), "an id"),
        ("Beleg", (88213, 88290), "an id"),
        ("Cycles", (2210, 2480), "a counter"),
    ],
)
def test_a_guess_that_is_no_measurement_is_asked_about(read, header, cells, seems):
    content = (
        f"Machine,Date,Issue,{header}\nH,{DAYS[0]},leak,{cells[0]}\nH,{DAYS[1]},noise,{cells[1]}\n"
    )
    with pytest.raises(InputError, match=f"looks like {seems}.*--value-column"):
        read(content)
    assert len(read(content, value_column=header)) == 2


@pytest.mark.parametrize("header", ["ID (mm)", "Acid Number", "Leakage per hour", "Particle count"])
def test_a_measurement_with_such_a_word_in_its_name_is_taken(read, header):
    assert series(read(f"Machine,Date,{header}\nH,{DAYS[0]},3\nH,{DAYS[1]},5\n")) == {"H": [3, 5]}


def test_a_log_of_failures_has_no_readings(read):
    content = f"datetime,machineID,failure\n{DAYS[0]},4,seal\n{DAYS[1]},7,shaft\n"
    assert series(read(content)) == {"4": ["failure"], "7": ["failure"]}


@pytest.mark.parametrize(
    ("header", "good", "bad", "stored"),
    [
        ("OpcQuality", 192, 24, 7),
        ("Güte", 192, 0, 7),
        ("StatusCode", 0, 0x80310000, 7),
        ("Validity", 1, 0, 7),
        ("Questionable", False, True, 7),
        ("Quality", "Good", "Comm Failure", 7),
        ("Vib quality", "Good", "Bad", 7),
        ("Quality", 0, 1, 0),
        ("Status", "OK", "Sensor fault", -9999),
    ],
)
def test_a_reading_of_bad_quality_is_skipped(read, caplog, header, good, bad, stored):
    rows = f"a,1,2.5,{good}\na,2,{stored},{bad}\na,3,2.75,{good}\n"
    assert series(read(f"tag,time,Vib,{header}\n{rows}")) == {"a": [2.5, 2.75]}
    assert "bad quality mark: line 3" in caplog.text


def test_quality_codes_that_nothing_explains_are_asked_about(read):
    content = "tag,time,value,Quality\na,1,2,0\na,2,7,1\na,3,3,0\n"
    with pytest.raises(InputError, match="--where Quality=0"):
        read(content)
    assert series(read(content, where="Quality=0")) == {"a": [2, 3]}


def test_a_status_that_may_be_said_of_the_machine_drops_nothing(read, caplog):
    assert len(read("tag,time,value,Status\na,1,2,Good\na,2,3,Good\na,3,9,Bad\n")) == 3
    assert "Status!=Bad" in caplog.text


def test_a_quality_column_speaks_only_of_its_own_signal(read):
    content = "asset,time,vib,vib_q,heat\na,1,2.5,Good,60\na,2,9.5,Bad,61\n"
    assert read(content, signals="all")[1].values == {"heat": 61}


@pytest.mark.parametrize(
    ("asset", "cells", "meant"),
    [
        ("Tag", "2,3,Failed", [2, 3]),
        ("Machine", "2,Failed,3", [2, 3]),
        ("Machine", "2,I/O Timeout,Failed", [2]),
        ("Machine", "2,3,failed", [2, 3, "failure"]),
        ("Machine", "2,failed,replaced,1", [2, "failure", "replacement", 1]),
        ("Machine", "<1,< 1,ND,4,>500", [1, 1, 4, 500]),
        ("Machine", "１．５,＜２", [1.5, 2]),
    ],
)
def test_words_and_limits_among_the_values(read, asset, cells, meant):
    rows = "".join(f"a,{day},{cell}\n" for day, cell in zip(DAYS, cells.split(","), strict=False))
    assert series(read(f"{asset},Date,Cu (ppm)\n{rows}")) == {"a": meant}


def test_a_loggers_own_marks_are_no_assets(read):
    content = (
        "VarName;TimeString;VarValue\nv;14.01.2026;2,5\n$RT_OFF$;15.01.2026;0\n$RT_COUNT$;2;\n"
    )
    assert series(read(content)) == {"v": [2.5]}


def test_columns_of_yes_and_no_give_the_events_that_they_are_named_for(read):
    content = "asset,time,gap,PM done,failure\na,1,1,,0\na,2,2,x,0\na,3,5,,1\n"
    assert series(read(content)) == {"a": [1, 2, "pm", 5, "failure"]}


def test_a_flag_that_stays_up_is_a_label_and_no_event(read, caplog):
    rows = "".join(f"a,{n},{n}.5,{int(n > 2)}\n" for n in range(7))
    assert (
        len(read(f"asset,time,gap,failure\n{rows}")) == 7 and "No events were read" in caplog.text
    )


@pytest.mark.parametrize("told", ["Yes=replacement", {"Oil Changed": "replacement"}])
def test_a_flag_with_another_name_is_pointed_out_and_can_be_mapped(read, caplog, told):
    content = "asset,time,Fe,Oil Changed\na,1,12,No\na,2,41,Yes\na,3,11,No\n"
    assert len(read(content)) == 3 and "--event-map Yes=pm" in caplog.text
    assert series(read(content, event_map=told)) == {"a": [12, 41, "replacement", 11]}


def test_a_reading_stays_before_the_event_of_its_row_in_a_file_that_runs_backwards(read):
    content = "asset,time,value,event\na,2026-03-02,9,failure\na,2026-03-01,5,\n"
    assert series(read(content)) == {"a": [5, 9, "failure"]}


def test_a_reading_of_the_new_part_on_the_row_of_its_replacement(read, caplog):
    assert series(read("asset,time,value,event\na,0,1,replacement\n")) == {"a": ["replacement", 1]}
    read("asset,time,value,event\na,1,8,\na,2,1,replacement\na,3,1.2,\n")
    assert "looks like the new part's first" in caplog.text


ROWS = [{"time": "2026-01-05", "value": 2}, {"time": "2026-01-06T12:00", "value": 3}]
NAMED = [{"asset": "a"} | row for row in ROWS]


@pytest.mark.parametrize(
    "content",
    [
        "# from the gateway\n" + "\n".join(map(json.dumps, NAMED)),
        json.dumps({"count": 2, "data": NAMED}),
        json.dumps({"result": {"items": NAMED}, "links": [{"next": None}]}, indent=2),
        json.dumps({"assets": [{"name": "a", "readings": ROWS}]}),
        json.dumps({"columns": list(NAMED[0]), "data": [list(row.values()) for row in NAMED]}),
        "# time, in UTC\nasset,time,value\na,2026-01-05,2\n# moved, 2026-01-05, 9\na,2026-01-06T12:00,3\n",
        "Equipment,Sample Date,Fe\na,46027,2\na,46028.5,3\n",
        "設備,日付,値\na,２０２６／０１／０５,２\na,２０２６／０１／０６ １２：００,３\n",
        "asset;\ttime;value;\na;\t2026-01-05;2;\na;\t2026-01-06 12:00;3;\n",
    ],
)
def test_rows_are_found_however_they_are_wrapped_or_spelt(read, content):
    assert read(content) == [Reading(**row) for row in NAMED]


def test_plain_numbers_under_time_are_days_only_if_their_fractions_are_whole_minutes(read):
    assert read("asset,time,value\na,46027.3333333333,2\n")[0].time.hour == 8
    assert read("asset,time,value\na,46027.3,2\n")[0].clock == 46027.3


def test_a_cell_cannot_steer_the_terminal_through_a_suggested_flag(read):
    with pytest.raises(InputError) as refusal:
        read('asset,time,value,event\na,1,2,"\x1b[2Jtea"\n')
    assert str(refusal.value).isprintable()


def test_the_table_is_found_behind_a_cover_sheet(tmp_path):
    book = Workbook()
    for row in [["Survey"], ["From", DAYS[0]], ["To", DAYS[1]], ["Revision", 3]]:
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in [["Asset", "Date", "Value"], ["a", DAYS[0], 2], ["a", DAYS[1], 3]]:
        sheet.append(row)
    book.save(tmp_path / "survey.xlsx")
    assert series(monitor.read(tmp_path / "survey.xlsx")) == {"a": [2, 3]}
    book.copy_worksheet(sheet)
    book.save(tmp_path / "survey.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        monitor.read(tmp_path / "survey.xlsx")


def test_the_columns_are_named_and_the_printed_flags_read_the_file_again(tmp_path):
    (file := tmp_path / "export.csv").write_text("asset,time,it's $x,-y\na,1,2,3\na,2,4,5\n")
    first = command("read", file, "--value-column", "it's $x", "--where=-y=5")
    assert 'value "it\'s $x"' in first.stderr
    [line] = [line for line in first.stderr.splitlines() if line.startswith("To read")]
    again = command("read", file, *shlex.split(line.partition("pass: ")[2]))
    assert again.stdout == first.stdout == "asset,time,value,event\na,2,4,\n"


def plant_file(path, draw):
    """Writes a fleet in a random shape. Gives each series, and the flags that a user might pass."""
    keys = draw.choice([[], ["Point"], ["Spot"], ["K"], ["Spot", "Way"], ["Point", "K"]])
    cells = {
        "Point": ["DE", "NDE", "top"],
        "Spot": ["in", "out"],
        "K": ["1", "2", "3"],
        "Way": ["H", "V"],
    }
    places = [[machine] for machine in draw.choice([["P-1"], ["P-1", "P-2"], ["4", "7", "12"]])]
    for key in keys:
        places = [[*place, cell] for place in places for cell in cells[key]]
    quality, good, bad = draw.choice(
        [
            (None, 0, 0),
            ("OpcQuality", 192, 24),
            ("Quality", "Good", "Bad"),
            ("Validity", 1, 0),
            ("Quality", 0, 1),
        ]
    )
    extras = {
        "Cost": lambda n: draw.randint(20, 900),
        "Record": lambda n: n,
        "Ambient": lambda n: round(draw.uniform(5, 30), 1),
        "Crew": lambda n: draw.randint(1, 3),
    }
    extra = draw.sample(sorted(extras), draw.randint(0, 2))
    apart, minutes, value = (
        draw.choice([0, 1]),
        draw.choice([0, 2]),
        draw.choice(["Value", "Overall"]),
    )
    rows, fleet = [], set()
    for index, place in enumerate(places):
        level, own = 1 + apart * draw.uniform(0, 30), []
        for n, day in enumerate(DAYS[: draw.randint(4, 8)]):
            time = datetime(day.year, day.month, day.day, 8, minutes * index, tzinfo=UTC)
            level = round(level + draw.uniform(0.01, 0.3), 2)
            spoilt = quality is not None and n > 1 and draw.random() < 0.15
            row = dict(zip(["Machine", *keys], place, strict=True)) | {"Date": time.isoformat()}
            row[value] = draw.choice([0, 99.5]) if spoilt else level
            row |= {quality: bad if spoilt else good} if quality else {}
            rows.append(row | {name: extras[name](len(rows)) for name in extra})
            own += [] if spoilt else [(time, level)]
        fleet.add(tuple(own))
    order = draw.choice(["series", "time", "newest", "none"])
    if order == "none":
        draw.shuffle(rows)
    elif order != "series":
        rows.sort(key=lambda row: row["Date"], reverse=order == "newest")
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(
            file, draw.sample(list(rows[0]), len(rows[0])), delimiter=draw.choice(",;\t")
        )
        writer.writeheader()
        writer.writerows(rows)
    told = {"asset_column": ["Machine", *keys], "value_column": value}
    return fleet, told | ({"where": f"{quality}={good}"} if quality else {})


def fleet_in(messages):
    assert not any(isinstance(message, Event) for message in messages)
    assets = {message.asset for message in messages}
    return {tuple((m.time, m.value) for m in messages if m.asset == asset) for asset in assets}


def test_a_fleet_in_any_plant_shape_is_read_rightly_or_not_at_all(tmp_path):
    unaided, file = 0, tmp_path / "export.csv"
    for seed in range(150):
        fleet, told = plant_file(file, random.Random(seed))
        assert fleet_in(monitor.read(file, **told)) == fleet, seed
        for options in ({}, {"value_column": told["value_column"], "asset_column": "Machine"}):
            try:
                found = monitor.read(file, **options)
            except InputError as error:
                assert "--" in str(error), seed
            else:
                assert fleet_in(found) == fleet, seed
                unaided += not options
    assert unaided > 25
