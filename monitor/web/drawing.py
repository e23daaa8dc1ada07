"""Pages are drawn on the server, and a small script swaps in a newer drawing."""

import time
from datetime import datetime
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from monitor.fleet.messages import from_micros
from monitor.fleet.reasons import percent, units
from monitor.reports.figures import number
from monitor.store.reader import Reader
from monitor.web.host import Host, faults


def _environment() -> Environment:
    pages = Environment(loader=PackageLoader("monitor.web"), autoescape=True, trim_blocks=True)
    pages.filters |= {
        "number": number,
        "percent": percent,
        "units": units,
        "link": lambda asset: f"/assets/{quote(asset, safe='')}",
        "moment": from_micros,
        "thousands": "{:,}".format,
        "seconds": lambda moment: datetime.isoformat(moment, timespec="seconds"),
    }
    return pages


class Drawing:
    def __init__(self, host: Host) -> None:
        self.host, self.templates = host, _environment()

    def draw(self, name: str, reader: Reader, status: int = 200, **shown: Any) -> Response:
        trouble = {part: fault for part, fault in faults(self.host).items() if fault}
        page = self.templates.get_template(name).render(
            trouble=trouble, version=self.version(reader), **shown
        )
        return HTMLResponse(page, status)

    def version(self, reader: Reader) -> str:
        # The minute is in it, so that "in 3 hours" keeps up.
        news = reader.end_of("outbox") + reader.end_of("decisions")
        return f"{news}-{sum(map(bool, faults(self.host).values()))}-{time.time() // 60:.0f}"

    def unchanged(self, request: Request, reader: Reader) -> Response | None:
        return (
            Response(status_code=204)
            if request.headers.get("x-version") == self.version(reader)
            else None
        )
