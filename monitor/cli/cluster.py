import signal
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

import typer

from monitor.cli.options import ConfigPath
from monitor.config.file import default_path, load_config
from monitor.errors import InputError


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
        raise InputError("Name the store to move in, like: monitor cluster move-in monitor.db")
    elif settings.cluster is None:
        raise InputError(
            f"{config or default_path()} has no [cluster] section. "
            "Pass --config with that of the plant's bridge."
        )
    else:
        count = move_in(store, settings.cluster, settings.types)
        print(f"Sent {count} assets. Those already there are kept.")
