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
from monitor.web.host import T

Limit = Annotated[int, Query(ge=1, le=1000)]
Page = Annotated[int, Query(ge=1, le=10**6)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
_PATIENCE = 30.0
TEXT, COUNT = {"type": "string"}, {"type": "integer"}


def ref(name: str) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{name}"}


def object_of(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


def list_of(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def answers(schema: dict[str, Any]) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {"application/json": {"schema": schema}}}}


def takes(name: str) -> dict[str, Any]:
    body = {"application/json": {"schema": {"anyOf": [ref(name), list_of(ref(name))]}}}
    return {"requestBody": {"required": True, "content": body}}


def as_json(content: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


def found(reader: Reader, encoded: str) -> AssetStatus:
    known = reader.asset(unquote(encoded))
    if known is None:
        raise HTTPException(404, f"There is no asset {unquote(encoded)!r:.200}. Check its name.")
    return known


async def body_of(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > native.MAX_PAYLOAD:
            raise HTTPException(
                413, f"The body is over {native.MAX_PAYLOAD:,} bytes. Send it in parts."
            )
    return bytes(body)


async def awaited(ask: Callable[[], Future[T]]) -> T:
    """The answer of the deciding thread."""
    try:
        return await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(ask())), _PATIENCE)
    except InputError as error:
        raise HTTPException(400, str(error)) from None
    except (queue.Full, TimeoutError, Failure) as error:
        raise HTTPException(503, str(error) or "The daemon is too busy. Try again.") from None
