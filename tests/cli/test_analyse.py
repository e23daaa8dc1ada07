import json

import numpy as np
import pytest
from pytest import approx
from scipy.io import wavfile
from typer.testing import CliRunner

import monitor
from monitor.cli.main import app
from tests.support import command, json_lines
from tests.waves import ORDERS, machine

FLAGS = ["--rpm", "1500", "--orders", "3.585,5.415,2.357,0.398"]


def analyse(*words):
    return CliRunner().invoke(app, ["analyse", *map(str, words)], catch_exceptions=False)


def test_the_command_gives_what_the_function_does(tmp_path):
    counts = np.rint(machine("inner") * 1000).astype("i2")
    wavfile.write(tmp_path / "a.wav", 12800, counts)
    done = command(
        "analyse", tmp_path / "a.wav", *FLAGS, "--scale", 0.01, "--unit", "m/s2", "--json"
    )
    found, expected = (
        json.loads(done.stdout),
        monitor.analyse(counts / 100, 12800, 1500, "m/s2", ORDERS),
    )
    assert found["indicators"] == approx(expected.indicators, rel=1e-3)
    assert found["diagnosis"] == expected.diagnosis.as_dict() and found["rpm"] == approx(
        1480, abs=1
    )


def test_a_file_that_is_refused_spares_the_others(tmp_path):
    np.savetxt(tmp_path / "pump_10.csv", machine("outer"))
    np.savetxt(tmp_path / "pump_9.csv", machine())
    (tmp_path / "notes.txt").write_text("Greased on Monday.")
    done = analyse(tmp_path, *FLAGS, "--rate", 12800, "--json")
    assert [each["diagnosis"]["fault"] for each in json_lines(done.stdout)] == [None, "outer"]
    assert done.exit_code == 0 and "notes.txt: It is no WAV" in done.stderr
    done = analyse(tmp_path, tmp_path / "gone.wav", *FLAGS, "--rate", 12800)
    assert done.exit_code == 2 and done.stdout.startswith(
        "pump_10.csv: outer race (clear). Impacts"
    )


def test_what_is_missing_is_asked_for_by_its_flag(tmp_path):
    np.savetxt(path := tmp_path / "a.csv", machine("outer"))
    done = analyse(path)
    assert done.exit_code == 2 and "--rate" in done.stderr and not done.stdout
    done = analyse(path, "--rate", 12800)
    assert "not judged" in done.stdout and "velocity" in done.stdout and "--rpm" in done.stderr


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--orders", "3.5,5.4"], "four numbers"),
        (["--unit", "V"], "no unit"),
        (["--report", "a.wav"], "input"),
    ],
)
def test_a_bad_flag_is_refused(tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(monitor.InputError, match=words):
        analyse("a.wav", *flags)
