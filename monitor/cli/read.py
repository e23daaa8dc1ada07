import sys
from typing import Any

from monitor import api
from monitor.cli.options import History, reads_a_file
from monitor.cli.output import remark


@reads_a_file
def read(file: History, **reading: Any) -> None:
    """Print a file as it is understood, as tidy CSV.

    Example: monitor read export.csv --value-column Vibration --day-first
    """
    from monitor.inputs.files.history import messages
    from monitor.inputs.files.tables import ReadOptions, Table
    from monitor.inputs.files.tidy import write_tidy
    from monitor.store.database import is_store

    if is_store(file):
        write_tidy(api.read(file), sys.stdout, ["clock", "id"])
        return
    table = Table(file, ReadOptions(**reading))
    rows = messages(table, lambda note: remark([note]))
    extras = [name for name in ("clock", "id") if getattr(table.columns, name) is not None]
    write_tidy(rows, sys.stdout, extras)
