"""Follows the stock on the deciding thread, and works out budgets off it."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from monitor.config.settings import Config
from monitor.errors import Failure, InputError
from monitor.store.reader import reading
from monitor.store.store import Store
from monitor.store.tables import stock
from monitor.text.notes import note
from monitor.work.budget.result import Budget, Kept, Span
from monitor.work.budget.stock import Booking, DueOrder, Stock, as_stocked, part_for

if TYPE_CHECKING:
    from monitor.work.budget.machines import Plant

log = logging.getLogger("monitor")

# Work that took some time is not done again for so many times as long, unless a person calls for it.
_RESTS = 20.0
# A budget that took longer than this outlives new readings for a while.
_SLOW = 1.0
_HOUR, _CACHED, _PATIENCE = 3600.0, 16, 1.0
# An order that has moved further off than this is no longer the one that people were told of.
_FAR_OFF = timedelta(30)


class _Made(NamedTuple):
    budget: Budget
    config: Config
    # What people have done, with the day, and how far the decisions had got.
    marks: object
    decisions: int
    stands_until: float


class BudgetKeeper:
    """`budget` is for any thread, and the rest for the deciding one.

    `call` hands that thread a command.
    """

    def __init__(
        self,
        store: Store,
        in_force: Callable[[], Config],
        call: Callable[[Callable[[Store], Any]], Future[Any]],
    ) -> None:
        self._store, self._in_force, self._call = store, in_force, call
        self.stocks: dict[str, Stock] = {}
        self._counted: tuple[Config, object] | None = None
        self._made: dict[Span, _Made] = {}
        self._lock, self._thread = threading.Lock(), threading.Thread()
        self._count_at = self._review_at = 0.0
        # The seconds of the last two budgets. The lesser leaves out the filling of a library.
        self._took = 0.0, 0.0
        # A plant with no parts needs a budget only to keep one, which can wait for its imports.
        self._keep_at, self._reviewed = time.monotonic() + _HOUR, object()

    def stocked(self, config: Config) -> Config:
        """The configuration with the lead times of the present stock.

        A cluster's workers know only the stated stock, so its bridge goes by that too.
        """
        version, now, began = stock.version(self._store.sql), datetime.now(UTC), time.monotonic()
        last = self._counted
        if not (last and last[0] is config and last[1] == version):
            if config.parts and not (last and last[0].parts == config.parts):
                with self._store.transaction() as sql:
                    stock.note_stated(sql, config, now)
            self.stocks = stock.stocks(self._store.sql, config, now)
            self._counted = config, version
            self._count_at = began + _RESTS * (time.monotonic() - began)
        return as_stocked(config, self.stocks)

    def has_news(self) -> bool:
        """Whether a part has run out or come in, so that the lead times have to follow."""
        config = self._in_force()
        is_due = bool(config.parts) and time.monotonic() >= self._count_at
        return is_due and self.stocked(config) is not config

    def book(self, part: str, booking: Booking) -> Stock:
        """Stores what stores say of a part. Raises InputError."""
        config = self._in_force()
        if part not in config.parts:
            raise InputError(note("parts.unknown", name=part))
        with self._store.transaction() as sql:
            stock.book(sql, part, booking, datetime.now(UTC))
        self.stocked(config)
        self._count_at = 0.0
        return self.stocks[part]

    def review(self) -> None:
        """Has a budget made in the background, if an order may have fallen due or none is kept."""
        config, now = self._in_force(), time.monotonic()
        if now < self._review_at or self._thread.is_alive():
            return
        today = datetime.now(config.site.zone).date()
        news = today, self.stocks, self._store.cases.version(), config.parts
        due = bool(config.parts) and news != self._reviewed
        if now >= self._keep_at:
            self._keep_at = now + _HOUR
            due |= bool(config.parts) or not _has_month(stock.kept_budgets(self._store.sql), today)
        if due:
            self._reviewed = news
            self._thread = threading.Thread(target=self._review, name="budget", daemon=True)
            self._thread.start()

    def _review(self) -> None:
        began = time.monotonic()
        try:
            self.budget(Span())
        except Exception:
            log.exception(note("budget.failed"))
        self._review_at = began + _RESTS * min(self._took)

    def budget(self, span: Span) -> Budget:
        """Worked out on the thread that asks, one at a time. All who ask share it until it is outdated."""
        # The simulator is slow to load, and the daemon starts without it.
        from monitor.store.budgeting import plant_in
        from monitor.work.budget.budget import make_budget

        with self._lock:
            config, now, began = self._in_force(), datetime.now(UTC), time.monotonic()
            spent = time.thread_time()
            with reading(self._store.path) as reader:
                today, decisions = (
                    now.astimezone(config.site.zone).date(),
                    reader.end_of("decisions"),
                )
                marks = today, reader.cases.version(), stock.stocks(reader.sql, config, now)
                last = self._made.get(span)
                if last and last.config is config and last.marks == marks:
                    if last.decisions == decisions or began < last.stands_until:
                        return last.budget
                plant, due = plant_in(reader, config, now), stock.due_orders(reader.sql)
            budget, kept = make_budget(plant, span)
            self._took = self._took[1], time.thread_time() - spent
            took = min(self._took) * (min(self._took) > _SLOW)
            self._made = dict(list(self._made.items())[-_CACHED:])
            self._made[span] = _Made(budget, config, marks, decisions, began + _RESTS * took)
            if span == Span():
                self._keep(plant, budget, kept, due)
        return budget

    def _keep(
        self, plant: "Plant", budget: Budget, kept: Kept, before: dict[str, DueOrder]
    ) -> None:
        """A month's budget is the last one of the first day on which it had any."""
        earlier = [one for one in plant.kept if one.made != plant.today]
        is_first = bool(plant.latest) and not _has_month(earlier, plant.today)
        due = _due_orders(plant, budget, before)

        def write(store: Store) -> None:
            with store.transaction() as sql:
                if is_first:
                    stock.keep_budget(sql, kept)
                store.commit(stock.keeping_due(due))

        if is_first or due != before:
            with suppress(queue.Full, TimeoutError, Failure):
                self._call(write).result(_PATIENCE)


def _has_month(kept: list[Kept], today: date) -> bool:
    return any(one.made.replace(day=1) == today.replace(day=1) for one in kept)


def _due_orders(plant: "Plant", budget: Budget, before: dict[str, DueOrder]) -> dict[str, DueOrder]:
    """One that people were told of stays until they have ordered enough, so that it is one notice."""
    assets, found = plant.config.assets, {}
    users: dict[str | None, list[str]] = {}
    for asset in sorted({each.decision.asset for each in plant.latest} | assets.rows.keys()):
        users.setdefault(part_for(asset, assets), []).append(asset)
    for plan in budget.parts:
        if plan.order_by is None or plan.order_by > plant.today + _FAR_OFF:
            continue
        held, told = (plan.stock or 0) + (plan.on_order or 0), before.get(plan.part)
        if told and (plan.order_by <= plant.today or held <= told.position):
            found[plan.part] = replace(told, position=min(held, told.position))
        elif plan.order_by <= plant.today:
            since, takers = plant.now.timestamp(), users.get(plan.part, [])
            found[plan.part] = DueOrder(since, held, plan.order, plan.order_by, takers)
    return found
