"""An export, imported into an empty store, gives the same advice."""

import shlex

import pytest

import monitor
from monitor.store.reader import reading
from tests.admins import Admin
from tests.support import command, wait_for
from tests.works import ago, day

KEYS = ("type", "action", "health", "level", "rul", "replace_in", "time", "signals", "age")


def latest(store):
    with reading(store) as reader:
        made = [reader.decisions(asset, 1)[0] for asset in reader.with_readings()]
        behind = reader.sql.execute("SELECT count(behind) FROM assets").fetchone()[0]
    return not behind and {own.asset: [getattr(own, key) for key in KEYS] for own in made}


def test_the_exported_files_give_the_same_settings_and_advice(works, tmp_path):
    plant = works(assets=["pump-*"])
    admin, points = Admin(plant), 'unit = "d"\n[signals."*"]\nlevel_unit = "mm/s"'
    admin.save("types", "route", {"assets": "*", "class": "G2-rigid", "more": points}, new=True)
    stream = {"assets": "fan-*", "readings": "stream", "inspect_every": "5", "danger": "9"}
    admin.save("types", "fan", stream, new=True)
    row = {"costs.replacement": "1234.5", "costs.failure_extra": "9000", "aliases": "0017, old"}
    more = 'labels.Type = "=A1"\nsignals."DE, H".danger = 5.125'
    admin.save(
        "assets", "=m,1", row | {"type": "route", "labels.area": "Mill", "more": more}, new=True
    )
    admin.save("stops", "Spring", {"start": str(day(40)), "labels.area": "Mill"}, new=True)
    plant.wear("pump-1", left=10)
    plant.report("pump-1", "pm", 20, cost=300, note="Greased, twice", by="Crew")
    plant.read("pump-1", 99, days_ago=3)
    plant.post("events", {"asset": "pump-1", "event": "withdraw", "id": "#22"}, status=None)
    rows = [
        {
            "asset": "old",
            "time": ago(300 - 30 * n),
            "values": {"DE, H": 1.5 + n**2 / 40, "NDE": 1.1 + n % 2 / 9},
        }
        for n in range(10)
    ]
    rows += [
        {"asset": "fan-1", "time": ago(2 - n / 24), "value": 2 + n / 20 + n % 3 / 9}
        for n in range(40)
    ]
    plant.post("readings", rows)
    before, folder = wait_for(lambda: latest(tmp_path / "monitor.db")), tmp_path / "copy"

    done = command("export", folder, "-c", tmp_path / "monitor.toml")
    command(*shlex.split(done.stdout.partition(": monitor ")[2]))

    assert done.stderr == "" and len(before) == 3 and latest(folder / "monitor.db") == before
    again = monitor.load_config(folder / "monitor.toml")
    assert again.stops == plant.daemon.config.stops and not again.layers.stored
    assert again.assets.labels_of("=m,1") == {"area": "Mill", "Type": "=A1"}
    assert "'=A1" in (folder / "register.csv").read_text()
    assert '"Greased, twice",Crew' in "".join(file.read_text() for file in folder.glob("history*"))


@pytest.mark.parametrize("name", ["monitor.toml", "register.csv", "history.csv"])
def test_an_export_overwrites_nothing(works, tmp_path, name):
    works()
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy" / name).write_text("mine")
    done = command("export", tmp_path / "copy", "-c", tmp_path / "monitor.toml", status=2)
    assert "nothing is overwritten" in done.stderr
    assert [file.read_text() for file in (tmp_path / "copy").iterdir()] == ["mine"]
