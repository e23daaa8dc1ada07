"""Files and folders of waveforms, as the commands that read a history take them."""

import os
from datetime import UTC, datetime

import numpy as np
import pytest
import tomli_w
from pytest import approx

import monitor
from monitor.store.waveforms import Archive
from tests.support import command, json_lines
from tests.waves import FAN, as_wav, machine, tone

SOUND, DAY = machine(seconds=0.5), datetime(2026, 3, 10, tzinfo=UTC)


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def configured(folder, **keys):
    return (
        write(folder, {"monitor.toml": tomli_w.dumps({"types": {"fan": FAN | keys}})})
        / "monitor.toml"
    )


@pytest.mark.parametrize(
    ("name", "options", "asset", "point", "when"),
    [
        ("fan-1/de/2026-03-10.wav", {}, "fan-1", "de", DAY),
        ("fan-1/de_20260310_0100.wav", {"timezone": "Europe/Berlin"}, "fan-1", "de", DAY),
        ("2026-03-10/fan-1/de.wav", {}, "fan-1", "de", DAY),
        ("fan-1_2026-03-10.wav", {}, "fan-1", "main", DAY),
        ("fan-1/de/1773100800.wav", {}, "fan-1", "de", DAY),
        ("fan-1/de_0027.wav", {}, "fan-1", "de", 27),
        ("fan_1_de_2026-03-10.wav", {"path_pattern": "{asset}_{point}"}, "fan_1", "de", DAY),
        ("mill/fan/de/raw_3.wav", {"path_pattern": "{asset}/{point}/*"}, "fan", "de", 3),
        ("fan-1_de_2026-03-10.wav", {"asset": "fan-1"}, "fan-1", "de", DAY),
        ("raw_2026-03-10.wav", {"asset": "a", "point": "b"}, "a", "b", DAY),
    ],
)
def test_a_path_names_the_asset_the_point_and_the_time(tmp_path, name, options, asset, point, when):
    [reading] = monitor.read(write(tmp_path, {name: as_wav(SOUND)}), **options)
    assert (reading.asset, reading.time or reading.clock) == (asset, when)
    assert reading.values[f"{point}/velocity"] == approx(1.24, rel=0.05)


def test_an_assets_own_folder_and_a_single_table_are_understood(tmp_path, caplog):
    table = "x [g],y [g]\n" + "\n".join(f"{v:.4f},{2 * v:.4f}" for v in SOUND)
    write(tmp_path, {"fan-1/de/2026-03-10.wav": as_wav(SOUND), "fan-2.csv": table})
    os.utime(tmp_path / "fan-2.csv", (DAY.timestamp(),) * 2)
    config = configured(tmp_path)
    for path in ("fan-1", "fan-1/de/2026-03-10.wav"):
        [reading] = monitor.read(tmp_path / path, config=config)
        assert (reading.asset, list(reading.waveforms)) == ("fan-1", ["de"])
    [reading] = monitor.read(tmp_path / "fan-2.csv", config=config, rate=12800, point="de")
    assert reading.values["de.y/peak"] == approx(2 * reading.values["de.x/peak"], rel=0.01)
    assert reading.time == DAY and "the time at which it was saved" in caplog.text


def test_an_index_says_what_the_files_cannot_and_a_bad_file_spares_the_others(tmp_path, caplog):
    index = "File,Asset,Point,Time,rpm,unit,scale,bpfo,remark\na.wav,b1,de,600,1480,m/s2,0.001,3.585,new\n"
    files = {"index.csv": index, "a.wav": as_wav(9.80665 * machine("outer"), scale=0.001)}
    [reading] = monitor.read(write(tmp_path, files | {"cut_1.wav": files["a.wav"][:900]}))
    assert (reading.asset, reading.clock) == ("b1", 600)
    assert reading.values["de/1x"] == approx(1.2, rel=0.05)
    assert reading.waveforms["de"].summary.diagnosis.fault == "outer"
    assert "Left out" in caplog.text and "cut_1.wav" in caplog.text
    with pytest.raises(monitor.InputError, match=r"cut_1\.wav.*incomplete"):
        monitor.read(tmp_path / "cut_1.wav")


