"""The way of a batch. The daemon, an import and a cluster's worker all take this step."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from monitor.config.settings import Config
from monitor.daemon.cases import CaseKeeper
from monitor.daemon.isolation import IsolatedEngine
from monitor.daemon.rejections import Rejections
from monitor.daemon.solver import TableSolver, Unsolved
from monitor.daemon.typos import TypoDetector
from monitor.fleet.engine import Engine
from monitor.journal.changes import Changes
from monitor.journal.delivery import Delivery, Outcomes
from monitor.journal.journal import Journal
from monitor.policy.tables import solve_now
from monitor.store.store import Store
from monitor.work.cases.marks import Mark

# The seconds that a step leaves to a table that is being solved.
_BRIEFLY, _IDLY = 0.002, 0.02


class Decider(Protocol):
    """What the daemon hands its messages to: a Pipeline, or the bridge to a cluster."""

    @property
    def busy(self) -> bool:
        """Whether a step has work to do even with no new delivery."""

    def configure(self, config: Config) -> None:
        """Decides by these types from now on."""

    def step(self, deliveries: list[Delivery]) -> Outcomes:
        """Takes deliveries in.

        Returns once they are safe. Some may be left for later steps, which give their outcome.
        """

    def decide_again(self, asset: str) -> None:
        """Makes up for an asset's latest decision, which was lost."""

    def mark(self, marks: list[Mark]) -> None:
        """Stores what people have said of cases, and returns once it is safe. Raises InputError."""

    def sweep(self, now: float) -> None:
        """Does what the passing of time calls for."""


class Pipeline:
    """The Decider that places, decides and commits.

    With no `solver`, a step solves any look-ahead table that it needs, however long that takes.
    """

    def __init__(
        self,
        store: Store,
        config: Config,
        commit: Callable[[Changes], None] | None = None,
        solver: TableSolver | None = None,
    ) -> None:
        self.store, self._commit, self._solver = store, commit or store.commit, solver
        self._rejections, self._typos = Rejections(), TypoDetector(store.past)
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._assets, solve = config.assets, self._solver.solve if self._solver else solve_now
        self._engine = Engine(config.assets, True, config.site.currency, solve)
        self._journal = Journal(config.assets, self.store.past, config.store.max_assets)
        self._cases = CaseKeeper(self.store, config)

    @property
    def busy(self) -> bool:
        return self._journal.busy

    def step(self, deliveries: list[Delivery]) -> Outcomes:
        """Takes one step.

        A type that lacks a table waits in the backlog, and the step is made again without it.
        """
        while True:
            paused = self._solver.waiting(self._engine.tables) if self._solver else set()
            if paused and self._solver:
                self._solver.give_way(_BRIEFLY if deliveries else _IDLY)
            with suppress(Unsolved):
                return self._step(deliveries, paused)

    def _step(self, deliveries: list[Delivery], paused: set[str]) -> Outcomes:
        journal, engine = self._journal, IsolatedEngine(self._engine)
        if not deliveries and not journal.busy:
            return []
        try:
            batch = journal.place(deliveries, paused)
            points, states = engine.follow(batch.messages, batch.states)
            points, decisions = engine.decide(journal.keep(batch, points, states))
            journal.announce(batch, decisions)
            self._cases.follow(batch, points, decisions)
            batch.changes.outputs += self._rejections.reports(batch.outcomes)
            batch.changes.outputs += self._rejections.remarks(
                [*engine.faults.values(), *batch.remarks, *self._typos.remarks(batch.changes)]
            )
            if batch.changes:
                self._commit(batch.changes)
        except BaseException:
            journal.start_over()
            raise
        return batch.outcomes

    def settle(self) -> Outcomes:
        """Steps until no work is left."""
        outcomes = []
        while self.busy:
            outcomes += self.step([])
        return outcomes

    def decide_again(self, asset: str) -> None:
        if changes := self._journal.decide_again(asset):
            self._commit(changes)

    def mark(self, marks: list[Mark]) -> None:
        self._commit(self._cases.mark(marks))

    def sweep(self, now: float) -> None:
        if changes := self._cases.sweep(now):
            self._commit(changes)
        self.store.mark_overdue(now, self._assets)
