"""Which model is in force for each type, and the new ones that wait: a page, and JSON."""

import zlib
from typing import Annotated, Literal
from urllib.parse import unquote

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.fitting.keys import Keys
from monitor.refitting.ledger import Did
from monitor.refitting.view import TypeView
from monitor.reports.comparison import comparison_report
from monitor.reports.report import as_toml
from monitor.store.reader import Reader
from monitor.text.notes import note
from monitor.web.access import acting
from monitor.web.answers import answers, as_json, awaited, body_of, takes
from monitor.web.drawing import Drawing
from monitor.web.host import Host, reading

_DID: dict[str, Did] = {"accept": "accepted", "decline": "declined", "undo": "undone"}


class Order(Struct, forbid_unknown_fields=True):
    """What a person asks for. With `id`, it is refused unless that is still the model in question."""

    action: Literal["fit", "accept", "decline", "undo"]
    id: int | None = None
    by: Annotated[str, Meta(max_length=200)] | None = None
    note: Annotated[str, Meta(max_length=2000)] | None = None


class Models(Drawing):
    """Draws the page of the models."""

    def views(self) -> list[TypeView]:
        """Of each type."""
        return [self.host.refits.view(name) for name in self.host.refits.ledgers]

    def version(self, reader: Reader) -> str:
        """It changes with the refits too."""
        return f"{super().version(reader)}-{zlib.crc32(msgspec.json.encode(self.views()))}"

    def page(self, request: Request) -> Response:
        """The page, unless the browser has it already."""
        with reading(self.host) as reader:
            return self.unchanged(request, reader) or self.draw(
                "models.html", reader, views=self.views(), report_of=comparison_report
            )


def routes(host: Host) -> APIRouter:
    """The page and the routes of the models."""
    router, models = APIRouter(), Models(host)
    router.add_api_route("/models", models.page, include_in_schema=False)

    @router.get("/api/v1/models", responses=answers(list[TypeView]))
    def every_model() -> Response:
        """For each type: the model in force and why, the latest refit, and the changes."""
        return as_json(models.views())

    @router.get("/api/v1/models/{name}", responses=answers(TypeView))
    def model(name: str) -> Response:
        """The same for one type."""
        return as_json(host.refits.view(_known(host, name)))

    @router.post("/api/v1/models/{name}", responses=answers(TypeView), openapi_extra=takes(Order))
    async def order(name: str, request: Request) -> Response:
        """Asks for a fit, accepts or declines a new model, or undoes the last acceptance."""
        known, said = _known(host, name), _decoded(await body_of(request))
        by, why = _one_line(acting().by(said.by)) or str(note("refit.nobody")), _one_line(said.note)
        if said.action == "fit":
            host.refits.ask(known, by)
        else:
            await awaited(lambda: host.refits.change(known, _DID[said.action], said.id, by, why))
        return model(name)

    @router.get("/api/v1/models/{name}/type", response_model=None)
    def keys(name: str, id: int | None = None) -> Keys:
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
        raise HTTPException(404, str(note("refit.unknown_type", name=name, names=list(types))))
    return name


def _one_line(text: str | None) -> str:
    """It goes into the log too."""
    return "".join(letter if letter.isprintable() else " " for letter in text or "").strip()


def _decoded(body: bytes) -> Order:
    try:
        return msgspec.json.decode(body, type=Order)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise HTTPException(400, str(note("refit.bad_order", fault=str(error)))) from None
