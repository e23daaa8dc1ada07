"""A file has the limits that a message has, and a packed one cannot fill the memory."""

import gzip
import json
import zipfile

import openpyxl
import pytest

import monitor
from monitor.inputs.files import limits, records
from tests.support import command, write_config

HEADER = "asset,time,value,id\n"


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def lines(*rows):
    usual = ({"asset": "a", "time": n, "value": n} | row for n, row in enumerate(rows, 1))
    return "".join(json.dumps(row) + "\n" for row in usual)


def nested(depth):
    return {"more": json.loads('{"in":' * (depth - 1) + "1" + "}" * (depth - 1))}


def workbook(folder, more):
    """Two readings, and then that XML among the sheet's rows."""
    book = openpyxl.Workbook()
    for row in (["asset", "time", "value"], ["a", 1, 1], ["a", 2, 2]):
        book.active.append(row)
    book.save(folder / "plain.xlsx")
    with (
        zipfile.ZipFile(folder / "plain.xlsx") as plain,
        zipfile.ZipFile(folder / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as made,
    ):
        for name in plain.namelist():
            made.writestr(name, plain.read(name).replace(b"</sheetData>", more + b"</sheetData>"))
    return folder / "book.xlsx"


def cell(length):
    return b'<row r="4"><c r="A4" t="inlineStr"><is><t>' + b"x" * length + b"</t></is></c></row>"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (f"{HEADER}a,1,1,\n{'x' * 1001},2,2,\n", "line 3: The asset is over 1000 characters"),
        (f"{HEADER}a,1,1,m1\na,2,2,{'x' * 1001}\n", "line 3: The id is over 1000 characters"),
        (lines({}, {"asset": "\ud800"}), "line 2: The asset is not valid Unicode"),
        (lines({}, nested(33)), "line 2: it is nested over 32 deep"),
        (json.dumps([nested(32)], indent=1), "line 1: it is nested over 32 deep"),
        (lines({}, {"note": "x" * 131_073}), "line 2: a cell is over 131,072 characters"),
        (lines(*({f"k{n}": 1} for n in range(5000))), "line 1002: .* 1,005 different keys"),
    ],
    ids=["asset", "id", "unicode", "nesting", "document", "cell", "keys"],
)
def test_what_is_over_a_limit_is_refused_with_its_line(tmp_path, text, told):
    with pytest.raises(monitor.InputError, match=told):
        list(monitor.read(written(tmp_path, "file.txt", text)))


def test_what_is_just_within_them_is_read(tmp_path):
    text = lines({"asset": "x" * 1000}, nested(32))
    assert [len(m.asset) for m in monitor.read(written(tmp_path, "a.jsonl", text))] == [1000, 1]
    rows = [{"asset": "a", "time": n, "value": n, "note": "x" * 100_000} for n in range(1, 13)]
    assert len(list(monitor.read(written(tmp_path, "long.json", json.dumps(rows))))) == 12
    zeros = f"{HEADER}a,1,1,\n" + "\0" * 2_500_000 + "a,2,2,\n"
    (tmp_path / "zeros.csv").write_text(zeros)
    assert [m.value for m in monitor.read(tmp_path / "zeros.csv", encoding="utf-8")] == [1, 2]


def test_an_import_with_a_name_too_long_stores_nothing(tmp_path):
    file = written(tmp_path, "a.csv", f"{HEADER}a,1,1,\n{'x' * 70_000},2,2,\n")
    told = command("import", file, "-c", write_config(tmp_path), status=2).stderr
    assert "line 3: The asset is over 1000" in told and len(told) < 1000
    assert not (tmp_path / "monitor.db").exists()


def test_an_endless_line_or_document_is_not_held_whole(tmp_path, monkeypatch):
    packed = tmp_path / "a.csv.gz"
    packed.write_bytes(gzip.compress(f"{HEADER}a,1,1,\n{'1,' * 600_000}".encode()))
    with pytest.raises(monitor.InputError, match="line 3: it has 1,000,000 characters"):
        list(monitor.read(packed))
    monkeypatch.setattr(records, "MOST_BYTES", 1000)
    document = json.dumps([{"asset": "a", "time": n, "value": n} for n in range(99)], indent=1)
    with pytest.raises(monitor.InputError, match="Write one object a line"):
        list(monitor.read(written(tmp_path, "a.json", document)))


@pytest.mark.parametrize("more", [lambda: cell(11_000_000), lambda: b"<row/>" * 2_000_000])
def test_a_workbook_that_unpacks_too_far_is_refused_unopened(tmp_path, monkeypatch, more):
    book = workbook(tmp_path, more())
    monkeypatch.setattr(openpyxl, "load_workbook", pytest.fail)
    with pytest.raises(monitor.InputError, match=r"unpacks to 1[12] MB, .* 100 times its size"):
        list(monitor.read(book))
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000_000)
    with pytest.raises(monitor.InputError, match="over the limit of 10 MB"):
        list(monitor.read(book))


@pytest.mark.parametrize(
    ("more", "told"),
    [
        (cell(200_000), "line 4: a cell is over"),
        (b'<row r="2000000000"/>', "over 5,000 rows"),
        (b"<row/>" * 4000 + b"<row><c></row>", "is no xlsx workbook"),
    ],
    ids=["cell", "rows", "damage"],
)
def test_a_fault_far_down_a_sheet_is_named(tmp_path, monkeypatch, more, told):
    monkeypatch.setattr(limits, "ROWS_OF_A_SHEET", 5000)
    with pytest.raises(monitor.InputError, match=told):
        list(monitor.read(workbook(tmp_path, more)))


def test_read_prints_no_escape_character_and_its_output_reads_back_the_same(tmp_path):
    names = ["a\x1b[2Jb", "=\x9b1m\x07", r"c\x1b", "'d"]
    rows = lines(*({"asset": name, "id": f"-{n}\x1b."} for n, name in enumerate(names)))
    done = command("read", first := written(tmp_path, "a.jsonl", rows))
    assert (done.stdout + done.stderr).replace("\n", "").isprintable()
    again = list(monitor.read(written(tmp_path, "a.csv", done.stdout)))
    assert again == list(monitor.read(first)) and [m.asset for m in again] == names


def test_an_import_names_the_assets_that_find_no_room(tmp_path):
    rows = "".join(f"pump-{unit},{n},{n},\n" for unit in range(1, 9) for n in range(1, 8))
    config = write_config(tmp_path, {"store": {"max_assets": 1}})
    told = command("import", written(tmp_path, "a.csv", HEADER + rows), "-c", config, status=2)
    assert "49 were refused" in told.stderr and "And 2 more reasons." in told.stderr
    assert all(told.stderr.count(f"'pump-{unit}'") == 1 for unit in range(2, 7))


def test_a_document_of_empty_objects_and_a_very_wide_table_are_refused_at_once(tmp_path):
    packed = tmp_path / "empty.json.gz"
    packed.write_bytes(gzip.compress(b"[\n" + (b"{}," * 1000 + b"\n") * 6000 + b"{}]", 1))
    with pytest.raises(monitor.InputError, match=r"10,000,000 values"):
        list(monitor.read(packed))
    wide = ",".join(f"c{n}" for n in range(100_000)) + "\n" + "1," * 99_999 + "1\n"
    with pytest.raises(monitor.InputError, match="100,000 columns, over the limit of 16,384"):
        list(monitor.read(written(tmp_path, "wide.csv", wide)))
