"""The files that the first release wrote."""

import gzip
import json
import tomllib
from pathlib import Path

FILES = Path(__file__).parent / "files"
TYPES = {"types": tomllib.loads((FILES / "monitor.toml").read_text())["types"]}


def unzipped(name):
    return gzip.decompress((FILES / f"{name}.gz").read_bytes())


SERVED = json.loads(unzipped("decisions.json"))


def old_store(folder):
    path = folder / "monitor.db"
    path.write_bytes(unzipped("monitor.db"))
    return path


def assert_unchanged(served, old):
    """A key that is newer than a decision is null in it, and it has no signals."""
    assert len(served) == len(old)
    assert served == [
        dict.fromkeys(now) | {"signals": {}} | then for now, then in zip(served, old, strict=True)
    ]
