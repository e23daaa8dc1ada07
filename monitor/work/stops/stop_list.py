"""A stop's list, as the page and the API give it."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor.work.stops.ledger import Done


class StopJob(Struct, gc=False):
    """`risk` is the chance of failure before the stop, and `cost` the job's price in it."""

    asset: str
    work: Literal["replace", "maintain"]
    hours: float
    cost: float | None
    saving: float | None
    risk: float | None
    planned: bool
    reason: str
    missing_part: str | None = None


class StopList(Struct):
    """`hours` are the crew's, and `booked` those of the jobs and of the work done in it so far."""

    name: str
    # A day, or a moment.
    start: Annotated[date, Meta(extra_json_schema={"format": "iso-8601"})]
    hours: float | None
    booked: float
    saving: float
    jobs: list[StopJob]
    missed: list[StopJob]
    cannot_wait: list[StopJob]
    done: list[Done]

    def stocked(self, missing: Callable[[list[str]], dict[str, str]]) -> "StopList":
        """With the part that is `missing` for each replacement."""
        lists, taking = (
            {},
            [job.asset for job in self.cannot_wait + self.jobs if job.work == "replace"],
        )
        parts = missing(taking)
        for key in ("jobs", "cannot_wait"):
            lists[key] = [
                replace(job, missing_part=parts.get(job.asset)) if job.work == "replace" else job
                for job in getattr(self, key)
            ]
        return replace(self, **lists)

    def narrowed(self, keep: Callable[[list[Any]], list[Any]]) -> "StopList":
        """With the part of each list that is kept, and its saving. The hours stay the whole crew's."""
        lists = {key: keep(getattr(self, key)) for key in ("jobs", "missed", "cannot_wait", "done")}
        return replace(self, saving=sum((job.saving or 0.0 for job in lists["jobs"]), 0.0), **lists)
