"""The table of spare parts, and the lead times that its stock makes."""

import openpyxl
import pytest

import monitor
from monitor.config.sections.parts import Part
from monitor.errors import InputError
from monitor.journal.catalogue import Catalogue
from tests.support import write_config

WANTED = {
    "6309-C3": Part(stock=2, lead_time=21, price=1085.5),
    "NU316": Part(on_order=1, lead_time=42, service_level=0.99),
}


def loaded(folder, text, **sections):
    (folder / "stock.csv").write_text(text, encoding="utf-8")
    return monitor.load_config(
        write_config(folder, {"register": {"parts": "stock.csv"}} | sections)
    )


@pytest.mark.parametrize(
    "text",
    [
        "part,stock,on_order,lead_time,price,service_level\n6309-C3,2,,21,1085.5,\nNU316,0,1,42,,0.99",
        "Stores list\nPart No.;Bin;On hand;On order;Lead time (weeks);Price (€);Service level\n"
        "6309-C3;A1;2;-;3;1.085,50;\nNU316;A2;0;1;6;;99 %\nTotal;;2;1;;;",
        "Item,Stock,On order,Supplier lead time (weeks),Price,Service level\n"
        "6309-C3,2,0,3,1085.5,\nNU316,0,1,6,,0.99",
        "Material,Qty,Ordered,Lead time days,Unit cost EUR,Service level (%)\n"
        '6309-C3,2 pcs,0,3 weeks,"1,085.50",95\nNU316,,1,42,,99',
    ],
)
def test_a_list_from_stores_is_read_as_it_is_written(tmp_path, text):
    found = loaded(tmp_path, text).parts
    assert {name: dict(found[name]) for name in found} == {n: dict(p) for n, p in WANTED.items()}


def test_a_workbook_may_hold_the_assets_too_and_written_keys_win(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Asset", "Part"], ["a", 6309]):
        book.active.append(row)
    sheet = book.create_sheet("Stores")
    for row in (["Part", "Stock", "Price"], [6309, 2, 1.125]):
        sheet.append(row)
    book.save(tmp_path / "plant.xlsx")
    register = {"path": "plant.xlsx", "parts": "plant.xlsx"}
    path = write_config(tmp_path, {"register": register, "parts": {"6309": {"stock": 5}}})
    config = monitor.load_config(path)
    assert config.parts[config.assets.part_of("a")] == Part(stock=5, price=1.125)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,count\nx,1", "a column `part` and a column `stock`"),
        ("part,stock\nx,1\nx,2", "line 3.*on line 2 too"),
        ("part,stock\nx,1\ny,many", "line 3.*many"),
        ("part,stock\nx,1\ny,-2", "line 3.*`stock` cannot be -2"),
        ("part,stock\nx,1\ny,1.5", "line 3.*`stock` cannot be 1.5"),
        ("part,stock\nx,1\n,2", "line 3.*no part"),
        ("part,stock,qty\nx,1,2", "may each be `stock`"),
        ("part,stock,price\nw,1,2\nx,1,85,50\ny,1,2", "line 3"),
        ("part,stock,lead time (km)\nx,1,2", "line 2.*km"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        loaded(tmp_path, text)


@pytest.mark.parametrize(("own", "held", "lacking"), [(0, 0, 72), (24, 24, 72), (96, 24, 96)])
def test_a_part_in_stock_shortens_the_lead_time_and_rebuilds_nothing(tmp_path, own, held, lacking):
    (tmp_path / "register.csv").write_text("asset,part\nown,x\nother,y")
    sections = {"parts": {"x": {"stock": 1, "lead_time": 3}}, "register": {"path": "register.csv"}}
    config = monitor.load_config(
        write_config(tmp_path, sections, part="x", costs={"lead_time": own})
    )
    out = config.without(frozenset({"x"}))
    for asset in ("own", "no row"):
        assert [c.assets.keys_of(asset).costs.lead_time for c in (config, out)] == [held, lacking]
        before, after = (Catalogue(c.assets).make_of(asset) for c in (config, out))
        assert before.fingerprint != after.fingerprint and before[1:] == after[1:]
    assert Catalogue(config.assets).make_of("other") == Catalogue(out.assets).make_of("other")
    assert out.types["pump"].costs.lead_time == own
    assert any("'y'" in warning for warning in config.warnings())


def test_a_part_in_use_with_no_lead_time_is_warned_of(tmp_path):
    (tmp_path / "stock.csv").write_text("part,stock,Weeks to get it\nx,2,6")
    config = write_config(tmp_path, {"register": {"parts": "stock.csv"}}, part="x")
    [warning] = monitor.load_config(config).warnings()
    assert "No `lead_time` is stated for 'x'" in warning
