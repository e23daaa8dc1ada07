"""A budget for a manager: its summary, its charts and its tables."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING

from monitor.inputs.notes import some
from monitor.reports.charts import Chart
from monitor.reports.report import Report, Table
from monitor.text.figures import amount, percent, span
from monitor.text.notes import Note, joined, note

if TYPE_CHECKING:
    from monitor.work.budget.result import Budget, Costly, Group, KnownJob, PartPlan, Range, Totals

_LISTED, _TICKS, _WHOLE_YEAR = 10, 5, 364
_TOTALS = ["Spend", "Mean", "Replacements", "Failures"]


def day(when: date) -> str:
    """Like "14 Dec 2027"."""
    return f"{when.day} {when:%b %Y}"


class BudgetView:
    """Words a budget. `metered` says of a type whether it has a usage clock."""

    def __init__(self, budget: "Budget", metered: Callable[[str], bool]) -> None:
        self.budget, self._metered = budget, metered

    def money(self, sum_: float) -> str:
        """A sum that is known."""
        return amount(sum_, self.budget.currency)

    def about(self, sum_: float) -> str:
        """A sum that is simulated, of which three digits are as many as mean anything."""
        return self.money(float(f"{sum_:.3g}"))

    def sums(self, own: "Range") -> str:
        """The median, and the range in brackets."""
        if own.p05 == own.p95:
            return self.money(own.p50)
        return f"{self.about(own.p50)} ({amount(float(f'{own.p05:.3g}'))} to {self.about(own.p95)})"

    @staticmethod
    def counts(own: "Range") -> str:
        """The same for a count."""
        ends = f" ({own.p05:,.0f} to {own.p95:,.0f})" * (own.p05 != own.p95)
        return f"{own.p50:,.0f}{ends}"

    @property
    def title(self) -> str:
        """With its span."""
        return str(note("budget.title", start=day(self.budget.start), end=day(self.budget.end)))

    def report(self) -> Report:
        """For the terminal, and as a file."""
        tables = [self.months(), *self.groups(), self.parts(), self.costly(), *self.records()]
        basis = Table("What it rests on", [], [], " ".join(self.budget.basis))
        tables = [table for table in tables if table.rows] + [basis] * bool(basis.note)
        return Report(self.title, self.summary(), tables, charts=self.charts())

    def summary(self) -> list[str]:
        """The answers to a manager's four questions, in paragraphs."""
        budget, spend = self.budget, self.budget.spend
        if not budget.assets:
            return [str(note("budget.empty"))]
        middle, low, high = map(self.about, (spend.p50, spend.p05, spend.p95))
        code = "budget.spend" if spend.p50 else "budget.spend_unlikely"
        ahead = [note(code, middle=middle, low=low, high=high, assets=budget.assets)]
        ahead.append(note("budget.mean", mean=self.about(budget.mean_spend)))
        known, expected = self.money(budget.known), self.sums(budget.expected)
        jobs = len(budget.known_work)
        ahead += [note("budget.shares", known=known, jobs=jobs, expected=expected)] * (jobs > 0)
        if budget.inspections:
            ahead.append(note("budget.inspections", inspections=self.about(budget.inspections)))
        replacements, failures = self.counts(budget.replacements), self.counts(budget.failures)
        work = [note("budget.work", replacements=replacements, failures=failures)]
        if budget.years and (budget.end - budget.start).days >= _WHOLE_YEAR:
            had = max(year.failures for year in budget.years[:2])
            work += [note("budget.fewer_failures", had=had)] * (had > budget.failures.p95)
        due = [p for p in budget.parts if p.order_by and p.order_by <= budget.start]
        orders = [note("budget.order", order=plan.order, part=plan.part) for plan in due]
        work += [note("budget.orders", orders=some(orders, _LISTED))] * bool(orders)
        paragraphs = [ahead * bool(budget.mean_spend), work, self._behind()]
        return [joined(*notes) for notes in paragraphs if notes]

    def _behind(self) -> list[Note]:
        budget, found = self.budget, []
        for place, year in enumerate(budget.years[:2]):
            whole = (year.end - year.start).days >= _WHOLE_YEAR
            code = "year_before" if place else "last_year" if whole else "so_far"
            counts = {"replacements": year.replacements, "failures": year.failures}
            said = note(
                f"budget.{code}", spent=self.money(year.spent), start=day(year.start), **counts
            )
            found += [said] * bool(year.spent and (whole or not place))
        if marked := [one.asset for one in budget.bad_actors if one.marked]:
            found.append(note("budget.marked", assets=some(marked, _LISTED)))
        savings = [
            note(
                "budget.saving", type=s.type, saving=s.saving, low=s.interval[0], high=s.interval[1]
            )
            for s in budget.savings
        ]
        return found + (savings or [note("budget.no_saving")])

    def charts(self) -> list[Chart]:
        """The months ahead, and the years. With no prices, the first counts replacements."""
        budget, priced = self.budget, bool(self.budget.mean_spend)
        if not budget.assets:
            return []
        labels = [f"{date.fromisoformat(f'{m.month}-01'):%b ’%y}" for m in budget.months]
        months = _bars("Spend by month" if priced else "Replacements by month", labels)
        months.y_name, months.note = (
            budget.currency * priced,
            str(note("budget.months_note")) * priced,
        )
        for x, month in enumerate(budget.months):
            _range(months, x, month.spend if priced else month.replacements)
            if priced:
                months.add("dots", "data", [(x, month.mean_spend)], "mean")
            if month.known:
                _bar(months, x, 0, month.known, "good", "known work", 0.18)
        if not (priced and any(year.spent for year in budget.years)):
            return [months]
        past = budget.years[::-1]
        ahead = (budget.end - budget.start).days == _WHOLE_YEAR
        labels = [f"to {year.end:%b ’%y}" for year in past] + ["ahead"] * ahead
        years = _bars("Work in each year, without inspections", labels)
        years.y_name = budget.currency
        for x, year in enumerate(past):
            whole = (year.end - year.start).days >= _WHOLE_YEAR
            role, name = ("data", "spent") if whole else ("other", "spent in part of a year")
            _bar(years, x, 0, year.spent, role, name)
        if ahead:
            _range(years, len(past), budget.expected, budget.known)
        return [months, years]

    def _totals(self, own: "Totals") -> list[str]:
        counts = map(self.counts, (own.replacements, own.failures))
        money = (self.sums(own.spend), self.about(own.mean_spend))
        return [*(money if self.budget.mean_spend else "--"), *counts]

    def months(self) -> Table:
        """Each figure is the median, with its range."""
        rows = [
            [f"{date.fromisoformat(f'{m.month}-01'):%B %Y}", self.money(m.known), *self._totals(m)]
            for m in self.budget.months
        ]
        return Table("By month", ["Month", "Known work", *_TOTALS], rows * bool(self.budget.assets))

    def groups(self) -> list[Table]:
        """By area and by type, where there are several."""

        def table(name: str, groups: "list[Group]") -> Table:
            rows = [[g.name or f"No {name}", f"{g.assets:,}", *self._totals(g)] for g in groups]
            return Table(f"By {name}", [name.title(), "Assets", *_TOTALS], rows * (len(rows) > 1))

        return [table("area", self.budget.areas), table("type", self.budget.types)]

    def parts(self) -> Table:
        """The soonest order first."""

        def row(plan: "PartPlan") -> list[str]:
            if plan.stock is None or plan.shortage_risk is None:
                return [plan.part, "not stated", self.counts(plan.demand), *"----"]
            held = f"{plan.stock:,}" + f", and {plan.on_order or 0:,} on order" * bool(
                plan.on_order
            )
            order = f"{plan.order:,} by {day(plan.order_by)}" if plan.order_by else "none"
            order += f", for {self.money(plan.order_cost)}" if plan.order_cost else ""
            risk = plan.risk_in_lead_time or 0.0
            waits = span(plan.lead_time or 0.0, "d"), "over 99 %" if risk > 0.99 else percent(risk)
            return [plan.part, held, self.counts(plan.demand), *waits, order, f"{plan.to_buy:,}"]

        stocked = [plan.stock is not None for plan in self.budget.parts]
        notes = [note("budget.parts_note")] * any(stocked)
        notes += [note("budget.no_stock_note")] * (not all(stocked))
        header = ["Part", "In stock", "Demand", "Lead time", "Risk", "Next order", "To buy in all"]
        return Table("Spare parts", header, [*map(row, self.budget.parts)], joined(*notes))

    def costly(self) -> Table:
        """The dearest few, and all that are marked."""

        def row(one: "Costly") -> list[str]:
            own, peers = (
                "-" if life is None else span(life, one.unit, self._metered(one.type))
                for life in (one.mean_life, one.peers_life)
            )
            counts = str(one.replacements), str(one.failures)
            return [one.asset, self.money(one.spent), *counts, own, peers, worse_in(one) or "-"]

        shown = [c for place, c in enumerate(self.budget.bad_actors) if place < _LISTED or c.marked]
        header = [
            "Asset",
            "Spent",
            "Replacements",
            "Failures",
            "Mean life",
            "Peers' life",
            "Marked for",
        ]
        return Table(
            "The dearest machines", header, [*map(row, shown)], str(note("budget.actors_note"))
        )

    def records(self) -> list[Table]:
        """The known work, the years past, and the earlier budgets."""
        budget = self.budget
        known = [
            [job.asset, job.work.title(), day(job.day), self.money(job.cost), _remark(job)]
            for job in budget.known_work[: 5 * _LISTED]
        ]
        more = len(budget.known_work) - len(known)
        years = [
            [
                f"{day(y.start)} to {day(y.end)}",
                *map(self.money, (y.spent, y.stated)),
                *map(str, (y.replacements, y.failures, y.pms)),
            ]
            for y in budget.years
        ]
        earlier = [
            [day(one.made), day(one.until), self.sums(one.budget), self.money(one.spent)]
            for one in budget.earlier[:12]
        ]
        past = ["Year", "Spent", "Of it stated", "Replacements", "Failures", "PMs"]
        kept = ["Made on", "Up to", "Budget", "Spent"]
        return [
            Table(
                "Known work",
                ["Asset", "Work", "Day", "Price", "Remark"],
                known,
                str(note("budget.known_note")) + f" There are {more:,} more." * (more > 0),
            ),
            Table("The years past", past, years, str(note("budget.years_note"))),
            Table("Earlier budgets", kept, earlier, str(note("budget.earlier_note"))),
        ]


