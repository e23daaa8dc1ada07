"""Pages are drawn on the server, and a small script swaps in a newer drawing."""

import hashlib
import time
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from monitor.fleet.messages import from_micros
from monitor.reports.figures import number
from monitor.store.reader import Reader
from monitor.store.tables import stock
from monitor.text.figures import percent, span, units
from monitor.text.notes import sentences
from monitor.text.today import OVERDUE, Today, page_of
from monitor.web.access import acting
from monitor.web.host import Host, faults
from monitor.web.labels import parameter_of
from monitor.work.jobs import TITLES
from monitor.work.stakes import money_at_risk
from monitor.work.verdicts import verdict

# The rows of a list that one page holds.
PAGE = 50


def _environment(host: Host) -> Environment:
    def dates(words: Callable[[Today, Any], str]) -> Callable[[date], Markup]:
        def element(when: date) -> Markup:
            text = words(Today(host.config.site), when)
            late = Markup(' class="late"') if text.endswith(OVERDUE) else ""
            return Markup('<time datetime="{}"{}>{}</time>').format(when.isoformat(), late, text)

        return element

    pages = Environment(loader=PackageLoader("monitor.web"), autoescape=True, trim_blocks=True)
    pages.filters |= {
        "number": number,
        "percent": lambda chance: "-" if chance is None else percent(chance),
        "units": units,
        "span": span,
        "money": lambda sum_: Today(host.config.site).money(sum_),
        "link": page_of,
        # Any text as an element's id.
        "key": lambda text: hashlib.sha256(text.encode()).hexdigest()[:16],
        "moment": from_micros,
        "thousands": "{:,}".format,
        "day": dates(Today.day),
        "time": dates(Today.time),
        "distance": dates(Today.distance),
        "lateness": dates(Today.lateness),
        "when": dates(Today.when),
        "deadline": dates(Today.deadline),
    }
    pages.globals |= {
        "acting": acting,
        "may": lambda role: acting().may(role),
        "zip": zip,
        "titles": TITLES,
        "verdicts": sentences("standing"),
        "verdict_of": verdict,
        "money_at_risk": money_at_risk,
        "parameter_of": parameter_of,
    }
    return pages


def paging(page: int, total: int) -> tuple[int, int]:
    """The page to show and their number. A list may have shrunk since its page was asked for."""
    pages = max(-(-total // PAGE), 1)
    return min(page, pages), pages


def addresses(path: str, /, **wanted: object) -> Callable[..., str]:
    """Makes the address of a page as it is asked for now, but for some changes."""

    def address(path: str = path, /, **changes: object) -> str:
        query = urlencode({k: value for k, value in (wanted | changes).items() if value}, True)
        return f"{path}?{query}" if query else path

    return address


class Drawing:
    """Renders the pages' templates."""

    def __init__(self, host: Host) -> None:
        self.host, self.templates = host, _environment(host)
        # The configuration that was last drawn with, and how many came before it.
        self._seen = host.config, 0

    def draw(self, name: str, reader: Reader, status: int = 200, **shown: Any) -> Response:
        """A template as a page, with what every page shows."""
        config = self.host.config
        always = {
            "trouble": {part: fault for part, fault in faults(self.host).items() if fault},
            "proposals": self.host.refits.proposals(),
            "version": self.version(reader),
            "config": config,
            "setting_up": self.host.editor.is_setting_up,
            "template": name,
            "today": Today(config.site),
            "shelf": cache(lambda: reader.shelf(config)),
        }
        return HTMLResponse(self.templates.get_template(name).render(always | shown), status)

    def bare(self, name: str, status: int, **shown: Any) -> Response:
        """A template as a page that shows nothing of the plant, and reads no store."""
        page = self.templates.get_template(name).render(shown, config=self.host.config)
        return HTMLResponse(page, status)

    def version(self, reader: Reader) -> str:
        """A text that differs whenever a page may have changed."""
        news = reader.end_of("outbox") + reader.end_of("decisions") + stock.version(reader.sql)[0]
        troubles = sum(map(bool, faults(self.host).values()))
        waiting = len(self.host.refits.proposals())
        # The minute is in it, so that "in 3 h" keeps up.
        minute = round(time.time() // 60)
        # A reload may change nothing but labels.
        edition = self._edition()
        return f"{news}-{reader.cases.version()}-{troubles}-{waiting}-{minute}-{edition}"

    def _edition(self) -> int:
        config, count = self._seen
        if config is not self.host.config:
            self._seen = self.host.config, (count := count + 1)
        return count

    def unchanged(self, request: Request, reader: Reader) -> Response | None:
        """An empty answer, if the browser already has this version."""
        asked = request.headers.get("x-version")
        return Response(status_code=204) if asked and asked == self.version(reader) else None
