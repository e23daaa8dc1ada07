"""The pages of the fleet, of an asset and of the work."""

import json
from importlib.resources import files
from typing import Annotated, Any, Literal
from urllib.parse import unquote, urlencode

from fastapi import APIRouter, Query, Request, Response

from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Action
from monitor.journal.catalogue import holds_for
from monitor.journal.changes import ACTIONS
from monitor.journal.rows import CONDENSED, JournalRow
from monitor.mqtt.link import address_of
from monitor.reports.charts import Chart
from monitor.store.reader import Reader, Status
from monitor.web import figures, work
from monitor.web.drawing import Drawing
from monitor.web.guard import CALENDAR
from monitor.web.host import Host, reading
from monitor.web.traces import most_telling_first

_PAGE = 50
_SPARK, _CHARTED, _LISTED = 30, 500, 12
# The most values that are read for a small drawing, and for the charts.
_SPARK_VALUES, _CHARTED_VALUES = 2000, 30_000
_STATIC = {"app.css": "text/css", "app.js": "text/javascript", "icon.svg": "image/svg+xml"}
Days = Annotated[int, Query(ge=1, le=3650)]


def _latest(
    reader: Reader, asset: str, asset_type: AssetType | None, inspections: int, most_values: int
) -> list[JournalRow]:
    """An inspection may be one row, or a row for each name."""
    names = len(asset_type.signals) + len(asset_type.conditions) if asset_type else 0
    values = min(inspections * (names or 1), most_values)
    return reader.journal(asset, max(inspections, min(values, most_values // 5)), values)


class Pages(Drawing):
    def fleet(
        self,
        request: Request,
        q: str = "",
        show: Action | Status | Literal[""] = "",
        type: str = "",
        page: Annotated[int, Query(ge=1, le=10**6)] = 1,
    ) -> Response:
        config = self.host.config
        action: Any = show if show in ACTIONS else None
        status: Any = None if action else show or None

        def address(**changes: object) -> str:
            wanted = {"q": q, "show": show, "type": type} | changes
            return "/?" + urlencode({key: value for key, value in wanted.items() if value})

        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            total, listed = reader.assets(
                q.strip(), action, status, type, _PAGE, (page - 1) * _PAGE
            )
            rows = []
            for known in listed:
                asset_type = config.types.get(known.decision.type)
                latest = _latest(reader, known.asset, asset_type, _SPARK, _SPARK_VALUES)
                rows.append((known, figures.sparkline(latest, asset_type, known.decision)))
            return self.draw(
                "fleet.html",
                reader,
                counts=reader.counts(),
                rows=rows,
                total=total,
                page=page,
                pages=max(-(-total // _PAGE), 1),
                q=q,
                show=show,
                type=type,
                types=config.types,
                address=address,
                example=self._example(),
            )

    def _example(self) -> dict[str, Any]:
        config = self.host.config
        asset_type = next(iter(config.types.values()))
        asset = (
            "pump-1"
            if asset_type.assets[0] == "*"
            else asset_type.assets[0].replace("*", "1").replace("?", "1")
        )
        broker, port = address_of(config.mqtt)
        body = f'"value": {asset_type.baseline or 0:g}'
        if asset_type.signals:
            name, signal = next(iter(asset_type.signals.items()))
            # An apostrophe would end the shell's quotes.
            quoted = json.dumps(name).replace("'", r"\u0027")
            body = f'"values": {{{quoted}: {signal.baseline or 0:g}}}'
        body += ', "clock": 0' * (asset_type.clock == "usage")
        return {
            "asset": asset,
            "broker": broker,
            "port": port,
            "prefix": config.mqtt.prefix,
            "body": body,
            "web": config.web.listen,
        }

    def asset(self, request: Request, asset: str, signal: str = "") -> Response:
        name = unquote(asset)
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            known = reader.asset(name)
            if known is None:
                return self.draw("missing.html", reader, 404, asset=name)
            decision, record = known.decision, reader.record(name)
            asset_type = self.host.config.types.get(decision.type)
            rows = _latest(reader, name, asset_type, _CHARTED, _CHARTED_VALUES)
            charts: list[Chart | None] = []
            sparks: dict[str, figures.Spark] = {}
            # After a change of type, the state is of no use until it has been worked out again.
            if asset_type and rows and record and holds_for(record, decision.type, asset_type):
                assert record.state is not None
                drawn = (asset_type, record.state, decision)
                if asset_type.signals:
                    of_signals, sparks = figures.signal_figures(*drawn, rows, signal)
                    charts += of_signals
                else:
                    charts.append(figures.level_chart(*drawn, rows))
                charts.append(figures.cost_chart(*drawn))
            return self.draw(
                "asset.html",
                reader,
                known=known,
                decision=decision,
                asset_type=asset_type,
                charts=filter(None, charts),
                sparks=sparks,
                names=most_telling_first(asset_type, decision) if asset_type else [],
                rows=rows[:_LISTED],
                condensed=CONDENSED,
                past=reader.decisions(name, _LISTED),
            )

    def work(self, request: Request, days: Days = 30) -> Response:
        with reading(self.host) as reader:
            return self.unchanged(request, reader) or self.draw(
                "work.html",
                reader,
                jobs=work.coming_work(reader, days),
                days=days,
                shown=4 * _PAGE,
            )


def routes(host: Host) -> APIRouter:
    router, pages = APIRouter(), Pages(host)
    for path, page in (
        ("/", pages.fleet),
        ("/assets/{asset:path}", pages.asset),
        ("/work", pages.work),
    ):
        router.add_api_route(path, page, include_in_schema=False)

    @router.get("/work.csv", response_class=Response)
    def work_list(days: Days = 30) -> Response:
        """The coming work, for a spreadsheet."""
        with reading(host) as reader:
            return Response(work.as_csv(work.coming_work(reader, days)), media_type="text/csv")

    @router.get(CALENDAR, response_class=Response)
    def work_calendar(days: Days = 30) -> Response:
        """The coming work, for a calendar."""
        with reading(host) as reader:
            return Response(
                work.as_calendar(work.coming_work(reader, days)), media_type="text/calendar"
            )

    @router.get("/static/{name}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in _STATIC:
            return Response(status_code=404)
        shared = (
            files("monitor.reports").joinpath("templates/base.css").read_bytes()
            if name == "app.css"
            else b""
        )
        own = files("monitor.web").joinpath(f"static/{name}").read_bytes()
        return Response(shared + own, media_type=_STATIC[name])

    return router
