"""A backtest of each type that a history has."""

from collections import defaultdict
from datetime import date

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.evaluation.backtest import Backtest
from monitor.evaluation.findings import Findings, PlantFindings, period_of
from monitor.evaluation.recorded import lives_for
from monitor.fitting.options import Progress, silently
from monitor.fitting.past.spending import Spending, spending_in
from monitor.fleet.messages import Event, Reading
from monitor.fleet.register import Assets
from monitor.text.notes import Note, note


def backtest_plant(
    messages: list[Reading | Event],
    config: Config,
    only: str | None = None,
    source: str = "",
    folds: int | None = None,
    seed: int = 0,
    progress: Progress = silently,
) -> PlantFindings:
    """Of all the types, or `only` one. Raises InputError if none of them can be tested."""
    by_type, left_out = _by_type(messages, config.assets)
    read = [name for name, own in by_type.items() if any(isinstance(m, Reading) for m in own)]
    names = [only] if only else [name for name in config.types if name in read]
    plant, errors = PlantFindings([], left_out, Spending(), len(names)), []
    for name in names or list(config.types)[:1]:
        asset_type, rows, own = config.types[name], config.assets.rows_of(name), by_type[name]
        spending = spending_in(own, asset_type.costs, rows)
        plant.spending += spending
        try:
            lives, notes = lives_for(own, asset_type, rows)
            if not lives:
                raise InputError(note("backtest.no_readings", name=name))
            test = Backtest(lives, asset_type)
            outcomes = test.run(folds or 0, progress) + test.simulate(seed)
        except InputError as error:
            errors.append(error)
            plant.left_out.append(note("backtest.type_left_out", name=name, why=error.args[0]))
            continue
        period = period_of(own, asset_type, float(test.recorded.end.mean()))
        made = name, source, date.today(), folds, period
        notes += test.warnings(folds or 0)
        plant.types.append(Findings(*made, test, outcomes, notes, config.site.currency, spending))
    if not plant.types:
        raise errors[0]
    return plant


def _by_type(
    messages: list[Reading | Event], assets: Assets
) -> tuple[dict[str, list[Reading | Event]], list[Note]]:
    """A plant's orders are also for assets that are not monitored, and that no type takes."""
    by_type, unknown = defaultdict(list), set[str]()
    for message in map(assets.by_own_name, messages):
        try:
            by_type[assets.type_of(message.asset)].append(message)
        except InputError:
            if isinstance(message, Reading):
                raise
            unknown.add(message.asset)
    return by_type, [
        note("backtest.no_type", count=len(unknown), first=min(unknown))
    ] if unknown else []
