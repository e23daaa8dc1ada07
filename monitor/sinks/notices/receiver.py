"""One Apprise URL. It holds secrets, so nothing that Apprise says of it is passed on."""

import hashlib
import logging
import re
from typing import Literal, NamedTuple

import apprise

from monitor.config.sections.notify import Notify
from monitor.errors import InputError, Unavailable

Tone = Literal["info", "success", "warning", "failure"]
_PATIENCE = 60.0
# A chat service would call on everybody for these.
_MENTION = re.compile(r"(?<=<)@|@(?=everyone|here|channel|all\b)", re.IGNORECASE)
_STATUS = re.compile(r"(?:error|status)[= ]([1-5]\d\d)\b", re.IGNORECASE)


class Notice(NamedTuple):
    title: str
    body: str
    tone: Tone


class Receiver:
    def __init__(self, number: int, settings: Notify) -> None:
        self.name, self.settings = f"notify[{number}]", settings
        logging.getLogger("apprise").propagate = False
        # Its warnings quote the path of a request.
        logging.getLogger("urllib3").setLevel(logging.ERROR)
        url = settings.address()
        self.digest_of_url = hashlib.sha256(url.encode()).hexdigest()[:8]
        looks = apprise.AppriseAsset(app_id="monitor", app_desc="monitor", async_mode=False)
        self._apprise = apprise.Apprise(asset=looks)
        if not self._apprise.add(url) or len(self._apprise) != 1:
            raise InputError(
                f"{self.name}.url: Apprise does not understand it as one URL. Write it like "
                "mailtos://user:password@mail.example?to=crew@plant.example, or json://host/path "
                "for a webhook. Each further URL takes a [[notify]] of its own."
            )
        self.service = str(self._apprise[0].service_name)
        self.room = int(self._apprise[0].body_maxlen)

    def send(self, notice: Notice) -> None:
        """Raises Unavailable."""
        title, body = (_MENTION.sub("@\N{ZERO WIDTH SPACE}", text) for text in notice[:2])
        result = self._apprise.notify(
            body,
            title,
            notice.tone,
            body_format="text",
            timeout=_PATIENCE,
            log_level=logging.WARNING,
        )
        with result:
            if not result:
                said = " ".join(entry.message for entry in result.logs())
                raise Unavailable(f"{self.service} {_cause(said)}.")


def _cause(said: str) -> str:
    if status := _STATUS.search(said):
        return f"answered {status[1]}. Check the URL and its rights"
    if re.search("connection|socket", said, re.IGNORECASE):
        return "cannot be reached, or refuses the login. Check the URL and the network"
    return "did not take the notice. Check the URL"