def worse_in(one: "Costly") -> str:
    """What a machine is marked for, in words."""
    return ", ".join(str(note(f"budget.worse_{test}")) for test in one.worse_in)


def _remark(job: "KnownJob") -> str:
    said = [note("budget.part_comes", day=day(job.part_comes))] if job.part_comes else []
    return joined(*said, *[note("budget.fails_first")] * job.may_fail_first) or "-"


def _bars(title: str, labels: list[str]) -> Chart:
    chart = Chart(title, "", "", (-0.6, len(labels) - 0.4), x_label=lambda x: labels[round(x)])
    chart.x_ticks = list(range(0, len(labels), -(-len(labels) // _TICKS)))
    chart.rule("y", 0, "faint")
    return chart


def _bar(
    chart: Chart, x: float, low: float, high: float, role: str, name: str, half: float = 0.36
) -> None:
    corners = [(x - half, low), (x + half, low), (x + half, high), (x - half, high)]
    chart.add("band", role, corners, name)


def _range(chart: Chart, x: float, own: "Range", plus: float = 0.0) -> None:
    _bar(chart, x, own.p05 + plus, own.p95 + plus, "model", "nine times in ten")
    chart.add("line", "model", [(x - 0.36, own.p50 + plus), (x + 0.36, own.p50 + plus)], "median")
