"""Where a request comes from: this computer, a proxy, or another site's page in the user's browser."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import Request

from monitor.config.sections.keys import is_loopback

_PROXIED = ("forwarded", "via", "x-forwarded-", "x-real-ip")


def hostname(address: str) -> str:
    """That of a `Host` header. Empty if it has none."""
    try:
        return urlsplit(f"//{address}").hostname or ""
    except ValueError:
        return ""


def origin_of(url: str) -> str:
    """As a browser writes it."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return "null"
    address = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    with suppress(UnicodeError):
        name, colon, port = address.partition(":")
        address = name.encode("idna").decode() + colon + port
    return f"{parts.scheme}://{address}"


def is_local(request: Request) -> bool:
    """Whether it was made on this computer, as far as that shows."""
    # Unless it is told otherwise, an older nginx adds no header, but speaks HTTP/1.0.
    proxied = request.scope["http_version"] == "1.0"
    proxied |= any(name.startswith(_PROXIED) for name in request.headers)
    named = hostname(request.headers.get("host", ""))
    return not proxied and is_loopback(_peer(request)) and is_loopback(named)


def is_forged(request: Request, proxy: str | None) -> bool:
    """Whether another site's page has made it. `proxy` is the origin of a proxy that leads here."""
    headers = request.headers
    origin = headers.get("origin")
    if origin is None and request.method not in ("GET", "HEAD") and "referer" in headers:
        origin = origin_of(headers["referer"])
    own = origin is None or origin == proxy or origin.partition("://")[2] == headers.get("host")
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    follows_a_link = request.method == "GET" and headers.get("sec-fetch-mode") == "navigate"
    return not own or (foreign and not follows_a_link)


def is_encrypted(request: Request) -> bool:
    """Whether the browser speaks HTTPS, to a proxy."""
    schemes = request.headers.get("origin", ""), request.headers.get("x-forwarded-proto", "")
    return any(scheme.startswith("https") for scheme in schemes)


def sender(request: Request) -> str:
    """The address that it came from. Only a proxy on this computer is believed."""
    address = _peer(request)
    if is_loopback(address) and (passed := request.headers.getlist("x-forwarded-for")):
        with suppress(ValueError):
            # The proxy adds the last one. The sender may have made up the rest.
            return str(
                ipaddress.ip_address(passed[-1].rpartition(",")[2].strip().partition("%")[0])
            )
    return address


def _peer(request: Request) -> str:
    return request.client.host if request.client else ""
