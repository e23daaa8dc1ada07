"""A program that was written against the release keeps working."""

import subprocess
import sys

import pytest

import monitor
from monitor.web.app import create_app
from tests.release.old import FILES
from tests.release.surface import surface
from tests.servers import http
from tests.support import event, reading


def test_no_name_flag_route_key_or_field_has_gone():
    released = {
        line for file in FILES.rglob("surface.txt") for line in file.read_text().splitlines()
    }
    assert released - set(surface(create_app)) == set()


def test_no_page_metric_or_key_of_an_answer_has_gone(daemon):
    running = daemon().online()
    posted = http(f"{running.web}/api/v1/readings", b'{"asset": "a", "value": 4, "clock": 4}')
    assert all(f'"{key}"' in posted[1] for key in ("accepted", "duplicates", "errors"))
    metrics = "messages_total refused_total assets overdue_assets backlog up"
    for path, words in {
        "/": [],
        "/assets/a": [],
        "/work": [],
        "/work.csv": ["asset,type,work,when,reason"],
        "/healthz": ['"status"', '"store"', '"broker"', '"engine"'],
        "/metrics": [f"\nmonitor_{name}{{" for name in metrics.split()],
        "/api/v1/assets": ['"total"', '"assets"', '"asset"', '"type"', '"status"', '"decision"'],
    }.items():
        status, body = http(running.web + path)
        assert status == 200 and [word for word in words if word not in body] == []


@pytest.mark.parametrize("path", sorted((FILES / "fitted").iterdir()), ids=lambda path: path.stem)
def test_a_fitted_file_still_forecasts(path):
    config = monitor.load_config(path)
    readings = [reading(4 * n, 40 * (n / 10) ** 1.5) for n in range(1, 8)]
    last = monitor.Fleet(config).process([event(0, "replacement"), *readings])[-1]
    assert config.types["pump"].model.kind == path.stem
    assert 0 < last.rul.p05 < last.rul.p50 < 100


def test_importing_the_package_leaves_the_process_as_it_was():
    check = """
import gc, logging, os, signal, sys, threading
def seen():
    hooks = (sys.excepthook, threading.excepthook, signal.getsignal(signal.SIGINT))
    return dict(os.environ), gc.get_threshold(), list(logging.root.handlers), hooks
before = seen()
from monitor import *
assert seen() == before
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", check], env={"PYTHONPATH": FILES.parents[2]}
        ).returncode
        == 0
    )
