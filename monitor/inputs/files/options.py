"""What a user may tell the reader about a file."""

from collections.abc import Sequence
from dataclasses import dataclass

# A list, or text with commas.
Names = str | Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    asset_column: str | int | None = None
    time_column: str | int | None = None
    value_column: str | int | None = None
    event_column: str | int | None = None
    signal_column: str | int | None = None
    signals: Names = None
    conditions: Names = None
    timezone: str | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    sheet: str | None = None
    # The names in a configuration, which are taken where a file has them.
    known_signals: Sequence[str] = ()
    known_conditions: Sequence[str] = ()


def listed(names: Names, whole: Sequence[str] = ()) -> list[str]:
    """Split at commas, but for the names in `whole`, which hold one themselves."""
    items = [names] if isinstance(names, str) else map(str, names or ())
    parts = (part for item in items for part in ([item] if item in whole else item.split(",")))
    return list(dict.fromkeys(filter(None, map(str.strip, parts))))
