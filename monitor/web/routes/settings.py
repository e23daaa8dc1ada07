"""The pages of the settings and of the set-up, and what their forms post."""

import queue
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import urlencode
from zoneinfo import available_timezones

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import Meta, Struct

from monitor.config.layers import UNNAMED, Edit
from monitor.config.sections.keys import without_password
from monitor.config.sections.notify import Notify
from monitor.config.settings import Config
from monitor.editing.arrivals import arrivals, levels_in
from monitor.editing.editor import Conflict, differences
from monitor.editing.fields import hint_of, label_of
from monitor.editing.forms import Form, name_for
from monitor.editing.review import Review, review
from monitor.errors import Failure, InputError
from monitor.mqtt.client import url_of
from monitor.mqtt.listening import listen
from monitor.refitting.comparison import FEWEST_TESTED
from monitor.refitting.trigger import Tally
from monitor.store.reader import Reader
from monitor.store.tables import refits, settings
from monitor.store.tables.listing import Wanted
from monitor.text.browser import in_browser
from monitor.text.notes import note
from monitor.web.access import acting
from monitor.web.answers import Page, as_json, body_of
from monitor.web.drawing import PAGE, Drawing, addresses, paging
from monitor.web.host import Host, reading
from monitor.web.routes.stops import trial_plan
from monitor.work.search import folded

S = TypeVar("S", bound=Struct)
Step = Literal["site", "readings", "limits", "fit", "notices"]


class Filled(Struct, forbid_unknown_fields=True):
    """A form as it is sent: the text of each field, and the revision that it was drawn from."""

    section: str
    name: str = ""
    is_new: bool = False
    revision: int = 0
    values: dict[str, str] = {}
    remove: bool = False


class Listening(Struct, forbid_unknown_fields=True):
    """Which topics to listen to, and for how long."""

    topics: Annotated[str, Meta(min_length=1, max_length=500)] = "#"
    seconds: Annotated[float, Meta(gt=0, le=60)] = 5.0


