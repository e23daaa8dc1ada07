"""Sends one recipient its news, the daemon's troubles and its digest."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

import msgspec
from msgspec import Struct

from monitor.journal.changes import Changes
from monitor.sinks.notices.alerts import FaultAlerts
from monitor.sinks.notices.answers import Refusal
from monitor.sinks.notices.batching import MOST_HELD, Batcher
from monitor.sinks.notices.receiver import Notice, Receiver, receivers_of
from monitor.sinks.notices.repeats import Repeats
from monitor.sinks.notices.wording import Wording
from monitor.sinks.sink import Sink, SinkContext
from monitor.store import database
from monitor.store.reader import Reader
from monitor.store.tables import stock
from monitor.store.tables.outbox import Cursor
from monitor.text.notes import note
from monitor.work.cases.case import News

_MEMO = "receivers"
_LOOK_SECONDS, _NEWS_A_LOOK = 0.25, 1000
# The wait between two tries is this share of the outage so far, within these bounds.
_SHARE_OF_OUTAGE, _SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 1.0, 300.0
# A notice that is refused for its content is halved, down to so many bytes.
_LEAST_ROOM = 160
# At a stop, the seconds for which all deliveries in hand are waited for.
_SEES_THROUGH = 8.0


class Progress(Struct):
    """How far a receiver has got.

    In Unix times. What happened before `since`, when the receiver was added, is no news to it.
    """

    since: float
    digest: float | None = None
    spared: list[str] = []
    # When each order that it has been told of fell due, by part.
    orders: dict[str, float] = {}


@dataclass
class _Shared:
    progress: dict[str, Progress] = field(default_factory=dict)
    stopping: threading.Event = field(default_factory=threading.Event)
    gone_by: float = 0.0


def open_notices(daemon: SinkContext) -> list["NoticeSink"]:
    """Starts a sink for each recipient.

    A receiver whose URL has changed takes over what waited for the old one.
    """
    receivers: dict[str, Receiver] = {}
    store = daemon.store
    for number, settings in enumerate(daemon.in_force().notify, 1):
        for receiver in receivers_of(number, settings):
            copies = sum(other.rstrip("+") == receiver.key for other in receivers)
            receivers[receiver.key + "+" * copies] = receiver
    try:
        before = msgspec.json.decode(store.past.memo(_MEMO) or b"{}", type=dict[str, Progress])
    except msgspec.DecodeError:
        before = {}
    gone = sorted(before.keys() - receivers.keys(), key=store.place, reverse=True)
    shared, sinks, now = _Shared(), [], time.time()
    for key, receiver in receivers.items():
        was = next((old for old in (key, receiver.key_of_url) if old in before), None)
        was = was or (gone.pop() if gone else key)
        own = shared.progress[key] = deepcopy(before.get(was, Progress(now)))
        own.digest = (own.digest or now) if receiver.settings.digest else None
        sinks.append(NoticeSink(receiver, Cursor(key, "news", store.place(was)), daemon, shared))
    for sink in sinks:
        sink.start()
    return sinks


class NoticeSink(Sink):
    """Serves one recipient on a thread of its own, so a dead one delays nothing else."""

    def __init__(
        self, receiver: Receiver, cursor: Cursor, daemon: SinkContext, shared: _Shared
    ) -> None:
        self.title, self.cursors = f"sender of {receiver.name} {receiver.who}".strip(), [cursor]
        self._receiver, self._cursor, self._read = receiver, cursor, cursor.place
        self._shared, self._progress = shared, shared.progress[cursor.name]
        self._daemon, cluster = daemon, daemon.in_force().cluster
        self._plant = cluster.plant if cluster else ""
        self._batcher, self._alerts = Batcher(), FaultAlerts()
        self._repeats = Repeats(self._progress.spared)
        self._unsaved = self._digest_is_due = True
        # When the tries began to fail, and whether the last got no answer.
        self._failing_since: float | None = None
        self._unanswered = False
        self.thread: threading.Thread = threading.Thread(
            target=self._run, name=receiver.name, daemon=True
        )
        daemon.health.set(receiver.name, None)

    def start(self) -> None:
        """Starts its thread, and puts its digest on the timetable."""
        settings, in_force = self._receiver.settings, self._daemon.in_force
        if settings.digest:
            self._daemon.timetable.add(
                lambda: setattr(self, "_digest_is_due", True),
                lambda now: settings.next_digest_time(now.astimezone(in_force().site.zone)),
            )
        self.send()
        self.thread.start()

    def send(self) -> bool:
        """Saves at once what has been sent, since a person would see a second copy."""
        # Its own thread may be busy for all the time that the clock is behind.
        self._heed_the_clock()
        if self._unsaved:
            self._unsaved = False
            memos = {_MEMO: msgspec.json.encode(self._shared.progress)}
            memos[f"cursor/{self._cursor.name}"] = b"%d" % self._cursor.place
            try:
                self._daemon.store.commit(Changes(memos=memos))
            except database.Unwritable:
                self._unsaved = True
        return False

    def stop(self) -> None:
        self._shared.stopping.set()

    def close(self) -> None:
        """Sees a delivery through, which would else be made again after the next start."""
        shared = self._shared
        shared.stopping.set()
        shared.gone_by = shared.gone_by or time.monotonic() + _SEES_THROUGH
        self.thread.join(max(shared.gone_by - time.monotonic(), 0.1))
        self.send()

    def _run(self) -> None:
        wait = 0.0
        with closing(database.open_to_read(self._daemon.store.path)) as sql:
            reader = Reader(sql)
            while not self._shared.stopping.wait(wait):
                try:
                    self._tell(reader)
                    wait = _LOOK_SECONDS
                except Refusal as refusal:
                    self._failing_since = self._failing_since or time.monotonic()
                    share = _SHARE_OF_OUTAGE * (time.monotonic() - self._failing_since)
                    wait = max(min(share, _LONGEST_WAIT), _SHORTEST_WAIT, refusal.rest)

    def _tell(self, reader: Reader) -> None:
        """The news goes first, so that nothing else can hold it up."""
        try:
            # While the store cannot be written, it can still be read.
            with suppress(database.Unwritable), database.errors_named(self._daemon.store.path):
                self._tell_news(reader)
                if "order" in self._receiver.settings.on and not self._batcher.held:
                    self._tell_orders(reader)
                if self._digest_is_due and not self._batcher.held:
                    self._tell_digest(reader)
        except database.Damaged as error:
            self._daemon.health.damaged(error.args[0])
        if "daemon" in self._receiver.settings.on and not self._batcher.held:
            self._tell_troubles()
        if self._failing_since and not self._batcher.held:
            # What it failed to take is no longer needed.
            self._settle(None)

    def _heed_the_clock(self) -> None:
        """Times that lie ahead were taken from a clock that has since been put right."""
        progress, now = self._progress, time.time()
        if progress.since > now or (progress.digest or 0.0) > now:
            progress.since = progress.since if progress.since <= now else 0.0
            progress.digest = progress.digest and min(progress.digest, now)
            self._save()

    def _deliver(self, word: Callable[[Wording], Notice]) -> None:
        """It is worded for each try. Raises Refusal if it is to be tried again later."""
        room = self._receiver.room
        while True:
            notice = word(Wording(self._daemon.in_force(), room))
            try:
                self._receiver.send(notice)
            except Refusal as refusal:
                size = len(f"{notice.title}{notice.body}".encode())
                if refusal.kind == "too large" and min(room, size) > _LEAST_ROOM:
                    room = max(min(room, size) // 2, _LEAST_ROOM)
                    continue
                first_silence = refusal.kind == "unanswered" and not self._unanswered
                if refusal.kind == "for now" or first_silence:
                    self._unanswered |= first_silence
                    self._daemon.health.set(self._receiver.name, refusal.note, self._receiver.who)
                    raise
                return self._settle(refusal)
            return self._settle(None)

    def _settle(self, given_up: Refusal | None) -> None:
        """Nothing waits any more. Only a dead address stays a fault, as the next notice will fail too."""
        self._failing_since, self._unanswered = None, False
        health, name, lasting = self._daemon.health, self._receiver.name, None
        if given_up:
            fault = note("notify.given_up", fault=given_up.fault)
            if given_up.kind == "for good":
                lasting = fault
            else:
                health.refuse(name, fault)
        health.set(name, lasting, self._receiver.who, quiet=bool(given_up) and not lasting)

    def _tell_troubles(self) -> None:
        faults = self._daemon.health.faults()
        del faults[self._receiver.name]
        if untold := self._alerts.untold(faults, time.monotonic()):
            self._deliver(lambda wording: wording.troubles(untold))
            self._alerts.told(untold)

    def _tell_news(self, reader: Reader) -> None:
        batcher = self._batcher
        while len(batcher.held) < MOST_HELD and (
            more := reader.cases.news_after(self._read, _NEWS_A_LOOK)
        ):
            for self._read, news in more:
                if news and self._is_wanted(news):
                    batcher.add(self._read, news, time.monotonic())
        if ready := batcher.ready(time.monotonic(), self._failing_since is not None):
            pairs = [(news, reader.cases.named(news.case.id) or news.case) for _, news in ready]
            if needed := self._repeats.needed(pairs):
                self._deliver(lambda wording: wording.news(needed, reader.decisions))
            self._repeats.told(pairs)
            batcher.sent(ready, time.monotonic())
        self._cursor.place = batcher.held[0][0] - 1 if batcher.held else self._read
        if ready:
            self._save()

    def _is_wanted(self, news: News) -> bool:
        case, settings = news.case, self._receiver.settings
        ours = not (self._plant and case.plant) or case.plant == self._plant
        self._heed_the_clock()
        recent = news.time.timestamp() >= self._progress.since
        covered = settings.takes(case.asset, self._daemon.in_force().assets)
        return (
            ours
            and recent
            and settings.wants(case.work)
            and covered
            and self._repeats.is_news(news)
        )

    def _tell_orders(self, reader: Reader) -> None:
        config, told = self._daemon.in_force(), self._progress.orders
        due = stock.due_orders(reader.sql) if config.parts else {}
        if new := {part: order for part, order in due.items() if told.get(part) != order.since}:
            takes = partial(self._receiver.settings.takes, register=config.assets)
            if ours := {
                part: order for part, order in new.items() if any(map(takes, order.assets))
            }:
                self._deliver(lambda wording: wording.orders(ours))
            self._progress.orders = {part: order.since for part, order in due.items()}
            self._save()

    def _tell_digest(self, reader: Reader) -> None:
        settings = self._receiver.settings
        due = settings.last_digest_time(datetime.now(self._daemon.in_force().site.zone))
        if due and due.timestamp() > (self._progress.digest or 0.0):
            self._deliver(lambda wording: wording.digest(reader, settings))
            self._progress.digest = due.timestamp()
            self._save()
        self._digest_is_due = False

    def _save(self) -> None:
        self._unsaved = True
        self._daemon.wake()
