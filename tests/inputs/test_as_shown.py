"""What a person sees in a workbook, an export or a configuration is what is read."""

import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from openpyxl import Workbook
from pytest import approx

import monitor
from tests.support import write_config

DAY = datetime(2026, 1, 5)


def workbook(folder, rows, formats=None, merged=(), iso_dates=False):
    book = Workbook(iso_dates=iso_dates)
    for row in rows:
        book.active.append(row)
    for column, number_format in (formats or {}).items():
        for cell in book.active[column][1:]:
            cell.number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    ("number_format", "name"),
    [("0000", "0042"), ('"P-"000', "P-042"), ("00\\-00", "00-42"), ("0", "42"), ("General", "42")],
)
def test_a_number_names_the_asset_as_its_format_shows_it(tmp_path, number_format, name):
    path = workbook(tmp_path, [["asset", "time", "value"], [42, DAY, 1.5]], {"A": number_format})
    assert monitor.read(path)[0].asset == name


@pytest.mark.parametrize(
    ("stored", "number_format", "level"),
    [
        *((0.4, "0%", 40), (0.07, "0 %", 7), (0.01234, "0.0%", 1.234), (40, '0"%"', 40)),
        *((1.256, "0.0", 1.256), (1.5, "00", 1.5), (-3, "0;[Red]-0", -3), (7, '"$"0', 7)),
    ],
)
def test_a_value_is_as_large_as_it_is_shown(tmp_path, stored, number_format, level):
    path = workbook(
        tmp_path, [["asset", "time", "value"], ["a", DAY, stored]], {"C": number_format}
    )
    assert monitor.read(path)[0].value == level


def test_a_unit_in_a_format_is_converted(tmp_path):
    path = workbook(tmp_path, [["asset", "time", "value"], ["a", DAY, 0.5]], {"C": '0.00" in"'})
    assert monitor.read(path, config=write_config(tmp_path, level_unit="mm"))[0].value == 12.7


@pytest.mark.parametrize("hours", [(0.5, 30.25), (12.5, 31200.75)])
@pytest.mark.parametrize("dated", [False, True])
def test_a_meter_in_hours_and_minutes_is_its_hours(tmp_path, hours, dated):
    rows = [[DAY + timedelta(n), "a", timedelta(hours=own), n] for n, own in enumerate(hours)]
    rows = [row[1 - dated :] for row in [["date", "asset", "hours", "value"], *rows]]
    path = workbook(tmp_path, rows, {"BC"[dated]: "[h]:mm"})
    assert tuple(m.clock for m in monitor.read(path)) == hours


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    rows = [[asset, DAY + timedelta(n), n] for n, asset in enumerate(["a", None, None, "b", None])]
    rows = [["asset", "time", "value"], *rows, [None, DAY, 9]]
    path = workbook(tmp_path, rows, merged=["A2:A4", "A5:A6"])
    assert "".join(m.asset for m in monitor.read(path)) == "aaabb"


def test_strict_open_xml_is_read(tmp_path):
    path = workbook(tmp_path, [["asset", "time", "value"], ["a", DAY, 1.5]], iso_dates=True)
    with zipfile.ZipFile(path) as usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            part = (
                usual.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            )
            for area, rest in (("spreadsheetml", "main"), ("officeDocument", "relationships")):
                before = f"schemas.openxmlformats.org/{area}/2006/{rest}"
                part = part.replace(before, f"purl.oclc.org/ooxml/{area}/{rest}")
            strict.writestr(name, part)
    [found] = monitor.read(tmp_path / "strict.xlsx")
    assert (found.asset, found.time, found.value) == ("a", DAY.replace(tzinfo=UTC), 1.5)


def test_a_disks_self_test_is_read(saved):
    rows = "d,900h+30m+36.000s,41 (Min/Max 20/55)\nd,1000h+00m,42 (0 18 0 0 0)\n"
    found = monitor.read(saved(f"disk,hours,value,remarks\n,h,°C,\n{rows}"))
    assert {m.asset for m in found} == {"d"}
    assert [(m.clock, m.value) for m in found] == [(approx(900.51), 41), (1000, 42)]


def test_a_no_break_space_makes_no_second_asset(saved):
    found = monitor.read(saved("asset,time,value\npump 1,1,1\npump\u00a01,2,2\n"))
    assert {m.asset for m in found} == {"pump 1"}


@pytest.mark.parametrize("end", ["\r", "\r\n", "\r\r\n"])
def test_a_configuration_may_have_odd_spaces_and_line_ends(tmp_path, end):
    lines = ["[site] # it's", "name = 'A\u00a0B'", "[types.p]", 'assets\u00a0= "pump\u00a01"']
    lines += ["\u00a0threshold =\u202f4\u00a0", 'direction = "up"']
    (tmp_path / "m.toml").write_bytes(end.join(lines).encode())
    config = monitor.load_config(tmp_path / "m.toml")
    assert (config.site.name, config.types["p"].threshold) == ("A\u00a0B", 4)
    assert "pump 1" in config.types["p"].assets
