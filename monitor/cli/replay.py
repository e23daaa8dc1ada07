from typing import Any

from monitor import api
from monitor.cli.options import ConfigPath, History, Json, reads_a_file
from monitor.cli.output import DECISION_COLUMNS, decision_row, print_table


@reads_a_file
def replay(files: History, config: ConfigPath = None, json: Json = False, **reading: Any) -> None:
    """Show the decisions that the daemon makes on a file's rows.

    Example: monitor replay readings.csv --config monitor.toml
    """
    from monitor.evaluation import replay as engine

    settings = api.load_in_force(config)
    types = settings.assets
    history = api.history_of(files, engine.clock_of(types), reading, types, with_suspect=True)
    decisions = engine.replay(history, types, settings.site.currency)
    if json:
        for decision in decisions:
            print(decision.to_json())
    else:
        print_table(DECISION_COLUMNS, map(decision_row, decisions))
