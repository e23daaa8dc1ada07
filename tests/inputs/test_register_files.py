"""The register as people keep it."""

import pickle
import warnings

import pytest
from openpyxl import Workbook

import monitor
from tests.support import write_config

BY_DAYS = {"clock": "calendar", "unit": "d", "level_unit": "mm/s"}
POINTS = {"threshold": None, "baseline": None, "level_unit": None}
POINTS |= {"signals": {"*": {"level_unit": "mm", "direction": "down"}}}


@pytest.fixture
def load(tmp_path):
    def loaded(text, keys=None, name="register.csv", **changes):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        sections = {"register": {"path": name, **(keys or {})}}
        return monitor.load_config(write_config(tmp_path, sections, **BY_DAYS | changes))

    return loaded


def test_a_register_with_a_title_its_own_headers_totals_and_notes(load):
    config = load(
        "North works: asset register;;;;;;;;\n\n"
        "Tag;AREA;ISO class;Bearing job;Failure extra (k€);Lead time [weeks];Aliases;Maker;Part\n"
        "P-1;Mill/Pulp;Group 2, rigid;5.350,50 €;86;2;0042, old-1;KSB;6309-C3\n"
        "P-2;NA;-;n/a;1,5;10 d;;;\n"
        "P-3;;;;;;;;\n"
        "Total;;;5.350,50 €;87,5;;;;\n\n"
        "Prices as of March;;;;;;;;\n",
        {"columns": {"replacement": "bearing JOB"}},
    )
    one, two, three = config.assets.rows.values()
    assert one.costs == {"replacement": 5350.5, "failure_extra": 86000, "lead_time": 14}
    assert (one.limits, one.aliases, one.part) == (
        {"class": "G2-rigid"},
        ("0042", "old-1"),
        "6309-C3",
    )
    assert one.labels == {"area": "Mill/Pulp", "Maker": "KSB"} and two.labels == {"area": "NA"}
    assert two.costs == {"failure_extra": 1500, "lead_time": 10} and not two.limits
    assert three.asset == "P-3" and config.assets.costs_of("P-2").replacement == 2000
    assert config.register.contents.skipped == (7, 9) and config.warnings() == []


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Replacement", "$5,350", "replacement", 5350),
        ("Replacement", "EUR 5.350", "replacement", 5350),
        ("Replacement cost EUR", "5 350,25", "replacement", 5350.25),
        ("Replacement", "CHF 5'350.–", "replacement", 5350),
        ("Replacement", "€5.3k", "replacement", 5300),
        ("Replacement (TEUR)", "5", "replacement", 5000),
        ("Replacement k€", "5", "replacement", 5000),
        ("Replacement (£'000)", "5", "replacement", 5000),
        ("Replacement (incl. labour)", "5", "replacement", 5),
        ("Replacement (in stop)", "900", "replacement_in_stop", 900),
        ("Replacement (hours)", "6", "replacement_hours", 6),
        ("PM hours", "90 min", "pm_hours", 1.5),
        ("PM", "100; 200 / 300", "pm", (100, 200, 300)),
        ("Downtime (€/h)", "50", "downtime", 1200),
        ("Downtime per hour", "50", "downtime", 1200),
        ("Downtime", "700 €/week", "downtime", 100),
        ("lead_time_hours", "36", "lead_time", 1.5),
        ("Inspect every", "Fortnightly", "inspect_every", 14),
        ("Alert (in/s)", "0.5", "alert", 12.7),
        ("Alert (ISO)", "5", "alert", 5),
        ("RPM", "25 Hz", "rpm", 1500),
        ("Threshold", "45 mm/s", "threshold", 45),
        ("Speed (rpm)", "1480", "rpm", 1480),
    ],
)
def test_an_amount_is_brought_to_the_units_of_its_type(load, header, cell, key, value):
    [row] = load(f'Asset,{header}\na,"{cell}"').assets.rows.values()
    own = row.costs | row.limits | {"rpm": row.rpm, "inspect_every": row.inspect_every}
    assert own[key] == pytest.approx(value) and not row.labels


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            'Asset,Replacement\na,"5,350"',
            "line 2: 'Replacement' of 'a': the mark in '5,350' may be",
        ),
        ("Asset,Replacement,Alert\na,5.350,4.5", "decimal_comma"),
        ("Asset,Replacement,Area\nb,1,\na,5,350,", "line 3: this row has 4 cells"),
        ("Asset,Treshold\na,30", "'Treshold' is nearly `threshold`"),
        ("Asset,Tpye\na,pump", "nearly `type`"),
        ("Asset,Type\na,Centrifugal", 'columns = { kind = "Type" }'),
        ("Asset,Class\na,II", "no class of ISO 10816-3"),
        ("Asset,Replacement\na,€5\nb,$6", "line 2 has a price in €"),
        ("Asset,Replacement (year)\na,2019", "no unit of a price"),
        ("Asset,Replacement\na,2019-03-01", "is no number"),
        ("Asset,Replacement\na,-5", "above zero"),
        ("Asset,Lead time (km)\na,5", "cannot be converted to d"),
        ("Asset,Alert (g)\na,5", "cannot be converted to mm/s"),
        ("Asset,Replacement\na,5\na,6", "line 3: 'a' has another 'Replacement' in line 2"),
        ("Asset,Replacement\n,5\nb,6", "line 2: this row names no asset"),
        ("Asset,Aliases\na,b\nb,", "already the name or an alias"),
        ("Asset,Aliases\na,1.00047E+11", "has rounded"),
        ("Tag,Machine\na,b", "'Tag', 'Machine' could each be `asset`"),
        ("Name,Area\na,b", "no column is headed"),
        ("", "it is empty"),
        ("Asset,Alert\na,50", "line 2 (a): "),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused_with_its_line_and_the_cure(load, text, told):
    with pytest.raises(monitor.InputError, match=r"^\S*register\.csv") as refusal:
        load(text)
    assert told in str(refusal.value)


