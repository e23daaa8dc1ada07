"""Pydantic's findings as the key and the cure."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from monitor.config.settings import Config
from monitor.fleet.asset_type import AssetType
from monitor.fleet.signal import Signal

_SECRET = ("password", "token", "url", "notify")
_TAGS = ("kind", "effect", "rule")
# How alike two keys are that differ by a slip of the finger.
_SLIP = 0.85
_EXAMPLES = {
    "types": 'Add a section like [types.pump], with assets = ["*"], threshold and baseline.',
    "assets": 'Add the names that this type takes, like assets = ["pump-*"].',
    "threshold": "Add the level at which the asset counts as failed.",
}


def explain(error: ValidationError, file: Path) -> str:
    problems = error.errors(include_url=False)
    # A list whose only entry is wrong is also reported as too short.
    useful = [p for p in problems if p["type"] != "too_short"] or problems
    return "\n".join(f"{file}: {_line(problem)}" for problem in useful)


def _line(problem: ErrorDetails) -> str:
    keys, owner, tag = _walk(problem["loc"])
    where, kind = ".".join(keys).replace(".[", "["), problem["type"]
    last, context = keys[-1] if keys else "", problem.get("ctx", {})
    if kind == "extra_forbidden":
        return f"{where}: unknown key{f' for {tag}' if tag else ''}. {_suggest(last, owner)}"
    if kind == "missing" or (kind == "too_short" and last in _EXAMPLES):
        return f"{where}: missing. {_EXAMPLES.get(last, 'Add it.')}"
    if kind == "union_tag_invalid":
        name = context["discriminator"].strip("'")
        choices = context["expected_tags"].replace("'", "").split(", ")
        near = get_close_matches(context["tag"].lower(), choices, 1)
        guess = f'Did you mean "{near[0]}"? ' if near else ""
        return f"{where}.{name}: {context['tag']!r} is unknown. {guess}Use one of: {', '.join(choices)}."
    if kind == "value_error":
        return f"{where}: {str(context['error']).rstrip('.')}."
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"{where}: it should be a section, written as [{where}]."
    if kind == "tuple_type" and isinstance(problem["input"], dict):
        return f"{where}: there may be several, so write it as [[{where}]]."
    wanted = problem["msg"].replace("Input", "it").replace("valid tuple", "list")
    given = "" if last in _SECRET else f", not {problem['input']!r:.60}"
    quotes = kind in ("float_type", "int_type") and isinstance(problem["input"], str)
    return f"{where}: {wanted}{given}." + " Write it without quotes, with a decimal point." * quotes


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections(inner)


def _walk(location: tuple[int | str, ...]) -> tuple[list[str], type[BaseModel], str]:
    """The keys as the user wrote them, the section that holds the last, and its chosen kind."""
    keys: list[str] = []
    options: list[type[BaseModel]] = [Config]
    # The next part is the user's own name for a type or a signal.
    owner, chosen, is_name = options[0], "", False
    for part in location:
        tagged = [
            (option, name)
            for option in options
            for name in _TAGS
            if name in option.model_fields
            and part in get_args(option.model_fields[name].annotation)
        ]
        if tagged and not is_name:
            options, chosen = [tagged[0][0]], f'{tagged[0][1]} = "{part}"'
            continue
        keys.append(f"[{part + 1}]" if isinstance(part, int) else part)
        if is_name:
            is_name = False
        elif options and isinstance(part, str):
            owner = options[0]
            field = owner.model_fields.get(part)
            options = list(_sections(field.annotation)) if field else []
            is_name = _is_by_name(field)
    return keys, owner, chosen


def _is_by_name(field: FieldInfo | None) -> bool:
    return field is not None and get_origin(field.annotation) is dict


def _suggest(key: str, owner: type[BaseModel]) -> str:
    """A key that is exactly right elsewhere says more than one that is nearly right here."""
    near = get_close_matches(key.lower(), list(owner.model_fields), 1, _SLIP)
    if not near:
        if owner is Signal and key in AssetType.model_fields:
            return "It is for the whole machine, so it belongs under the type."
        for name, field in owner.model_fields.items():
            if any(key in section.model_fields for section in _sections(field.annotation)):
                return f"It belongs in the section `{name}{'.NAME' * _is_by_name(field)}`."
    if near := near or get_close_matches(key.lower(), list(owner.model_fields), 1):
        return f"Did you mean `{near[0]}`?"
    return f"The keys here are: {', '.join(owner.model_fields)}."
