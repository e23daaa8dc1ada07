import time
from typing import TYPE_CHECKING, Any

from monitor import api
from monitor.cli.options import ConfigPath, History, reads_a_file
from monitor.errors import InputError
from monitor.store.configuration import load_config

if TYPE_CHECKING:
    from monitor.inputs.waveforms.readings import Examined

_SHOWN = 5


@reads_a_file
def import_(files: History, config: ConfigPath = None, **reading: Any) -> None:
    """Give the daemon its assets' past, without announcing old decisions.

    Example: monitor import history.csv --config monitor.toml
    """
    from monitor.daemon.importing import import_history
    from monitor.evaluation.replay import clock_of
    from monitor.store.waveforms import Archive

    settings = load_config(config)
    assets, archive = settings.assets, Archive(settings.store)

    def keep(examined: "Examined") -> None:
        archive.keep(examined, time.time_ns() // 1000)

    history = api.history_of(files, clock_of(assets), reading, assets, with_suspect=True, keep=keep)
    outcome = import_history(settings, history)
    # Only a worker can tell a duplicate, and a bridge does not wait for it.
    known = (
        "The cluster ignores any that it has already."
        if settings.cluster
        else f"{outcome.duplicates} were there already."
    )
    print(f"Imported {outcome.accepted} readings and events. {known}")
    if outcome.errors:
        reasons = list(dict.fromkeys(outcome.errors))
        more = [f"And {len(reasons) - _SHOWN:,} more reasons."] * (len(reasons) > _SHOWN)
        told = [f"{len(outcome.errors)} were refused:", *reasons[:_SHOWN], *more]
        raise InputError("\n".join(told))
