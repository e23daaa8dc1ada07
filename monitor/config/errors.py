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
from monitor.inputs.notes import joined, placed
from monitor.text.notes import Note, note

_SECRET = ("password", "token", "url", "notify")
_TAGS = ("kind", "effect", "rule")
# How alike two keys are that differ by a slip of the finger.
_SLIP = 0.85
_EXAMPLES = {"types": note("config.missing_types"), "assets": note("config.missing_assets")}


def explain(error: ValidationError, file: Path | None) -> Note | str:
    """A line for each problem, with its key and its cure."""
    problems = error.errors(include_url=False)
    # A list whose only entry is wrong is also reported as too short.
    useful = [p for p in problems if p["type"] != "too_short"] or problems
    lines = [_line(problem) for problem in useful]
    # The register's faults name its own file.
    return joined(
        [placed(at, file) if file and at.code == "config.at_key" else at for at in lines], "\n"
    )


def _line(problem: ErrorDetails) -> Note:
    keys, owner, tag = _walk(problem["loc"])
    where, kind = ".".join(keys).replace(".[", "["), problem["type"]
    last, context = keys[-1] if keys else "", problem.get("ctx", {})
    if kind == "extra_forbidden":
        code = "config.unknown_key_for" if tag else "config.unknown_key"
        fault = note(code, kind=tag, cure=_suggest(last, owner))
    elif kind == "missing" or (kind == "too_short" and last in _EXAMPLES):
        fault = _EXAMPLES.get(last, note("config.missing"))
    elif kind == "union_tag_invalid":
        where += "." + context["discriminator"].strip("'")
        fault = _unknown_kind(context["tag"], context["expected_tags"].replace("'", "").split(", "))
    elif kind == "value_error":
        error = context["error"]
        said = next((part for part in error.args if isinstance(part, Note)), str(error))
        if not keys and isinstance(said, Note):
            return said
        fault = note("config.fault", fault=said, stop="" if str(said).endswith(".") else ".")
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        fault = note("config.no_table", key=where)
    elif kind == "tuple_type" and isinstance(problem["input"], dict):
        fault = note("config.no_list", key=where)
    else:
        fault = _wrong_value(problem, is_secret=last in _SECRET)
    return note("config.at_key", key=where, fault=fault)


def _unknown_kind(kind: str, kinds: list[str]) -> Note:
    if near := get_close_matches(kind.lower(), kinds, 1):
        return note("config.near_kind", kind=kind, near=near[0], kinds=kinds)
    return note("config.unknown_kind", kind=kind, kinds=kinds)


def _wrong_value(problem: ErrorDetails, is_secret: bool) -> Note:
    wanted = problem["msg"].replace("Input", "it").replace("valid tuple", "list")
    if is_secret:
        return note("config.wrong_secret", wanted=wanted)
    quotes = problem["type"] in ("float_type", "int_type") and isinstance(problem["input"], str)
    code = "config.quoted_number" if quotes else "config.wrong_value"
    return note(code, wanted=wanted, given=repr(problem["input"]))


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


def _suggest(key: str, owner: type[BaseModel]) -> Note:
    """A key that is exactly right elsewhere says more than one that is nearly right here."""
    near = get_close_matches(key.lower(), list(owner.model_fields), 1, _SLIP)
    if not near:
        if owner is Signal and key in AssetType.model_fields:
            return note("config.of_the_type")
        for name, field in owner.model_fields.items():
            if any(key in section.model_fields for section in _sections(field.annotation)):
                return note("config.in_section", section=name + ".NAME" * _is_by_name(field))
    if near := near or get_close_matches(key.lower(), list(owner.model_fields), 1):
        return note("config.near_key", key=near[0])
    return note("config.keys_here", keys=list(owner.model_fields))
