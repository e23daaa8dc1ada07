"""Which model is in force for each type, and the new ones that wait: a page, and JSON."""

import zlib
from typing import Annotated, Literal
from urllib.parse import unquote

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.refitting.comparison import ERROR_NOTE
from monitor.refitting.learnt import Table
from monitor.refitting.ledger import Did
from monitor.refitting.view import TypeView
from monitor.reports.report import as_toml
from monitor.store.reader import Reader
from monitor.web.answers import answers, as_json, awaited, body_of, list_of
from monitor.web.drawing import Drawing
from monitor.web.host import Host, reading

_DID: dict[str, Did] = {"accept": "accepted", "decline": "declined", "undo": "undone"}
_TYPE = {"type": "object", "required": list(TypeView.__struct_fields__)}


class Order(Struct, forbid_unknown_fields=True):
    """With `id`, it is refused unless that is still the model in question."""

    action: Literal["fit", "accept", "decline", "undo"]
    id: int | None = None
    by: Annotated[str, Meta(max_length=200)] | None = None
    note: Annotated[str, Meta(max_length=2000)] | None = None


class Models(Drawing):
    def views(self) -> list[TypeView]:
        return [self.host.refits.view(name) for name in self.host.refits.ledgers]

    def version(self, reader: Reader) -> str:
        return f"{super().version(reader)}-{zlib.crc32(msgspec.json.encode(self.views()))}"

    def page(self, request: Request) -> Response:
        with reading(self.host) as reader:
            return self.unchanged(request, reader) or self.draw(
                "models.html", reader, views=self.views(), error_note=ERROR_NOTE
            )


def routes(host: Host) -> APIRouter:
    router, models = APIRouter(), Models(host)
    router.add_api_route("/models", models.page, include_in_schema=False)
    [schema] = msgspec.json.schema_components([Order])[1].values()
    takes = {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}

    @router.get("/api/v1/models", responses=answers(list_of(_TYPE)))
    def every_model() -> Response:
        """For each type: the model in force and why, the latest refit, and the changes."""
        return as_json(models.views())

    @router.get("/api/v1/models/{name}", responses=answers(_TYPE))
    def model(name: str) -> Response:
        """The same for one type."""
        return as_json(host.refits.view(_known(host, name)))

    @router.post("/api/v1/models/{name}", responses=answers(_TYPE), openapi_extra=takes)
    async def order(name: str, request: Request) -> Response:
        """Asks for a fit, accepts or declines a new model, or undoes the last acceptance."""
        known, said = _known(host, name), _decoded(await body_of(request))
        by, note = _one_line(said.by) or "someone who gave no name", _one_line(said.note)
        if said.action == "fit":
            host.refits.ask(known, by)
        else:
            await awaited(lambda: host.refits.change(known, _DID[said.action], said.id, by, note))
        return model(name)

    @router.get("/api/v1/models/{name}/type", response_model=None)
    def keys(name: str, id: int | None = None) -> Table:
        """The type's keys with a learnt model. Default: the model that waits, or is in force."""
        try:
            return host.refits.ledgers[_known(host, name)].table(id)
        except InputError as error:
            raise HTTPException(404, str(error)) from None

    @router.get("/api/v1/models/{name}/toml", response_class=Response)
    def file(name: str, id: int | None = None) -> Response:
        """The same as a configuration file."""
        text = as_toml({"types": {unquote(name): keys(name, id)}})
        return Response(text, media_type="application/toml")

    return router


def _known(host: Host, encoded: str) -> str:
    name, types = unquote(encoded), host.refits.ledgers
    if name not in types:
        raise HTTPException(404, f"There is no type {name!r:.200}. Use one of: {', '.join(types)}.")
    return name


def _one_line(text: str | None) -> str:
    """It goes into the log too."""
    return "".join(letter if letter.isprintable() else " " for letter in text or "").strip()


def _decoded(body: bytes) -> Order:
    try:
        return msgspec.json.decode(body, type=Order)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise HTTPException(
            400,
            f"{error!s:.300}. Send a JSON object with an `action` (fit, accept, decline or undo), "
            "and if you like `id`, `by` and `note`.",
        ) from None
