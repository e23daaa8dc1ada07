"""Gives each feed a thread, wakes it when it is due, and shows its faults in the daemon's health."""

import logging
import queue
import threading
import time

from monitor.config.sections.feeds import Feed, seconds_of
from monitor.config.settings import Config
from monitor.errors import Curable
from monitor.feeds.host import Host, Stopped
from monitor.text.notes import Note, note

log = logging.getLogger("monitor")

# After a failure a feed tries again sooner than usual, and then ever less often.
_FIRST_RETRY, _LAST_RETRY = 2.0, 60.0
# A file that grows is read whole each time, so a feed rests this many times as long as it worked.
_REST = 4


class Feeds:
    """The feeds that are running. Its methods are for the deciding thread, and do no I/O."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._config: Config | None = None
        self._runners: list[_Runner] = []

    def tick(self) -> None:
        """Starts the looks that are due. A new configuration starts every feed afresh."""
        if self._config is not self._host.config:
            self._config, before = self._host.config, self._runners
            for runner in before:
                runner.stop()
            places = enumerate(self._config.feeds, 1)
            self._runners = [
                _Runner(self._host, feed, f"feeds[{at}]", before) for at, feed in places
            ]
            for runner in before[len(self._runners) :]:
                self._host.health.set("feeds", None, runner.name)
        for runner in self._runners:
            runner.wake_if_due()

    def stop(self) -> None:
        """Ends them all. It waits only briefly, as one may hang on a server or a network drive."""
        for runner in self._runners:
            runner.stop()
        deadline = time.monotonic() + 1
        for runner in self._runners:
            runner.join(max(deadline - time.monotonic(), 0))


class _Runner(threading.Thread):
    def __init__(self, host: Host, feed: Feed, name: str, before: "list[_Runner]") -> None:
        super().__init__(name=name, daemon=True)
        self._host, self._feed = host, feed
        # Two threads must not read one folder or query at once.
        self._before = [
            old
            for old in before
            if (old._feed.folder, old._feed.query) == (feed.folder, feed.query)
        ]
        self._woken, self._ending, self._due = threading.Event(), threading.Event(), 0.0
        self.start()

    def wake_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._due = float("inf")
            self._woken.set()

    def stop(self) -> None:
        self._ending.set()
        self._woken.set()

    def run(self) -> None:
        # Imported here, so that a daemon with no feeds does without the readers.
        from monitor.feeds.folder import FolderFeed
        from monitor.feeds.loading import Loader
        from monitor.feeds.query import QueryFeed

        while self._before:
            self._before.pop().join()
        kind = FolderFeed if self._feed.folder else QueryFeed
        source = kind(self._feed, Loader(self._host, self.name, self._ending))
        every, retry = seconds_of(self._feed.interval), _FIRST_RETRY
        while self._woken.wait() and not self._ending.is_set():
            self._woken.clear()
            began, rest = time.thread_time(), min(every, retry)
            fault: Note | str | None
            try:
                fault, rest, retry = source.look(), every, _FIRST_RETRY
            except Stopped:
                return
            except (Curable, OSError, queue.Full) as error:
                fault, retry = _in_words(error), min(2 * retry, _LAST_RETRY)
            except Exception as error:
                if retry == _FIRST_RETRY:
                    log.exception("%s has failed.", self.name)
                fault, retry = note("feeds.bug", error=type(error).__name__), _LAST_RETRY
            if self._ending.is_set():
                return
            said = note("feeds.named", name=self.name, said=fault) if fault else None
            self._host.health.set("feeds", said, self.name)
            worked = min(_REST * (time.thread_time() - began), 10 * _LAST_RETRY)
            self._due = time.monotonic() + max(rest, worked)


def _in_words(error: Exception) -> Note | str:
    if isinstance(error, OSError):
        return note("feeds.no_room", why=error.strerror)
    return note("daemon.cannot_store") if isinstance(error, queue.Full) else str(error)
