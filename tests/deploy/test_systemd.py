"""No systemd runs here, so its tools set up an empty system, and the unit's commands are run."""

import os
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.servers import Process, program
from tests.support import ROOT, wait_for, write_config

DEPLOY = ROOT / "deploy"


def settings(unit, key):
    lines = unit.read_text().splitlines()
    return [line.partition("=")[2] for line in lines if line.startswith(f"{key}=")]


def install(root, *words):
    program("systemd-sysusers", "systemd")
    env = os.environ | {"DESTDIR": str(root)}
    return subprocess.run(
        [DEPLOY / "install-service", *words], env=env, capture_output=True, text=True
    )


@pytest.mark.parametrize("unit", sorted(DEPLOY.rglob("*.service")), ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_its_user_gets_made(unit):
    verify = [program("systemd-analyze", "systemd"), "verify", unit]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0 and unit.name not in done.stderr
    if settings(unit, "DynamicUser") != ["yes"]:
        [user] = settings(unit, "User")
        assert f"\nu {user} " in (DEPLOY / "monitor.sysusers").read_text()


def test_on_a_clean_system_the_service_gets_its_user_starts_and_reloads(own, broker, tmp_path):
    root = tmp_path / "root"
    config = write_config(tmp_path, {"mqtt": {"url": broker.url}, "web": {"enabled": False}})
    assert "monitor is not installed" in install(root, config).stderr
    (command := root / "opt/monitor/bin/monitor").parent.mkdir(parents=True)
    command.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m monitor "$@"\n')
    command.chmod(0o755)
    assert [install(root, *given).returncode for given in ([], [config], [])] == [2, 0, 0]
    assert "is kept" in install(root, DEPLOY / "config/monitor.toml").stderr

    unit = root / "etc/systemd/system/monitor.service"
    assert (root / "etc/systemd/system/multi-user.target.wants/monitor.service").is_symlink()
    accounts = [line.split(":")[0] for line in (root / "etc/passwd").read_text().splitlines()]
    assert accounts == settings(unit, "User")
    assert all(file.stat().st_mode & 0o007 == 0 for file in (root / "etc/monitor").iterdir())

    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        tempfile.TemporaryDirectory() as folder,
    ):
        manager.bind(f"{folder}/notify")
        manager.settimeout(30)
        env = [entry.replace("=/", f"={root}/") for entry in settings(unit, "Environment")]
        start = shlex.split(*settings(unit, "ExecStart"))
        service = own(
            Process(tmp_path, ["env", "-i", f"NOTIFY_SOCKET={folder}/notify", *env, *start])
        )
        service.start()
        assert [manager.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    assert Path(root, "var/lib", *settings(unit, "StateDirectory"), "monitor.db").exists()
    reload = settings(unit, "ExecReload")[0].replace("${MAINPID}", str(service.process.pid))
    subprocess.run(shlex.split(reload), env={"PATH": str(command.parent)}, check=True)
    wait_for(lambda: "Read the configuration again" in service.log.read_text())
    assert service.stop() == 0
