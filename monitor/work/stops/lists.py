"""A stop's list: its jobs, what just missed the cut, and what cannot wait for it."""

from datetime import datetime

import numpy as np

from monitor.text.figures import amount, span
from monitor.text.notes import Note, joined, note
from monitor.text.today import Today, replacement_date
from monitor.work.stops.savings import WORKS
from monitor.work.stops.stop_list import StopJob, StopList
from monitor.work.stops.table import ROUNDING, JobTable

# A job that would lose less than this share of what the stop takes off its price is a near miss.
_NEARLY_PAYS = 0.25
_MISSED_SHOWN = 10


class Lists:
    """Sorts the jobs of a table into each stop's three lists."""

    def __init__(self, table: JobTable) -> None:
        self.table = table
        self._breakdowns = {n: c.breakdown for n, c in zip(table.names, table.costs, strict=True)}
        self._waiting = [self._cannot_wait(column) for column in range(len(table.stops))]
        listed = {job.asset for jobs in self._waiting for job in jobs}
        # An asset is on one list at most.
        self._unlisted = np.array([name not in listed for name in table.names], bool)
        self._unlisted &= ~table.chosen.any(axis=(1, 2))

    def listed(self, column: int) -> StopList:
        stop, chosen = self.table.stops[column], np.argwhere(self.table.chosen[:, column]).tolist()
        jobs = [self._job(row, column, work) for row, work in chosen]
        jobs.sort(key=lambda job: (-(job.saving or 0.0), job.asset))
        booked, saving = self.table.booked[column].item(), sum(job.saving or 0.0 for job in jobs)
        return StopList(
            stop.name,
            stop.start,
            stop.hours,
            booked,
            float(saving),
            jobs,
            self._missed(column),
            self._waiting[column],
            self.table.done[column],
        )

    def _missed(self, column: int) -> list[StopJob]:
        """Of the assets with no job, those that come nearest to earning one in this stop."""
        in_reach = self.table.allowed | (self.table.too_soon & self.table.takes[..., None])
        every = np.where(
            in_reach & ~np.isnan(self.table.found.saving), self.table.found.saving, -np.inf
        )
        saving, is_best = every[:, column], every.max(axis=2).argmax(axis=1) == column
        near = saving > -_NEARLY_PAYS * self.table.discount
        saving = np.where(near, saving, -np.inf)
        rows = np.flatnonzero(near.any(axis=1) & self._unlisted & is_best & ~self.table.settled)
        jobs = []
        for row in sorted(rows.tolist(), key=lambda row: -saving[row].max())[:_MISSED_SHOWN]:
            job = self._job(row, column, work := int(saving[row].argmax()))
            job.reason = joined(self._why_not(row, column, work), job.reason)
            jobs.append(job)
        return jobs

    def _why_not(self, row: int, column: int, work: int) -> Note:
        crew = self.table.stops[column].hours
        if self.table.found.saving[row, column, work] <= 0:
            return note("stops.does_not_pay")
        if self.table.too_soon[row, column, work]:
            unit = self.table.assets[row].decision.unit
            lead = span(self.table.costs[row].lead_time, unit, usage=True)
            return note("stops.too_soon", lead=lead)
        if crew is not None and self.table.booked[column] + self.table.hours[row, work] > crew:
            return note("stops.no_hours")
        return note("stops.saves_little")

    def _cannot_wait(self, column: int) -> list[StopJob]:
        """Those with no job whose advised work comes before this stop, and after their last."""
        jobs = []
        for row in np.flatnonzero(self.table.takes[:, column] & ~self.table.settled).tolist():
            decision = self.table.assets[row].decision
            at_once = decision.action in ("failed", "maintain")
            due = decision.time if at_once else replacement_date(decision)
            if due is None or self.table.chosen[row].any():
                continue
            if decision.action == "maintain" and self.table.found.pm_delay[row, column] <= 0:
                # Its PM does as much good later.
                continue
            earlier = np.flatnonzero(self.table.takes[row, :column])
            if due > self.table.starts[column] or (
                len(earlier) and due <= self.table.starts[earlier[-1]]
            ):
                continue
            job = self._job(row, column, work := int(decision.action == "maintain"))
            job.reason = joined(*self._why_sooner(row, column, work, None if at_once else due))
            jobs.append(job)
        return sorted(jobs, key=self._urgency)

    def _urgency(self, job: StopJob) -> tuple[float, float, str]:
        """The most money at risk before the stop comes first."""
        at_risk = (job.risk or 0.0) * self._breakdowns[job.asset]
        return -at_risk, -(job.risk or 0.0), job.asset

    def _why_sooner(self, row: int, column: int, work: int, due: datetime | None) -> list[Note]:
        if self.table.failed[row]:
            return [note("stops.failed")]
        if self.table.assets[row].decision.health == "danger":
            return [note("standing.in_danger")]
        day = due and Today(self.table.site).day(due, with_year=True)
        said = note("stops.replace_by", day=day) if day else note("stops.maintain_now")
        saving, risk = (
            self.table.found.saving[row, column, work],
            self.table.found.risk[row, column],
        )
        if work:
            saving = self.table.discount[row, work] - self.table.found.pm_delay[row, column]
        if np.isnan(saving):
            return [said]
        if self.table.found.unsafe[row, column]:
            return [said, note("stops.unsafe", risk=risk)]
        if saving < 0:
            return [said, note("stops.waiting_costs", extra=self._money(-saving))]
        return [said, self._why_not(row, column, work)]

    def _job(self, row: int, column: int, work: int) -> StopJob:
        saving, risk = (
            self.table.found.saving[row, column, work],
            self.table.found.risk[row, column],
        )
        decision = self.table.assets[row].decision
        unconfirmed = "over_threshold" in decision.flags or decision.if_true is not None
        return StopJob(
            self.table.names[row],
            WORKS[work],
            self.table.hours[row, work].item(),
            self.table.price[row, work].item() if self.table.costs[row].known else None,
            None if np.isnan(saving) else saving.item(),
            1.0 if self.table.failed[row] else None if np.isnan(risk) else risk.item(),
            bool(self.table.planned[row, column, work]),
            joined(*self._account(row, column, work), *[note("stops.unconfirmed")] * unconfirmed),
        )

    def _account(self, row: int, column: int, work: int) -> list[Note]:
        saving, late = (
            self.table.found.saving[row, column, work],
            self.table.found.late[row, column],
        )
        if np.isnan(saving):
            return [note("stops.failed" if self.table.failed[row] else "stops.saving_unknown")]
        discount = self.table.discount[row, work]
        code = "stops.cheaper" if discount > 0 else "stops.no_cheaper"
        said = note(code, discount=self._money(discount))
        if discount - saving <= ROUNDING * self.table.price[row, work]:
            return [said]
        lost = self._money(discount - saving)
        if work:
            return [said, note("stops.not_the_best_work", lost=lost)]
        if np.isnan(late):
            return [said, note("stops.without_a_pm", lost=lost)]
        code = "stops.late" if late > 0 else "stops.early"
        return [said, note(code, span=span(abs(late), "s"), lost=lost)]

    def _money(self, number: float) -> str:
        return amount(float(number), self.table.site.currency)
