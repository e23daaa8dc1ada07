"""What the JSON routes share: their descriptions, their bodies, and waiting for the daemon."""

import asyncio
import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Annotated, Any
from urllib.parse import unquote

import msgspec
from fastapi import HTTPException, Query, Request, Response

from monitor.errors import Failure, InputError
from monitor.inputs.payloads import native
from monitor.store.reader import AssetStatus, Reader
from monitor.text.notes import note
from monitor.web.host import T

Limit = Annotated[int, Query(ge=1, le=1000)]
Page = Annotated[int, Query(ge=1, le=10**6)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
_PATIENCE = 30.0
# The schemas of the types that the routes take and give, by name.
SCHEMAS: dict[str, Any] = {}


def answers(kind: Any) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, generated from the type that it gives."""
    return {200: _content(kind)}


def takes(kind: Any) -> dict[str, Any]:
    """A route's `openapi_extra`, generated from the type of a body that it decodes itself."""
    return {"requestBody": {"required": True} | _content(kind)}


def _content(kind: Any) -> dict[str, Any]:
    [schema], named = msgspec.json.schema_components(
        [kind], ref_template="#/components/schemas/{name}"
    )
    SCHEMAS.update(named)
    return {"content": {"application/json": {"schema": schema}}}


def as_json(content: Any, status: int = 200) -> Response:
    """A JSON answer."""
    return Response(msgspec.json.encode(content), status, media_type="application/json")


def found(reader: Reader, encoded: str) -> AssetStatus:
    """The asset that a path names. If there is none, the answer is 404."""
    known = reader.asset(unquote(encoded))
    if known is None:
        raise HTTPException(404, str(note("http.no_asset", asset=unquote(encoded))))
    return known


async def body_of(request: Request) -> bytes:
    """A request's body. If it is too large, the answer is 413."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > native.MAX_PAYLOAD:
            raise HTTPException(413, str(note("http.too_large", most=native.MAX_PAYLOAD)))
    return bytes(body)


async def awaited(ask: Callable[[], Future[T]]) -> T:
    """The answer of the deciding thread."""
    try:
        return await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(ask())), _PATIENCE)
    except InputError as error:
        raise HTTPException(400, str(error)) from None
    except (queue.Full, TimeoutError, Failure) as error:
        raise HTTPException(503, str(error) or str(note("http.too_busy"))) from None
