"""A new model against the one in use."""

from monitor.refitting.comparison import Comparison, ModelAdvice, ModelSummary
from monitor.reports.report import Report, Table
from monitor.text.figures import figure, units
from monitor.text.notes import note

_ADVICE = {"none": "No work", "maintain": "Maintain", "replace": "Replace", "failed": "Failed"}


def comparison_report(found: Comparison) -> Report:
    """Its summary ends with the advice. The first table has the models, and any other the assets."""
    names = ["Model", "Typical life with no PM", "Nine in ten last", "A PM"]
    rows = [list(row) for row in zip(names, _cells(found.old), _cells(found.new), strict=True)]
    if found.old.pm == found.new.pm == str(note("comparison.no_pm")):
        rows.pop()
    errors = {"the chance of failure": found.chance_errors, "a later reading": found.reading_errors}
    rows += [[f"Error in {of}", *map("{:.1f} %".format, e)] for of, e in errors.items() if e]
    remark = "" if found.verdict == "untested" else str(note("comparison.errors"))
    tables = [Table("Old against new", ["", "old model", "new model"], rows, remark)]
    if changes := [
        [change.asset, _advice(change.old, found.old.unit), _advice(change.new, found.new.unit)]
        for change in found.changes
    ]:
        header = ["asset", "old advice", "new advice"]
        tables.append(Table("Advice that would change", header, changes))
    code = "comparison.first_changes" if found.changed > len(changes) else "comparison.changes"
    counts = {"changed": found.changed or "none", "assets": found.assets, "shown": len(changes)}
    advice = note(code if found.assets else "comparison.no_assets", **counts)
    return Report("Old against new", [*found.sentences(), str(advice)], tables)


def _cells(model: ModelSummary) -> list[str]:
    typical = spread = "not known in advance"
    if model.life:
        low, median, high = map(figure, model.life)
        typical, spread = f"{median} {units(model.unit)}", f"{low} to {high} {units(model.unit)}"
    return [model.model, typical, spread, model.pm]


def _advice(advice: ModelAdvice, unit: str) -> str:
    left = f", {figure(advice.life_left)} {units(unit)} left" if advice.life_left else ""
    return _ADVICE[advice.action] + left
