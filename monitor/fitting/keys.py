"""What was learnt, as the keys of a configuration."""

from typing import Any

from pydantic import BaseModel

from monitor.fleet.signal import is_pattern
from monitor.text.notes import Note, note

Keys = dict[str, Any]

# A longer list is a curve, which needs fewer digits.
_LONG, _CURVE_DIGITS = 30, 5


def written(settings: BaseModel, digits: int = 7) -> Keys:
    """Its keys but for the defaults, rounded."""
    return dict(rounded(settings.model_dump(exclude_defaults=True), digits))


def rounded(value: Any, digits: int = 7) -> Any:
    """With each number in it cut to so many significant digits."""
    if isinstance(value, dict):
        return {key: rounded(inner, digits) for key, inner in value.items()}
    if isinstance(value, tuple):
        return [rounded(inner, _CURVE_DIGITS if len(value) > _LONG else digits) for inner in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def called(name: str) -> Note | str:
    """A signal or a pattern, as a sentence names it."""
    return (
        note("fit.all_points" if name == "*" else "fit.points", name=name)
        if is_pattern(name)
        else name
    )
