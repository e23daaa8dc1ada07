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
from monitor.text.notes import Note, note

# for now: it waits and is tried again. too large: it is shortened. for good: it is given up.
# unanswered: it was sent, and may well have arrived.
Kind = Literal["for now", "too large", "for good", "unanswered"]
_THROTTLED, _LONGEST_REST = 60.0, 3600.0
_MAIL_CODE = re.compile(r"(\{[^}]*?)?\(([45]\d\d), ")


class Refusal(Unavailable):
    """A receiver has not taken a notice.

    `rest` is the seconds for which the service asks to be left alone.
    """

    def __init__(self, fault: Note, kind: Kind = "for now", rest: float = 0.0) -> None:
        super().__init__(note("notify.waiting", fault=fault) if kind == "for now" else fault)
        self.fault, self.kind, self.rest = fault, kind, rest


@dataclass
class Exchange:
    """The last request of a notice over HTTP."""

    ca: str | None
    response: requests.Response | None = None
    error: Exception | None = None

    def watch(self, send: Callable[..., bool]) -> Callable[..., bool]:
        """Wraps a service's `send`, which Apprise may call on any thread, to catch its request."""

        def watched(*args: Any, **keys: Any) -> bool:
            self.response = self.error = None
            _current.exchange = self
            try:
                return send(*args, **keys)
            finally:
                _current.exchange = None

        return watched

    def refusal(self, logged: str) -> Refusal:
        """What the failed request means.

        `logged` is what Apprise said of a socket's faults. It may hold secrets, and is not passed on.
        """
        if self.response is not None and self.error is None:
            return _of_status(self.response)
        if isinstance(self.error, requests.exceptions.ReadTimeout):
            return Refusal(note("notify.unanswered"), "unanswered")
        if isinstance(self.error, requests.exceptions.SSLError) or "CERTIFICATE_VERIFY" in logged:
            return Refusal(note("notify.not_trusted"))
        if found := _MAIL_CODE.search(logged):
            return _of_mail(int(found[2]), of_recipient=bool(found[1]))
        return Refusal(note("notify.unreachable" if self.error or logged else "notify.not_taken"))


def _of_status(response: requests.Response) -> Refusal:
    status = response.status_code
    if status == 429 or (status == 503 and "Retry-After" in response.headers):
        rest = _rest(response.headers.get("Retry-After", ""))
        return Refusal(note("notify.pause", status=status), rest=rest)
    if status in (400, 413, 414, 422):
        return Refusal(note("notify.content", status=status), "too large")
    if status == 410:
        return Refusal(note("notify.gone", status=status), "for good")
    return Refusal(note("notify.moved" if 300 <= status < 400 else "notify.denied", status=status))


def _of_mail(code: int, of_recipient: bool) -> Refusal:
    if code >= 500 and of_recipient:
        return Refusal(note("notify.no_address", status=code), "for good")
    if code in (552, 554):
        return Refusal(note("notify.content", status=code), "too large")
    if code in (530, 534, 535):
        return Refusal(note("notify.login", status=code, hint=note("notify.escape")))
    return Refusal(note("notify.for_now", status=code))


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
