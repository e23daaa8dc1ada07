"""Small builders that many tests share."""

import json
import os
import subprocess
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import tomli_w

import monitor
from monitor.config.file import validated
from tests import forks

ROOT = Path(__file__).parent.parent
GYROS = ROOT / "monitor/cli/demo/gyro.csv"
START = datetime(2026, 3, 10, tzinfo=UTC)

COSTS = {"inspection": 20, "pm": 300, "replacement": 2000, "failure_extra": 10000}
PUMP = {
    "assets": ["*"],
    "clock": "usage",
    "baseline": 0,
    "threshold": 40,
    "inspect_every": 4,
    "model": {"kind": "wiener", "rate": 1, "rate_sd": 0.2, "sigma": 1},
    "maintenance": {"factor": 0.7, "factor_var": 0.01, "max": 3},
    "costs": COSTS,
}


def pump(**changes):
    """A type's table. A change to None takes the key out."""
    return {key: value for key, value in (PUMP | changes).items() if value is not None}


def config(**changes):
    return validated({"types": {"pump": pump(**changes)}}, Path("test.toml"))


def kind(**changes):
    return config(**changes).types["pump"]


def fleet(**changes):
    return monitor.Fleet(config(**changes))


def write_config(folder, sections=None, **changes):
    path = folder / "monitor.toml"
    path.write_text(tomli_w.dumps({"types": {"pump": pump(**changes)}} | (sections or {})))
    return path


def reading(clock, value, asset="a", **more):
    return monitor.Reading(asset=asset, clock=clock, value=value, **more)


def event(clock, name, asset="a", **more):
    return monitor.Event(asset=asset, clock=clock, event=name, **more)


def hour(hours):
    return START + timedelta(hours=hours)


def command(*words, status=0, timeout=300, env=os.environ, **options):
    words = [*forks.MONITOR, *map(str, words)]
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "output"), Path(folder, "errors")
        process = forks.start(words, *files, env, **options)
        try:
            ended = process.wait(timeout)
        finally:
            process.kill()
        done = subprocess.CompletedProcess(words, ended, *(file.read_text() for file in files))
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "Warning: overflow" not in done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def wait_for(condition, seconds=30):
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "waited in vain"
        # Ever less often, as asking takes time from what is waited for.
        time.sleep(min(0.01 + waited / 10, 0.25))
    return result
