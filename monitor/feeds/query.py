"""A query to InfluxDB, asked page by page from where the last look ended."""

import logging
import time
from datetime import datetime

from monitor.config.sections.feeds import Feed, seconds_of
from monitor.errors import Unavailable
from monitor.feeds import influx
from monitor.feeds.influx import Point, TooLarge
from monitor.feeds.loading import Bookmark, Changed, Loader, refusal
from monitor.feeds.points import readings_of
from monitor.inputs.payloads.names import Vocabulary
from monitor.inputs.queries import Query
from monitor.journal.delivery import Outcome
from monitor.text.notes import Note, note

_HOUR, _DAY = 3600, 86400
_LONGEST_PAGE = 90 * _DAY
# A gateway writes its points in batches, so a bucket is left open a little past its end.
_GRACE = 30


class _Place(Bookmark):
    # Every row before this Unix time has been fetched. None until one has been found.
    until: int | None = None
    # Rows from here on were refused, and are fetched again when the configuration may have changed.
    refused_from: int | None = None


class QueryFeed:
    """Takes the rows that a query has gained, each time that it looks."""

    def __init__(self, feed: Feed, loader: Loader) -> None:
        assert feed.query is not None
        self._feed, self._loader, self._query = feed, loader, Query.of(feed.query)
        self._vocabulary = Vocabulary(loader.config.assets)
        bucket = self._query.bucket
        usual = max(_DAY, 2 * bucket) if bucket else _HOUR
        self._look_back = round(seconds_of(feed.look_back)) if feed.look_back else usual
        self._shortest = max(bucket, 1)
        self._span, self._has_shrunk = max(_DAY, bucket), False
        self._place: _Place | None = None
        # Where the rows that were refused before this start are still to be fetched again.
        self._again: int | None = None
        self._refused = Outcome()

    def look(self) -> Note | None:
        """Fetches up to the last closed bucket. Returns what was refused, or raises Curable."""
        place, query, now = self._place or self._open(), self._query, int(time.time())
        since, end = self._since(now), now - query.lag - min(query.bucket, _GRACE)
        # The clock may have been set back.
        reached = since if place.until is None else min(place.until, end)
        is_first = place.first_load is not None
        # A first load goes straight on, and makes up for that once it is through.
        start = reached if is_first else reached - self._look_back
        if self._feed.since:
            start = max(start, since)
        if self._again is not None:
            start = min(start, self._again)
        self._loader.begin(place)
        count = 0
        while start < end:
            stop, points = self._page(start, end)
            is_late = not is_first and stop > reached - self._look_back
            count += self._enter(points, start, place, "replace" if is_late else "keep")
            if place.until is not None or any(point.fields for point in points):
                place.until = max(stop, reached)
                self._loader.save(place)
            start, self._again = stop, self._again and stop
        self._again = None
        if place.until is None:
            day = f"{datetime.fromtimestamp(since, self._loader.config.site.zone):%Y-%m-%d}"
            return note("feeds.no_rows", since=day)
        if is_first or (place.refused_from is not None and not self._refused.errors):
            place.first_load = None
            place.refused_from = place.refused_from if self._refused.errors else None
            self._loader.save(place)
            self._loader.tell(note("feeds.has_the_past", count=count), logging.INFO)
        return refusal(self._refused, "the query")

    def _open(self) -> _Place:
        feed, server = self._feed, self._feed.server
        self._place = self._loader.bookmark(
            _Place, server.url, server.database, server.bucket, self._query.text,
            feed.asset, feed.signal, feed.clock, str(feed.since),
        )  # fmt: skip
        self._again = self._place.refused_from
        return self._place

    def _since(self, now: int) -> int:
        if (at := self._feed.since) is None:
            return now - 365 * _DAY
        return int(at.replace(tzinfo=at.tzinfo or self._loader.config.site.zone).timestamp())

    def _page(self, start: int, end: int) -> tuple[int, list[Point]]:
        """Where the next page ends, and its points. Its span follows the size of the answers."""
        # A bucket that the range cuts has a wrong value, so more is asked for than is kept.
        margin, server = self._query.bucket, self._feed.server
        while True:
            self._loader.check_ending()
            stop = min(start + self._span, end)
            try:
                points, size = influx.fetch(
                    server, self._query, start - 2 * margin, stop + margin, self._feed.clock
                )
            except Unavailable as error:
                is_large = isinstance(error, TooLarge)
                if is_large or (error.note and error.note.code == "feeds.too_slow"):
                    self._span = max((stop - start) // 4, self._shortest)
                    self._has_shrunk = True
                if is_large and stop - start > self._shortest:
                    continue
                raise
            if size < influx.MOST_BYTES // 4 and stop - start == self._span:
                growth = 1.25 if self._has_shrunk else 4
                self._span = max(min(int(self._span * growth) + 1, _LONGEST_PAGE), self._shortest)
            return stop, [point for point in points if start <= point.time // 1_000_000 < stop]

    def _enter(self, points: list[Point], start: int, place: _Place, changed: Changed) -> int:
        readings, errors = readings_of(points, self._feed, self._vocabulary, self._loader.tell)
        outcome = self._loader.load(readings, changed, "the query")
        if errors := errors + outcome.errors:
            self._refused.errors = list(dict.fromkeys(self._refused.errors + errors))[:1000]
            place.refused_from = min(start, place.refused_from or start)
        return outcome.accepted
