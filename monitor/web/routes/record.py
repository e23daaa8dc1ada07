"""The track record, as a page and as JSON."""

from concurrent.futures import wait
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from msgspec.structs import replace

from monitor.fleet.register import Assets
from monitor.reports.figures import share
from monitor.store.reader import Reader
from monitor.store.tables.record import track_records
from monitor.web.answers import answers, as_json
from monitor.web.drawing import Drawing
from monitor.web.host import Host, reading
from monitor.web.record import RecordView
from monitor.work.alert_record import AlertRecord, alert_records
from monitor.work.record.summary import PlantRecord, TrackRecord, plant_record

Failures = Annotated[int, Query(ge=0, le=1000)]
_LISTED = 8
_PATIENCE = 5.0


class _Drawing(Drawing):
    def version(self, reader: Reader) -> str:
        """It has none: to tell whether it has changed would cost more than to draw it."""
        return ""


def _records(reader: Reader, assets: Assets, failures: int) -> list[TrackRecord]:
    records = track_records(reader.sql, assets, failures)
    alerts = alert_records(reader.cases.alerts(), reader.cases.named)
    return [replace(one, alerts=alerts.get(one.type, AlertRecord())) for one in records]


def routes(host: Host) -> APIRouter:
    """The page and the route of the track record."""
    router, drawing = APIRouter(), _Drawing(host)
    drawing.templates.filters["share"] = share

    def caught_up() -> bool:
        """A daemon that cannot score now still shows what it has."""
        done, _ = wait([host.score()], _PATIENCE)
        return any(answer.result() for answer in done)

    def records(failures: int) -> list[TrackRecord]:
        complete = caught_up()
        with reading(host) as reader:
            found = _records(reader, host.config.assets, failures)
        return [replace(one, complete=complete) for one in found]

    @router.get("/api/v1/record", responses=answers(list[TrackRecord]))
    def record(failures: Failures = _LISTED) -> Response:
        """How the published forecasts came out, for each type, with so many of its `failures`."""
        return as_json(records(failures))

    @router.get("/api/v1/record/total", responses=answers(PlantRecord))
    def total() -> Response:
        """The record of all the types together, with all that the plant has spent."""
        return as_json(plant_record(records(0)))

    @router.get("/record", include_in_schema=False)
    def page(failures: Failures = _LISTED) -> Response:
        complete, config = caught_up(), host.config
        with reading(host) as reader:
            found, sheets = _records(reader, config.assets, failures), []
            for record in found:
                own = any(row.costs for row in config.assets.rows_of(record.type).values())
                sheets.append(
                    RecordView(record, config.types[record.type], config.site.currency, own)
                )
            shown: dict[str, Any] = {
                "sheets": sheets,
                "plant": plant_record(found),
                "complete": complete,
            }
            return drawing.draw("record.html", reader, **shown)

    return router