async def served(request: Request, kind: type[S], work: Callable[[S], object]) -> Response:
    """Decodes what a page has posted, and does the work on a thread. A fault is worded for the page."""
    try:
        posted = msgspec.json.decode(await body_of(request), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise HTTPException(400, str(note("settings.malformed", error=str(error)))) from None
    return as_json(await on_a_thread(partial(work, posted)) or {})


async def on_a_thread(work: Callable[[], Any]) -> Any:
    """The result of work that may wait for the deciding thread."""
    try:
        return await run_in_threadpool(work)
    except InputError as error:
        raise HTTPException(
            409 if isinstance(error, Conflict) else 400, in_browser(error)
        ) from None
    except (queue.Full, TimeoutError, Failure) as error:
        raise HTTPException(503, str(error) or str(note("http.too_busy"))) from None


class Settings(Drawing):
    """Draws the settings, and changes them."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.templates.globals |= {
            "label_of": label_of,
            "hint_of": hint_of,
            "in_browser": in_browser,
        }
        self.templates.globals |= {"zones": _zones, "editing": _address}
        # What was last heard on the broker. None until someone has listened.
        self._heard: dict[str, bytes] | None = None

    def _page(
        self, request: Request, name: str, shown: Callable[[Reader], dict[str, Any]]
    ) -> Response:
        with reading(self.host) as reader:
            return self.unchanged(request, reader) or self.draw(name, reader, **shown(reader))

    def overview(self, request: Request) -> Response:
        """Every section, with its entries."""
        broker = without_password(url_of(self.host.config.mqtt))
        return self._page(request, "settings.html", lambda _: {"broker": broker})

    def assets(self, request: Request, q: str = "", page: Page = 1) -> Response:
        """The assets of the register and of the fleet."""

        def shown(reader: Reader) -> dict[str, Any]:
            names = {*self.host.config.assets.rows, *reader.names(Wanted("", (), None))}
            found = sorted(name for name in names if folded(q) in folded(name))
            at, pages = paging(page, len(found))
            listed = {"names": found[(at - 1) * PAGE : at * PAGE], "total": len(found)}
            return listed | {
                "q": q,
                "page": at,
                "pages": pages,
                "address": addresses("/settings/assets", q=q),
            }

        return self._page(request, "settings_assets.html", shown)

    def changes(self, request: Request, page: Page = 1) -> Response:
        """The log, the latest first."""

        def shown(reader: Reader) -> dict[str, Any]:
            total = settings.last_revision(reader.sql)
            at, pages = paging(page, total)
            listed = {"changes": settings.changes(reader.sql, total - (at - 1) * PAGE, PAGE)}
            return listed | {
                "total": total,
                "page": at,
                "pages": pages,
                "address": addresses("/settings/changes"),
            }

        return self._page(request, "settings_changes.html", shown)

    def edit(self, request: Request, section: str = "site", name: str = "") -> Response:
        """The form of one entry. With no name it is a new one, which the address may fill in."""

        def shown(reader: Reader) -> dict[str, Any]:
            try:
                form = self._form(reader, section, name)
            except InputError as error:
                raise HTTPException(404, str(error)) from None
            is_new = not name and section not in UNNAMED
            return {"form": form, "is_new": is_new, "given": request.query_params if is_new else {}}

        return self._page(request, "settings_edit.html", shown)

    def arriving(self) -> Response:
        """What was heard on the broker, with a link for each number."""
        config = self.host.config
        found = None if self._heard is None else arrivals(self._heard, config)
        with reading(self.host) as reader:
            broker = without_password(url_of(config.mqtt))
            return self.draw("settings_arriving.html", reader, arrivals=found, broker=broker)

    def setup(self, step: Step = "site") -> Response:
        """One step of the set-up."""
        config = self.host.config
        name = next(iter(config.types))
        forms = {"site": ("site", ""), "limits": ("types", name), "notices": ("notify", "")}
        with reading(self.host) as reader:
            form = self._form(reader, *forms[step]) if step in forms else None
            tally = refits.tallies(reader.sql).get(name, Tally()) if step == "fit" else Tally()
            model: dict[str, Any] = {
                "view": self.host.refits.view(name),
                "ended": tally.ended,
                "fewest": FEWEST_TESTED,
            }
            return self.draw(
                "setup.html", reader, step=step, form=form, count=reader.counts()["all"], **model
            )

    def _form(self, reader: Reader, section: str, name: str) -> Form:
        latest = reader.decisions(name, 1) if section == "assets" else []
        return Form(
            self.host.config, section, name, [p for made in latest for p in made.signals if p]
        )

    def _edit(self, filled: Filled) -> Edit:
        config, section = self.host.config, filled.section
        name = name_for(config, section, filled.name) if filled.is_new else filled.name
        if not name and section not in UNNAMED:
            raise InputError(note("settings.no_name"))
        with reading(self.host) as reader:
            form = self._form(reader, section, name)
        if filled.is_new and (form.revision or form.written or (section == "types" and form.kind)):
            raise InputError(note("settings.name_taken"))
        if filled.remove or form.revision != filled.revision:
            return Edit(section, form.name, None, filled.revision)
        return form.edit(filled.values, filled.revision)

    def review(self, filled: Filled) -> dict[str, str]:
        """What the form would change, as a part of the page."""
        old, edits = self.host.config, [self._edit(filled)]
        new = self.host.editor.tried(edits)
        with reading(self.host) as reader:
            found = review(reader, old, new)
            stops = list(_stop_changes(reader, old, found))
        heard = self._heard if filled.section == "sources" else None
        shown = {
            "differences": differences(old.layers, edits),
            "levels": partial(levels_in, config=new),
            "gives": heard and [each for each in arrivals(heard, new) if each.taken],
        }
        page = self.templates.get_template("settings_review.html")
        return {"html": page.render(shown, review=found, stops=stops)}

    def save(self, filled: Filled) -> None:
        """Puts the form in force."""
        self.host.editor.save([self._edit(filled)], str(acting()))

    def trial(self, filled: Filled) -> None:
        """Sends the receiver of the form a trial notice, whether or not it is saved."""
        from monitor.sinks.notices.receiver import receivers_of
        from monitor.sinks.notices.wording import Wording

        edit = self._edit(msgspec.structs.replace(filled, section="notify", remove=False))
        config, own = self.host.editor.tried([edit]), Notify.model_validate(edit.keys)
        for receiver in receivers_of(1, own):
            try:
                receiver.send(Wording(config, receiver.room).trial(own))
            except Failure as refusal:
                raise InputError(getattr(refusal, "fault", str(refusal))) from None

    def listen(self, asked: Listening) -> None:
        """Listens to the broker for a few seconds."""
        self._heard = listen(self.host.config.mqtt, asked.topics, asked.seconds)


def _stop_changes(
    reader: Reader, old: Config, found: Review
) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each stop whose list would change, with the assets that it would gain and lose."""
    new = found.config
    if found.checked < found.affected or not (old.stops or new.stops):
        return
    before, after = (
        {stop.name: {job.asset for job in stop.jobs} for stop in trial_plan(reader, *own)}
        for own in ((old, {}), (new, found.latest))
    )
    for name in before | after:
        was, now = before.get(name, set()), after.get(name, set())
        if was != now or name not in before:
            yield name, sorted(now - was), sorted(was - now)


@cache
def _zones() -> list[str]:
    return sorted(name for name in available_timezones() if "/" in name or name == "UTC")


def _address(section: str, name: str = "", **given: str) -> str:
    return f"/settings/edit?{urlencode({'section': section} | ({'name': name} if name else {}) | given)}"


def routes(host: Host) -> APIRouter:
    """The pages of the settings and of the set-up. They are for people, and no part of the API."""
    router, own = APIRouter(include_in_schema=False), Settings(host)
    pages: dict[str, Callable[..., Response]] = {
        "/settings": own.overview,
        "/settings/assets": own.assets,
        "/settings/changes": own.changes,
        "/settings/edit": own.edit,
        "/settings/arriving": own.arriving,
        "/setup": own.setup,
    }
    for path, page in pages.items():
        router.add_api_route(path, page)

    def post(verb: str, kind: type[S], work: Callable[[S], object]) -> None:
        async def answer(request: Request) -> Response:
            return await served(request, kind, work)

        router.add_api_route(f"/settings/{verb}", answer, methods=["POST"])

    post("review", Filled, own.review)
    post("save", Filled, own.save)
    post("trial", Filled, own.trial)
    post("listen", Listening, own.listen)
    post("finish", Filled, lambda _: host.editor.finish_setup())
    return router
