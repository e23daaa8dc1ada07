"""A watched folder: each row counts once, whatever is done to the files."""

import gzip
import os
import shutil

import pytest

from monitor.errors import InputError
from monitor.feeds import folder, loading
from monitor.feeds.snapshots import whole_lines
from tests.waves import FAN, as_wav, machine
from tests.works import day

INBOX = {"folder": "inbox"}
HEADER = "asset,time,value\n"


def rows(*readings):
    return "".join(f"{asset},{day(-ago)},{value}\n" for asset, ago, value in readings)


def test_a_file_that_is_copied_renamed_rewritten_or_overlapped_counts_once(bench):
    plant, first = bench(INBOX), rows(("a", 60, 2.0), ("a", 45, 2.3))
    path = plant.drop("may.csv", HEADER + first)
    before = path.read_bytes(), path.stat().st_mtime_ns
    plant.look()
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before
    shutil.copy(path, path.with_name("may - Copy.csv"))
    path.rename(path.with_name("old.csv"))
    plant.drop("2026/june.csv.gz", gzip.compress((HEADER + first + rows(("a", 30, 2.6))).encode()))
    plant.look()
    plant.restart()
    plant.drop("old.csv", (HEADER + first).replace(",", ";"))

    assert plant.look() == ""
    assert plant.values("a") == [2.0, 2.3, 2.6]
    count = len(plant.deliveries)
    plant.restart()
    plant.look()
    assert len(plant.deliveries) == count


def test_the_copy_of_a_file_that_is_named_after_its_asset_is_no_other_asset(bench):
    plant = bench(INBOX)
    path = plant.drop("pump-1.csv", f"time,value\n{day(-9)},2.0\n{day(-2)},2.1\n")
    plant.look()
    path.rename(path.with_name("done.csv"))
    plant.look()
    assert (plant.values("pump-1"), plant.values("done")) == ([2.0, 2.1], [])


def test_a_corrected_value_replaces_the_old_one_which_never_comes_back(bench):
    plant = bench(INBOX)
    plant.drop("may.csv", HEADER + rows(("a", 45, 2.0), ("a", 30, 23), ("b", 30, 3.0)))
    plant.look()
    plant.drop("may.csv", HEADER + rows(("a", 45, 2.0), ("a", 30, 2.3), ("b", 30, 3.0)))
    plant.look()
    assert plant.values("a") == [2.0, 2.3]
    plant.drop("june.csv", HEADER + rows(("a", 45, 2.0), ("a", 30, 2.4), ("a", 15, 2.6)))
    plant.look()
    plant.drop("backup.csv", HEADER + rows(("a", 45, 2.0), ("a", 30, 23)))
    plant.drop("recheck.csv", HEADER + rows(("b", 30, 3.1)))

    assert plant.look() == ""
    assert (plant.values("a"), plant.values("b")) == ([2.0, 2.4, 2.6], [3.0, 3.1])


def test_a_correction_never_moves_a_reading_behind_the_work_that_followed_it(bench, caplog):
    plant, text = (
        bench(INBOX),
        f"asset,time,value,event\na,{day(-30)},6.0,\na,{day(-20)},6.5,replacement\n",
    )
    plant.drop("may.csv", text)
    plant.look()
    plant.drop("may.csv", text.replace("6.5", "6.75"))
    plant.look()
    assert plant.values("a") == [6.0, 6.5, "replacement"]
    assert "Correct it on the asset's page" in caplog.text


def test_a_round_that_gains_a_point_or_a_correction_keeps_each_value_once(bench):
    wear = {"baseline": None, "threshold": None, "model": None}
    keys = {"signal_column": "point", "value_column": "value"}
    plant = bench(INBOX | keys, signals={"*": {"threshold": 7.1, "direction": "up"}}, **wear)
    text = f"asset,point,time,value\na,DE,{day(-3)},2.0\na,NDE,{day(-3)},3.0\n"
    for text in (text, more := f"{text}a,AX,{day(-3)},1.0\n", more.replace("3.0", "3.25")):  # noqa: B020
        plant.drop("round.csv", text)
        assert plant.look() == ""
    found = sorted(pair for values in plant.values("a") for pair in values.items())
    assert found == [("AX", 1.0), ("DE", 2.0), ("NDE", 3.25)]


def test_a_file_that_is_written_byte_by_byte_is_never_misread(bench):
    plant, values = bench(INBOX), [2.125, 2.25, 12.5]
    text = HEADER + rows(*(("pump-12", 30 - 9 * at, value) for at, value in enumerate(values)))
    for count, letter in enumerate(text, 1):
        plant.drop("log.csv", letter, "a")
        assert plant.look() == ""
        assert plant.values("pump-12") == values[: max(text[:count].count("\n") - 1, 0)]
    assert plant.store.reader.with_readings() == ["pump-12"]


def test_a_last_line_with_no_end_counts_once_the_file_has_rested(bench, monkeypatch):
    plant = bench(INBOX)
    plant.drop("may.csv", HEADER + rows(("a", 30, 2.0), ("a", 20, 2.25)).strip())
    plant.look()
    assert plant.values("a") == [2.0]
    now = folder.time.monotonic
    monkeypatch.setattr(folder.time, "monotonic", lambda: now() + folder.FINISHED_SECONDS)
    plant.look()
    assert plant.values("a") == [2.0, 2.25]


