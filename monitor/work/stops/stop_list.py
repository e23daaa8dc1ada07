"""A stop's list, as the page and the API give it."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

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
