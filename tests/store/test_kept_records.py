"""Which waveforms are kept, and in how much room."""

import numpy as np

from monitor.config.sections.store import Storage
from monitor.fleet.messages import Waveform
from monitor.inputs.waveforms.readings import Examined
from monitor.inputs.waveforms.record import Record
from monitor.store.waveforms import MOST_OF_A_POINT, Archive
from monitor.vibration.diagnosis import Diagnosis, Line, Summary


def keep(archive, time, fault=None, asset="fan", count=250):
    record = Record(samples=np.full(count, float(time)), rate=1000, unit="g")
    summary = Summary(Diagnosis(fault, fault and "clear", ()), faults={"outer": Line(3, 1)})
    archive.keep(Examined(asset, "../de", record, [], Waveform(f"{time:x}", summary), {}, ()), time)


def times(archive, asset="fan"):
    return [kept.time for kept in archive.of_point(asset, "../de")]


def test_a_point_keeps_its_first_its_latest_each_change_and_a_spread_of_the_rest(tmp_path):
    archive = Archive(Storage(path=tmp_path / "monitor.db"))
    for time in [*range(400), 399]:
        keep(archive, time, "outer" if 123 <= time < 257 else None)
    kept = times(archive)
    assert len(kept) == MOST_OF_A_POINT and {0, 123, 256, 257, 399} <= set(kept)
    assert max(np.diff(kept)) < 60
    archive.rename("fan", "fan/1")
    assert (times(archive, "fan/1"), archive.points("fan")) == (kept, {})


def test_the_budget_holds_and_the_largest_points_give_way_first(tmp_path):
    archive = Archive(Storage(path=tmp_path / "monitor.db", waveform_megabytes=0.06))
    for time in range(30):
        keep(archive, time, "outer" if time > 9 else None, "large", 2500)
        keep(archive, time, asset="small")
        assert sum(path.stat().st_size for path in tmp_path.rglob("*.record")) <= 60_000
    assert {0, 10, 29} <= set(times(archive, "large")) and len(times(archive, "small")) > 9
    keep(archive, 31, asset="huge", count=20_000)
    assert not times(archive, "huge") and times(archive, "small")


def test_a_damaged_file_is_passed_over(tmp_path):
    archive = Archive(Storage(path=tmp_path / "monitor.db"))
    for time in range(3):
        keep(archive, time)
    first, second, third = archive.of_point("fan", "../de")
    first.path.write_bytes(b"")
    second.path.write_bytes(second.path.read_bytes()[:-8])
    assert [bool(kept.read()) for kept in archive.points("fan")["../de"]] == [False, False, True]
    assert set(third.read()[1]) == {2}
