"""What the package needs is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.support import ROOT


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
