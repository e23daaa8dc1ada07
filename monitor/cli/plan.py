from dataclasses import asdict
from typing import Annotated, Literal

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import ConfigPath, Json, Report, Seed, TypeName, chosen_type


def plan(
    config: ConfigPath = None,
    type: TypeName = None,
    goal: Annotated[
        Literal["cost", "model-selection"], typer.Option("--for", help="What to plan for.")
    ] = "cost",
    runs: Annotated[
        int | None,
        typer.Option(min=2, help="Simulated lives. Default: 20,000, or 100 for model-selection."),
    ] = None,
    criterion: Annotated[
        Literal["hyc", "pac"], typer.Option(case_sensitive=False, help="For model-selection.")
    ] = "hyc",
    seed: Seed = 0,
    json: Json = False,
    report: Report = None,
) -> None:
    """Find thresholds and an inspection schedule that clearly cost less than a type's own.

    Example: monitor plan --config monitor.toml --report plan.html
    """
    from monitor.evaluation import model_selection, search
    from monitor.reports.plan import plan_report, study_report

    results.check_writable(config, report)
    settings = api.load_in_force(config)
    name, asset_type = chosen_type(settings, type)
    if goal == "model-selection":
        study = model_selection.study(
            asset_type, runs or 100, criterion, seed, progress=results.progress
        )
        found, summary = study_report(name, asset_type, study), asdict(study)
    else:
        plans = search.find_plans(asset_type, runs or 20_000, seed, results.progress)
        by_level = min(plans[1:], key=lambda plan: ("threshold" not in plan.name, plan.cost_rate))
        curves = search.Search(asset_type, seed).sensitivity(by_level) if report else {}
        found = plan_report(name, asset_type, plans, curves, settings.site.currency)
        advised = search.worth_changing_to(plans)
        summary = {"plans": list(map(asdict, plans)), "recommended": advised and advised.name}
    summary = {"type": name, **summary, "summary": found.summary, "toml": found.toml}
    results.show(found, report, summary if json else None, paste=bool(found.toml))