def test_subtotals_headings_and_spellings_of_an_area_make_no_assets_or_areas_of_their_own(load):
    rows = load(
        "```\nArea,Asset,Replacement\nBoiler house,,\nKu\u0308hlung,P-1,100\nKÜHLUNG.,Total 2,200\n"
        "Kühlung,Total,300\n,Subtotal north,300\n,,300\nAll prices are net, without VAT\n```"
    ).assets.rows
    assert {name: row.labels for name, row in rows.items()} == {
        name: {"area": "Kühlung"} for name in ("P-1", "Total 2")
    }


def test_several_faults_are_listed_at_once(load):
    with pytest.raises(monitor.InputError) as refusal:
        load("Asset,Replacement\n" + "".join(f"a{n},ask\n" for n in range(13)))
    lines = str(refusal.value).splitlines()
    assert "line 11" in lines[9] and lines[10:] == ["And 3 more faults."]


def test_a_decimal_mark_is_settled_by_other_numbers_or_by_the_key(load):
    def price(*given):
        return load(*given).assets.costs_of("a").replacement

    assert price("Asset;Replacement;Alert\na;5.350;4,5") == 5350
    assert price("Asset;Replacement\na;5.350", {"decimal_comma": True}) == 5350
    assert price("Asset;Replacement\na;5.350\nb;12.5") == 5.35


def test_a_label_that_looks_like_a_price_is_warned_of_until_it_is_named(load):
    text = "Asset,Type,Failure cost,Inspector,Critcality\na,Centrifugal,900,Ada,A"
    config = load(text, {"columns": {"kind": "Type"}})
    price, slip = config.warnings()
    assert "'Failure cost' is only a label" in price and "nearly `criticality`" in slip
    columns = {"kind": "Type", "loss": "Failure cost", "criticality": "Critcality"}
    config = load(text, {"columns": columns})
    assert not config.warnings() and set(config.assets.labels_of("a")) == {*columns, "Inspector"}
    with pytest.raises(monitor.InputError, match="nearly the key `replacement`"):
        load(text, {"columns": {"replacment": "Failure cost"}})


def test_an_asset_may_have_a_row_for_each_signal(load):
    [row] = load(
        "Asset,Signal,Threshold,Replacement,Area,Description\n"
        ",,in,€,,\n"
        "C-1,TML-1,0.25,9000,Boiler,Elbow\n"
        ",TML-2,5 mm,,,Tee\n"
        "C-1,TML-3,,9000,Boiler,",
        **POINTS,
    ).assets.rows.values()
    assert row.signals == {"TML-1": {"threshold": 6.35}, "TML-2": {"threshold": 5}, "TML-3": {}}
    assert (row.costs, row.labels) == ({"replacement": 9000}, {"area": "Boiler"})


def test_the_register_is_found_among_a_workbooks_sheets(load, tmp_path):
    book = Workbook()
    sheets = {
        "Readings": [["Asset", "Time", "Value"], *[["a", f"2026-01-0{n}", n] for n in (1, 2, 3)]],
        "Assets": [["Register"], [], ["Asset", "Replacement", "Aliases"], ["a", 5.125, 4711]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "r.xlsx")
    [row] = load(None, name="r.xlsx").assets.rows.values()
    assert (row.costs, row.aliases, row.place[-6:]) == ({"replacement": 5.125}, ("4711",), "line 4")
    with pytest.raises(monitor.InputError, match=r"`sheet` in \[register\]"):
        load(None, {"sheet": "Stock"}, name="r.xlsx")


def test_a_type_may_leave_its_prices_its_limit_and_its_assets_to_the_rows(load):
    lacking = {"assets": None, "threshold": None, "costs": {"pm": 100}, "part": "usual"}
    text = "Asset,Type,Threshold,Replacement,Failure extra\na,Pump,30,900,5000\nvalve,,,,"
    config = load(text, **lacking)
    assert config.assets.keys_of("a").threshold == 30 and config.assets.part_of("a") == "usual"
    [warning] = config.warnings()
    assert "line 3: no type takes 'valve'" in warning
    with pytest.raises(monitor.InputError, match=r"line 3 \(b\).*replacement"):
        load(text.replace("valve,,", "b,pump,30"), **lacking)


def test_copies_keep_the_rows_without_the_file(load, tmp_path):
    config = load("Asset,Replacement\na,900")
    (tmp_path / "register.csv").unlink()
    learnt = {"pump": config.types["pump"].model_copy(update={"threshold": 50.0})}
    with warnings.catch_warnings(action="error"):
        copy = pickle.loads(pickle.dumps(config)).model_copy(update={"types": learnt})
    keys = copy.assets.keys_of("a")
    assert (keys.threshold, keys.costs.replacement) == (50, 900)


def test_files_that_call_an_asset_by_different_names_are_one_history(load, tmp_path):
    load("Asset,Aliases\npump-1,4711; old", assets=["pump-*"])
    files = {
        "before.csv": "asset,time,value\nold,2026-01-01,1\nold,2026-01-20,3\n",
        "after.csv": "asset,time,value\npump-1,2026-02-01,4\n",
        "orders.csv": "WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH\nW1,0004711,PM,CLOSE,2026-01-10\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = monitor.read([tmp_path / name for name in files], config=tmp_path / "monitor.toml")
    assert [(m.asset, getattr(m, "value", None)) for m in found] == [
        ("pump-1", value) for value in (1, None, 3, 4)
    ]
