"""The JSON routes."""

import asyncio
import queue
import time
from typing import Annotated, Any, Literal
from urllib.parse import unquote

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from msgspec.structs import asdict

from monitor.config import schemas
from monitor.errors import Failure
from monitor.fleet.decision import Action
from monitor.inputs.payloads import native
from monitor.inputs.payloads.names import Vocabulary
from monitor.journal.delivery import Delivery
from monitor.store.reader import AssetStatus, Reader, Status
from monitor.web.host import Host, reading

Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
_PATIENCE = 30.0
_WARNINGS = 20


def _ref(name: str) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{name}"}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _answers(schema: dict[str, Any]) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {"application/json": {"schema": schema}}}}


def _takes(name: str) -> dict[str, Any]:
    body = {"application/json": {"schema": {"anyOf": [_ref(name), _list(_ref(name))]}}}
    return {"requestBody": {"required": True, "content": body}}


_TEXT, _COUNT = {"type": "string"}, {"type": "integer"}
_STATUS = _object(
    asset=_TEXT, type=_TEXT, status={"enum": ["ok", "due", "stale"]}, decision=_ref("Decision")
)
_OUTCOME = _answers(
    _object(accepted=_COUNT, duplicates=_COUNT, errors=_list(_TEXT), warnings=_list(_TEXT))
) | {
    400: {"description": "Some were refused, for the reasons in `errors`. The rest were taken."},
    413: {"description": "The body is too large."},
    503: {"description": "Nothing is known to be stored. Send it again."},
}


def _json(content: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


def found(reader: Reader, encoded: str) -> AssetStatus:
    known = reader.asset(unquote(encoded))
    if known is None:
        raise HTTPException(404, f"There is no asset {unquote(encoded)!r:.200}. Check its name.")
    return known


def routes(host: Host) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.get("/assets", responses=_answers(_object(total=_COUNT, assets=_list(_STATUS))))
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
            total, page = reader.assets(q, action, status, type, limit, offset)
        return _json({"total": total, "assets": [known.as_json() for known in page]})

    @router.get("/assets/{asset:path}/decisions", responses=_answers(_list(_ref("Decision"))))
    def decisions(asset: str, limit: Limit = 100, offset: Offset = 0) -> Response:
        """An asset's decisions, the newest first."""
        with reading(host) as reader:
            return _json(reader.decisions(found(reader, asset).asset, limit, offset))

    @router.get("/assets/{asset:path}", responses=_answers(_STATUS))
    def asset(asset: str) -> Response:
        """An asset's status and latest decision."""
        with reading(host) as reader:
            return _json(found(reader, asset).as_json())

    @router.post("/readings", responses=_OUTCOME, openapi_extra=_takes("Reading"))
    async def readings(request: Request) -> Response:
        """One reading or a list. The answer comes once they are on disk."""
        return await _take(host, "reading", request)

    @router.post("/events", responses=_OUTCOME, openapi_extra=_takes("Event"))
    async def events(request: Request) -> Response:
        """One event or a list. The answer comes once they are on disk."""
        return await _take(host, "event", request)

    @router.get("/schemas/{name}.json")
    def schema(name: Literal["decision", "config"]) -> Response:
        """A JSON Schema."""
        return _json(schemas.schema_of(name))

    return router


async def _take(host: Host, what: str, request: Request) -> Response:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > native.MAX_PAYLOAD:
            raise HTTPException(
                413, f"The body is over {native.MAX_PAYLOAD:,} bytes. Send it in parts."
            )
    decoded = native.decode(what, None, bytes(body), Vocabulary(host.config.types))
    if decoded.skipped:
        raise HTTPException(400, f"The body is empty. Send one {what} as JSON, or a list of them.")
    warnings = [str(unused) for unused in decoded.unused[:_WARNINGS]]
    errors = decoded.errors or ([] if decoded.messages else warnings)
    try:
        answer = host.submit(
            Delivery(
                decoded.messages, round(time.time() * 1e6), errors=errors, unused=decoded.unused
            )
        )
        outcome = await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(answer)), _PATIENCE)
    except (queue.Full, TimeoutError, Failure) as error:
        raise HTTPException(503, str(error) or "The daemon is too busy. Try again.") from None
    told = asdict(outcome) | ({"warnings": warnings} if warnings else {})
    return _json(told, 400 if outcome.errors else 200)
