"""What a service has answered, which Apprise does not pass on, and what that means for a notice."""

import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, Literal

import requests

from monitor.errors import Unavailable

# for now: it waits and is tried again. too large: it is shortened. for good: it is given up.
# unanswered: it was sent, and may well have arrived.
Kind = Literal["for now", "too large", "for good", "unanswered"]
_THROTTLED, _LONGEST_REST = 60.0, 3600.0
_MAIL_CODE = re.compile(r"(\{[^}]*?)?\(([45]\d\d), ")
WAITS = "The notices wait in the store."
_CA = (
    "has a certificate that is not trusted. Set `ca` to the file of the authority that signed it, "
    "or for mail, the environment's SSL_CERT_FILE."
)
ESCAPE = "Write a password's @ as %40, # as %23, / as %2F and ? as %3F."


class Refusal(Unavailable):
    """`rest` is the seconds for which the service asks to be left alone."""

    def __init__(self, said: str, kind: Kind = "for now", rest: float = 0.0) -> None:
        super().__init__(said)
        self.kind, self.rest = kind, rest


@dataclass
class Exchange:
    """The last request of a notice over HTTP."""

    ca: str | None
    response: requests.Response | None = None
    error: Exception | None = None

    def watch(self, send: Callable[..., bool]) -> Callable[..., bool]:
        """Apprise may call `send` on a thread of its own."""

        def watched(*args: Any, **keys: Any) -> bool:
            self.response = self.error = None
            _current.exchange = self
            try:
                return send(*args, **keys)
            finally:
                _current.exchange = None

        return watched

    def refusal(self, logged: str) -> Refusal:
        """`logged` is what Apprise said of a socket's faults. It may hold secrets, and is not passed on."""
        if self.response is not None and self.error is None:
            return _of_status(self.response)
        if isinstance(self.error, requests.exceptions.ReadTimeout):
            return Refusal("took a notice and did not answer in time.", "unanswered")
        if isinstance(self.error, requests.exceptions.SSLError) or "CERTIFICATE_VERIFY" in logged:
            return Refusal(f"{_CA} {WAITS}")
        if found := _MAIL_CODE.search(logged):
            return _of_mail(int(found[2]), of_recipient=bool(found[1]))
        if self.error or logged:
            return Refusal(f"cannot be reached. Check the URL and the network. {WAITS}")
        return Refusal(f"did not take the notice. Check the URL. {WAITS}")


def _of_status(response: requests.Response) -> Refusal:
    status = response.status_code
    said = f"answered {status}"
    if status == 429 or (status == 503 and "Retry-After" in response.headers):
        rest = _rest(response.headers.get("Retry-After", ""))
        return Refusal(f"{said}, and asks for a pause. {WAITS}", rest=rest)
    if status in (400, 413, 414, 422):
        return Refusal(f"{said} to a notice.", "too large")
    if status == 410:
        return Refusal(f"{said}: the address is gone for good. Mend the URL.", "for good")
    if 300 <= status < 400:
        return Refusal(f"{said}, and points elsewhere, as to a login. Check the URL. {WAITS}")
    return Refusal(f"{said}. Check the URL and its rights. {WAITS}")


def _of_mail(code: int, of_recipient: bool) -> Refusal:
    if code >= 500 and of_recipient:
        return Refusal(
            f"refuses the address for good ({code}). Mend it, or take it out.", "for good"
        )
    if code in (552, 554):
        return Refusal(f"answered {code} to a notice.", "too large")
    if code in (530, 534, 535):
        return Refusal(f"refuses the login ({code}). {ESCAPE} {WAITS}")
    return Refusal(f"answered {code} for now. {WAITS}")


def _rest(header: str) -> float:
    seconds = _THROTTLED
    with suppress(ValueError, TypeError):
        seconds = (
            int(header)
            if header.strip().isdecimal()
            else (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
        )
    return min(max(seconds, 0.0), _LONGEST_REST)


_current = threading.local()
_send = requests.Session.send


def _watched_send(session: requests.Session, request: Any, **keys: Any) -> requests.Response:
    """Any request that is not a notice's goes through as it is."""
    exchange: Exchange | None = getattr(_current, "exchange", None)
    if exchange is None:
        return _send(session, request, **keys)
    if keys.get("verify") is not False:
        keys["verify"] = exchange.ca or os.environ.get("SSL_CERT_FILE") or keys.get("verify", True)
    try:
        exchange.response = _send(session, request, **keys)
    except requests.RequestException as error:
        exchange.error = error
        raise
    return exchange.response


requests.Session.send = _watched_send  # type: ignore[method-assign, assignment]
