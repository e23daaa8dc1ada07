"""The plant as its people know it: its name, its time zone and its money."""

from datetime import UTC, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from monitor.config.sections.keys import split_url
from monitor.text.notes import note
from monitor.wear.base import Spec


class Site(Spec):
    """The plant's name, time zone, currency and address."""

    name: str = ""
    timezone: str | None = None
    currency: Annotated[str, Field(max_length=12)] = ""
    url: str | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(note("config.no_zone", name=name)) from None
        return name

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        if split_url(url, ("http", "https"), "https://monitor.example").username:
            raise ValueError(note("config.shown_credentials"))
        return url.rstrip("/")

    @property
    def zone(self) -> tzinfo:
        """The zone in which its dates are shown."""
        return ZoneInfo(self.timezone) if self.timezone else UTC
