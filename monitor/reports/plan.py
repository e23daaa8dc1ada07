"""What `plan` found."""

from monitor.evaluation.model_selection import Study
from monitor.evaluation.search import Plan, noise, worth_changing_to
from monitor.fitting.keys import Keys
from monitor.fleet.asset_type import AssetType
from monitor.reports.assumptions import costs_assumed, titled
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table, as_toml
from monitor.text.notes import Note, note

GOOD_OC2, GOOD_QUALITY = 0.2, 0.9


def plan_report(
    name: str,
    asset_type: AssetType,
    plans: list[Plan],
    curves: dict[str, list[tuple[float, float]]],
    currency: str = "",
) -> Report:
    """The plans that were tried, and the one to change to, if any."""
    advised, per_unit = worth_changing_to(plans), f"{currency or 'cost'} per {asset_type.unit}"
    verdict = "recommended" if advised else "keep"
    rows = [
        [
            verdict if plan is (advised or plans[0]) else "flattered" * plan.flattered,
            plan.name,
            number(plan.cost_rate) + f" ± {number(1.96 * plan.error, 2)}" * bool(plan.error),
            number(plan.inspections, 3),
            number(plan.pms, 2),
            f"{100 * plan.failures:.1f} %",
            plan.route,
            _settings(plan.keys),
        ]
        for plan in plans
    ]
    header = ["", "plan", per_unit, "inspections", "PMs", "fail", "by", "settings"]
    how, level = str(note("plan.how")), "level"
    if asset_type.wear.lone is None:
        how, level = f"{how} {note('plan.how_levels')}", "share of the way to failure"
    chart = Chart("The best threshold plan, as one level moves", level, per_unit)
    for role, (key, curve) in zip(("model", "other"), curves.items(), strict=False):
        chart.add("line", role, curve, key)
    compared = Chart("Cost against inspections", "inspections in a life", per_unit)
    for role, label, some in (
        ("data", "plans tried", [plan for plan in plans[1:] if not plan.flattered]),
        ("faint", "flattered plans", [plan for plan in plans[1:] if plan.flattered]),
        ("other", "as configured", plans[:1]),
        ("model", "recommended", [advised] if advised else []),
    ):
        compared.add("dots", role, [(plan.inspections, plan.cost_rate) for plan in some], label)
    return Report(
        titled("Maintenance plan", name),
        [str(_verdict(plans, advised, asset_type.unit)), costs_assumed(asset_type, currency)],
        [Table("Plans", header, rows, how)],
        [str(note("plan.no_downtime"))] * any(plan.flattered for plan in plans),
        [compared, chart],
        as_toml({"types": {name: advised.keys}}) if advised else "",
    )


def _verdict(plans: list[Plan], advised: Plan | None, unit: str) -> Note:
    current, fair = plans[0].cost_rate, [plan for plan in plans[1:] if not plan.flattered]
    best = advised or min(fair, key=lambda plan: plan.cost_rate, default=None)
    now = {"current": number(current), "unit": unit}
    if best is None or best.cost_rate >= current:
        return note("plan.none_cheaper" if best else "plan.none_fair", **now)
    less, chance = 100 * (1 - best.cost_rate / current), 100 * noise(best, plans) / current
    gain = note("plan.gain", gain=less, noise=chance)
    plan = best.name.replace(", ", " rule with the ")
    code = "plan.change" if advised else "plan.none_clear"
    return note(code, plan=plan, cost=number(best.cost_rate), gain=gain, **now)


def _settings(keys: Keys) -> str:
    levels = {key: value for key, value in keys.get("policy", {}).items() if key.endswith("_level")}
    said = [f"{key.removesuffix('_level')} at {value:g}" for key, value in levels.items()]
    schedule = keys.get("schedule", {})
    if schedule.get("rule") == "cost":
        said.append("inspect when it pays")
    elif "longest" in schedule:
        said.append(f"inspect every {schedule['longest']:g} to {schedule['shortest']:g}")
    elif keys:
        said.append(f"inspect every {keys['inspect_every']:g}")
    return ", ".join(said)


def study_report(name: str, asset_type: AssetType, study: Study) -> Report:
    """The schedules on the front, and the sparsest one that still tells the models apart."""
    good = [plan for plan in study.plans if plan.oc2 <= GOOD_OC2 and plan.quality >= GOOD_QUALITY]
    best = min(good or study.plans[:1], key=lambda plan: plan.oc1)
    front = sorted((plan for plan in study.plans if plan.on_front), key=lambda plan: plan.oc2)
    rows = [
        [
            "advised" * (plan is best),
            plan.schedule.rule,
            number(plan.schedule.bend or None),
            number(plan.schedule.longest),
            f"{plan.oc1:.2f}",
            f"{plan.oc2:.3f}",
            f"{plan.quality:.2f}",
        ]
        for plan in front + [best] * (not best.on_front)
    ]
    header = ["", "schedule", "bend", f"longest ({asset_type.unit})", "OC1", "OC2", "quality"]
    settling = [[str(runs), f"{distance:.4f}"] for runs, distance in study.convergence]
    summary = [
        str(note("plan.sparser", share=share(best.oc1), oc2=GOOD_OC2, quality=GOOD_QUALITY)),
        str(
            note("plan.ranks", wins=[f"{model} {share(won)}" for model, won in study.wins.items()])
        ),
    ]
    pareto = Chart("The Pareto front", "inconsistency (OC2)", "share of inspections (OC1)")
    pareto.add("dots", "data", [(plan.oc2, plan.oc1) for plan in study.plans], "a plan")
    pareto.add("line", "model", [(plan.oc2, plan.oc1) for plan in front], "the front")
    converging = Chart("Convergence of the front", "runs", "Hausdorff distance")
    converging.add("line", "model", study.convergence)
    schedule: Keys = {"rule": best.schedule.rule}
    longest, bend = best.schedule.longest, best.schedule.bend
    if bend:
        schedule |= {"longest": longest, "shortest": study.shortest, "bend": bend}
    tables = [
        Table("The Pareto front", header, rows, str(note("plan.how_studied"))),
        Table("Convergence", ["runs", "Hausdorff distance"], settling),
    ]
    toml = as_toml({"types": {name: {"inspect_every": longest, "schedule": schedule}}})
    title = titled("Inspections for model selection", name)
    return Report(title, summary, tables, [], [pareto, converging], toml)
