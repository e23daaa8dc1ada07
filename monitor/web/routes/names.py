"""The route that gives an asset another name."""

from urllib.parse import unquote

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response

from monitor.store.renaming import Renamed
from monitor.text.notes import note
from monitor.web.answers import answers, as_json, awaited, body_of, takes
from monitor.web.host import Host


class NewName(msgspec.Struct, forbid_unknown_fields=True):
    """The name that an asset is to have."""

    to: str


def routes(host: Host) -> APIRouter:
    """The route of `monitor rename`."""
    router = APIRouter(prefix="/api/v1/assets")

    @router.post("/{asset:path}/rename", responses=answers(Renamed), openapi_extra=takes(NewName))
    async def rename(asset: str, request: Request) -> Response:
        """Keeps the asset's past, cases and record. If the name has a past too, the two are merged."""
        try:
            wanted = msgspec.json.decode(await body_of(request), type=NewName)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise HTTPException(400, str(note("rename.no_name"))) from None
        return as_json(await awaited(lambda: host.rename(unquote(asset), wanted.to)))

    return router
