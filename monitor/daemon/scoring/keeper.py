"""Finds the assets that have news, and has them reviewed in slices too short to delay a decision."""

import logging
import time
from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import Future
from math import inf
from typing import NamedTuple

from monitor.config.sections.stops import StopDays
from monitor.config.settings import Config
from monitor.daemon.scoring.review import LATEST, Review
from monitor.errors import InputError
from monitor.fleet.meter import EARLIEST
from monitor.store.database import Damaged, Unwritable
from monitor.store.old_lives import thinned_until
from monitor.store.store import Store
from monitor.store.tables import record
from monitor.store.tables.outbox import Cursor
from monitor.text.notes import note
from monitor.work.record.basis import Basis, mark_of_bills, mark_of_model

log = logging.getLogger("monitor")

# It works once the messages pause for so long, or the record is that old, or somebody asks.
_PAUSE_SECONDS, _OLDEST_SECONDS = 2.0, 60.0
# A slice is this long, or this share of the time since the last one in a daemon that is flat out.
_SLICE_SECONDS, _SHARE, _LONGEST_SLICE = 0.001, 0.1, 0.05
# It leaves the processor to the pages between slices, except for a while after it was asked.
_REST_SECONDS, _WANTED_SECONDS = 0.004, 5.0
# Whoever asks waits for the events, and a little for the readings, unless many assets have some.
_WAIT_FOR_READINGS, _MOST_WITH_EVENTS, _MOST_WITH_READINGS = 1.0, 3000, 1000
_ROWS_A_SCAN = 500


class _News(NamedTuple):
    """The earliest time that has changed, and the places of both feeds before the first change."""

    since: int
    places: tuple[int, int]


