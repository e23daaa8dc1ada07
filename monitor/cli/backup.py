"""The command `monitor backup`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import ConfigPath
from monitor.config.file import load_config


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE")], config: ConfigPath = None
) -> None:
    """Copy the store, also while the daemon runs, and check the copy.

    Example: monitor backup /mnt/usb/monitor-monday.db
    """
    from monitor.store.backup import back_up

    earlier = file.exists()
    back_up(load_config(config).store.path, file)
    print(f"Copied the store to {file}{', in place of the earlier backup' * earlier}.")
