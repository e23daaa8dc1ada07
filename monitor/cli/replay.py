from typing import Any

from monitor.cli.options import ConfigPath, History, Json, reads_a_file
from monitor.cli.output import DECISION_COLUMNS, decision_row, print_table, remark
from monitor.service.config_file import load_config


@reads_a_file
def replay(file: History, config: ConfigPath = None, json: Json = False, **reading: Any) -> None:
    """Show the decisions that the daemon makes on a file's rows.

    Example: monitor replay readings.csv --config monitor.toml
    """
    from monitor.inputs.history import messages
    from monitor.inputs.tables import ReadOptions, Table
    from monitor.planning import replay as engine

    types = load_config(config).types
    table = Table(file, ReadOptions(**reading))
    rows = messages(table, engine.clock_of(types))
    remark(table.notes)
    decisions = engine.replay(rows, types)
    if json:
        for decision in decisions:
            print(decision.to_json())
    else:
        print_table(DECISION_COLUMNS, map(decision_row, decisions))
