"""The pages of the fleet and of an asset."""

import json
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from pydantic import AwareDatetime

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.register import Assets
from monitor.journal.catalogue import catalogue_of
from monitor.journal.rows import CONDENSED, JournalRow
from monitor.mqtt.client import address_of
from monitor.store.reader import AssetStatus, Reader
from monitor.store.tables import listing, retirements
from monitor.store.tables.listing import Tile, Wanted
from monitor.text.notes import note
from monitor.text.today import Today, page_of
from monitor.web import figures
from monitor.web.access import acting
from monitor.web.answers import Page, as_json
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.fleet import fleet_page
from monitor.web.host import Host, reading
from monitor.web.labels import LabelFilter
from monitor.web.points import Point, points_of
from monitor.web.routes.outlook import outlook_of
from monitor.web.sparks import Spark, sparkline
from monitor.work import entries, jobs
from monitor.work.cases.case import Case
from monitor.work.jobs import Job
from monitor.work.present import present
from monitor.work.search import folded

_SPARK, _CHARTED, _LISTED = 30, 500, 12
# The most values that are read for a small drawing, and for the charts.
_SPARK_VALUES, _CHARTED_VALUES = 2000, 30_000
_MEDIA = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# How far ahead an asset's page looks for its next job.
_AHEAD = timedelta(3650)
# `none` is all with no advised work, and `ok` all whose inspection is not overdue.
Show = Tile | Literal["", "none", "ok"]


class Line(NamedTuple):
    """An asset in the fleet's table, as it stands now, with its own keys and its most urgent case."""

    known: AssetStatus
    keys: AssetType | None
    case: Case | None
    worst: Point | None
    spark: Spark


def _wanted(q: str, show: Show, type: str, labels: LabelFilter) -> Wanted:
    if show == "none" or show == "ok":
        return Wanted(q, (show,), type, among=labels.assets)
    return Wanted(q, (), type, show or None, among=labels.assets)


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


def _is_paid_work(job: Job) -> bool:
    return job.kind in ("failed", "replace", "maintain", "coming") and job.state != "dismissed"


