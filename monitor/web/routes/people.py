"""Signing in and out, one's own account, and the admin's list of people."""

import logging
import re
from typing import Any, Literal, TypeVar
from urllib.parse import parse_qsl

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from msgspec import Struct

from monitor.people import passwords
from monitor.people.person import LONGEST_NAME, ROLES, Edit, Person, Role
from monitor.store.tables import people
from monitor.text.notes import note
from monitor.web.access import acting
from monitor.web.answers import answers, as_json, body_of, takes
from monitor.web.drawing import Drawing
from monitor.web.host import Host, reading
from monitor.web.logins import Authenticator

log = logging.getLogger("monitor")

# A browser takes `//name`, and the same with a backslash or a tab in it, for another site.
_OWN_PAGE = re.compile(r"/(?![/\\])[!-~]*")
S = TypeVar("S", bound=Struct)


class ShownPerson(Struct):
    """A person as the API gives them."""

    name: str
    role: Role


class PersonOrder(Struct, forbid_unknown_fields=True):
    """What an admin asks for. If `repeat` is given, it must equal the `password`."""

    name: str
    action: Literal["add", "change", "remove"] = "add"
    role: Role | None = None
    password: str | None = None
    repeat: str | None = None


class NewPassword(Struct, forbid_unknown_fields=True):
    """One's own new password, with the `current` one as proof."""

    current: str
    password: str
    repeat: str | None = None


class People(Drawing):
    """The pages and routes of people."""

    def __init__(self, host: Host, logins: Authenticator) -> None:
        super().__init__(host)
        self._logins = logins

    def login_page(self, next: str = "/") -> Response:
        """The form for signing in."""
        return self._login_form(200, next)

    async def login(self, request: Request) -> Response:
        """Signs in, and leads on to the page that was wanted."""
        form = dict(parse_qsl((await body_of(request)).decode(errors="replace")))
        name, wanted = form.get("name", ""), form.get("next", "/")
        response = RedirectResponse(wanted if _OWN_PAGE.fullmatch(wanted) else "/", 303)
        try:
            person = await self._logins.verify(request, name, form.get("password", ""))
            if person is None:
                raise HTTPException(401, str(note("people.wrong_login")))
            await self._logins.sign_in(request, response, person)
        except HTTPException as error:
            refusal = self._login_form(error.status_code, wanted, fault=error.detail)
            refusal.headers.update(error.headers or {})
            return refusal
        return response

    async def logout(self, request: Request) -> Response:
        """Ends this browser's session."""
        response = RedirectResponse("/login", 303)
        await self._logins.sign_out(request, response)
        return response

    def account_page(self) -> Response:
        """One's own password and calendar link."""
        return self._page("account.html")

    async def own_password(self, request: Request) -> Response:
        """Changes the password of whoever is signed in, and ends their other sessions."""
        name, said = _own_name(), await _decoded(request, NewPassword)
        if not await self._logins.verify(request, name, said.current):
            raise HTTPException(400, str(note("people.wrong_password")))
        stored = await self._logins.hashed(said.password, said.repeat)
        person, response = await self._edit(Edit("change", name, None, stored)), as_json({})
        assert person
        await self._logins.sign_in(request, response, person)
        return response

    async def own_calendar(self) -> Response:
        """Revokes the calendar link of whoever is signed in. The pages then show a new one."""
        name = _own_name()
        await self._logins.write(lambda sql: people.revoke_calendar(sql, name))
        return as_json({})

    async def all_calendars(self) -> Response:
        """Revokes every calendar link. The pages then show new ones."""
        await self._logins.write(lambda sql: people.revoke_calendar(sql, None))
        log.info("Every calendar link was revoked by %s.", str(acting()))
        return as_json({})

    def people_page(self) -> Response:
        """Everyone, with the forms that add, change and remove them."""
        return self._page("people.html", people=self._shown(), roles=ROLES)

    def everyone(self) -> Response:
        """The people, by name."""
        return as_json(self._shown())

    async def order(self, request: Request) -> Response:
        """Adds, changes or removes a person. The answer is everyone, as they then stand."""
        said, stored = await _decoded(request, PersonOrder), None
        # Whoever makes the first admin would otherwise be shut out by that.
        is_first = not self._logins.stored.people and said.action == "add"
        if is_first and acting().proof == "open" and said.role != "admin":
            raise HTTPException(400, str(note("people.admin_first")))
        if said.password is not None:
            stored = await self._logins.hashed(said.password, said.repeat)
        person = await self._edit(Edit(said.action, said.name, said.role, stored))
        response = self.everyone()
        if person and is_first and (acting().proof == "open" or "origin" in request.headers):
            await self._logins.sign_in(request, response, person)
        return response

    async def _edit(self, edit: Edit) -> Person | None:
        person = await self._logins.write(lambda sql: people.apply(sql, edit))
        log.info("%s By %s.", edit.outcome(), str(acting()))
        return person

    def _shown(self) -> list[ShownPerson]:
        return [ShownPerson(p.name, p.role) for p in self._logins.stored.people.values()]

    def _login_form(self, status: int, wanted: str, fault: str = "") -> Response:
        anyone = bool(self._logins.stored.people)
        return self.bare("login.html", status, next=wanted, fault=fault, anyone=anyone)

    def _page(self, name: str, **shown: Any) -> Response:
        with reading(self.host) as reader:
            sizes = {"shortest": passwords.SHORTEST, "longest_name": LONGEST_NAME}
            return self.draw(name, reader, 200, **sizes, **shown)


def routes(host: Host, logins: Authenticator) -> APIRouter:
    """The pages and the routes of people."""
    router, own = APIRouter(), People(host, logins)
    for method, path, page in (
        ("GET", "/login", own.login_page),
        ("POST", "/login", own.login),
        ("POST", "/logout", own.logout),
        ("GET", "/account", own.account_page),
        ("POST", "/api/v1/account/password", own.own_password),
        ("POST", "/api/v1/account/calendar", own.own_calendar),
        ("GET", "/settings/people", own.people_page),
    ):
        router.add_api_route(path, page, methods=[method], include_in_schema=False)
    listed = answers(list[ShownPerson])
    router.get("/api/v1/people", responses=listed)(own.everyone)
    router.post("/api/v1/people", responses=listed, openapi_extra=takes(PersonOrder))(own.order)
    router.post("/api/v1/calendars/revoke")(own.all_calendars)
    return router


def _own_name() -> str:
    if (name := acting().name) is None:
        raise HTTPException(400, str(note("people.no_account")))
    return name


async def _decoded(request: Request, kind: type[S]) -> S:
    try:
        return msgspec.json.decode(await body_of(request), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        # The fault is not repeated, as it may quote a password.
        said = note("people.bad_order", keys=kind.__struct_fields__, roles=ROLES)
        raise HTTPException(400, str(said)) from None
