"""The work list: its page, its CSV and its calendar, all under the same filters."""

from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from monitor.store.reader import Reader
from monitor.text.today import Today
from monitor.web import exports
from monitor.web.access import CALENDAR, acting
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.host import Host, reading
from monitor.web.labels import LABEL_PARAMETERS, LabelFilter
from monitor.work import jobs
from monitor.work.jobs import Job, Kind
from monitor.work.search import folded


class Filters(BaseModel):
    """What the work list takes, beside the labels."""

    days: int = Field(30, ge=1, le=3650, description="How far ahead to look.")
    q: str = Field("", description="Part of an asset's name.")
    type: str = ""
    kind: Kind | Literal[""] = ""
    state: Literal["", "open", "seen", "planned", "dismissed"] = Field(
        "", description="That of its case. Default: all but the dismissed."
    )
    month: str = Field("", pattern=r"^(2[01]\d\d-(0[1-9]|1[0-2]))?$", description="Like 2027-03.")

    @property
    def first(self) -> date | None:
        """Of the chosen month."""
        return date.fromisoformat(f"{self.month}-01") if self.month else None

    def until(self, today: Today) -> datetime:
        """A chosen month is shown whole."""
        until = today.now + timedelta(self.days)
        if self.first is None:
            return until
        following = (self.first + timedelta(31)).replace(day=1)
        return max(until, datetime.combine(following, time(), today.site.zone))

    def matching(self, found: list[Job]) -> list[Job]:
        """By all but the state and the month. An exact name comes first."""
        kept = [
            job
            for job in found
            if self.kind in ("", job.kind) and self.type in ("", job.decision.type)
        ]
        if text := folded(self.q):
            kept = [job for job in kept if text in folded(job.asset) or self.q in job.asset]
            kept.sort(key=lambda job: folded(job.asset) != text)
        return kept

    def in_state(self, found: list[Job]) -> list[Job]:
        if self.state:
            return [job for job in found if job.state == self.state]
        return [job for job in found if job.state != "dismissed"]

    def in_month(self, found: list[Job], today: Today) -> list[Job]:
        if not self.month:
            return found
        return [job for job in found if f"{jobs.month_of(job, today):%Y-%m}" == self.month]


class PageFilters(Filters):
    """The same for its page."""

    page: int = Field(1, ge=1, le=10**6)


class WorkList(Drawing):
    """Draws the work list, and writes its files."""

    def page(self, request: Request, wanted: Annotated[PageFilters, Query()]) -> Response:
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            labels = LabelFilter(request, self.host.config.assets)
            matching = self._matching(reader, wanted, labels, today)
            every_month = wanted.in_state(matching)
            listed = wanted.in_month(every_month, today)
            groups = {
                n: list(own) for n, own in groupby(listed, lambda j: labels.group_of(j.asset))
            }
            lines: list[Job | jobs.Round] = []
            for own in groups.values():
                # Whoever asks for one kind of work wants to see each job.
                lines += own if wanted.kind else jobs.in_rounds(own)
            page, pages = paging(wanted.page, len(lines))
            return self.draw(
                "work.html",
                reader,
                lines=lines[(page - 1) * PAGE : page * PAGE],
                total=len(lines),
                groups=groups,
                total_of=jobs.total_of,
                labels=labels,
                left_out=0 if wanted.state else len(matching) - len(every_month),
                months=jobs.months(every_month, today, wanted.first),
                last=today.date_of(wanted.until(today)),
                key=acting().calendar_key,
                page=page,
                pages=pages,
                wanted=wanted,
                address=addresses("/work", **wanted.model_dump(exclude={"page"}), **labels.query),
            )

    def csv(self, request: Request, wanted: Annotated[Filters, Query()]) -> Response:
        """The coming work, for a spreadsheet or a maintenance system."""
        labels = LabelFilter(request, self.host.config.assets)
        text = exports.as_csv(*self._whole(wanted, labels), labels.labels)
        return Response(text, media_type="text/csv")

    def calendar(self, request: Request, wanted: Annotated[Filters, Query()]) -> Response:
        """The coming work, for a calendar."""
        whole = self._whole(wanted, LabelFilter(request, self.host.config.assets))
        return Response(exports.as_calendar(*whole), media_type="text/calendar")

    def _whole(self, wanted: Filters, labels: LabelFilter) -> tuple[list[Job], Today, str]:
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            matching = self._matching(reader, wanted, labels, today)
        # A site with no name is known by the id that its broker knows it by.
        plant = today.site.name or today.site.url or self.host.broker_state.client_id
        return wanted.in_month(wanted.in_state(matching), today), today, plant

    def _matching(
        self, reader: Reader, wanted: Filters, labels: LabelFilter, today: Today
    ) -> list[Job]:
        every = jobs.coming_work(reader, self.host.config.assets, today, wanted.until(today))
        return labels.apply(wanted.matching(every))


def routes(host: Host) -> APIRouter:
    """The page and the two files."""
    router, work = APIRouter(), WorkList(host)
    router.add_api_route("/work", work.page, include_in_schema=False)
    for path, file, name in (
        ("/work.csv", work.csv, "work_list"),
        (CALENDAR, work.calendar, "work_calendar"),
    ):
        router.add_api_route(
            path, file, name=name, response_class=Response, openapi_extra=LABEL_PARAMETERS
        )
    return router
