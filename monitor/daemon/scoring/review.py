"""Brings one asset's part of the record up to date, a little at a time.

Forecasts are taken once, as they were published. What happened is read again from a bookmark
before the earliest change, and the forecasts are then handed out to the lives as they now stand.
"""

from collections.abc import Generator, Iterator
from operator import attrgetter

import msgspec

from monitor.fleet.decision import Decision
from monitor.fleet.messages import micros
from monitor.fleet.order import Placed, arrange_after
from monitor.journal.record import BEGINNING
from monitor.journal.rows import JournalRow
from monitor.store.tables.record import RecordTables, Sources
from monitor.work.record.basis import Basis
from monitor.work.record.forecasts import Published
from monitor.work.record.lives import LifeCutter, LifeLog, hand_out
from monitor.work.record.progress import Bookmark, Scored, Spot
from monitor.work.record.readings import Steps
from monitor.work.record.scores import score
from monitor.work.record.sums import Score

LATEST = 2**62
_DECISIONS_A_PAGE, _MESSAGES_A_PAGE = 40, 100
# Besides the newest bookmark, one is kept at least this many messages back, for late ones.
_FURTHER_BACK = 100
_encode, _decode = msgspec.msgpack.encode, msgspec.msgpack.Decoder(Bookmark).decode


