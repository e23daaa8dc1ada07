"""InfluxDB."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from monitor.config.sections.keys import File, split_url
from monitor.text.notes import note
from monitor.wear.base import Spec


def server_url(url: str) -> str:
    """The address of an InfluxDB, without its last slash. Raises ValueError."""
    if split_url(url, ("http", "https"), "http://127.0.0.1:8086").username:
        raise ValueError(note("config.credentials"))
    return url.rstrip("/")


class Influx(Spec):
    """The InfluxDB to which readings and decisions are written."""

    url: Annotated[str, AfterValidator(server_url), Field(repr=False)]
    org: str | None = None
    bucket: str | None = None
    token: SecretStr | None = None
    database: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca: File | None = None

    @model_validator(mode="after")
    def _one_api(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError(note("config.influx_api"))
        return self
