"""Whether an asset can wait until a date."""

import re
from datetime import UTC, datetime, time, timedelta

from fastapi import APIRouter, HTTPException, Response

from monitor.errors import InputError
from monitor.inputs.values.typed import moment_typed
from monitor.journal.catalogue import catalogue_of
from monitor.store.reader import AssetStatus, Reader
from monitor.web.answers import answers, as_json, found
from monitor.web.host import Host, reading
from monitor.work.cost_forecast import Latest
from monitor.work.outlook import Outlook, outlook

# The plus of a zone that was not percent-encoded arrives as a space.
_LOST_PLUS = re.compile(r"(T\d\d:[\d:.]+) (?=\d\d:?\d\d$)")
_REBUILDING = "Its forecast is being worked out again. Ask again in a moment."


def routes(host: Host) -> APIRouter:
    """The route that says whether an asset can wait."""
    router = APIRouter(prefix="/api/v1")

    @router.get("/assets/{asset:path}/outlook", responses=answers(Outlook))
    def can_it_wait(asset: str, until: str = "") -> Response:
        """The chance of failure by `until` with no work done, and what waiting until then costs.

        `until` is a date, which means the start of that day but the end of today, or an ISO 8601 time.
        """
        with reading(host) as reader:
            try:
                return as_json(outlook_of(host, reader, found(reader, asset), until))
            except InputError as error:
                raise HTTPException(400, str(error)) from None

    return router


def outlook_of(host: Host, reader: Reader, known: AssetStatus, until: str) -> Outlook:
    """Raises InputError if `until` is no date."""
    config, decision = host.config, known.decision
    if not until.strip():
        raise InputError("Say how long it would wait, like until=2027-03-14.")
    moment = moment_typed(_LOST_PLUS.sub(r"\1+", until[:100]), config.site.zone)
    zone, now = config.site.zone, datetime.now(UTC)
    if moment == (midnight := datetime.combine(now.astimezone(zone).date(), time(), zone)):
        moment = midnight + timedelta(hours=23, minutes=59)
    state = catalogue_of(config.assets).state_of(known.asset, reader.record(known.asset))
    if state is None:
        return Outlook(None, None, moment, _REBUILDING)
    return outlook(
        config.assets.keys_of(known.asset, state),
        Latest(decision, state),
        moment,
        now,
        config.site.currency,
    )
