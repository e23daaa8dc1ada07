"""The command `monitor cluster`."""

import signal
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

import typer

from monitor.cli.options import ConfigPath
from monitor.config.file import default_path
from monitor.errors import InputError
from monitor.store.configuration import load_config
from monitor.text.notes import note


def cluster(
    job: Literal["trial", "move-in"],
    store: Annotated[
        Path | None, typer.Argument(help="For move-in: a stopped daemon's store.")
    ] = None,
    config: ConfigPath = None,
) -> None:
    """Try a three-node cluster on this machine, or move a daemon's store into a real one.

    Example: monitor cluster trial --config monitor.toml
    """
    from monitor.cluster.move_in import move_in
    from monitor.cluster.trial import run_trial

    settings = load_config(config)
    if job == "trial":
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="monitor-trial-") as folder:
            run_trial(config or default_path(), Path(folder))
    elif store is None:
        raise InputError(note("commands.name_the_store"))
    elif settings.cluster is None:
        raise InputError(note("commands.no_cluster", path=str(config or default_path())))
    else:
        count = move_in(store, settings.cluster, settings.assets)
        print(f"Sent {count} assets. Those already there are kept.")
