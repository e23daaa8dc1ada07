"""The year ahead, as a page, a workbook and JSON, and the stock of spare parts."""

from typing import Annotated
from urllib.parse import unquote

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from monitor.reports.budget import BudgetView
from monitor.text.notes import note
from monitor.text.today import Today
from monitor.web.access import acting
from monitor.web.answers import answers, as_json, awaited, body_of, takes
from monitor.web.drawing import Drawing, addresses
from monitor.web.host import Host, reading
from monitor.web.labels import LABEL_PARAMETERS, LabelFilter
from monitor.web.routes.work import Filters
from monitor.work import jobs
from monitor.work.budget.result import DAYS_A_YEAR, Budget, Span
from monitor.work.budget.stock import Booking, Stock
from monitor.work.search import folded

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class BudgetFilters(Filters):
    """Those of the work list. `kind` and `state` choose the assets that have such a job."""

    days: int = Field(DAYS_A_YEAR, ge=1, le=3650, description="How far ahead to look.")


Wanted = Annotated[BudgetFilters, Query()]


class BudgetPages(Drawing):
    """Serves a budget in its three forms."""

    def json(self, request: Request, wanted: Wanted) -> Response:
        """What will be spent, what stores must hold, and which machines have cost the most."""
        return as_json(self._view(request, wanted).budget)

    def workbook(self, request: Request, wanted: Wanted) -> Response:
        """The same for a spreadsheet."""
        from monitor.reports.budget_sheets import workbook

        view = self._view(request, wanted)
        name = f'attachment; filename="budget-{view.budget.start}.xlsx"'
        return Response(workbook(view), headers={"Content-Disposition": name}, media_type=_WORKBOOK)

    def page(self, request: Request, wanted: Wanted) -> Response:
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
        view, labels = self._view(request, wanted), LabelFilter(request, self.host.config.assets)
        address = addresses("/budget", **wanted.model_dump(), **labels.query)
        with reading(self.host) as reader:
            shown = {"view": view, "wanted": wanted, "labels": labels, "address": address}
            return self.draw(
                "budget.html", reader, 200, **shown, stocks=reader.stocks(self.host.config)
            )

    def _view(self, request: Request, wanted: BudgetFilters) -> BudgetView:
        config = self.host.config
        labels, today = LabelFilter(request, config.assets), Today(config.site)
        if wanted.first and (wanted.first - today.date_of(today.now)).days > 3650:
            raise HTTPException(400, str(note("budget.too_far")))
        chosen = None
        if labels.wanted or wanted.q or wanted.type or wanted.kind or wanted.state:
            chosen = frozenset(filter(labels.takes, self._matching(wanted, today)))
        budget = self.host.budgets.budget(Span(wanted.days, wanted.first, chosen))
        metered = {name for name, kind in config.types.items() if kind.clock == "usage"}
        return BudgetView(budget, metered.__contains__)

    def _matching(self, wanted: BudgetFilters, today: Today) -> list[str]:
        assets, text = self.host.config.assets, folded(wanted.q)
        with reading(self.host) as reader:
            if wanted.kind or wanted.state:
                every = jobs.coming_work(reader, assets, today, wanted.until(today))
                return [job.asset for job in wanted.in_state(wanted.matching(every))]
            types = reader.types_of_assets() | {name: assets.type_of(name) for name in assets.rows}
        return [a for a, own in types.items() if wanted.type in ("", own) and text in folded(a)]


def routes(host: Host) -> APIRouter:
    """The page and the routes of the budget and of the parts."""
    router, pages = APIRouter(), BudgetPages(host)
    router.add_api_route("/budget", pages.page, include_in_schema=False)
    for path, serve, options in (
        ("/budget.xlsx", pages.workbook, {"name": "budget_workbook", "response_class": Response}),
        ("/api/v1/budget", pages.json, {"name": "budget", "responses": answers(Budget)}),
    ):
        router.add_api_route(path, serve, openapi_extra=LABEL_PARAMETERS, **options)

    @router.get("/api/v1/parts", responses=answers(list[Stock]))
    def parts() -> Response:
        """What is in stock and on order of each part."""
        with reading(host) as reader:
            return as_json(list(reader.stocks(host.config).values()))

    @router.post(
        "/api/v1/parts/{part:path}", responses=answers(Stock), openapi_extra=takes(Booking)
    )
    async def book(part: str, request: Request) -> Response:
        """Records that some were `ordered` or `delivered`, or a count of `stock` or `on_order`."""
        part = unquote(part)
        if part not in host.config.parts:
            raise HTTPException(404, str(note("parts.unknown", name=part)))
        try:
            said = msgspec.json.decode(await body_of(request), type=Booking)
            if msgspec.structs.replace(said, by=None, id=None) == Booking():
                raise ValueError(note("parts.empty_booking"))
        except (ValueError, RecursionError) as error:
            raise HTTPException(400, str(note("parts.bad_booking", error=str(error)))) from None
        said.by = acting().by(said.by)
        return as_json(await awaited(lambda: host.book(part, said)))

    return router
