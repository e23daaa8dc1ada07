from typing import Annotated, Any

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import (
    ConfigPath,
    Details,
    History,
    Json,
    Report,
    Seed,
    chosen_type,
    reads_a_file,
)


@reads_a_file
def backtest(
    files: History,
    config: ConfigPath = None,
    type: Annotated[str | None, typer.Option(help="Default: all, with a total.")] = None,
    folds: Annotated[
        int | None,
        typer.Option(min=2, help="Judge each of this many parts with a model fitted to the rest."),
    ] = None,
    seed: Seed = 0,
    json: Json = False,
    report: Report = None,
    details: Details = False,
    **reading: Any,
) -> None:
    """Show what the policy would have cost on a history, beside simpler rules.

    Example: monitor backtest history.csv --config monitor.toml --folds 4
    """
    from monitor.evaluation.plant import backtest_plant
    from monitor.evaluation.replay import clock_of
    from monitor.reports import backtest as reports

    for file in files:
        results.check_writable(file, report)
    settings = api.load_in_force(config)
    messages = list(api.history_of(files, clock_of(settings.assets), reading, settings.assets))
    only = chosen_type(settings, type)[0] if type else None
    source = ", ".join(file.name for file in files)
    plant = backtest_plant(messages, settings, only, source, folds, seed, results.progress)
    if plant.present > 1:
        found, summary = reports.plant_report(plant), reports.plant_json(plant)
    else:
        [findings] = plant.types
        findings.warnings[:0] = plant.left_out
        found, summary = reports.backtest_report(findings), reports.backtest_json(findings)
    results.show(found, report, summary if json else None, details=details)
