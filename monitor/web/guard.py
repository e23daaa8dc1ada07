"""Refuses strangers, other sites' pages, and those whose role is not enough for a route."""

from collections.abc import Awaitable, Callable, Sequence
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.requests import ClientDisconnect
from starlette.routing import BaseRoute, Match

from monitor.config.sections.keys import is_loopback
from monitor.errors import Failure
from monitor.store.database import Damaged
from monitor.text.notes import Note, note
from monitor.web import origins
from monitor.web.access import ACTOR, NEEDS, Actor
from monitor.web.drawing import Drawing
from monitor.web.host import Host
from monitor.web.logins import Authenticator

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    # Or the empty answer to a poll would stand in for the page when the browser goes back.
    "Vary": "X-Version",
}


def route_name(method: str, route: BaseRoute) -> str:
    """A route as `access.py` lists it."""
    return f"{'GET' if method == 'HEAD' else method} {getattr(route, 'path_format', route)}"


class Guard:
    """The middleware before all the `routes`. It also sets each answer's security headers."""

    def __init__(self, host: Host, logins: Authenticator, routes: Sequence[BaseRoute]) -> None:
        self._host, self._logins, self._routes = host, logins, routes
        self._drawing = Drawing(host)

    async def __call__(
        self, request: Request, answer: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        # Routed as sent, so that an encoded slash stays inside an asset's name.
        request.scope["path"] = request.scope["raw_path"].decode(errors="replace")
        try:
            actor = self._logins.identify(request)
            refusal = self._outsider(request) or self._beyond_role(request, actor)
        except Failure as error:
            actor, refusal = Actor(), self._unreadable(request, error)
        before = ACTOR.set(actor)
        try:
            response = refusal or await answer(request)
        except ClientDisconnect:
            response = Response(status_code=408)
        finally:
            ACTOR.reset(before)
        response.headers.update(_HEADERS)
        if actor.name:
            # Or going back after signing out would show the page again.
            response.headers["Cache-Control"] = "no-store"
        return response

    def _unreadable(self, request: Request, error: Failure) -> Response | None:
        """While it is not known who may come in, nobody does."""
        if isinstance(error, Damaged):
            self._host.health.damaged(error.args[0])
        is_probe = request.scope["path"] == "/healthz"
        return None if is_probe else _answer(503, note("http.logins_unreadable"))

    def _outsider(self, request: Request) -> Response | None:
        config = self._host.config
        # A proxy opens the pages to others, so it counts only where they must prove who they are.
        locked = config.web.token or self._logins.stored.people
        proxy = origins.origin_of(config.site.url) if config.site.url and locked else None
        named = origins.hostname(request.headers.get("host", ""))
        is_proxys = proxy and named == origins.hostname(proxy.partition("://")[2])
        # A hostile name that points at loopback would otherwise count as this site.
        if not (config.web.token or is_loopback(named) or is_proxys):
            return _answer(403, note("http.not_loopback"))
        return _answer(403, note("http.other_site")) if origins.is_forged(request, proxy) else None

    def _beyond_role(self, request: Request, actor: Actor) -> Response | None:
        route = next((r for r in self._routes if r.matches(request.scope)[0] == Match.FULL), None)
        name = route_name(request.method, route) if route else None
        # Only those who may read are told that there is no such route.
        need = NEEDS.get(name) if name else "viewer"
        if need is None:
            return _answer(403, note("http.unclassified", route=name))
        if actor.may(need):
            return None
        wants_page = request.method == "GET" and "text/html" in request.headers.get("accept", "")
        if actor.role is None:
            return self._ask_who(request, wants_page)
        why = note("http.beyond_role", need=need, role=actor.role)
        why = note("http.admin_from_afar") if actor.proof == "open" else why
        return self._drawing.bare("refused.html", 403, why=why) if wants_page else _answer(403, why)

    def _ask_who(self, request: Request, wants_page: bool) -> Response:
        if not self._logins.stored.people:
            return _answer(401, note("http.no_token"), 'Basic realm="monitor"')
        if not wants_page:
            return _answer(401, note("http.sign_in"), 'Bearer realm="monitor"')
        query = request.scope["query_string"].decode(errors="replace")
        back = request.scope["path"] + f"?{query}" * bool(query)
        return RedirectResponse(f"/login?{urlencode({'next': back})}", 303)


def _answer(status: int, why: Note, challenge: str = "") -> Response:
    headers = {"WWW-Authenticate": challenge} if challenge else None
    return JSONResponse({"detail": str(why)}, status, headers)