def test_a_file_that_never_rests_is_read_as_it_grows(bench, monkeypatch):
    monkeypatch.setattr(folder, "GROWING_SECONDS", 0)
    plant = bench(INBOX)
    plant.drop("log.csv", HEADER)
    for ago in (9, 6, 3):
        plant.drop("log.csv", rows(("a", ago, 2.5)), "a")
        plant.feed.look()
    assert plant.values("a") == [2.5] * 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("last", "is_whole"), [("a,4,2.35", True), ("a,4,2.3", False), ("a,4", False)]
)
def test_a_last_line_is_whole_if_it_is_shaped_like_the_others(
    tmp_path, encoding, end, last, is_whole
):
    above, path = f"asset,time,value{end}a,1,2.05{end}a,2,2.15{end}a,3,2.25{end}", tmp_path / "copy"
    path.write_bytes((above + last).encode(encoding))
    assert whole_lines(path, is_finished=False).is_cut != is_whole
    assert path.read_bytes().decode(encoding) == above + last * is_whole


def test_temporary_and_foreign_files_are_passed_over(bench):
    plant = bench(INBOX)
    for name in ("~$may.xlsx", ".~lock.may.csv#", "may.csv.part", "a.tmp", ".sync/a.csv", "a.pdf"):
        plant.drop(name, HEADER + rows(("a", 3, 2.0)))
    plant.drop("empty.csv", "")
    assert (plant.look(), plant.values("a")) == ("", [])


def test_orders_count_for_the_assets_with_readings_whichever_comes_first(bench):
    plant = bench(INBOX | {"event_map": {"REPL": "replacement"}, "value_column": "value"})
    orders = [
        f"W-7{n},{asset},REPL,CLOSE,{day(-20)},3900"
        for n, asset in enumerate(["P-1", "P-2", "ROOF"])
    ]
    plant.drop(
        "orders.csv", "\n".join(["WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH,COST", *orders, ""])
    )
    assert plant.look() == ""
    for asset in ("P-1", "P-2"):
        plant.drop(f"{asset}.csv", HEADER + rows((asset, 30, 6.0), (asset, 10, 2.0)))
        assert plant.look() == ""
        assert plant.values(asset) == [6.0, "replacement", 2.0]
    assert plant.values("ROOF") == []


@pytest.mark.parametrize("killed_after", [None, 2, 4])
def test_a_first_load_is_no_news_and_the_next_round_is(bench, monkeypatch, killed_after):
    monkeypatch.setattr(loading, "_MESSAGES_A_PART", 3)
    plant = bench(INBOX)
    for name, agos in (("old.csv", (70, 56, 42)), ("recent.csv", (28, 14, 5))):
        worn = [("worn", ago, round(7.2 - 0.02 * ago, 2)) for ago in agos]
        fair = [("fair", ago, round(6.2 - 0.02 * ago, 2)) for ago in agos]
        plant.drop(name, HEADER + rows(*worn, *fair))
    plant.fail_after = killed_after
    if killed_after:
        with pytest.raises(KeyboardInterrupt):
            plant.look()
        plant.restart()
    plant.look()
    assert len(plant.values("worn")) == len(plant.values("fair")) == 6
    assert plant.store.reader.asset("worn").decision.action != "none"
    assert plant.news() == []

    plant.drop("round.csv", HEADER + rows(("fair", 3, 7.3), ("fair", 2, 7.4)))
    plant.look()
    assert {news.case.asset for news in plant.news()} == {"fair"}
    assert plant.store.past.record("fair").announced


def test_all_the_points_of_a_late_exported_visit_are_the_present(bench):
    plant = bench(INBOX)
    plant.drop("past.csv", HEADER + rows(("a", 60, 2.0), ("a", 46, 2.3)))
    plant.look()
    visit = f"a,{day(-4)}T09:00,3.1\na,{day(-4)}T09:02,3.2\n"
    plant.drop("next.csv", HEADER + (rows(("a", 32, 2.6)).replace(",2.6", "T09:00,2.6")) + visit)
    plant.look()
    live = [m.value for d in plant.deliveries if not d.past for m in d.messages]
    assert (live, plant.values("a")) == ([3.1, 3.2], [2.0, 2.3, 2.6, 3.1, 3.2])


def test_a_refused_file_names_its_cure_and_spares_the_others(bench):
    plant = bench(INBOX, assets=["p*"])
    with pytest.raises(InputError, match="Create or mount the folder"):
        plant.look()
    plant.drop("a.csv", f"{HEADER}p1,03/04/2020,2.0\n")
    plant.drop("b.csv", HEADER + rows(("p2", 3, 2.0), ("fan", 3, 2.5)))
    fault = plant.look()
    assert "`day_first = true`" in fault and "--" not in fault and "monitor-feed" not in fault
    assert "not all rows of b.csv" in fault and "'fan'" in fault
    assert plant.values("p2") == [2.0]

    plant.keys = INBOX | {"day_first": True}
    plant.restart()
    assert plant.look() == ""
    assert [plant.values(asset) for asset in ("p1", "p2", "fan")] == [[2.0], [2.0], [2.5]]


def test_a_file_without_the_named_column_of_values_is_refused(bench):
    plant = bench(INBOX | {"value_column": "Velocity"})
    plant.drop(os.fsdecode(b"m\xe4rz.csv"), f"asset,time,Temperature\na,{day(-3)},60.5\n")
    assert "Velocity" in plant.look() and plant.values("a") == []


def test_a_waveform_is_taken_once_and_only_whole(bench, monkeypatch):
    monkeypatch.setattr(folder, "RECORDED_SECONDS", 0)
    plant = bench(INBOX, **dict.fromkeys(["baseline", "threshold", "model"]), **FAN)
    record, name = as_wav(machine(seconds=0.5)), f"fan-1/de/{day(-2)}.wav"
    plant.drop(name, record[:9000])
    assert name in plant.look()
    plant.drop(name, record[9000:], "a")
    plant.drop(name.replace(".wav", " (1).wav"), record)
    assert plant.look() == ""
    [values] = plant.values("fan-1")
    assert values["de/velocity"] == pytest.approx(1.24, rel=0.05)
