"""Who may ask. It also keeps other sites' pages out, which share the user's browser."""

import base64
import hmac
from collections.abc import Awaitable, Callable
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from monitor.config.sections.keys import is_loopback
from monitor.config.sections.web import Web
from monitor.text.notes import Note, note

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    # Or the empty answer to a poll would stand in for the page when the browser goes back.
    "Vary": "X-Version",
}
CALENDAR = "/work.ics"


def calendar_key(settings: Web) -> str:
    """The key in the calendar's address, which people pass on. It opens nothing else."""
    token = settings.token.get_secret_value().encode() if settings.token else b""
    return hmac.new(token, CALENDAR.encode(), "sha256").hexdigest()[:32] if token else ""


def is_authorised(request: Request, settings: Web) -> bool:
    """Whether the token is given: as a bearer token, or as the password, as a browser can."""
    if not settings.token:
        return True
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    offered = given.encode()
    if scheme.lower() == "basic":
        try:
            offered = base64.b64decode(given).partition(b":")[2]
        except ValueError:
            return False
    if not offered and request.scope["path"] == CALENDAR:
        # Most calendar programs can send nothing but an address.
        offered = request.query_params.get("token", "").encode()
        if hmac.compare_digest(offered, calendar_key(settings).encode()):
            return True
    return hmac.compare_digest(offered, settings.token.get_secret_value().encode())


def _hostname(address: str) -> str:
    try:
        return urlsplit(f"//{address}").hostname or ""
    except ValueError:
        return ""


def _origin(url: str) -> str:
    """As a browser writes it."""
    parts = urlsplit(url)
    address = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    with suppress(UnicodeError):
        name, colon, port = address.partition(":")
        address = name.encode("idna").decode() + colon + port
    return f"{parts.scheme}://{address}"


def _refusal(request: Request, settings: Web, proxy: str | None) -> Response | None:
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    # A hostile name that points at loopback would otherwise count as this site.
    if not settings.token and not is_loopback(_hostname(host)):
        return _answer(403, note("http.not_loopback"))
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    follows_a_link = request.method == "GET" and request.headers.get("sec-fetch-mode") == "navigate"
    own = origin is None or origin == proxy or origin.partition("://")[2] == host
    if not own or (foreign and not follows_a_link):
        return _answer(403, note("http.other_site"))
    if request.scope["path"] != "/healthz" and not is_authorised(request, settings):
        return _answer(401, note("http.no_token"), {"WWW-Authenticate": 'Basic realm="monitor"'})
    return None


def _answer(status: int, why: Note, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": str(why)}, status, headers)


def guard(settings: Web, site_url: str | None = None) -> Callable[..., Awaitable[Response]]:
    """The middleware that refuses strangers, and sets each answer's security headers."""
    # A proxy may put its own `Host` in a request. It opens the page to others, so it needs a token.
    proxy = _origin(site_url) if site_url and settings.token else None

    async def check(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        # Routed as sent, so that an encoded slash stays inside an asset's name.
        request.scope["path"] = request.scope["raw_path"].decode(errors="replace")
        try:
            response = _refusal(request, settings, proxy) or await answer(request)
        except ClientDisconnect:
            response = Response(status_code=408)
        response.headers.update(_HEADERS)
        return response

    return check
