import os
import shutil
import subprocess
import sys

import pytest

from monitor.cli.main import app
from tests.servers import free_port
from tests.support import GYROS, ROOT, command, json_lines, write_config

GYRO_TYPE = ROOT / "config/gyro.toml"


def test_replay_prints_a_table_or_one_decision_a_line():
    decisions = json_lines(command("replay", GYROS, "--config", GYRO_TYPE, "--json").stdout)
    [example] = [d for d in decisions if (d["asset"], d["clock"]) == ("gyro-3", 15)]
    assert (len(decisions), example["action"]) == (50, "replace")
    table = command("replay", GYROS, env=os.environ | {"MONITOR_CONFIG": str(GYRO_TYPE)}).stdout
    assert len(table.splitlines()) == 51 and example["reason"] in table


def test_small_numbers_on_a_calendar_clock_are_refused_with_the_cure(tmp_path):
    done = command("replay", GYROS, "-c", write_config(tmp_path, clock="calendar"), status=2)
    assert "line 2" in done.stderr and 'clock = "usage"' in done.stderr and not done.stdout


def test_check_warns_of_an_asset_that_could_live_for_ever(tmp_path):
    done = command("check", "-c", write_config(tmp_path, maintenance={"factor": 0.7}))
    assert "OK" in done.stdout and "maintenance.max" in done.stderr


def test_a_missing_configuration_is_bad_input(tmp_path):
    assert "--config" in command("check", cwd=tmp_path, status=2).stderr
    assert "absent.toml" in command("run", "-c", "absent.toml", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize("name", [registered.name for registered in app.registered_commands])
def test_each_command_has_an_example(name):
    assert f"Example: monitor {name}" in command(name, "--help").stdout


def test_the_version_is_shown():
    assert command("--version").stdout.startswith("monitor 0.")


def test_the_demo_runs_from_a_built_wheel_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True
    )
    subprocess.run(
        [*pip, "install", "--no-deps", "--target", installed, *tmp_path.glob("*.whl")], check=True
    )
    port = free_port()
    shown = command("demo", "--once", "--port", port, cwd=installed, timeout=120).stdout
    for words in (f":{port}/", "gyro-5", "Maintain now", "Replace by ", "replacement", "Failed"):
        assert words in shown
