"""Gives the store a past: directly, or through its inbox while a daemon holds it."""

import queue
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, suppress

import msgspec

from monitor.config.settings import Config
from monitor.daemon.pipeline import Pipeline
from monitor.errors import Failure
from monitor.fleet.messages import Event, Reading
from monitor.journal.delivery import Delivery, Outcome, pack, unpack
from monitor.journal.parts import by_asset, in_parts
from monitor.store import inbox
from monitor.store.database import InUse, errors_named
from monitor.store.models import in_force
from monitor.store.store import Store
from monitor.store.tables import refits
from monitor.text.notes import note

_MESSAGES_A_PART = 5000


def import_history(config: Config, messages: Iterable[Reading | Event]) -> Outcome:
    """Enters past messages, whether or not a daemon is running on the store."""
    total = Outcome()
    pasts = by_asset(map(config.assets.by_own_name, messages))
    for outcome in _enter(config, in_parts(pasts.values(), _MESSAGES_A_PART)):
        total.add(outcome)
    return total


def _enter(config: Config, parts: Iterator[Delivery]) -> Iterator[Outcome]:
    try:
        store = Store(config.store.path)
    except InUse:
        for answer in inbox.hand_in(config.store.path, map(pack, parts)):
            yield msgspec.msgpack.decode(answer, type=Outcome)
        return
    with closing(store), errors_named(store.path):
        if config.cluster:
            raise Failure(note("daemon.import_needs_bridge"))
        config = in_force(config, refits.ledgers(store.sql, config.assets, cluster=False))
        pipeline, ticket = Pipeline(store, config), time.time_ns() // 1000
        for part in parts:
            part.ticket = ticket
            outcomes = pipeline.step([part]) + pipeline.settle()
            yield from (outcome for of, outcome in outcomes if of.ticket == ticket)


class Importer:
    """Takes an import's parts from the inbox. After a crash, a part's rows are only duplicates."""

    def __init__(self, store: Store, submit: Callable[[Delivery], Future[Outcome]]) -> None:
        self._store, self._submit = store, submit
        self._in_hand: tuple[int, Future[Outcome]] | None = None

    def step(self) -> None:
        """Submits the oldest part, or answers the one in hand."""
        if self._in_hand is None:
            if part := inbox.oldest(self._store):
                with suppress(queue.Full):
                    self._in_hand = part[0], self._submit(unpack(part[1]))
        elif self._in_hand[1].done():
            number, answer = self._in_hand
            if answer.exception() is None:
                inbox.answer(self._store, number, msgspec.msgpack.encode(answer.result()))
            self._in_hand = None
