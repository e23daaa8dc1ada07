"""Who is told of what, and when."""

import re
from datetime import datetime, time, timedelta
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, SecretStr, field_validator, model_validator

from monitor.config.sections.keys import File
from monitor.config.sections.scope import Scope
from monitor.text.notes import note

Subject = Literal[
    "failed", "replace", "maintain", "check", "investigate", "sensor", "stale", "order", "daemon"
]
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SCHEDULE = re.compile(r"(?:([a-z]{3,9})\s+)?([01]?\d|2[0-3]):([0-5]\d)")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _schedule(text: str) -> tuple[int | None, time]:
    """The weekday, or None for every day, and the time of day."""
    if found := _SCHEDULE.fullmatch(text.strip().lower()):
        days = [number for number, name in enumerate(_DAYS) if name.startswith(found[1] or "?")]
        if days or not found[1]:
            return days[0] if days else None, time(int(found[2]), int(found[3]))
    raise ValueError(note("config.no_schedule", text=text))


class Notify(Scope):
    """A receiver of notices, and what it is told."""

    url: SecretStr | None = None
    url_file: File | None = None
    ca: File | None = None
    on: Annotated[tuple[Subject, ...], BeforeValidator(_listed)] = get_args(Subject)
    digest: str | None = None

    @field_validator("url_file", mode="before")
    @classmethod
    def _is_no_url(cls, path: Any) -> Any:
        if "://" in str(path):
            raise ValueError(note("config.url_in_file"))
        return path

    @field_validator("digest")
    @classmethod
    def _is_a_schedule(cls, text: str) -> str:
        _schedule(text)
        return text

    @model_validator(mode="after")
    def _keys_suit_each_other(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise ValueError(note("config.one_url"))
        if not self.on and not self.digest:
            raise ValueError(note("config.told_nothing"))
        return self

    def address(self) -> str:
        """The secret URL."""
        if self.url_file:
            return self.url_file.read_text("utf-8-sig", errors="replace").strip()
        return self.url.get_secret_value().strip() if self.url else ""

    def wants(self, work: str) -> bool:
        """Whether it is told of such cases. Whoever checks readings checks their sensors too."""
        return work in self.on or (work == "sensor" and "check" in self.on)

    def last_digest_time(self, now: datetime) -> datetime | None:
        """The latest time on the schedule that is not after `now`, in the zone of `now`."""
        if self.digest is None:
            return None
        weekday, of_day = _schedule(self.digest)
        days = (now.date() - timedelta(back) for back in range(8))
        times = (
            datetime.combine(d, of_day, now.tzinfo) for d in days if weekday in (None, d.weekday())
        )
        return next(at for at in times if at.timestamp() <= now.timestamp())

    def next_digest_time(self, now: datetime) -> datetime:
        """The first time on the schedule after `now`. It must have a digest."""
        last = self.last_digest_time(now)
        assert last is not None and self.digest is not None
        return last + timedelta(1 if _schedule(self.digest)[0] is None else 7)
