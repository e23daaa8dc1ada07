"""One recipient of an Apprise URL. The URL holds secrets, so nothing that Apprise says is passed on."""

import hashlib
import logging
import re
from typing import Any, Literal, NamedTuple

import apprise

from monitor.config.sections.notify import Notify
from monitor.errors import InputError
from monitor.sinks.notices.answers import Exchange, Refusal
from monitor.text.notes import note

Tone = Literal["info", "success", "warning", "failure"]
_READ_SECONDS = 30.0
_PATIENCE = 3 * _READ_SECONDS
_EXCEPTION = "Socket Exception"
# A chat service would call on everybody for these.
_MENTION = re.compile(r"(?<=<)@|@(?=everyone|here|channel|all\b)", re.IGNORECASE)
_MARKUP, _LINK = re.compile(r"[\\`*_\[\]<>]"), re.compile(r"https?://[^\s()<>\[\]]+")
# The bytes that these really take, which is not what Apprise states.
_ROOMS = {"NotifyNtfy": 3800, "NotifyWorkflows": 10_000}


class Notice(NamedTuple):
    """One message to a person."""

    title: str
    body: str
    tone: Tone


class Receiver:
    """One recipient of notices. `room` is how many bytes a notice may have, with its title."""

    def __init__(self, number: int, settings: Notify, service: Any, who: str = "") -> None:
        self.name, self.settings, self.who = f"notify[{number}]", settings, who
        self.key_of_url = f"notify-{_digest(settings.address())}"
        self.key = (
            self.key_of_url + f"-{_digest(repr(service.targets))}" if who else self.key_of_url
        )
        self.service = str(service.service_name)
        self.room = _ROOMS.get(type(service).__name__) or int(service.body_maxlen)
        self._is_markdown = service.notify_format == apprise.NotifyFormat.MARKDOWN
        self._exchange = Exchange(str(settings.ca) if settings.ca else None)
        service.send = self._exchange.watch(service.send)
        self._apprise = apprise.Apprise(service)

    def send(self, notice: Notice) -> None:
        """Delivers a notice. Raises Refusal."""
        title, body = (_MENTION.sub("@\N{ZERO WIDTH SPACE}", text) for text in notice[:2])
        result = self._apprise.notify(
            _as_markdown(body) if self._is_markdown else body,
            title,
            notice.tone,
            body_format="markdown" if self._is_markdown else "text",
            timeout=_PATIENCE,
            log_level=logging.DEBUG,
        )
        with result:
            if not result:
                faults = (e.message for e in result.logs() if e.message.startswith(_EXCEPTION))
                found = self._exchange.refusal(" ".join(faults))
                code = "notify.of_recipient" if self.who else "notify.of_service"
                fault = note(code, service=self.service, who=self.who, fault=found.fault)
                raise Refusal(fault, found.kind, found.rest)


def receivers_of(number: int, settings: Notify) -> list[Receiver]:
    """A receiver for each recipient of a URL, so that a dead one costs the others nothing."""
    # Only its debugging lines hold a mail server's answer.
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    logging.getLogger("apprise").propagate = False
    # Its warnings quote the path of a request.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    whole = _service(number, settings)
    targets, copied = getattr(whole, "targets", None), []
    if is_mail := type(whole).__name__ == "NotifyEmail":
        copied = [(whole.names.get(to, False), to) for to in sorted({*whole.cc, *whole.bcc})]
    if not isinstance(targets, list) or len(targets + copied) < 2:
        return [Receiver(number, settings, whole)]
    found = {}
    for place, target in enumerate(targets + copied, 1):
        service, who = _service(number, settings), target[1] if is_mail else f"recipient {place}"
        service.targets = [target]
        if is_mail:
            service.cc, service.bcc = set(), set()
        found[who] = Receiver(number, settings, service, who)
    return list(found.values())


def _service(number: int, settings: Notify) -> Any:
    looks = apprise.AppriseAsset(
        app_id="monitor", app_desc="monitor", async_mode=False, http_redirects=False
    )
    services, url = apprise.Apprise(asset=looks), settings.address()
    if not services.add(url) or len(services) != 1:
        raise InputError(note("notify.bad_url", number=number, hint=note("notify.escape")))
    service = services[0]
    if "rto=" not in url:
        service.socket_read_timeout = _READ_SECONDS
    return service


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _as_markdown(text: str) -> str:
    """A line of its own for each, since a single break is no break. Only our own links are links."""
    lines = [
        f"[{line}]({line})" if _LINK.fullmatch(line) else _MARKUP.sub(r"\\\g<0>", line)
        for line in text.splitlines()
        if line
    ]
    return "\n\n".join(lines)
