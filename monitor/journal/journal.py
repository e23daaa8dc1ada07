"""The journal's part in a step: before the engine, between its two halves, and after it."""

import secrets
from collections.abc import Collection, Mapping
from contextlib import suppress
from string import ascii_lowercase

from monitor.errors import InputError
from monitor.fleet.asset import AssetState
from monitor.fleet.asset_type import AssetType
from monitor.fleet.decision import Decision
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.messages import Condensed
from monitor.fleet.order import Placed
from monitor.journal.batch import Batch
from monitor.journal.catalogue import Catalogue
from monitor.journal.changes import Changes, output_of
from monitor.journal.delivery import Delivery
from monitor.journal.intake import Intake
from monitor.journal.past import Past
from monitor.journal.placing import Placer
from monitor.journal.rebuilding.rebuild import Rebuild
from monitor.journal.rebuilding.scheduler import Scheduler
from monitor.journal.record import Checkpoint
from monitor.journal.rows import CONDENSED, JournalRow

_DECISIONS_A_CHECKPOINT = 16


class Journal:
    """Files messages, and lines up the engine's work.

    It only reads the past. The caller commits each batch, or else calls `start_over`.
    """

    def __init__(self, types: Mapping[str, AssetType], past: Past, max_assets: int) -> None:
        self.catalogue, self._past, self._max_assets = Catalogue(types), past, max_assets
        self.start_over()
        # A restored store counts its decisions again from the backup, so ids need more than that.
        self._epoch = "".join(secrets.choice(ascii_lowercase) for _ in range(8))

    def start_over(self) -> None:
        """Forgets the work in hand. All that is owed is in the store, and is taken up again."""
        self._rebuilds = Scheduler(self.catalogue, self._past)
        self._sliced: list[Rebuild] = []

    @property
    def busy(self) -> bool:
        """Whether a step has work to do even with no new delivery."""
        return self._rebuilds.busy or self._past.is_anything_waiting()

    def place(self, deliveries: list[Delivery], paused: Collection[str] = ()) -> Batch:
        """Files each message, and lines up the new ones and a slice of each changed past.

        The messages and rebuilds of the `paused` types wait.
        """
        batch, running = Batch(self._past), self._rebuilds.running

        def is_paused(asset: str) -> bool:
            with suppress(InputError):
                return self.catalogue.type_of(asset) in paused
            return False

        waits = (lambda a: a in running or is_paused(a)) if paused else running.__contains__
        intake = Intake(Placer(batch, self.catalogue, self._max_assets), waits)
        intake.take(deliveries)
        self._sliced = self._rebuilds.advance(batch, intake.waiting, paused)
        return batch

    def keep(
        self, batch: Batch, points: list[DecisionPoint], states: Mapping[str, AssetState | None]
    ) -> list[DecisionPoint]:
        """Notes what the engine has found. Returns the points that are news."""
        running, records, news = self._rebuilds.running, batch.changes.records, []
        for point in points:
            placed = batch.placed[point.place]
            asset = placed.stamp.asset
            self._keep_point(batch, point, placed, stored=asset in running)
            if asset in running:
                running[asset].latest = (point, placed.stamp)
            else:
                records[asset].announced = True
                news.append(point)
        for asset, state in states.items():
            assert state is not None
            (running.get(asset) or records[asset]).state = state
        for rebuild in self._sliced:
            if rebuild.is_through:
                news += filter(None, [rebuild.finish(batch)])
                if not rebuild.revision.live:
                    batch.not_live.add(rebuild.asset)
                if rebuild.revision.quiet and not records[rebuild.asset].announced:
                    batch.quiet.add(rebuild.asset)
                if records[rebuild.asset].revision is None:
                    del running[rebuild.asset]
        return news

    def announce(self, batch: Batch, decisions: list[Decision]) -> None:
        """Numbers the decisions, and adds them to the batch's outputs."""
        records, outputs = batch.changes.records, batch.changes.outputs
        for decision in decisions:
            record = records[decision.asset]
            record.serial += 1
            decision.id += f"-{self._epoch}{record.serial}"
            outputs.append(output_of(decision, record))

    def decide_again(self, asset: str) -> Changes:
        """Has the asset rebuilt from its last checkpoint, which ends in a revised decision."""
        batch = Batch(self._past)
        if (record := batch.peek(asset)) and record.active and not record.revision:
            batch.edit(asset).decide_again()
        return batch.changes

    def _keep_point(
        self, batch: Batch, point: DecisionPoint, placed: Placed[JournalRow], stored: bool
    ) -> None:
        row, changes, message = placed.stamp, batch.changes, point.message
        record = batch.edit(row.asset)
        record.since_checkpoint += 1
        if type(message) is Condensed and row.kind not in CONDENSED:
            row, stored = row.closing(message), False
            changes.rows.append(row)
            # One inspection of a stream may stand for thousands of rows.
            record.since_checkpoint = _DECISIONS_A_CHECKPOINT
        suspect = "suspect" in point.flags
        if row.suspect != suspect or row.suspects != point.suspects:
            row.suspect, row.suspects = suspect, point.suspects
            if stored:
                changes.rejudged.append(row)
        if record.since_checkpoint >= _DECISIONS_A_CHECKPOINT and placed.cut:
            record.checkpoint, record.since_checkpoint = record.checkpoint + 1, 0
            changes.checkpoints.append(
                Checkpoint(row.asset, record.checkpoint, placed.cut, placed.meter, point.state)
            )
