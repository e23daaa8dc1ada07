"""What the package needs is declared, and is there on every system."""

import ast
import os
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.daemon.test_refits import FITTING, model, with_history
from tests.support import ROOT, wait_for


def plain(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def test_each_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [own for name, own in project["optional-dependencies"].items() if name != "dev"]
    declared = {plain(line) for own in (project["dependencies"], *extras) for line in own}
    imported = set()
    for path in (ROOT / "monitor").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {name.name.partition(".")[0] for name in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    makers = packages_distributions()
    outside = imported - sys.stdlib_module_names - {"monitor"}
    assert {name for name in outside if not declared & {*map(plain, makers[name])}} == set()


def test_the_daemon_and_its_refits_run_without_the_signals_that_windows_lacks(daemon, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import signal\ndel signal.SIGHUP, signal.alarm\n")
    running = daemon()
    running.env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    with_history(running)
    assert wait_for(lambda: model(running)["refit"], FITTING)["state"] == "proposed"