class Scorekeeper:
    """Keeps the record up to date.

    Old decisions are not thinned before its `cursor` has passed them.
    """

    def __init__(self, store: Store, config: Config) -> None:
        self._store = store
        self._sources, self._tables = record.Sources(store.sql), record.RecordTables(store.sql)
        self._books = record.bookkeeping(store.sql)
        self.cursor = Cursor("record", "decisions", self._books.decisions)
        self._waiting: list[tuple[float, Future[bool]]] = []
        self._ends, self._next, self._wanted = (0, 0), 0.0, 0.0
        self._moved = self._worked = self._sliced = time.monotonic()
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Before the first decision that these types make."""
        types, stops = config.types, StopDays(config.stops, config.assets, config.site.zone)
        books, bills = self._books, mark_of_bills(config.assets, stops)
        following = self._store.reader.end_of("decisions") + 1
        self._bases, self._assets = {}, config.assets
        for name, asset_type in types.items():
            mark = mark_of_model(asset_type)
            known, first = books.models.get(name, (mark, 1))
            books.models[name] = (mark, first if known == mark else following)
            self._bases[name] = Basis(name, asset_type, books.models[name][1], stops)
        if bills != books.bills:
            books.bills, books.journal = bills, 0
        self._start_over()
        if self._waiting:
            self._goal = self._look(time.monotonic())

    def _start_over(self) -> None:
        """Forgets the work in hand. An asset that is reviewed twice counts once."""
        self._scanned = self._goal = (self._books.journal, self._books.decisions)
        # Both are queues. A plain dict would be slow to find its first key among the deleted.
        self._news: OrderedDict[str, _News] = OrderedDict()
        self._urgent: OrderedDict[str, None] = OrderedDict()
        self._job: Iterator[None] | None = None
        self._unsaved = True
        self._looked = 0.0

    def ask(self) -> Future[bool]:
        """For the writer's thread. Done once the events so far are scored: True if all else is."""
        answer, now = Future[bool](), time.monotonic()
        self._waiting.append((now + _WAIT_FOR_READINGS, answer))
        if not self.busy:
            self._sliced = now
        self._goal, self._next, self._wanted = self._look(now), now, now + _WANTED_SECONDS
        return answer

    @property
    def busy(self) -> bool:
        """Whether it knows of anything that is not scored yet."""
        return bool(self._job or self._news) or self._scanned != self._goal

    def rest(self, longest: float) -> float:
        """How long the loop may wait before the next step."""
        return min(max(self._next - time.monotonic(), 0.0), longest) if self.busy else longest

    def step(self) -> None:
        """Called in every turn of the loop."""
        now = time.monotonic()
        if not self.busy:
            self._sliced = now
        if not self.busy and now - self._looked > _PAUSE_SECONDS / 4:
            ends = self._look(now)
            if now - self._moved > _PAUSE_SECONDS or now - self._worked > _OLDEST_SECONDS:
                self._goal = ends
        if (self.busy or self._unsaved) and now >= self._next:
            length = min(max(_SHARE * (now - self._sliced), _SLICE_SECONDS), _LONGEST_SLICE)
            written = self._slice(now + length)
            self._sliced = self._worked = time.monotonic()
            rest = _REST_SECONDS * (now > self._wanted) if written else _PAUSE_SECONDS
            self._next = self._sliced + rest
            if not written:
                self._answer(inf, complete=False)
        if self._scanned == self._goal:
            most = _MOST_WITH_EVENTS if self._urgent else _MOST_WITH_READINGS
            if not self.busy or len(self._urgent or self._news) > most:
                self._answer(inf, complete=not self.busy)
            elif not self._urgent:
                self._answer(now, complete=False)

    def _answer(self, due: float, complete: bool) -> None:
        while self._waiting and self._waiting[0][0] < due:
            self._waiting.pop(0)[1].set_result(complete)

    def _look(self, now: float) -> tuple[int, int]:
        reader, self._looked = self._store.reader, now
        ends = (reader.end_of("journal"), reader.end_of("decisions"))
        if ends != self._ends:
            self._ends, self._moved = ends, now
        return ends

    def _slice(self, deadline: float) -> bool:
        """False if the store is full or damaged. The daemon's own writes and checks report that."""
        try:
            with self._tables.unsynced(), self._store.transaction():
                self._work(deadline)
                oldest = next(iter(self._news.values()), None)
                places = oldest.places if oldest else self._scanned
                books = record.Bookkeeping(*places, self._books.bills, self._books.models)
                self._tables.close(books)
        except (Unwritable, Damaged):
            self._start_over()
            return False
        self._books, self._unsaved, self.cursor.place = books, False, books.decisions
        return True

    def _work(self, deadline: float) -> None:
        while self.busy:
            try:
                if self._job is None:
                    scanning = self._scanned != self._goal
                    self._job = self._scan() if scanning else self._review()
                if next(self._job, True):
                    self._job = None
            except record.Unreadable:
                log.warning(note("record.damaged"))
                self._tables.erase()
                self._books.journal = self._books.decisions = 0
                self._start_over()
                self._goal = self._ends
            if time.monotonic() > deadline:
                return

    def _scan(self) -> Iterator[None]:
        """An asset is urgent if it has an event or a correction, and the latest goes first."""
        goal, places = self._goal, self._scanned
        for first in range(places[0], goal[0], _ROWS_A_SCAN):
            found = self._sources.with_messages(first, min(first + _ROWS_A_SCAN, goal[0]))
            for asset, since, has_event, corrects in found:
                self._note(asset, EARLIEST if corrects else since, places)
                if corrects or has_event:
                    self._urgent[asset] = None
                    self._urgent.move_to_end(asset)
            yield
        for first in range(places[1], goal[1], _ROWS_A_SCAN):
            for asset in self._sources.with_decisions(first, min(first + _ROWS_A_SCAN, goal[1])):
                self._note(asset, LATEST, places)
            yield
        self._scanned = goal

    def _note(self, asset: str, since: int, places: tuple[int, int]) -> None:
        known = self._news.get(asset)
        if known is None or since < known.since:
            self._news[asset] = _News(since, known.places if known else places)

    def _basis(self, asset: str) -> Basis:
        """Its type's, unless its row or its readings give it keys of its own."""
        by, record = self._bases[self._assets.type_of(asset)], self._store.past.record(asset)
        state = record.state if record and record.state and record.state.type == by.name else None
        if asset in self._assets.rows or (state and (state.points or state.thresholds)):
            return Basis(by.name, self._assets.keys_of(asset, state), by.model, by.stops)
        return by

    def _review(self) -> Iterator[None]:
        asset = next(reversed(self._urgent) if self._urgent else iter(self._news))
        try:
            review = Review(asset, self._basis(asset), self._scanned, self._sources, self._tables)
            yield from review.run(self._news[asset].since, thinned_until(self._store.sql))
        except InputError:
            pass  # No type takes it now. Once one does, all the lives are gone through again.
        except (ArithmeticError, ValueError, TypeError, LookupError) as error:
            # Absurd numbers in one asset must not stop the decisions.
            log.warning(note("record.left_out", asset=asset, error=repr(error)))
        del self._news[asset]
        self._urgent.pop(asset, None)
