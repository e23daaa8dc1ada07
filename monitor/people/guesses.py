"""Limits wrong passwords. Every allowance fills up again, so nobody is locked out for good."""

from collections.abc import Hashable
from typing import NamedTuple


class Allowance(NamedTuple):
    """So many `tries` at once, and then one for each so many `seconds`. `of` says whose it is."""

    of: Hashable
    tries: int
    seconds: float


def allowances(account: str, address: str, device: str | None) -> list[Allowance]:
    """Those that a try draws on.

    One address cannot use up an account's, and one account cannot use up an address's. A `device`
    that has signed in to the account before has one of its own, which no stranger can touch.
    """
    if device:
        return [Allowance(("device", device), 5, 60)]
    return [
        Allowance(("pair", account, address), 5, 60),
        Allowance(("account", account), 20, 30),
        Allowance(("address", address), 30, 10),
    ]


class Guesses:
    """Keeps count. A try is paid for before it is checked, so that many at once gain nothing."""

    def __init__(self) -> None:
        self._full_at: dict[Allowance, float] = {}

    def take(self, drawn_on: list[Allowance], now: float) -> float:
        """Takes one try and returns 0, or else the seconds until there is one."""
        full_at = {own: max(self._full_at.get(own, now), now) for own in drawn_on}
        wait = max(at - now - (own.tries - 1) * own.seconds for own, at in full_at.items())
        if wait > 0:
            return wait
        self._full_at = {own: at for own, at in self._full_at.items() if at > now}
        self._full_at |= {own: at + own.seconds for own, at in full_at.items()}
        return 0.0

    def give_back(self, drawn_on: list[Allowance]) -> None:
        """The right password costs no try."""
        for own in self._full_at.keys() & drawn_on:
            self._full_at[own] -= own.seconds
