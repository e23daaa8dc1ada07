"""Hands the engine its work for one batch: new messages as they are, and a changed past whole."""

from dataclasses import dataclass, field

from monitor.daemon.draft import Draft
from monitor.fleet.asset import AssetState
from monitor.fleet.decision_point import DecisionPoint
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Condensed, Message
from monitor.fleet.order import arrange
from monitor.journal.changes import (
    CONDENSED,
    EARLIEST,
    JournalRow,
    Notice,
    Record,
    micros,
    notice_of,
)

_MESSAGES_PER_PASS = 20_000


@dataclass(slots=True)
class Rework:
    """An asset's past that has to be gone through again."""

    type: str
    # The rows that were added or withdrawn.
    causes: list[JournalRow] = field(default_factory=list)
    whole: bool = False
    past: bool = False


class Worksheet:
    def __init__(self, engine: Engine, draft: Draft) -> None:
        self.engine, self.draft = engine, draft
        self.reworks: dict[str, Rework] = {}
        self._messages: list[Message] = []
        self._rows: list[JournalRow] = []
        self._waiting: dict[str, AssetState] = {}

    def append(self, row: JournalRow, message: Message, record: Record) -> None:
        """A message that follows all the others of its asset."""
        self._messages.append(message)
        self._rows.append(row)
        if row.asset not in self._waiting:
            self._waiting[row.asset] = record.state or AssetState(row.type)

    def rework(self, asset: str, type_name: str) -> Rework:
        if asset in self._waiting:
            self._advance()
        return self.reworks.setdefault(asset, Rework(type_name))

    def settle(self, asset: str | None = None) -> None:
        """Brings one asset's record up to date, or all of them."""
        if asset in self._waiting or (asset is None and self._waiting):
            self._advance()
        if asset in self.reworks or (asset is None and self.reworks):
            self._redo()

    def clear(self, asset: str, record: Record) -> None:
        record.state, record.time, record.clock, record.unplaced = None, 0, 0.0, False
        record.revision, record.announced = record.revision + 1, False
        self.draft.changes.notices.append(Notice("clear", asset, b"", plant=record.plant))

    def _advance(self) -> None:
        moments, states = self.engine.follow(self._messages, self._waiting)
        for asset, state in states.items():
            self.draft.records[asset].state = state
        for moment in moments:
            if type(moment.message) is Condensed:
                self._keep_condensed(moment.message, self._rows[moment.place])
        self._publish(moments, set())
        self._messages, self._rows, self._waiting = [], [], {}

    def _redo(self) -> None:
        reworks, self.reworks = self.reworks, {}
        messages: list[Message] = []
        rows: list[JournalRow] = []
        group: dict[str, Rework] = {}
        for count, (asset, rework) in enumerate(reworks.items(), 1):
            history = {row.seq: row for row in self._history(asset, rework)}
            usage = self.engine.types[rework.type].timeline.usage
            ordered = arrange([row.entry() for row in history.values()], usage)
            messages += [entry.message for entry in ordered]
            rows += [history[entry.seq] for entry in ordered]
            group[asset] = rework
            if len(messages) >= _MESSAGES_PER_PASS or count == len(reworks):
                self._go_through(messages, rows, group)
                messages, rows, group = [], [], {}

    def _history(self, asset: str, rework: Rework) -> list[JournalRow]:
        """A stream's inspections stand up to the cut. After it they are condensed again."""
        timeline = self.engine.types[rework.type].timeline
        rows = [row for row in self.draft.rows(asset, raw=False) if row.kind != "withdraw"]
        horizon = self.draft.horizon(asset)

        def stands(row: JournalRow) -> bool:
            before = all(
                row.time < cause.time and (cause.stated or (row.clock or 0) <= (cause.clock or 0))
                for cause in rework.causes
            )
            return row.time <= horizon or (before and not rework.whole)

        condensed = [row for row in rows if row.kind in CONDENSED]
        cut = max(((row.time, row.seq) for row in condensed if stands(row)), default=(EARLIEST, 0))
        if condensed:
            self.draft.recondense(asset, cut)
        return [
            row
            for row in rows + self.draft.rows(asset, raw=True, since=cut[0])
            if row.value is None
            or (
                ((row.time, row.seq) <= cut) == (row.kind in CONDENSED)
                and (row.clock is not None or not timeline.usage)
            )
        ]

    def _go_through(
        self, messages: list[Message], rows: list[JournalRow], reworks: dict[str, Rework]
    ) -> None:
        blank = {asset: AssetState(rework.type) for asset, rework in reworks.items()}
        moments, states = self.engine.follow(messages, blank)
        last_rows = {row.asset: row for row in rows}
        last = {moment.message.asset: moment for moment in moments}
        for moment in moments:
            if type(moment.message) is Condensed and rows[moment.place].kind not in CONDENSED:
                self._keep_condensed(moment.message, rows[moment.place])
        news, quiet = [], set()
        for asset, rework in reworks.items():
            record, state = self.draft.records[asset], states.get(asset)
            if state is None:
                self.clear(asset, record)
                continue
            before, row, latest = record.state, last_rows[asset], last.get(asset)
            record.state, record.unplaced = state, row.clock is None
            record.time = max(row.time, round((state.time or 0) * 1e6))
            record.clock = state.position or 0.0
            if latest is None:
                continue
            newest = [cause.seq for cause in rework.causes] == [record.seq] == [row.seq]
            if rework.past and not record.announced:
                quiet.add(asset)
                record.revision += before is not None
            elif newest and not rework.whole and not rework.past:
                if rows[latest.place] is not row:
                    continue
            elif before and _only_joined_a_stream(rework, before, state):
                continue
            else:
                record.revision += 1
                latest.flags.append("revised")
            news.append(latest)
        self._publish(news, quiet)

    def _keep_condensed(self, made: Condensed, closing: JournalRow) -> None:
        assert made.time is not None
        kind = CONDENSED[made.lasting]
        self.draft.add(
            JournalRow(
                made.asset,
                closing.seq,
                kind,
                False,
                micros(made.time),
                closing.stated,
                made.clock,
                made.value,
                None,
                closing.type,
            )
        )

    def _publish(self, moments: list[DecisionPoint], quiet: set[str]) -> None:
        records, notices = self.draft.records, self.draft.changes.notices
        for decision in self.engine.decide(moments):
            record, silent = records[decision.asset], decision.asset in quiet
            if record.revision:
                # A life that was gone through again may count its decisions differently.
                decision.id += f"r{record.revision}"
            record.serial += 1
            record.announced = not silent
            notices.append(notice_of(decision, record, silent))


def _only_joined_a_stream(rework: Rework, before: AssetState, after: AssetState) -> bool:
    same = (before.life, before.decisions, before.belief) == (
        after.life,
        after.decisions,
        after.belief,
    )
    return same and not rework.whole and all(cause.raw for cause in rework.causes)
