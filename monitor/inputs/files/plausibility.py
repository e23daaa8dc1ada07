"""What is well-formed in a history, and yet unlikely to be what its author meant."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from monitor.fleet.messages import Event, Reading

_SHOWN = 3


def with_warnings(
    messages: Iterable[Reading | Event], warn: Callable[[str], None]
) -> Iterator[Reading | Event]:
    """Passes on messages that are in order, and warns once they have all gone by."""
    # For each asset, its readings since it failed. None while it has not.
    since_failure: dict[str, int | None] = {}
    after_failure: list[str] = []
    for message in messages:
        asset = message.asset
        if isinstance(message, Event):
            since_failure[asset] = 0 if message.event == "failure" else None
        elif (before := since_failure.setdefault(asset, None)) is not None:
            since_failure[asset] = before + 1
            # The first may be the reading that was taken to confirm the failure.
            if before == 1:
                after_failure.append(asset)
        yield message
    if after_failure:
        names = map(repr, dict.fromkeys(after_failure))
        warn(
            f"Readings go on after a `failure` of {_some(names)}. An asset stays "
            "failed, and a fit leaves those readings out. If it was renewed, add a `replacement` row."
        )
    spellings = defaultdict(list)
    for asset in since_failure:
        spellings["".join(asset.casefold().split())].append(repr(asset))
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        warn(f"These were taken as different assets: {_some(alike)}. If not, spell them alike.")


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    more = f" and {len(listed) - _SHOWN} more" if len(listed) > _SHOWN else ""
    return ", ".join(listed[:_SHOWN]) + more
