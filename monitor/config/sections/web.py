"""The web server."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import SecretStr, model_validator

from monitor.config.sections.keys import Address, host_and_port, is_loopback
from monitor.text.notes import Note, note
from monitor.wear.base import Spec

_SHORTEST_TOKEN = 16


class Web(Spec):
    """Where the pages and the HTTP API are served, and to whom."""

    enabled: bool = True
    listen: Address = "127.0.0.1:8750"
    token: SecretStr | None = None

    @model_validator(mode="after")
    def _open_only_with_a_token(self) -> Self:
        if self.enabled and not self.token and not is_loopback(host_and_port(self.listen)[0]):
            raise ValueError(note("config.open_web"))
        return self

    def warnings(self, site_url: str | None) -> list[Note]:
        """Of a weak token. A site's address beyond this machine means that a proxy leads here."""
        hosts = [host_and_port(self.listen)[0], urlsplit(site_url or "").hostname or "localhost"]
        short = self.token and len(self.token) < _SHORTEST_TOKEN
        exposed = self.enabled and short and not all(map(is_loopback, hosts))
        return [note("config.short_token", shortest=_SHORTEST_TOKEN)] if exposed else []
