"""InfluxDB."""

from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from monitor.config.sections.keys import File, split_url
from monitor.text.notes import note
from monitor.wear.base import Spec


class Influx(Spec):
    """The InfluxDB to which readings and decisions are written."""

    url: Annotated[str, Field(repr=False)]
    org: str | None = None
    bucket: str | None = None
    token: SecretStr | None = None
    database: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca: File | None = None

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        if split_url(url, ("http", "https"), "http://127.0.0.1:8086").username:
            raise ValueError(note("config.credentials"))
        return url.rstrip("/")

    @model_validator(mode="after")
    def _one_api(self) -> Self:
        if (self.database is None) == (self.bucket is None):
            raise ValueError(note("config.influx_api"))
        return self
