"""What the text of a query to InfluxDB says of how it may be cut into pages."""

import re
from datetime import UTC, datetime
from typing import NamedTuple, Self

from monitor.errors import InputError
from monitor.text.notes import note

RANGE = "$range"
# A month and a year are taken at their longest.
_SECONDS = {"ns": 0, "u": 0, "us": 0, "µ": 0, "µs": 0, "ms": 0.001, "s": 1, "m": 60, "h": 3600}
_SECONDS |= {"d": 86400, "w": 604800, "mo": 31 * 86400, "y": 366 * 86400}
_TEXT = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(?<=~)\s*/(?:\\.|[^/\\])*/"""
_SUMS_UP = (
    r"\b(count|distinct|integral|mean|median|mode|spread|stddev|sum|first|last|max|min|percentile"
    r"|quantile|top|bottom|sample)\s*\("
)
# What these give for a time depends on where the page begins or ends.
_OF_THE_PAGE = (
    r"\b(s?limit|s?offset)\s+\d|\b(now|limit|tail|cumulative_?sum|increase|\w*moving_?average)\s*\("
)


class Query(NamedTuple):
    """A query in InfluxQL or Flux. Times and spans are in seconds."""

    text: str
    is_flux: bool
    # The longest span that one row sums up. It is 0 for points as they were written.
    bucket: int
    # How long after its time a row's bucket closes.
    lag: int

    @classmethod
    def of(cls, text: str) -> Self:
        """Raises InputError for one whose rows would not be the same on every page."""
        is_flux = "|>" in re.sub(_TEXT, "", text)
        comment = r"//.*" if is_flux else r"--.*|/\*(?s:.*?)\*/"
        text = re.sub(f"({_TEXT})|{comment}", lambda found: found[1] or "", text).strip("; \t\r\n")
        bare = re.sub(_TEXT, '""', text).lower()
        if RANGE not in bare:
            raise InputError(note("feeds.no_range_flux" if is_flux else "feeds.no_range"))
        writes = r"\b(to|wideto)\s*\(" if is_flux else r"^(?!select\b)|\binto\b|;"
        if re.search(writes, bare):
            raise InputError(note("feeds.only_select"))
        if found := re.search(_OF_THE_PAGE, bare):
            raise InputError(note("feeds.of_the_page", word=found[1] or found[2]))
        if re.search(r"\bfill\s*\((?!\s*(none|null)\s*\))", bare):
            raise InputError(note("feeds.fills"))
        spans = r"\b(?:every|period)\s*:\s*([\w.]+)" if is_flux else r"\btime\s*\(\s*(\w+)"
        bucket = sum(map(_seconds, re.findall(spans, bare)))
        if not bucket and (found := re.search(_SUMS_UP, bare)):
            raise InputError(note("feeds.no_buckets", word=found[1]))
        # A local day may have 25 hours.
        bucket += 3600 * bool(bucket > 3600 and re.search(r"\btz\s*\(|\blocation\b", bare))
        # Flux gives a window the time of its end, unless it is told otherwise.
        by_end = is_flux and not re.search(r"\btimesrc\b|\bwindow\s*\(", bare)
        return cls(text, is_flux, bucket, 0 if by_end else bucket)

    @property
    def names_one_field(self) -> bool:
        """Whether a Flux query keeps one field. Its answer shows only those that have points."""
        tests = re.findall(r"""_field(?:"\])?\s*(==|=~|!=|!~|,)""", self.text)
        return tests == ["=="]

    def between(self, start: int, end: int) -> str:
        """The text for the points from one Unix time up to, but without, another."""
        first, last = (
            f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%M:%SZ}" for at in (start, end)
        )
        flux, influxql = f"start: {first}, stop: {last}", f"time >= '{first}' AND time < '{last}'"
        return self.text.replace(RANGE, flux if self.is_flux else influxql)


def _seconds(span: str) -> int:
    parts = re.findall(r"(\d+)([^\d]+)", span)
    if not span[0].isdigit() or not parts or any(unit not in _SECONDS for _, unit in parts):
        raise InputError(note("feeds.no_bucket_width", span=span))
    return max(round(sum(int(count) * _SECONDS[unit] for count, unit in parts)), 1)
