"""Shares a step among the assets. What has to wait goes into the backlog, in order for each asset.

The backlog is committed with the step, so a long list is safe, and can be acknowledged, at once.
"""

from collections.abc import Callable

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading
from monitor.journal.delivery import Delivery, Outcome, pack, unpack
from monitor.journal.placing import Placer, Verdict
from monitor.text.notes import note

# Work is counted in messages that are only filed. One that calls for a decision costs more.
_INSPECTION = 4
# The most that one step gives to one asset, to one delivery, and to all of the backlog.
_FOR_AN_ASSET, _FOR_A_DELIVERY, _FOR_THE_BACKLOG = 1000, 6000, 6000
_LEAST_SHARE = 100
_MESSAGES_A_PART = 250
# An enum is slow to look up its members.
_WAITS, _DUPLICATE, _INSPECTED = Verdict.WAITS, Verdict.DUPLICATE, Verdict.INSPECTED


class Intake:
    """Hands one step's messages to the placer, as far as each asset's share allows."""

    def __init__(self, placer: Placer, waits: Callable[[str], bool]) -> None:
        self._placer, self._waits = placer, waits
        self._batch, self._past = placer.batch, placer.past
        waiting = self._past.waiting()
        self._number = max(waiting.values(), default=0)
        # The assets that have messages in the backlog.
        self.waiting = dict.fromkeys(waiting)
        self._spent: dict[str, int] = {}

    def take(self, deliveries: list[Delivery]) -> None:
        """Places what it can of the backlog and then of the deliveries. The rest joins the backlog."""
        if self.waiting:
            self._take_backlog()
        for delivery in deliveries:
            if delivery.memos:
                self._batch.changes.memos |= delivery.memos
            for asset, (rest, continued) in self._take(delivery, _FOR_AN_ASSET).items():
                for start in range(0, len(rest), _MESSAGES_A_PART):
                    self._number += 1
                    part = rest[start : start + _MESSAGES_A_PART]
                    self._keep(asset, self._number, delivery, part, continued or start > 0)

    def _take_backlog(self) -> None:
        left = _FOR_THE_BACKLOG
        share = min(max(left // len(self.waiting), _LEAST_SHARE), _FOR_AN_ASSET)
        for asset in [asset for asset in self.waiting if not self._waits(asset)]:
            del self.waiting[asset]
            for number, packed in self._past.backlog(asset):
                part = _opened(asset, packed)
                if rest := self._take(part, share).get(asset):
                    if len(rest[0]) < len(part.messages):
                        self._keep(asset, number, part, *rest)
                    break
                self._batch.changes.backlog.append((asset, number, None))
            left -= self._spent.get(asset, 0)
            if left <= 0:
                return

    def _take(
        self, delivery: Delivery, share: int
    ) -> dict[str, tuple[list[Reading | Event], bool]]:
        """For each asset, the messages that must wait, and whether any came before them."""
        outcome, left = Outcome(0, 0, [*delivery.errors]), _FOR_A_DELIVERY
        rest: dict[str, tuple[list[Reading | Event], bool]] = {}
        begun, waiting, spent = set(), self.waiting, self._spent
        for message in delivery.messages:
            asset = message.asset
            verdict: Verdict | None = _WAITS
            continued, used = delivery.continued or asset in begun, spent.get(asset, 0)
            if left > 0 and used < share and asset not in waiting and not self._waits(asset):
                try:
                    verdict = self._placer.place(message, delivery, not continued)
                except InputError as error:
                    outcome.errors.append(str(error))
                    verdict = None
            if verdict is _WAITS:
                waiting[asset] = None
                rest.setdefault(asset, ([], continued))[0].append(message)
                continue
            if verdict is _DUPLICATE:
                outcome.duplicates += 1
            elif verdict is not None:
                outcome.accepted += 1
            begun.add(asset)
            cost = _INSPECTION if verdict is _INSPECTED else 1
            spent[asset], left = used + cost, left - cost
        self._batch.outcomes.append((delivery, outcome))
        return rest

    def _keep(
        self, asset: str, number: int, of: Delivery, part: list[Reading | Event], continued: bool
    ) -> None:
        kept = replace(of, messages=part, errors=[], memos=None, continued=continued)
        self._batch.changes.backlog.append((asset, number, pack(kept)))


def _opened(asset: str, packed: bytes) -> Delivery:
    try:
        return unpack(packed)
    except (ValueError, TypeError):
        lost = str(note("journal.backlog_damaged", asset=asset))
        return Delivery([], 0, topic="backlog", errors=[lost])
