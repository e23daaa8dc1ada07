"""The web server."""

from typing import Self

from pydantic import (
    SecretStr,
    model_validator,
)

from monitor.config.sections.keys import Address, host_and_port, is_loopback
from monitor.wear.base import Spec


class Web(Spec):
    enabled: bool = True
    listen: Address = "127.0.0.1:8750"
    token: SecretStr | None = None

    @model_validator(mode="after")
    def _open_only_with_a_token(self) -> Self:
        if self.enabled and not self.token and not is_loopback(host_and_port(self.listen)[0]):
            raise ValueError(
                "`listen` is open to other machines, so it needs a `token`. "
                "Set one (MONITOR_WEB__TOKEN), or listen on 127.0.0.1"
            )
        return self
