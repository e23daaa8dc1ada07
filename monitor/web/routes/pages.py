"""The pages of the fleet and of an asset."""

import json
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any, Literal
from urllib.parse import unquote

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import AwareDatetime

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.fleet.signal import BARE
from monitor.journal.catalogue import catalogue_of
from monitor.journal.rows import CONDENSED, JournalRow
from monitor.mqtt.client import address_of
from monitor.reports.charts import Chart
from monitor.store.reader import AssetStatus, Reader
from monitor.store.tables import retirements
from monitor.store.tables.listing import Tile, Wanted, tiles
from monitor.text.today import Today, page_of
from monitor.web import figures
from monitor.web.answers import Page, as_json
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.host import Host, reading
from monitor.web.routes.outlook import outlook_of
from monitor.web.traces import most_telling_first, silent_signals
from monitor.work import entries
from monitor.work.cases.case import Case
from monitor.work.present import present
from monitor.work.search import folded

_SPARK, _CHARTED, _LISTED = 30, 500, 12
# The most values that are read for a small drawing, and for the charts.
_SPARK_VALUES, _CHARTED_VALUES = 2000, 30_000
_MEDIA = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
Show = Tile | Literal[""]


def _latest(
    reader: Reader, asset: str, asset_type: AssetType | None, inspections: int, most_values: int
) -> list[JournalRow]:
    """An inspection may be one row, or a row for each name."""
    names = len(asset_type.sensing.signals) + len(asset_type.conditions) if asset_type else 1
    values = min(inspections * names, most_values)
    return reader.journal(asset, max(inspections, min(values, most_values // 5)), values)


def _keys(reader: Reader, asset: str, assets: Assets) -> tuple[AssetType | None, AssetState | None]:
    """After a change of its keys, the state is of no use until it has been worked out again."""
    state = catalogue_of(assets).state_of(asset, reader.record(asset))
    try:
        return assets.keys_of(asset, state), state
    except InputError:
        return None, None


class Pages(Drawing):
    def fleet(
        self,
        request: Request,
        q: str = "",
        show: Show = "",
        type: str = "",
        page: Page = 1,
    ) -> Response:
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            wanted = Wanted(q, (), type, show or None)
            total, listed = reader.assets(wanted, PAGE, (page - 1) * PAGE)
            shown, pages = paging(page, total)
            if shown < page:
                total, listed = reader.assets(wanted, PAGE, (shown - 1) * PAGE)
            cases = reader.cases.live_of([known.asset for known in listed])
            return self.draw(
                "fleet.html",
                reader,
                counts=tiles(reader.sql, wanted._replace(tile=None)),
                is_empty=not (total or reader.counts()["all"]),
                rows=[self._row(reader, known, cases.get(known.asset, [])) for known in listed],
                total=total,
                page=shown,
                pages=pages,
                q=q,
                show=show,
                type=type,
                address=addresses("/", q=q, show=show, type=type),
                example=self._example(),
            )

    def names(self, q: str = "", show: Show = "", type: str = "") -> Response:
        """Of all the assets that the fleet's page lists under these filters."""
        with reading(self.host) as reader:
            return as_json(reader.names(Wanted(q, (), type, show or None)))

    def _row(
        self, reader: Reader, known: AssetStatus, cases: list[Case]
    ) -> tuple[AssetStatus, Case | None, figures.Spark, bool]:
        """With its most urgent case, its small drawing, and whether its level is only estimated."""
        decision, estimated = self._now(known), False
        asset_type, state = _keys(reader, known.asset, self.host.config.assets)
        if asset_type and "signal_missing" in decision.flags:
            estimated = (decision.cause or BARE) in silent_signals(asset_type, state, decision)
        latest = _latest(reader, known.asset, asset_type, _SPARK, _SPARK_VALUES)
        spark = figures.sparkline(latest, asset_type, decision)
        in_front = min(cases, key=Case.urgency, default=None)
        return AssetStatus(known.asset, known.status, decision), in_front, spark, estimated

    def _now(self, known: AssetStatus) -> Decision:
        return present(known.decision, self.host.config.assets, datetime.now(UTC))

    def _example(self) -> dict[str, Any]:
        config = self.host.config
        asset_type = next(iter(config.types.values()))
        asset = (
            "pump-1"
            if asset_type.assets[0] == "*"
            else asset_type.assets[0].replace("*", "1").replace("?", "1")
        )
        broker, port = address_of(config.mqtt)
        name, signal = next(iter(asset_type.sensing.signals.items()))
        # An apostrophe would end the shell's quotes.
        quoted, level = json.dumps(name).replace("'", r"\u0027"), f"{signal.baseline or 0:g}"
        body = f'"values": {{{quoted}: {level}}}' if name else f'"value": {level}'
        body += ', "clock": 0' * (asset_type.clock == "usage")
        return {
            "asset": asset,
            "broker": broker,
            "port": port,
            "prefix": config.mqtt.prefix,
            "body": body,
            "web": config.web.listen,
        }

    def retired(self, request: Request, q: str = "", page: Page = 1) -> Response:
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            rows = [row for row in retirements.listed(reader.sql) if folded(q) in folded(row[0])]
            shown, pages = paging(page, len(rows))
            return self.draw(
                "retired.html",
                reader,
                rows=rows[(shown - 1) * PAGE : shown * PAGE],
                total=len(rows),
                page=shown,
                pages=pages,
                q=q,
                address=addresses("/retired", q=q),
            )

    def doubts(
        self,
        name: str,
        event: str = "",
        clock: float | None = None,
        time: AwareDatetime | None = None,
    ) -> Response:
        """Of an entry that is about to be made."""
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            known = reader.asset(name)
        if known is None:
            return as_json(entries.Doubt(today.now))
        kind = self.host.config.types.get(known.decision.type)
        usage = kind is not None and kind.clock == "usage"
        return as_json(entries.doubt(known.decision, usage, event, clock, time, today))

    def asset(
        self, request: Request, asset: str, name: str = "", signal: str = "", page: Page = 1
    ) -> Response:
        name, config = unquote(asset) or name, self.host.config
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            known = reader.asset(name := reader.own_name(name))
            if known is None:
                return self.draw(
                    "missing.html",
                    reader,
                    404,
                    asset=name,
                    retired=retirements.latest(reader.sql, name),
                )
            decision = known.decision
            asset_type, state = _keys(reader, name, config.assets)
            rows = _latest(reader, name, asset_type, _CHARTED, _CHARTED_VALUES)
            size, skipped = (_LISTED, 0) if page == 1 else (PAGE, _LISTED + (page - 2) * PAGE)
            entered = reader.entries(name, size, skipped)
            charts: list[Chart] = []
            sparks: dict[str, figures.Spark] = {}
            if asset_type and rows and state:
                drawn = (asset_type, state, decision, Today(config.site), rows, signal)
                charts, sparks = figures.asset_figures(*drawn)
            return self.draw(
                "asset.html",
                reader,
                known=known,
                decision=self._now(known),
                asset_type=asset_type,
                live=sorted(reader.cases.live_of([name]).get(name, []), key=Case.urgency),
                ended=reader.cases.ended_of(name, _LISTED + 1),
                listed=_LISTED,
                charts=charts,
                sparks=sparks,
                names=[*filter(None, most_telling_first(asset_type, decision))]
                if asset_type
                else [],
                silent=silent_signals(asset_type, state, decision) if asset_type else {},
                rows=entered,
                page=page,
                is_last_page=len(entered) < size,
                address=addresses(page_of(name).partition("?")[0], name=name),
                condensed=CONDENSED,
                past=reader.decisions(name, _LISTED),
            )

    def wait(self, name: str, until: str) -> Response:
        """Whether it can wait, in words for the date picker."""
        with reading(self.host) as reader:
            try:
                known = reader.asset(name)
                said = (
                    outlook_of(self.host, reader, known, until).reason
                    if known
                    else "It is retired."
                )
            except InputError as error:
                said = str(error)
        return PlainTextResponse(said)


def routes(host: Host) -> APIRouter:
    router, pages = APIRouter(), Pages(host)
    for path, page in (
        ("/", pages.fleet),
        ("/names", pages.names),
        ("/assets/{asset:path}", pages.asset),
        ("/wait", pages.wait),
        ("/doubts", pages.doubts),
        ("/retired", pages.retired),
    ):
        router.add_api_route(path, page, include_in_schema=False)
    own = {file.name: file for file in files("monitor.web").joinpath("static").iterdir()}

    @router.get("/static/{name}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in own:
            return Response(status_code=404)
        base = files("monitor.reports").joinpath("templates/base.css")
        body = (base.read_bytes() if name == "app.css" else b"") + own[name].read_bytes()
        return Response(body, media_type=_MEDIA.get(name.rpartition(".")[2]))

    return router
