"""Deliveries whose sender waits for the outcome: those over HTTP, and the parts of an import."""

import logging
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

from monitor.errors import Failure
from monitor.journal.delivery import Delivery, Outcome, Outcomes

log = logging.getLogger("monitor")

_QUEUED, _MESSAGES_A_STEP = 1000, 5000
# After this long, a sender over HTTP is told that all is on disk, though not all is decided on.
_PATIENCE = 20.0


@dataclass
class _Request:
    delivery: Delivery
    answer: Future[Outcome] = field(default_factory=Future)
    outcome: Outcome = field(default_factory=Outcome)
    began: float = field(default_factory=time.monotonic)


class Requests:
    def __init__(self) -> None:
        self._queue: queue.Queue[_Request] = queue.Queue(_QUEUED)
        self._in_hand: dict[int, _Request] = {}
        # The backlog may hold the tickets of an earlier run.
        self._tickets = count(time.time_ns() // 1000)

    def __bool__(self) -> bool:
        return not self._queue.empty()

    def submit(self, delivery: Delivery) -> Future[Outcome]:
        """For any thread. Raises queue.Full."""
        request = _Request(delivery)
        self._queue.put_nowait(request)
        return request.answer

    @contextmanager
    def batch(self) -> Iterator[list[Delivery]]:
        """If the step fails, their senders are told to try again."""
        taken, size = [], 0
        while size < _MESSAGES_A_STEP and not self._queue.empty():
            taken.append(request := self._queue.get_nowait())
            request.delivery.ticket = next(self._tickets)
            size += len(request.delivery.messages)
        try:
            yield [request.delivery for request in taken]
        except BaseException:
            _refuse(taken)
            raise
        self._in_hand |= {request.delivery.ticket: request for request in taken}

    def answer(self, outcomes: Outcomes, behind: Callable[[], list[str]]) -> None:
        """Each, once all its messages are judged and its assets are no longer being rebuilt."""
        for delivery, outcome in outcomes:
            if delivery.ticket in self._in_hand:
                self._in_hand[delivery.ticket].outcome.add(outcome)
            elif delivery.ticket and outcome.errors:
                log.warning("Refused, after its request was answered: %s", outcome.errors[0])
        rebuilt = set(behind()) if self._in_hand else set()
        for ticket, request in list(self._in_hand.items()):
            delivery = request.delivery
            left = len(delivery.messages) + len(delivery.errors) - request.outcome.count
            tired = not delivery.past and time.monotonic() - request.began > _PATIENCE
            if tired or (left <= 0 and rebuilt.isdisjoint(m.asset for m in delivery.messages)):
                request.outcome.accepted += max(left, 0)
                self._in_hand.pop(ticket).answer.set_result(request.outcome)

    def refuse(self) -> None:
        """Those that no step has taken yet."""
        _refuse([self._queue.get_nowait() for _ in range(self._queue.qsize())])


def _refuse(requests: list[_Request]) -> None:
    for request in requests:
        request.answer.set_exception(Failure("Nothing can be stored now. Try again later."))
