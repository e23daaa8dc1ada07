"""One result, for the terminal and for an HTML file alike."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import tomli_w
from jinja2 import Environment, PackageLoader

from monitor.reports.charts import Chart

if TYPE_CHECKING:
    from monitor.reports.plots import Plot


@dataclass
class Table:
    """A table of text, with a note under it. A `detail` is only for those who ask."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    detail: bool = False


@dataclass
class Report:
    """A command's result. `toml` has lines to paste into the configuration."""

    title: str
    summary: list[str]
    tables: list[Table]
    warnings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    toml: str = ""
    # By their headings.
    plots: "dict[str, list[Plot]]" = field(default_factory=dict)

    def html(self, details: bool = False) -> str:
        """The report as a page that needs no other file. Without `details`, those are folded away."""
        pages = Environment(loader=PackageLoader("monitor.reports"), autoescape=True)
        return pages.get_template("report.html").render(report=self, details=details)


def as_toml(table: dict[str, Any]) -> str:
    """The table as TOML, with each list on one line, as a curve has many numbers."""
    text = tomli_w.dumps(table)
    innermost = re.compile(r'\[\n((?: +(?:[-+.\w]+|"[^\n]*"),\n)+) *\]')
    return innermost.sub(
        lambda m: f"[{', '.join(x.strip()[:-1] for x in m[1].splitlines())}]", text
    )
