"""What is well-formed in a history, and yet unlikely to be what its author meant."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from monitor.fleet.messages import Event, Reading

_SHOWN = 3


def with_doubts(
    messages: Iterable[Reading | Event], warn: Callable[[str], None]
) -> Iterator[Reading | Event]:
    """Passes on messages that are in order, and warns once they have all gone by."""
    failed: dict[str, bool] = {}
    after_failure: Counter[str] = Counter()
    # The first reading after a failure may be the one that was taken to confirm it.
    confirmed: set[str] = set()
    for message in messages:
        asset = message.asset
        if isinstance(message, Event):
            failed[asset] = message.event == "failure"
            confirmed.discard(asset)
        elif failed.setdefault(asset, False):
            if asset in confirmed:
                after_failure[asset] += 1
            confirmed.add(asset)
        yield message
    if after_failure:
        warn(
            f"Readings go on after a `failure` of {_some(map(repr, after_failure))}. An asset stays "
            "failed, and a fit leaves those readings out. If it was renewed, add a `replacement` row."
        )
    spellings = defaultdict(list)
    for asset in failed:
        spellings["".join(asset.casefold().split())].append(repr(asset))
    if alike := [" and ".join(names) for names in spellings.values() if len(names) > 1]:
        warn(f"These were taken as different assets: {_some(alike)}. If not, spell them alike.")


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _SHOWN} more" if len(listed) > _SHOWN else ""
    return ", ".join(listed[:_SHOWN]) + more
