import sys
from typing import Any

from monitor import api
from monitor.cli.options import History, NamesFrom, reads_a_file
from monitor.cli.output import remark
from monitor.config.file import load_config


@reads_a_file
def read(file: History, config: NamesFrom = None, **reading: Any) -> None:
    """Print a file as it is understood, as tidy CSV.

    Example: monitor read export.csv --value-column Vibration --day-first
    """
    from monitor.inputs.files.history import messages
    from monitor.inputs.files.options import ReadOptions
    from monitor.inputs.files.tables import Table
    from monitor.inputs.files.tidy import write_tidy
    from monitor.store.database import is_store

    if is_store(file):
        write_tidy(api.read(file), sys.stdout, ["clock", "id"])
        return
    table = Table(
        file, ReadOptions(**reading, **api.names_in(load_config(config).types if config else {}))
    )
    rows = messages(table, lambda note: remark([note]))
    extras = [name for name in ("clock", "id") if getattr(table.columns, name) is not None]
    plain = not table.names or (bool(table.columns.values) and table.columns.signal is None)
    write_tidy(rows, sys.stdout, extras, [*[None] * plain, *table.names])
