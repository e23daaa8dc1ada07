"""The commands that are offered as functions too."""

import logging
import os
from pathlib import Path
from typing import Any

from monitor.fleet.messages import Event, Reading

log = logging.getLogger("monitor")


def read(file: str | os.PathLike[str], **options: Any) -> list[Reading | Event]:
    """A file as it is understood, ready for `Fleet.process`.

    The options are the command's flags: asset_column, time_column, value_column, timezone,
    day_first, decimal_comma, encoding and sheet. What was skipped or assumed is logged.
    """
    from monitor.inputs.history import messages
    from monitor.inputs.tables import ReadOptions, Table

    table = Table(Path(file), ReadOptions(**options))
    found = list(messages(table))
    for note in table.notes:
        log.warning(note)
    return found
