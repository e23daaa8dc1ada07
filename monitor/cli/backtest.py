from datetime import date
from typing import Annotated, Any

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import (
    ConfigPath,
    History,
    Json,
    Report,
    Seed,
    TypeName,
    chosen_type,
    reads_a_file,
)
from monitor.errors import InputError
from monitor.text.notes import note


@reads_a_file
def backtest(
    files: History,
    config: ConfigPath = None,
    type: TypeName = None,
    folds: Annotated[
        int | None,
        typer.Option(min=2, help="Judge each of this many parts with a model fitted to the rest."),
    ] = None,
    seed: Seed = 0,
    json: Json = False,
    report: Report = None,
    **reading: Any,
) -> None:
    """Show what the policy would have cost on a history, beside simpler rules.

    Example: monitor backtest history.csv --config monitor.toml --folds 4
    """
    from monitor.evaluation.backtest import Backtest
    from monitor.evaluation.findings import Findings, period_of
    from monitor.evaluation.recorded import lives_for
    from monitor.evaluation.replay import clock_of
    from monitor.reports.backtest import backtest_json, backtest_report

    for file in files:
        results.check_writable(file, report)
    settings = api.load_in_force(config)
    messages = list(api.history_of(files, clock_of(settings.assets), reading, settings.assets))
    type_of = settings.assets.type_of
    present = {asset: type_of(asset) for asset in {message.asset for message in messages}}
    names = set(present.values())
    name, asset_type = chosen_type(settings, type or (min(names) if len(names) == 1 else None))
    messages = [message for message in messages if present[message.asset] == name]
    lives, notes = lives_for(messages, asset_type)
    if not lives:
        raise InputError(note("backtest.no_readings", name=name))
    test = Backtest(lives, asset_type)
    findings = Findings(
        name,
        ", ".join(file.name for file in files),
        date.today(),
        folds,
        period_of(messages, asset_type, float(test.recorded.end.mean())),
        test,
        test.run(folds or 0, results.progress) + test.simulate(seed),
        notes + test.warnings(folds or 0),
        settings.site.currency,
    )
    results.show(backtest_report(findings), report, backtest_json(findings) if json else None)
