"""What `plan` found."""

from monitor.evaluation.model_selection import Judged, Study
from monitor.evaluation.search import Keys, Plan, noise, worth_changing_to
from monitor.fleet.asset_type import AssetType
from monitor.reports.assumptions import costs_assumed, titled
from monitor.reports.charts import Chart
from monitor.reports.figures import number, share
from monitor.reports.report import Report, Table, as_toml

GOOD_OC2, GOOD_QUALITY = 0.2, 0.9
_NO_DOWNTIME = (
    "`costs.downtime` is 0, which flatters the threshold plans: their failures wait for an "
    "inspection at no cost. None of them is recommended until you set it."
)


def plan_report(
    name: str,
    asset_type: AssetType,
    plans: list[Plan],
    curves: dict[str, list[tuple[float, float]]],
    currency: str = "",
) -> Report:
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
    note = (
        "A plan is a rule and a schedule. Counts are per life, and ± is a 95 % interval. "
        "Under the threshold rule a failure shows only at the next inspection."
    )
    level = "level"
    if asset_type.fusion or len(asset_type.ways_to_fail()) > 1:
        level = "share of the way to failure"
        note += f" Its levels are a {level}, by the way to fail that is furthest along."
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
        [_verdict(plans, advised, asset_type.unit), costs_assumed(asset_type, currency)],
        [Table("Plans", header, rows, note)],
        [_NO_DOWNTIME] * any(plan.flattered for plan in plans),
        [compared, chart],
        as_toml({"types": {name: advised.keys}}) if advised else "",
    )


def _verdict(plans: list[Plan], advised: Plan | None, unit: str) -> str:
    current = plans[0].cost_rate

    def gain(plan: Plan) -> str:
        return (
            f"{100 * (1 - plan.cost_rate / current):.1f} % less, where chance alone could give "
            f"{100 * noise(plan, plans) / current:.1f} %"
        )

    if advised:
        return (
            f"Change to {_named(advised)}. By the type's model it costs {number(advised.cost_rate)} "
            f"per {unit} against {number(current)} as configured: {gain(advised)}."
        )
    keep = f"Keep what you have, at {number(current)} per {unit}."
    fair = [plan for plan in plans[1:] if not plan.flattered]
    if not fair:
        return f"{keep} No other plan can be judged fairly until you set `costs.downtime`."
    best = min(fair, key=lambda plan: plan.cost_rate)
    if best.cost_rate >= current:
        return f"{keep} No plan that could be judged fairly costs less."
    return f"{keep} No plan is clearly cheaper: {_named(best)} costs {gain(best)}."


def _named(plan: Plan) -> str:
    return f"the {plan.name.replace(', ', ' rule with the ')} schedule"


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


def recommended(study: Study) -> Judged:
    good = [plan for plan in study.plans if plan.oc2 <= GOOD_OC2 and plan.quality >= GOOD_QUALITY]
    return min(good or study.plans[:1], key=lambda plan: plan.oc1)


def study_report(name: str, asset_type: AssetType, study: Study) -> Report:
    best, front = (
        recommended(study),
        sorted((p for p in study.plans if p.on_front), key=lambda p: p.oc2),
    )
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
    note = (
        "OC1 is the share of the densest plan's inspections. OC2 is how far the ranking of the models "
        "strays from that plan's. Quality compares the best model's criterion: 1 is as good."
    )
    header = ["", "schedule", "bend", f"longest ({asset_type.unit})", "OC1", "OC2", "quality"]
    settling = [[str(runs), f"{distance:.4f}"] for runs, distance in study.convergence]
    summary = [
        f"With {share(best.oc1)} of the inspections, the advised plan still tells the models apart "
        f"(OC2 at most {GOOD_OC2}, quality at least {GOOD_QUALITY}).",
        "The densest plan ranks first: "
        + ", ".join(f"{m} {share(won)}" for m, won in study.wins.items())
        + ".",
    ]
    pareto = Chart("The Pareto front", "inconsistency (OC2)", "share of inspections (OC1)")
    pareto.add("dots", "data", [(plan.oc2, plan.oc1) for plan in study.plans], "a plan")
    pareto.add("line", "model", [(plan.oc2, plan.oc1) for plan in front], "the front")
    converging = Chart("Convergence of the front", "runs", "Hausdorff distance")
    converging.add("line", "model", study.convergence)
    schedule: Keys = {"rule": best.schedule.rule}
    if best.schedule.bend:
        schedule |= {
            "longest": best.schedule.longest,
            "shortest": study.shortest,
            "bend": best.schedule.bend,
        }
    tables = [
        Table("The Pareto front", header, rows, note),
        Table("Convergence", ["runs", "Hausdorff distance"], settling),
    ]
    toml = as_toml(
        {"types": {name: {"inspect_every": best.schedule.longest, "schedule": schedule}}}
    )
    return Report(
        titled("Inspections for model selection", name),
        summary,
        tables,
        [],
        [pareto, converging],
        toml,
    )
