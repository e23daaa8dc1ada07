"""The one queue of commands to the thread that owns the fleet and writes the store."""

import logging
import queue
import socket
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple, TypeVar

from monitor.errors import Failure, InputError
from monitor.journal.delivery import Delivery, Outcome, Outcomes
from monitor.text.notes import note

log = logging.getLogger("monitor")

T = TypeVar("T")
_MOST_QUEUED, _MESSAGES_A_STEP = 1000, 5000
# After this long, a sender over HTTP is told that all is on disk, though not all is decided on.
_PATIENCE = 20.0


class _Command(NamedTuple):
    work: Callable[[], Any] | Delivery
    writes: bool
    answer: Future[Any] | None


@dataclass
class _Request:
    delivery: Delivery
    answer: Future[Outcome]
    outcome: Outcome = field(default_factory=Outcome)
    began: float = field(default_factory=time.monotonic)


class WriterCommands:
    """All that other threads want of the writer, in one bounded queue.

    A delivery joins the next step. Any other command runs between two steps, so it has to be short,
    and it passes the deliveries that must wait. While nothing can be stored, one that `writes` is
    refused. `submit`, `ask`, `post` and `wake` are for any thread, and the rest for the writer.
    """

    def __init__(self) -> None:
        # A dict keeps the order and takes no lock, so a signal handler may add to it.
        self._queue: dict[Hashable, _Command] = {}
        self._in_hand: dict[int, _Request] = {}
        # The backlog may hold the tickets of an earlier run.
        self._tickets = count(time.time_ns() // 1000)
        # The writer waits in select(), which only a socket can interrupt.
        self.wakeup, self._waker = socket.socketpair()
        self.wakeup.setblocking(False)
        self._waker.setblocking(False)

    def __bool__(self) -> bool:
        return bool(self._queue)

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """Queues a delivery. The future is done once it is on disk. Raises queue.Full."""
        return self._put(delivery, writes=True)

    def ask(self, work: Callable[[], T], writes: bool = True) -> Future[T]:
        """Queues a command whose result is awaited. Raises queue.Full."""
        return self._put(work, writes)

    def post(self, work: Callable[[], None], writes: bool = True) -> None:
        """Queues a command that nobody awaits. It is never queued twice, so it always has room."""
        self._queue.setdefault(work, _Command(work, writes, None))
        self.wake()

    def wake(self) -> None:
        """Makes `wakeup` readable, which ends the writer's wait for the broker."""
        with suppress(OSError):
            self._waker.send(b"!")

    def _put(self, work: Callable[[], Any] | Delivery, writes: bool) -> Future[Any]:
        if len(self._queue) >= _MOST_QUEUED:
            raise queue.Full
        answer: Future[Any] = Future()
        self._queue[answer] = _Command(work, writes, answer)
        self.wake()
        return answer

    @contextmanager
    def deliveries(self) -> Iterator[list[Delivery]]:
        """Takes those for one step. If the step fails, their senders are told to try again."""
        taken, size = list[_Request](), 0
        for key, (work, _, answer) in self._queue.copy().items():
            if isinstance(work, Delivery) and answer and size < _MESSAGES_A_STEP:
                del self._queue[key]
                work.ticket = next(self._tickets)
                taken.append(_Request(work, answer))
                size += len(work.messages)
        try:
            yield [request.delivery for request in taken]
        except BaseException:
            for request in taken:
                _refuse(request.answer)
            raise
        self._in_hand |= {request.delivery.ticket: request for request in taken}

    def answer(self, outcomes: Outcomes, behind: Callable[[int], list[str]]) -> None:
        """Answers each sender whose messages are all judged, and whose assets are not `behind`."""
        for delivery, outcome in outcomes:
            if delivery.ticket in self._in_hand:
                self._in_hand[delivery.ticket].outcome.add(outcome)
            elif delivery.ticket and outcome.errors:
                log.warning("Refused, after its request was answered: %s", outcome.errors[0])
        rebuilt = set(behind(-1)) if self._in_hand else set()
        for ticket, request in list(self._in_hand.items()):
            delivery = request.delivery
            left = len(delivery.messages) + len(delivery.errors) - request.outcome.count
            tired = not delivery.past and time.monotonic() - request.began > _PATIENCE
            if tired or (left <= 0 and rebuilt.isdisjoint(m.asset for m in delivery.messages)):
                request.outcome.accepted += max(left, 0)
                self._in_hand.pop(ticket).answer.set_result(request.outcome)

    def run(self) -> None:
        """Runs all but the deliveries. An InputError goes to the asker, and any other is raised."""
        for key, (work, _, answer) in self._queue.copy().items():
            if isinstance(work, Delivery):
                continue
            del self._queue[key]
            if answer is None:
                work()
                continue
            try:
                answer.set_result(work())
            except InputError as error:
                answer.set_exception(error)
            except BaseException:
                _refuse(answer)
                raise

    def refuse(self) -> None:
        """Turns away those that write. Their senders are told to try again."""
        for key, command in self._queue.copy().items():
            if command.writes:
                _refuse(self._queue.pop(key).answer)

    def close(self) -> None:
        """Refuses what is left, and frees the sockets."""
        self.refuse()
        self.wakeup.close()
        self._waker.close()


def _refuse(answer: Future[Any] | None) -> None:
    if answer:
        answer.set_exception(Failure(note("daemon.cannot_store")))
