"""Each tutorial runs as it is written, and shows what it says."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time

import pytest

from tests import forks
from tests.servers import Process, free_port, http
from tests.support import ROOT, command, wait_for

TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))
PATIENCE = 60
STEPS = re.compile(r"```(sh|toml|console)\n(.*?)```|<http://127\.0\.0\.1:8750(.*?)>", re.DOTALL)


def missing(promised, printed):
    """The promised lines that were not printed. Spaces may differ, and … is any text."""
    lines = [" ".join(line.split()) for line in printed.splitlines()]

    def pattern(promise):
        return ".*".join(re.escape(" ".join(part.split())) for part in promise.split("…"))

    return [p for p in promised if not any(re.fullmatch(pattern(p), line) for line in lines)]


class Reader:
    """Follows a tutorial in a clone that is installed already. Only the ports are changed."""

    def __init__(self, own, clone):
        self.own, self.clone, self.web = own, clone, f"127.0.0.1:{free_port()}"
        self.ports = {
            "MONITOR_WEB__LISTEN": self.web,
            "MONITOR_MQTT__LISTEN": f"127.0.0.1:{free_port()}",
        }

    def type(self, line):
        match shlex.split(line):
            case ["make", "install"]:
                pass
            case [".", ".venv/bin/activate"]:  # a new terminal
                os.chdir(self.clone)
            case ["cd", folder]:
                os.chdir(folder)
            case ["monitor", "run"]:
                daemon = self.own(Process(self.clone, [*forks.MONITOR, "run"]))
                daemon.env = self.ports
                daemon.start()
                wait_for(lambda: "Online at" in daemon.log.read_text())
            case [first, *rest]:
                words = [sys.executable if first == "python" else first, *rest]
                subprocess.run(words, check=True, env=os.environ | self.ports, timeout=120)

    def expect(self, line, promised):
        words, began = shlex.split(line)[1:], time.monotonic()
        while True:
            done = command(*words, env=os.environ | self.ports)
            lacking = missing(promised, printed := done.stderr + done.stdout)
            # The daemon may still be working through what it was sent.
            if not lacking or words[0] != "status" or time.monotonic() - began > PATIENCE:
                break
        assert not lacking, f"{line}\n{printed}"


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_shows_what_it_says(page, own, tmp_path, monkeypatch):
    shutil.copytree(page.parent, tmp_path / "docs/tutorials")
    monkeypatch.chdir(tmp_path)
    reader, promises = Reader(own, tmp_path), 0

    for kind, block, route in STEPS.findall(page.read_text()):
        if kind == "toml":
            with open("monitor.toml", "w", encoding="utf-8") as file:
                file.write(block)
        elif kind == "sh":
            for line in block.splitlines():
                reader.type(line)
        elif kind == "console":
            for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                line, *promised = step.splitlines()
                reader.expect(line, promised)
                promises += len(promised)
        else:
            assert http(f"http://{reader.web}{route}")[0] == 200, route

    assert promises >= 5
