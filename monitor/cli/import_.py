from typing import Any

from monitor import api
from monitor.cli.options import ConfigPath, History, reads_a_file
from monitor.config.file import load_config
from monitor.errors import InputError

_SHOWN = 5


@reads_a_file
def import_(files: History, config: ConfigPath = None, **reading: Any) -> None:
    """Give the daemon its assets' past, without announcing old decisions.

    Example: monitor import history.csv --config monitor.toml
    """
    from monitor.daemon.importing import import_history
    from monitor.evaluation.replay import clock_of

    settings = load_config(config)
    history = api.history_of(
        files, clock_of(settings.assets), reading, settings.assets, with_suspect=True
    )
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