@pytest.mark.parametrize(
    ("key", "cell"), [("time", "10/03/2026 08:15"), ("time", "46091.34375"), ("bpfo", "3,585")]
)
def test_an_index_is_not_guessed_at(tmp_path, key, cell):
    files = {"index.csv": f"file;{key}\na.wav;{cell}\n", "a.wav": as_wav(machine())}
    with pytest.raises(monitor.InputError, match=f"line 2: The {key} '{cell}'.*Write it like"):
        monitor.read(write(tmp_path, files))


def test_replay_and_import_take_a_folder_beside_a_table_of_speeds_and_work(tmp_path):
    days = {1: (None, 1480), 2: (None, 1480), 3: ("inner", 900), 5: (None, 900)}
    files = {
        f"waves/fan-1/de/2026-03-0{day}.wav": as_wav(machine(fault, rpm=rpm, seed=day), scale=1e-4)
        for day, (fault, rpm) in days.items()
    }
    files["log.csv"] = "asset,time,speed,event\nfan-1,2026-03-02T12:00,900,\nfan-1,2026-03-04,,pm\n"
    point = FAN["waveforms"]["*"] | {"scale": 1e-4}
    config = configured(write(tmp_path, files), waveforms={"*": point}, conditions=["speed"])
    given = tmp_path / "waves", tmp_path / "log.csv", "--config", config
    decisions = json_lines(command("replay", *given, "--json").stdout)
    assert [(d["diagnosis"] or {}).get("fault") for d in decisions] == [
        None,
        None,
        "inner",
        None,
        None,
    ]
    assert decisions[0]["signals"]["de/1x"]["value"] == approx(1.2, rel=0.05)
    assert "Imported 6 " in command("import", *given).stdout
    assert "6 were there already" in command("import", *given).stdout
    kept = Archive(monitor.load_config(config).store).points("fan-1")["de"]
    assert [each.showed for each in kept] == ["sound", "sound", "inner", "sound"]
    assert np.allclose(kept[0].read()[1], machine(seed=1), atol=1e-4)
    assert "copy the folder" in command("backup", tmp_path / "copy.db", "-c", config).stdout
    write(tmp_path, {"numbered/fan-1/de_12.wav": as_wav(SOUND)})
    refused = command("import", tmp_path / "numbered", "-c", config, status=2)
    assert "de_12.wav: It is numbered and has no date" in refused.stderr


@pytest.mark.parametrize(
    "keys", [None, {"threshold": 7.1, "class": "G2-flexible", "clock": "usage"}]
)
def test_a_fit_learns_the_velocity_of_all_points_and_what_it_writes_takes_waveforms(tmp_path, keys):
    random, files = np.random.default_rng(0), {}
    for fan in range(6):
        for n, level in enumerate(1 + np.cumsum(random.gamma(20, 0.035, 9))):
            wave = random.normal(0, 0.02, 2560) + tone(25, level, 5120, 0.5)
            files[f"waves/fan-{fan}/de_{100 * n}.wav"] = as_wav(wave, 5120)
    waves = write(tmp_path, files) / "waves"
    given = (
        {"config": configured(tmp_path, unit="h", **keys)}
        if keys
        else {"threshold": 7.1, "rpm": 1500}
    )
    fitted = monitor.fit(waves, model="wiener", trend="linear", **given).type
    assert fitted["signals"]["*/velocity"]["model"]["rate"] == approx(0.007, rel=0.15)
    write(tmp_path, {"fitted.toml": tomli_w.dumps({"types": {"fan": fitted}})})
    fleet = monitor.Fleet(monitor.load_config(tmp_path / "fitted.toml"))
    decision = fleet.process(
        monitor.read(waves / "fan-0", config=tmp_path / "fitted.toml", asset="fan-0")
    )[3]
    assert decision.rul.p50 == approx((7.1 - decision.level) / 0.007, rel=0.25)
    assert [name for name, own in decision.signals.items() if own.threshold] == ["de/velocity"]
