"""A new model against the one in use."""

from monitor.refitting.comparison import ERROR_NOTE, Comparison
from monitor.reports.report import Report, Table


def comparison_report(found: Comparison) -> Report:
    note = "" if found.verdict == "untested" else ERROR_NOTE
    tables = [
        Table("Old against new", ["", "old model", "new model"], found.rows(), note),
        Table(
            "Advice that would change", ["asset", "old advice", "new advice"], found.advice_rows()
        ),
    ]
    summary = [*found.sentences(), found.advice_sentence()]
    return Report("Old against new", summary, [table for table in tables if table.rows])
