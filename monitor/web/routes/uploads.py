"""The pages of uploads, and what they post."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import Struct

from monitor.editing.editor import differences
from monitor.editing.fields import label_of
from monitor.inputs.register.columns import KEYS, KNOWN_LABELS
from monitor.store.tables import uploads
from monitor.store.tables.uploads import Choices, Kind
from monitor.text.notes import note, sentences
from monitor.uploads.preview import MOST_BYTES, MOST_FILES
from monitor.web.access import acting
from monitor.web.answers import Page, as_json
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.host import Host, reading
from monitor.web.routes.settings import on_a_thread, served

Number = Annotated[int, Path(ge=1, le=10**12)]
_DIFFERENCES_SHOWN = 100


class Order(Struct, forbid_unknown_fields=True):
    """What a person does with an upload. `choose` says something of one `file`, and `reset` unsays all."""

    action: Literal["choose", "reset", "remove", "take", "discard", "undo"]
    file: str = ""
    kind: Kind | None = None
    roles: dict[str, str] | None = None
    options: dict[str, Any] = {}
    token: str = ""

    def applied(self, choices: Choices) -> Choices:
        """A file's choices after it. Those for another kind of file mean nothing for this one."""
        # It brings in all the file readers, which the daemon has no other use for.
        from monitor.uploads.questions import answered, with_roles

        if self.action == "reset" or self.kind:
            return Choices(self.kind)
        choices = choices if self.roles is None else with_roles(choices, self.roles)
        for option, value in self.options.items():
            choices = answered(choices, option, value)
        return choices


class UploadPages(Drawing):
    """Draws the uploads, and passes on what people do with them."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        words = sentences("upload")
        roles = {key.removeprefix("role_"): words[key] for key in words if key.startswith("role_")}
        keys = {key: label_of("assets", (key,)) for key in KEYS}
        keys = (
            {"label": str(note("upload.own_label"))}
            | {n: n.capitalize() for n in KNOWN_LABELS}
            | keys
        )
        self.templates.globals |= {
            "label_of": label_of,
            "roles": {"history": roles, "register": keys},
        }
        self.templates.globals |= {
            "said": words,
            "most": {"bytes": MOST_BYTES, "files": MOST_FILES},
        }

    def listing(self, page: Page = 1) -> Response:
        """The form for new files, and the uploads so far."""
        with reading(self.host) as reader:
            total, listed = uploads.latest(reader.sql, PAGE, (page - 1) * PAGE)
            shown = {"total": total, "page": page, "pages": paging(page, total)[1]}
            return self.draw(
                "uploads.html", reader, 200, uploads=listed, address=addresses("/upload"), **shown
            )

    def one(self, number: Number) -> Response:
        """An upload's preview, its progress, or what came of it."""
        upload, look = self.host.uploads.look(number)
        preview = look.preview if look else None
        found = differences(look.job.layers, preview.edits) if look and preview else []
        shown: dict[str, Any] = {"upload": upload, "look": look, "preview": preview}
        shown |= {"differences": found[:_DIFFERENCES_SHOWN], "difference_count": len(found)}
        with reading(self.host) as reader:
            left = (
                uploads.rows_added(reader.sql, number)
                if upload and upload.state == "undoing"
                else 0
            )
            return self.draw("upload.html", reader, 200 if upload else 404, left=left, **shown)

    def order(self, number: int, order: Order) -> None:
        """Carries it out."""
        desk, by, may_set = self.host.uploads, str(acting()), acting().may("admin")
        actions: dict[str, Callable[[], None]] = {
            "take": lambda: desk.take(number, order.token, by, may_set),
            "undo": lambda: desk.undo(number, by, may_set),
            "discard": lambda: desk.discard(number),
            "remove": lambda: desk.remove(number, order.file),
        }
        actions.get(order.action, lambda: desk.choose(number, order.file, order.applied))()

    async def receive(
        self, number: Number, request: Request, name: str = "", saved: float = 0
    ) -> Response:
        """Writes the body to disk as it comes. One that is announced as too large is not read at all."""
        path, room = await on_a_thread(lambda: self.host.uploads.room_for(number, name))
        too_large = HTTPException(413, str(note("upload.too_large", most=MOST_BYTES // 10**6)))
        if int(request.headers.get("content-length") or 0) > room:
            raise too_large
        is_whole = False
        try:
            with path.open("wb") as file:
                async for chunk in request.stream():
                    if (room := room - len(chunk)) < 0:
                        raise too_large
                    await run_in_threadpool(file.write, chunk)
                file.flush()
                await run_in_threadpool(os.fsync, file.fileno())
            # A waveform with no date of its own goes by when it was saved.
            with suppress(ValueError, OverflowError):
                os.utime(path, (saved, saved) if saved > 0 else None)
            await on_a_thread(lambda: self.host.uploads.add(number, name))
            is_whole = True
        except OSError as error:
            raise HTTPException(507, str(note("upload.cannot_keep", why=error.strerror))) from None
        finally:
            if not is_whole:
                path.unlink(missing_ok=True)
        return as_json({})


def routes(host: Host) -> APIRouter:
    """The pages of uploads. They are for people, and no part of the API."""
    router, pages = APIRouter(include_in_schema=False), UploadPages(host)
    router.add_api_route("/upload", pages.listing)
    router.add_api_route("/upload/{number}", pages.one)
    router.add_api_route("/upload/{number}/files", pages.receive, methods=["POST"])

    @router.post("/upload")
    async def begin() -> Response:
        return as_json({"number": await on_a_thread(lambda: host.uploads.begin(str(acting())))})

    @router.post("/upload/{number}")
    async def order(number: Number, request: Request) -> Response:
        return await served(request, Order, lambda posted: pages.order(number, posted))

    return router
