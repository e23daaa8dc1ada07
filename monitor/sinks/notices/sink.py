"""Sends one receiver its news, the daemon's troubles and its digest."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime

import msgspec
from msgspec import Struct

from monitor.config.settings import Config
from monitor.errors import Unavailable
from monitor.health import Health
from monitor.journal.changes import Changes
from monitor.sinks.notices.gathering import MOST_HELD, Gathering
from monitor.sinks.notices.receiver import Receiver
from monitor.sinks.notices.troubles import Troubles
from monitor.sinks.notices.wording import Wording
from monitor.store import database
from monitor.store.reader import Reader
from monitor.store.store import Store
from monitor.store.tables.outbox import Cursor
from monitor.work.cases.case import News

_MEMO = "receivers"
_LOOK_SECONDS, _NEWS_A_LOOK = 0.25, 1000
# The wait between two tries is this share of the outage so far, within these bounds.
_SHARE_OF_OUTAGE, _SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 1.0, 300.0


class Progress(Struct):
    """In Unix times. What happened before `since`, when the receiver was added, is no news to it."""

    since: float
    digest: float | None = None


def open_notices(
    in_force: Callable[[], Config], store: Store, health: Health, wake: Callable[[], None]
) -> list["NoticeSink"]:
    """A receiver whose URL has changed takes over what waited for the old one."""
    receivers: dict[str, Receiver] = {}
    for number, settings in enumerate(in_force().notify, 1):
        receiver = Receiver(number, settings)
        key = f"notify-{receiver.digest_of_url}"
        receivers[key + "+" * sum(other.startswith(key) for other in receivers)] = receiver
    try:
        before = msgspec.json.decode(store.past.memo(_MEMO) or b"{}", type=dict[str, Progress])
    except msgspec.DecodeError:
        before = {}
    gone = sorted(before.keys() - receivers.keys(), key=store.place, reverse=True)
    progress: dict[str, Progress] = {}
    sinks, now = [], time.time()
    for key, receiver in receivers.items():
        was = gone.pop() if key not in before and gone else key
        own = progress[key] = before.get(was, Progress(now))
        own.digest = (own.digest or now) if receiver.settings.digest else None
        cursor = Cursor(key, "news", store.place(was))
        sinks.append(NoticeSink(receiver, cursor, progress, in_force, store, health, wake))
    for sink in sinks:
        sink.start()
    return sinks


class NoticeSink:
    """It has a thread of its own, so a dead receiver delays nothing else."""

    def __init__(
        self,
        receiver: Receiver,
        cursor: Cursor,
        progress: dict[str, Progress],
        in_force: Callable[[], Config],
        store: Store,
        health: Health,
        wake: Callable[[], None],
    ) -> None:
        self.title, self.cursors = f"sender of {receiver.name}", [cursor]
        self._receiver, self._cursor, self._read = receiver, cursor, cursor.place
        self._of_all, self._progress = progress, progress[cursor.name]
        self._store, self._health, self._wake = store, health, wake
        cluster, self._in_force = in_force().cluster, in_force
        self._plant = cluster.plant if cluster else ""
        self._gathering, self._troubles = Gathering(), Troubles()
        self._stopping, self._unsaved = threading.Event(), True
        self._thread = threading.Thread(target=self._run, name=receiver.name, daemon=True)
        health.set(receiver.name, None)

    @property
    def _wording(self) -> Wording:
        return Wording(self._in_force(), self._receiver.room)

    def start(self) -> None:
        self.send()
        self._thread.start()

    def send(self) -> bool:
        """Saves at once what has been sent, since a person would see a second copy."""
        if self._unsaved:
            self._unsaved = False
            memos = {_MEMO: msgspec.json.encode(self._of_all)}
            memos[f"cursor/{self._cursor.name}"] = b"%d" % self._cursor.place
            try:
                self._store.commit(Changes(memos=memos))
            except database.Unwritable:
                self._unsaved = True
        return False

    def is_idle(self) -> bool:
        return True

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(2)
        self.send()

    def _run(self) -> None:
        wait, failing_since = 0.0, None
        with closing(database.open_to_read(self._store.path)) as sql:
            reader = Reader(sql)
            while not self._stopping.wait(wait):
                try:
                    self._tell(reader)
                    self._health.set(self._receiver.name, None)
                    wait, failing_since = _LOOK_SECONDS, None
                except Unavailable as error:
                    self._health.set(self._receiver.name, f"{error} The notices wait in the store.")
                    failing_since = failing_since or time.monotonic()
                    share = _SHARE_OF_OUTAGE * (time.monotonic() - failing_since)
                    wait = min(max(share, _SHORTEST_WAIT), _LONGEST_WAIT)

    def _tell(self, reader: Reader) -> None:
        if "daemon" in self._receiver.settings.on:
            self._tell_troubles()
        try:
            # While the store cannot be written, it can still be read.
            with suppress(database.Unwritable), database.errors_named(self._store.path):
                self._tell_news(reader)
                self._tell_digest(reader)
        except database.Damaged as error:
            self._health.damaged(str(error))

    def _tell_troubles(self) -> None:
        faults = self._health.faults()
        del faults[self._receiver.name]
        if untold := self._troubles.untold(faults, time.monotonic()):
            self._receiver.send(self._wording.troubles(untold))
            self._troubles.told(untold)

    def _tell_news(self, reader: Reader) -> None:
        gathering = self._gathering
        while len(gathering.held) < MOST_HELD and (
            more := reader.cases.news_after(self._read, _NEWS_A_LOOK)
        ):
            for self._read, news in more:
                if news and self._is_wanted(news):
                    gathering.add(self._read, news, time.monotonic())
        if ready := gathering.ready(time.monotonic()):
            # A reading that is confirmed or refuted by now, or a silence that is over, needs nobody.
            pairs = [(news, reader.cases.named(news.case.id) or news.case) for _, news in ready]
            pairs = [
                (n, now) for n, now in pairs if not (now.ended and now.work in ("check", "stale"))
            ]
            if pairs:
                self._receiver.send(self._wording.news(pairs))
            gathering.sent(len(ready), time.monotonic())
        self._cursor.place = gathering.held[0][0] - 1 if gathering.held else self._read
        if ready:
            self._save()

    def _is_wanted(self, news: News) -> bool:
        case, settings = news.case, self._receiver.settings
        ours = not (self._plant and case.plant) or case.plant == self._plant
        recent = news.time.timestamp() >= self._progress.since
        return ours and recent and case.work in settings.on and settings.covers(case.asset)

    def _tell_digest(self, reader: Reader) -> None:
        due = self._receiver.settings.last_digest_time(datetime.now(self._in_force().site.zone))
        if due and due.timestamp() > (self._progress.digest or 0.0):
            self._receiver.send(self._wording.digest(reader, self._receiver.settings))
            self._progress.digest = due.timestamp()
            self._save()

    def _save(self) -> None:
        self._unsaved = True
        self._wake()
