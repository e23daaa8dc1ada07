"""A payload on its way to be analysed, and what comes back. Neither needs the analysis to be loaded."""

from typing import Any, NamedTuple

from msgspec import Struct

from monitor.fleet.messages import WaveformReading
from monitor.text.notes import Note, note


class Job(NamedTuple):
    """It has a `point` if it is in the daemon's own shape. With no topic either, time has passed."""

    # In Unix microseconds.
    arrived: int
    topic: str = ""
    payload: bytes = b""
    asset: str = ""
    point: str = ""
    # Of the whole payload, if that was cut short.
    size: int = 0
    retained: bool = False
    # What a request's address says of the record.
    stated: dict[str, Any] | None = None


class Remark(Struct, frozen=True):
    """What was assumed of a record, or could not be found in it."""

    asset: str
    point: str
    said: Note

    def __str__(self) -> str:
        return str(note("waveforms.at_point", asset=self.asset, point=self.point, said=self.said))


class Result(Struct):
    """What a job gave. `topic` is the one that its errors are reported for."""

    topic: str
    readings: list[WaveformReading] = []
    errors: list[str] = []
    remarks: list[Remark] = []
    # The spooled chunks that are needed only until these readings are stored.
    spent: list[str] = []
    # Whether any record still waits for chunks, and what is wrong with the disk.
    holding: bool = False
    trouble: str | None = None