class Review:
    """Scores one asset, up to the places `ends` of the journal and the decisions."""

    def __init__(
        self,
        asset: str,
        by: Basis,
        ends: tuple[int, int],
        sources: Sources,
        tables: RecordTables,
    ) -> None:
        self._asset, self._by, self._ends = asset, by, ends
        self._sources, self._tables = sources, tables
        self._progress = tables.progress(asset)
        self._known_seq = self._progress.seq
        self._forecasts: list[Published] = []
        # The readings past the threshold that have had a decision of their own.
        self._judged: set[Spot] = set()
        self._crossings: set[Spot] = set()
        self._changes: list[tuple[str, list[Score], int]] = []

    def run(self, since: int, thinned: int) -> Iterator[None]:
        """`since` is the earliest time that has changed. It yields wherever it can be paused.

        A life that ended by the time `thinned` stays as it was, as its readings no longer tell.
        """
        progress, tables = self._progress, self._tables
        since = min(since, LATEST if progress.unsettled is None else progress.unsettled)
        progress.unsettled = since if self._sources.is_behind(self._asset) else None
        self._count_steps(-1)
        yield from self._hear()
        self._count_steps(1)
        self._crossings = set(progress.crossings)
        first, lives = yield from self._walk(since)
        before = tables.lives(self._asset, first)
        kept = [f for old in before for stretch in old.life.stretches for f in stretch.forecasts]
        hand_out(sorted(kept, key=attrgetter("place")) + self._forecasts, lives)
        whole = {_closed(old.life): old.life for old in before if _closed(old.life) <= thinned}
        scored = []
        for life in (whole.get(_closed(walked), walked) for walked in lives):
            scores, failures = score(life, self._by)
            scored.append((Scored(life, self._by.name, scores), failures))
            self._changes.append((self._by.name, scores, 1))
            yield
        for change in self._changes + [(old.type, old.scores, -1) for old in before]:
            tables.add(*change)
        tables.keep(self._asset, progress, first, scored)

    def _count_steps(self, sign: int) -> None:
        name, model = self._progress.steps_of
        self._changes.append((name, self._progress.steps.scores(model), sign))

    def _hear(self) -> Iterator[None]:
        progress = self._progress
        while page := self._sources.published(
            self._asset, progress.place, self._ends[1], _DECISIONS_A_PAGE
        ):
            progress.place = page[-1][0]
            heard = [(place, d) for place, d in page if d and d.time]
            values = self._values([decision for _, decision in heard])
            for place, decision in heard:
                last, forecast = progress.last, progress.hear(place, decision, self._by)
                spot = (forecast.time, forecast.position)
                if decision.action != "failed":
                    self._forecasts.append(forecast)
                if "revised" not in decision.flags:
                    self._judged.add(spot)
                if place >= self._by.model:
                    renewed = decision.trigger == "replacement" or not last
                    self._step(decision, values.get(spot, []), renewed)
            if len(page) < _DECISIONS_A_PAGE:
                return
            yield

    def _values(self, decisions: list[Decision]) -> dict[Spot, list[float]]:
        found: dict[Spot, list[float]] = {}
        if times := [micros(d.time) for d in decisions if d.time and not d.signals]:
            for time, clock, value in self._sources.values(self._asset, min(times), max(times)):
                found.setdefault(self._spot(time, clock), []).append(value)
        return found

    def _spot(self, time: int, clock: float | None) -> Spot:
        return time, (clock or 0.0) if self._by.usage else time / 1e6

    def _step(self, decision: Decision, values: list[float], renewed: bool) -> None:
        progress, by = self._progress, self._by
        start = progress.steps.start
        went_back = start and decision.age < start.age
        if renewed or went_back or progress.steps_of != (by.name, by.model):
            self._count_steps(1)
            progress.steps, progress.steps_of = Steps(), (by.name, by.model)
        # The readings before and after a PM may have the same time and meter.
        value = min(values, key=lambda value: abs(value - (decision.level or 0.0)), default=None)
        progress.steps.take(decision, value, by)

    def _walk(self, since: int) -> Generator[None, None, tuple[int, list[LifeLog]]]:
        """The lives from the latest bookmark that will do, and the number of the first."""
        marks = [mark for mark in self._progress.bookmarks if mark.cut[0] < since]
        while marks:
            start = _decode(_encode(marks[-1]))
            first = start.cutter.number
            if (lives := (yield from self._go_on(start, LATEST, marks))) is not None:
                return first, lives
            marks.pop()
        lives, after, live = list[LifeLog](), 0, False
        for retirement in [*self._sources.retirements(self._asset, self._ends[0]), None]:
            until, size, more = retirement.seq if retirement else LATEST, _MESSAGES_A_PAGE, None
            lives = self._not_given_again(lives, (after, until))
            while more is None:
                start = Bookmark(LifeCutter(len(lives), live), retired=after)
                more = yield from self._go_on(start, until, [], size)
                size *= 8
            if retirement and more:
                start.cutter.retire(retirement.time)
            lives, after, live = lives + more, until, start.cutter.live
        return 0, lives

    def _not_given_again(self, retired: list[LifeLog], seqs: tuple[int, int]) -> list[LifeLog]:
        """An asset is also retired to import its history afresh, which must not count twice."""
        again = retired and self._sources.messages(self._asset, BEGINNING, seqs, self._ends[0], 1)
        if not again:
            return retired
        ends = ((life, life.end) for life in retired)
        return [life for life, end in ends if not end or end.live or end.time <= again[0].time]

    def _go_on(
        self, at: Bookmark, until: int, marks: list[Bookmark], size: int = _MESSAGES_A_PAGE
    ) -> Generator[None, None, list[LifeLog] | None]:
        """None if a message turns out to belong before a bookmark."""
        cutter, marks, seqs = at.cutter, marks.copy(), (at.retired, until)
        lives: list[LifeLog] = []
        while True:
            rows = self._sources.messages(self._asset, at.cut, seqs, self._ends[0], size)
            order = arrange_after(at.meter, filter(self._counts, rows), self._by.usage)
            if order is None:
                return None
            settled = max((n for n, placed in enumerate(order, 1) if placed.cut), default=0)
            if settled:
                self._take(cutter, order[:settled], lives)
                last = order[settled - 1]
                at.cut, at.meter = last.cut or at.cut, last.meter
                at.messages += settled
                _bookmark(marks, _decode(_encode(at)))
            if len(rows) < size:
                self._take(cutter, order[settled:], lives)
                self._progress.bookmarks = marks
                return [*lives, cutter.life] if cutter.life else lives
            size *= 1 if settled else 2
            yield

    def _take(
        self, cutter: LifeCutter, order: list[Placed[JournalRow]], lives: list[LifeLog]
    ) -> None:
        for placed in order:
            row = placed.stamp
            self._progress.seq = max(self._progress.seq, row.seq)
            meter = placed.clock if self._by.usage and not row.stated else None
            cutter.live = self._progress.is_live(row.time, meter, cutter.live)
            past = not row.is_event and self._shows_failure(row, cutter)
            clock = placed.clock
            if row.clock is None:
                clock = self._progress.meters.get(row.time, clock)
            if ended := cutter.take(row, clock, past, self._by):
                lives.append(ended)

    def _shows_failure(self, row: JournalRow, cutter: LifeCutter) -> bool:
        """As it was published. A reading that had no decision of its own is taken as it reads."""
        by, spot = self._by, self._spot(row.time, row.clock)
        if spot in self._crossings and spot != cutter.worked:
            return True
        values = by.sensing.named(row.value, row.standing)
        if not by.reads_past({n: v for n, v in values.items() if n not in (row.suspects or ())}):
            return False
        if not cutter.live or row.kind == "lasting":
            return True
        if row.seq > self._known_seq and spot not in self._judged:
            self._crossings.add(spot)
            self._progress.crossings.append(spot)
        return spot in self._crossings or cutter.is_down

    def _counts(self, row: JournalRow) -> bool:
        if row.is_event:
            return row.kind not in ("withdraw", "new_normal")
        measures = row.value is not None or any(map(self._by.is_signal, row.standing))
        return measures and (row.clock is not None or not self._by.usage)


def _closed(life: LifeLog) -> int:
    """The time of its replacement or retirement."""
    return end.time if (end := life.stretches[-1].end) else LATEST


def _bookmark(marks: list[Bookmark], new: Bookmark) -> None:
    """Keeps the newest, and two that are spaced out behind it."""
    if len(marks) > 1 and marks[-1].messages - marks[-2].messages < _FURTHER_BACK:
        marks.pop()
    marks[:] = [*marks[-2:], new]
