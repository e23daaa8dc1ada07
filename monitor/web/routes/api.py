"""The JSON routes."""

import time
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from msgspec.structs import asdict

from monitor.config import schemas
from monitor.fleet.decision import Action
from monitor.inputs.payloads import native
from monitor.inputs.payloads.names import Vocabulary
from monitor.journal.delivery import Delivery
from monitor.store.reader import Status
from monitor.store.tables.listing import Wanted
from monitor.web.answers import (
    COUNT,
    TEXT,
    Limit,
    Offset,
    answers,
    as_json,
    awaited,
    body_of,
    found,
    list_of,
    object_of,
    ref,
    takes,
)
from monitor.web.host import Host, reading

_WARNINGS, _ERRORS, _CHARACTERS = 20, 100, 1500


_STATUS = object_of(
    asset=TEXT,
    type=TEXT,
    status={"enum": ["ok", "due", "stale"]},
    decision=ref("Decision"),
    now=object_of(action=TEXT, risk={"type": ["number", "null"]}, reason=TEXT),
)
_OUTCOME = answers(
    object_of(accepted=COUNT, duplicates=COUNT, errors=list_of(TEXT), warnings=list_of(TEXT))
) | {
    400: {"description": "Some were refused, for the reasons in `errors`. The rest were taken."},
    413: {"description": "The body is too large."},
    503: {"description": "Nothing is known to be stored. Send it again."},
}


def routes(host: Host) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.get("/assets", responses=answers(object_of(total=COUNT, assets=list_of(_STATUS))))
    def assets(
        q: str = "",
        action: Action | None = None,
        status: Status | None = None,
        type: str | None = None,
        limit: Limit = 100,
        offset: Offset = 0,
    ) -> Response:
        """The assets, the most urgent first. `q` is part of a name."""
        with reading(host) as reader:
            total, page = reader.assets(Wanted(q, (action, status), type), limit, offset)
        return as_json(
            {"total": total, "assets": [known.as_json(host.config.types) for known in page]}
        )

    @router.get("/assets/{asset:path}/decisions", responses=answers(list_of(ref("Decision"))))
    def decisions(asset: str, limit: Limit = 100, offset: Offset = 0) -> Response:
        """An asset's decisions, the newest first."""
        with reading(host) as reader:
            return as_json(reader.decisions(found(reader, asset).asset, limit, offset))

    @router.get("/assets/{asset:path}", responses=answers(_STATUS))
    def asset(asset: str) -> Response:
        """An asset's status, its latest decision, and what that comes to `now`."""
        with reading(host) as reader:
            return as_json(found(reader, asset).as_json(host.config.types))

    @router.post("/readings", responses=_OUTCOME, openapi_extra=takes("Reading"))
    async def readings(request: Request) -> Response:
        """One reading or a list. The answer comes once they are on disk."""
        return await _take(host, "reading", request)

    @router.post("/events", responses=_OUTCOME, openapi_extra=takes("Event"))
    async def events(request: Request) -> Response:
        """One event or a list. The answer comes once they are on disk."""
        return await _take(host, "event", request)

    @router.get("/schemas/{name}.json")
    def schema(name: Literal["decision", "config"]) -> Response:
        """A JSON Schema."""
        return as_json(schemas.schema_of(name))

    return router


async def _take(host: Host, what: str, request: Request) -> Response:
    decoded = native.decode(what, None, await body_of(request), Vocabulary(host.config.types))
    if decoded.skipped:
        raise HTTPException(400, f"The body is empty. Send one {what} as JSON, or a list of them.")
    warnings = [str(unused) for unused in decoded.unused[:_WARNINGS]]
    errors = decoded.errors or ([] if decoded.messages else warnings)
    delivery = Delivery(
        decoded.messages, round(time.time() * 1e6), errors=errors, unused=decoded.unused
    )
    outcome = await awaited(lambda: host.submit(delivery))
    told = asdict(outcome) | {"errors": _first(outcome.errors)}
    return as_json(
        told | ({"warnings": warnings} if warnings else {}), 400 if outcome.errors else 200
    )


def _first(errors: list[str]) -> list[str]:
    more = len(errors) - _ERRORS
    first = [error[:_CHARACTERS] for error in errors[:_ERRORS]]
    return [*first, f"And {more:,} more were refused."] if more > 0 else first
