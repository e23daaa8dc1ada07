"""The round on a phone, and the sheet of QR codes that open each machine in it."""

from contextlib import suppress
from datetime import datetime, time, timedelta
from importlib.resources import files
from typing import Annotated, Literal
from urllib.parse import urlencode

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from markupsafe import Markup

from monitor.config.sections.keys import is_loopback
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.labels import labels_in
from monitor.fleet.messages import from_micros
from monitor.journal.catalogue import catalogue_of
from monitor.store.reader import Reader
from monitor.store.tables import retirements
from monitor.store.tables.rounds import heard_of, to_measure
from monitor.text.notes import note
from monitor.text.today import Today
from monitor.web import origins
from monitor.web.answers import Page, as_json
from monitor.web.drawing import Drawing, addresses
from monitor.web.host import Host, reading
from monitor.work import rounds
from monitor.work.rounds import Last, Machine

# A page holds a day's walk, since the next one cannot be fetched with no signal.
_MACHINES, _CODES = 200, 48
# So many visits are searched for a point's last value.
_VISITS = 4
Days = Annotated[int, Query(ge=0, le=3650)]


class Round(Drawing):
    """Draws the round and its codes."""

    def page(
        self,
        request: Request,
        asset: str = "",
        area: str = "",
        days: Days = 0,
        show: Literal["", "all"] = "",
        page: Page = 1,
    ) -> Response:
        """What is due by the end of the day, or of so many `days` more. The form is for `asset`."""
        today = Today(self.host.config.site)
        last_day = today.date_of(today.now) + timedelta(days)
        until = datetime.combine(last_day + timedelta(1), time(), today.site.zone).timestamp()
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            names = self._names(reader, area, None if show else until)
            page, pages, shown = _paged(names, page, _MACHINES)
            chosen = self._machine(reader, asset, today) if asset else None
            return self.draw(
                "round.html",
                reader,
                rows=list(filter(None, (self._machine(reader, name, today) for name in shown))),
                chosen=chosen and chosen[0],
                plain=msgspec.to_builtins,
                total=len(names),
                page=page,
                pages=pages,
                asset=asset,
                area=area,
                areas=labels_in(self.host.config.assets).choices("area"),
                days=days,
                show=show,
                address=addresses("/round", area=area, days=days, show=show),
            )

    def machine(self, name: str) -> Response:
        """One machine's form, as it stands after a reading."""
        with reading(self.host) as reader:
            if found := self._machine(reader, name, Today(self.host.config.site)):
                return as_json(found[0])
        raise HTTPException(404, str(note("http.no_asset", asset=name)))

    def codes(self, request: Request, area: str = "", page: Page = 1) -> Response:
        """A sheet to print, with a code for each machine."""
        config = self.host.config
        scheme = "https" if origins.is_encrypted(request) else "http"
        site = (config.site.url or f"{scheme}://{request.headers.get('host', '')}").rstrip("/")
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            names = self._names(reader, area, None)
            page, pages, shown = _paged(names, page, _CODES)
            links = {name: f"{site}/round?{urlencode({'asset': name})}" for name in shown}
            return self.draw(
                "codes.html",
                reader,
                codes=[(name, link, _code(link)) for name, link in links.items()],
                labels=labels_in(config.assets),
                site=site,
                only_here=is_loopback(origins.hostname(site.partition("://")[2])),
                total=len(names),
                page=page,
                pages=pages,
                area=area,
                address=addresses("/round/codes", area=area),
            )

    def _names(self, reader: Reader, area: str, until: float | None) -> list[str]:
        """Those that are read by hand. One that is only in the register is due for its first reading."""
        assets = self.host.config.assets
        types = to_measure(reader.sql, until)
        for name in assets.rows.keys() - heard_of(reader.sql) if assets.rows else ():
            types[name] = assets.type_of(name)
        by_hand = {name for name, kind in assets.items() if kind.readings != "stream"}
        names = {name for name, kind in types.items() if kind in by_hand}
        within = labels_in(assets).matching({"area": [area]} if area else {})
        return rounds.in_walking_order(names if within is None else names & within, assets)

    def _machine(
        self, reader: Reader, name: str, today: Today
    ) -> tuple[Machine, Decision | None] | None:
        """With its latest decision. None if it is unknown or retired, or no type takes it."""
        assets = self.host.config.assets
        known = reader.asset(name) or reader.asset(name := assets.name_of(name))
        if not known and (name not in assets.rows or retirements.latest(reader.sql, name)):
            return None
        with suppress(InputError):
            state = catalogue_of(assets).state_of(name, reader.record(name)) if known else None
            keys, decision = assets.keys_of(name, state), known.decision if known else None
            lasts, suspects = _lasts(reader, name, keys)
            return rounds.machine(name, keys, decision, lasts, suspects, assets, today), decision
        return None


def _lasts(reader: Reader, asset: str, keys: AssetType) -> tuple[dict[str, Last], tuple[str, ...]]:
    """The last values of the present life, and the points that are doubted in its latest reading."""
    lasts: dict[str, Last] = {}
    # A visit may be one row, or a row for each point.
    most = _VISITS * max(len(rounds.point_names(keys)), 1)
    rows = reader.journal(asset, most + _VISITS, most)
    for row in rows:
        if row.kind == "replacement":
            break
        for name, value in keys.sensing.named(row.value, row.standing).items():
            if not (name in row.suspects or (row.suspect and not row.suspects)):
                lasts.setdefault(name, Last(value, from_micros(row.time)))
    return lasts, rows[0].suspects if rows else ()


def _paged(names: list[str], page: int, size: int) -> tuple[int, int, list[str]]:
    pages = max(-(-len(names) // size), 1)
    page = min(page, pages)
    return page, pages, names[(page - 1) * size : page * size]


def _code(link: str) -> Markup | None:
    """A QR code as a drawing. None if the link is too long for one."""
    import segno

    try:
        return Markup(segno.make_qr(link, error="m").svg_inline(omitsize=True, light="#fff"))
    except segno.DataOverflowError:
        return None


def routes(host: Host) -> APIRouter:
    """The pages of the round, and the script that keeps them for when there is no signal."""
    router, own = APIRouter(), Round(host)
    router.add_api_route("/round", own.page, include_in_schema=False)
    router.add_api_route("/round/machine", own.machine, include_in_schema=False)
    router.add_api_route("/round/codes", own.codes, include_in_schema=False)

    # A service worker may serve only the pages at or under its own folder.
    @router.get("/round-worker.js", include_in_schema=False)
    def worker() -> Response:
        script = files("monitor.web").joinpath("static/round-worker.js").read_bytes()
        return Response(script, media_type="text/javascript")

    return router
