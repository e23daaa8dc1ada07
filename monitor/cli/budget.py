"""The command `monitor budget`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import ConfigPath, Json, reads_a_file
from monitor.cli.output import remark
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.text.notes import note

if TYPE_CHECKING:
    from monitor.work.budget.machines import Plant

# A history that ends earlier than this would have all its work overdue.
_OLD = timedelta(90)


@reads_a_file
def budget(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Readings and work orders. Default: the store."),
    ] = None,
    config: ConfigPath = None,
    days: Annotated[int, typer.Option(min=1, max=3650, help="How far ahead to look.")] = 365,
    json: Json = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write an HTML report, or a workbook if it ends in .xlsx."
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Show what will be spent, which parts to order, and which machines have cost the most.

    Example: monitor budget readings.csv orders.csv --config monitor.toml
    """
    from monitor.reports.budget import BudgetView
    from monitor.store.budgeting import stored_plant
    from monitor.work.budget.budget import make_budget
    from monitor.work.budget.result import Span

    settings = api.load_in_force(config)
    for file in files or [settings.store.path]:
        results.check_writable(file, report)
    if files:
        plant = _plant_in_files(files, settings, reading)
    elif settings.store.path.exists():
        plant = stored_plant(settings, datetime.now(UTC))
    else:
        raise InputError(note("budget.no_store", path=str(settings.store.path)))
    made, _ = make_budget(plant, Span(days))
    view = BudgetView(made, lambda name: settings.types[name].clock == "usage")
    if report and report.suffix.lower() == ".xlsx":
        from monitor.reports.budget_sheets import workbook

        results.write(report, workbook(view))
        report = None
    results.show(view.report(), report, made if json else None)


def _plant_in_files(files: list[Path], config: Config, reading: dict[str, Any]) -> "Plant":
    from monitor.evaluation.replay import clock_of, replay
    from monitor.fleet.asset import AssetState
    from monitor.work.budget.machines import Plant
    from monitor.work.budget.past import Past
    from monitor.work.budget.stock import newly_stated, stocks_of
    from monitor.work.cost_forecast import Latest

    assets, now, states = config.assets, datetime.now(UTC), dict[str, AssetState]()
    history = list(api.history_of(files, clock_of(assets), reading, assets, with_suspect=True))
    decisions = {decision.asset: decision for decision in replay(history, assets, states=states)}
    last = max((message.time for message in history if message.time), default=now)
    if not now - _OLD < last <= now:
        now = last
        remark([note("budget.ends_early", day=str(last.astimezone(config.site.zone).date()))])
    latest = [Latest(made, states[asset]) for asset, made in decisions.items() if asset in states]
    past = Past(history, assets, decisions.keys() - states.keys())
    return Plant(
        config, now, latest, past, stocks_of(newly_stated(config.parts, (), now, 0), (), assets)
    )
