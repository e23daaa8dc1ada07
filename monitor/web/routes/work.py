"""The work list: its page, its CSV and its calendar, all under the same filters."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from monitor.store.reader import Reader
from monitor.text.today import Today
from monitor.web import exports
from monitor.web.access import CALENDAR, acting
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.host import Host, reading
from monitor.work import jobs
from monitor.work.jobs import Job, Kind
from monitor.work.search import folded


class Filters(BaseModel):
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
    page: int = Field(1, ge=1, le=10**6)


class WorkList(Drawing):
    def page(self, request: Request, wanted: Annotated[PageFilters, Query()]) -> Response:
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            matching = self._matching(reader, wanted, today)
            every_month = wanted.in_state(matching)
            listed = wanted.in_month(every_month, today)
            page, pages = paging(wanted.page, len(listed))
            return self.draw(
                "work.html",
                reader,
                jobs=listed[(page - 1) * PAGE : page * PAGE],
                total=len(listed),
                left_out=0 if wanted.state else len(matching) - len(every_month),
                months=jobs.months(every_month, today, wanted.first),
                last=today.date_of(wanted.until(today)),
                key=acting().calendar_key,
                page=page,
                pages=pages,
                wanted=wanted,
                address=addresses("/work", **wanted.model_dump(exclude={"page"})),
            )

    def csv(self, wanted: Annotated[Filters, Query()]) -> Response:
        """The coming work, for a spreadsheet or a maintenance system."""
        return Response(exports.as_csv(*self._whole(wanted)), media_type="text/csv")

    def calendar(self, wanted: Annotated[Filters, Query()]) -> Response:
        """The coming work, for a calendar."""
        return Response(exports.as_calendar(*self._whole(wanted)), media_type="text/calendar")

    def _whole(self, wanted: Filters) -> tuple[list[Job], Today, str]:
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            matching = self._matching(reader, wanted, today)
        # A site with no name is known by the id that its broker knows it by.
        plant = today.site.name or today.site.url or self.host.broker_state.client_id
        return wanted.in_month(wanted.in_state(matching), today), today, plant

    def _matching(self, reader: Reader, wanted: Filters, today: Today) -> list[Job]:
        return wanted.matching(
            jobs.coming_work(reader, self.host.config.assets, today, wanted.until(today))
        )


def routes(host: Host) -> APIRouter:
    router, work = APIRouter(), WorkList(host)
    router.add_api_route("/work", work.page, include_in_schema=False)
    router.add_api_route("/work.csv", work.csv, name="work_list", response_class=Response)
    router.add_api_route(CALENDAR, work.calendar, name="work_calendar", response_class=Response)
    return router
