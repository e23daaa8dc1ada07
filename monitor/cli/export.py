"""The command `monitor export`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from monitor import api
from monitor.cli.options import ConfigPath
from monitor.cli.output import printable, remark
from monitor.text.notes import note


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER")], config: ConfigPath = None
) -> None:
    """Write the settings in force as monitor.toml and register.csv, and the past as tidy files.

    Example: monitor export plant-copy
    """
    from monitor.editing.export import export

    past, remarks = export(api.load_in_force(config), folder)
    print(note("settings.exported", folder=str(folder)))
    if past:
        words = ["monitor", "import", *map(str, past), "--config", str(folder / "monitor.toml")]
        print(note("settings.import_with", command=shlex.join(words)))
    remark(printable(str(said)) for said in remarks)
