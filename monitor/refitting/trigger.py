"""When a type is fitted again. Each reason is used up by the refit that it starts."""

from msgspec import Struct

from monitor.text.notes import Note, note

FEWEST_LIVES = 10
# `misfit` has spread once this many assets have the flag, and this share of them.
_FEWEST_MISFITS, _MISFIT_SHARE = 3, 0.2


class Tally(Struct, frozen=True):
    """A type's assets, all its replacements so far, and the assets now failed or flagged `misfit`."""

    assets: int = 0
    replaced: int = 0
    failed: int = 0
    misfits: int = 0

    @property
    def ended(self) -> int:
        """How many lives have ended."""
        return self.replaced + self.failed

    def ended_since(self, before: "Tally") -> int:
        """Failed assets that are retired must not count against the lives that end later."""
        return max(self.replaced - before.replaced, 0) + max(self.failed - before.failed, 0)


def lives_needed(now: Tally, before: Tally) -> int:
    """A large fleet refits as its history grows by half, and in time four times in a typical life."""
    return max(FEWEST_LIVES, min(before.ended // 2, now.assets // 4), now.assets // 100)


def reason_to_refit(now: Tally, before: Tally) -> Note | None:
    """Why a refit is due, if it is. `before` is the tally at the last refit."""
    ended, needed = now.ended_since(before), lives_needed(now, before)
    if ended >= needed:
        return note("refit.more_ended" if before.ended else "refit.ended", lives=ended)
    spread = now.misfits >= max(_FEWEST_MISFITS, _MISFIT_SHARE * now.assets)
    news = now.misfits > 2 * before.misfits or 2 * ended >= needed
    if spread and news and max(now.ended, now.assets) >= FEWEST_LIVES:
        return note("refit.misfits", misfits=now.misfits, assets=now.assets)
    return None
