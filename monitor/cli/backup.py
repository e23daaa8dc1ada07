"""The command `monitor backup`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import ConfigPath
from monitor.store.configuration import load_config
from monitor.text.notes import note


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE")], config: ConfigPath = None
) -> None:
    """Copy the store, also while the daemon runs, and check the copy.

    Example: monitor backup /mnt/usb/monitor-monday.db
    """
    from monitor.store.backup import back_up
    from monitor.store.waveforms import folder_of

    earlier = file.exists()
    back_up(store := load_config(config).store.path, file)
    print(f"Copied the store to {file}{', in place of the earlier backup' * earlier}.")
    if folder_of(store).is_dir():
        print(note("waveforms.not_backed_up", path=str(folder_of(store))))
