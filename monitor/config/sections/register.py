"""Where the plant's register is, and what was read of it."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from monitor.config.sections.keys import File
from monitor.config.sections.parts import Part
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import Contents
from monitor.inputs.notes import located
from monitor.text.notes import Note, note, say
from monitor.wear.base import Spec


class Register(Spec):
    """The table of the plant's assets, with their own limits, prices and labels."""

    path: File | None = None
    parts: File | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal_comma: bool | None = None
    _contents: Contents = PrivateAttr(default_factory=Contents)

    @field_validator("columns")
    @classmethod
    def _keys_or_labels(cls, columns: dict[str, str]) -> dict[str, str]:
        from monitor.inputs.register.columns import KEYS, KNOWN_LABELS, nearest_key

        for name in columns:
            if name not in (*KEYS, *KNOWN_LABELS) and (near := nearest_key(name)):
                raise ValueError(note("register.near_column", name=name, key=near))
        return columns

    @model_validator(mode="after")
    def _names_a_table(self) -> Self:
        if self.path is None and self.parts is None:
            raise ValueError(note("parts.no_table"))
        return self

    @property
    def contents(self) -> Contents:
        """The file as it was when the configuration was loaded. Copies keep it."""
        return self._contents

    def read(self, types: Mapping[str, AssetType]) -> None:
        """Takes in the file, in the units of these types. Raises InputError."""
        from monitor.inputs.register.rows import read_register

        if self.path is None:
            return
        keys = self.columns, self.sheet, self.encoding, self.decimal_comma
        try:
            found = read_register(self.path, types, *keys)
        except InputError as error:
            raise InputError(_with_keys(error.note) if error.note else error.args[0]) from None
        self._contents = found._replace(warnings=tuple(map(_with_keys, found.warnings)))

    def read_parts(self, written: Mapping[str, Part]) -> dict[str, Part]:
        """Those of its table of parts. The keys that are `written` for one win. Raises InputError."""
        from monitor.inputs.register.parts import read_parts

        if self.parts is None:
            return {}
        try:
            lines = read_parts(self.parts, self.encoding, self.decimal_comma)
        except InputError as error:
            raise InputError(_with_keys(error.note) if error.note else error.args[0]) from None
        found = {}
        for name, (line, keys) in lines.items():
            own = written[name].model_dump(exclude_unset=True) if name in written else {}
            try:
                found[name] = Part.model_validate(keys | own)
            except ValidationError as error:
                first = error.errors()[0]
                about = {"key": first["loc"][0], "value": first["input"], "why": first["msg"]}
                raise located(note("parts.bad_figure", **about), self.parts, line) from None
        return found


def _with_keys(said: Note) -> Note:
    """The options of a file's reader are keys here, and not flags."""
    return note("register.said", text=say(said, lambda option: f"`{option}` in [register]"))