class Pages(Drawing):
    """Draws the fleet and its assets."""

    def fleet(
        self,
        request: Request,
        q: str = "",
        show: Show = "",
        type: str = "",
        page: Page = 1,
    ) -> Response:
        """The fleet's page."""
        register = self.host.config.assets
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            is_new = self.host.editor.is_setting_up and not self.host.config.layers.stored
            if is_new and acting().may("admin") and not reader.counts()["all"]:
                return RedirectResponse("/setup", 303)
            labels = LabelFilter(request, register)
            wanted = _wanted(q, show, type, labels)
            listed = fleet_page(reader, register, wanted, labels, PAGE, (page - 1) * PAGE)
            shown, pages = paging(page, listed.total)
            if shown < page:
                listed = fleet_page(reader, register, wanted, labels, PAGE, (shown - 1) * PAGE)
            cases = reader.cases.live_of([known.asset for known in listed.assets])
            return self.draw(
                "fleet.html",
                reader,
                counts=listing.tiles(reader.sql, _wanted(q, "", type, labels)),
                is_empty=not (listed.total or reader.counts()["all"]),
                lines=[self._line(reader, one, cases.get(one.asset, [])) for one in listed.assets],
                total=listed.total,
                groups=listed.groups,
                unread=[] if show else self._unread(reader, wanted, labels),
                page=shown,
                pages=pages,
                q=q,
                show=show,
                type=type,
                labels=labels,
                address=addresses("/", q=q, show=show, type=type, **labels.query),
                example=self._example,
            )

    def names(self, request: Request, q: str = "", show: Show = "", type: str = "") -> Response:
        """Of all the assets that the fleet's page lists under these filters."""
        labels = LabelFilter(request, self.host.config.assets)
        with reading(self.host) as reader:
            return as_json(reader.names(_wanted(q, show, type, labels)))

    def _unread(self, reader: Reader, wanted: Wanted, labels: LabelFilter) -> list[str]:
        """Those in the register that match, and of which nothing has been heard."""
        register, text = self.host.config.assets, folded(wanted.text)
        heard = listing.heard_of(reader.sql) if register.rows else set()
        return [
            name
            for name in register.rows
            if name not in heard and labels.takes(name) and (not text or text in folded(name))
            if not wanted.type or wanted.type == register.type_of(name)
        ]

    def _line(self, reader: Reader, known: AssetStatus, cases: list[Case]) -> Line:
        decision = self._now(known)
        keys, state = _keys(reader, known.asset, self.host.config.assets)
        worst, spark = next(iter(points_of(keys, state, decision)), None) if keys else None, Spark()
        if keys and worst:
            spark = sparkline(
                _latest(reader, known.asset, keys, _SPARK, _SPARK_VALUES), keys, worst
            )
        in_front = min(cases, key=Case.urgency, default=None)
        return Line(AssetStatus(known.asset, known.status, decision), keys, in_front, worst, spark)

    def _now(self, known: AssetStatus) -> Decision:
        return present(known.decision, self.host.config.assets, datetime.now(UTC))

    def _example(self) -> dict[str, Any]:
        config = self.host.config
        asset_type = next(iter(config.types.values()))
        glob = asset_type.assets[0]
        asset = "pump-1" if glob == "*" else glob.replace("*", "1").replace("?", "1")
        if config.assets.rows:
            asset = next(iter(config.assets.rows))
            asset_type = config.assets.keys_of(asset)
        broker, port = address_of(config.mqtt)
        name, signal = next(
            iter((asset_type.sensing.signals | asset_type.sensing.patterns).items())
        )
        name = name.replace("*", "DE")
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
        """The page of the retired assets."""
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
        point: str = "",
    ) -> Response:
        """Of an entry that is about to be made."""
        today = Today(self.host.config.site)
        with reading(self.host) as reader:
            known, (keys, _) = reader.asset(name), _keys(reader, name, self.host.config.assets)
        if point and keys and not keys.sensing.knows(point):
            refusal = note("http.no_point", name=point, patterns=[*keys.sensing.patterns])
            return as_json(entries.Doubt(today.now, str(refusal)))
        if known is None:
            return as_json(entries.Doubt(today.now))
        kind = self.host.config.types.get(known.decision.type)
        usage = kind is not None and kind.clock == "usage"
        doubt = entries.doubt(known.decision, usage, event, clock, time, today)
        if alike := [own for own in known.decision.signals if folded(own) == folded(point)]:
            if point not in alike:
                doubt.refusal = str(note("http.point_alike", name=point, known=alike[0]))
        return as_json(doubt)

    def asset(
        self, request: Request, asset: str, name: str = "", signal: str = "", page: Page = 1
    ) -> Response:
        """An asset's page. `signal` is the one to chart."""
        register, today = self.host.config.assets, Today(self.host.config.site)
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            known = reader.asset(name := reader.own_name(unquote(asset) or name))
            if known is None:
                return self._unknown(reader, name)
            made, decision = known.decision, self._now(known)
            asset_type, state = _keys(reader, name, register)
            rows = _latest(reader, name, asset_type, _CHARTED, _CHARTED_VALUES)
            size, skipped = (_LISTED, 0) if page == 1 else (PAGE, _LISTED + (page - 2) * PAGE)
            entered, drawn = reader.entries(name, size + 1, skipped), figures.Figures()
            points = points_of(asset_type, state, made) if asset_type else []
            if asset_type and rows and state and points:
                drawn = figures.asset_figures(asset_type, state, made, today, rows, points, signal)
            live = sorted(reader.cases.live_of([name]).get(name, []), key=Case.urgency)
            work = jobs.jobs_of(decision, live, register, today, today.now + _AHEAD)
            return self.draw(
                "asset.html",
                reader,
                known=known,
                decision=decision,
                asset_type=asset_type,
                costs=register.costs_of(name),
                job=next(filter(_is_paid_work, work), None),
                live=live,
                ended=reader.cases.ended_of(name, _LISTED + 1),
                listed=_LISTED,
                points=points,
                figures=drawn,
                rows=entered[:size],
                page=page,
                is_last_page=len(entered) <= size,
                address=addresses(page_of(name).partition("?")[0], name=name, signal=signal),
                condensed=CONDENSED,
                past=reader.decisions(name, _LISTED),
            )

    def _unknown(self, reader: Reader, name: str) -> Response:
        register, retired = self.host.config.assets, retirements.latest(reader.sql, name)
        if name in register.rows and not retired:
            return self.draw("unread.html", reader, asset=name, asset_type=register.keys_of(name))
        return self.draw("missing.html", reader, 404, asset=name, retired=retired)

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
    """The pages, what their scripts ask, and the static files."""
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
