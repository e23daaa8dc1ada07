import sys
from typing import Any

from monitor import api
from monitor.cli.options import History, NamesFrom, reads_a_file
from monitor.store.configuration import load_config


@reads_a_file
def read(files: History, config: NamesFrom = None, **reading: Any) -> None:
    """Print files as they are understood, as tidy CSV.

    Example: monitor read export.csv --value-column Vibration --day-first
    """
    from monitor.inputs.files.tidy import write_tidy

    types = load_config(config).assets if config else None
    messages, history = api.opened(files, lambda asset: None, reading, types, with_suspect=True)
    if history is None:
        found = list(messages)
        costed = any(getattr(message, "cost", None) is not None for message in found)
        write_tidy(found, sys.stdout, ["clock", "id", *["cost"] * costed])
        return
    extras = [role for role in ("clock", "id", "cost") if history.has(role)]
    names = [*[None] * history.has_plain_values, *history.names, *history.limits]
    write_tidy(messages, sys.stdout, extras, names)
