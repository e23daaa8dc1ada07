"""A person with a login, and the rules for adding, changing and removing one."""

import secrets
import unicodedata
from collections.abc import Mapping
from typing import Literal, get_args

from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.text.notes import Note, note

Role = Literal["viewer", "technician", "admin"]
# Each may do all that those before it may.
ROLES: tuple[Role, ...] = get_args(Role)
LONGEST_NAME = 100


class Person(Struct, frozen=True):
    """Someone who can sign in. The key of their calendar's link is made from `calendar_seed`."""

    name: str
    role: Role
    password_hash: str
    calendar_seed: str


class Edit(Struct, frozen=True):
    """What is to become of one person. A `change` keeps what it does not state."""

    action: Literal["add", "change", "remove"]
    name: str
    role: Role | None = None
    password_hash: str | None = None

    def outcome(self) -> Note:
        """What it has done, for the log and the terminal."""
        changed = (
            "new_role" if not self.password_hash else "new_both" if self.role else "new_password"
        )
        did = {"add": "added", "remove": "removed", "change": changed}[self.action]
        return note(f"people.{did}", name=" ".join(self.name.split()), role=self.role)


def name_key(name: str) -> str:
    """What all spellings of a name have in common. A phone's keyboard adds capitals and spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def new_seed() -> str:
    """A seed for a calendar's link."""
    return secrets.token_hex(16)


def edited(people: Mapping[str, Person], edit: Edit) -> Person | None:
    """The person after the edit, or None once removed. `people` are by `name_key`. Raises InputError."""
    known = people.get(name_key(edit.name))
    if edit.action == "add":
        if known:
            raise InputError(note("people.name_taken", name=known.name))
        return _new(edit)
    if known is None:
        raise InputError(note("people.unknown", name=edit.name))
    role = None if edit.action == "remove" else edit.role or known.role
    if role != "admin" and [p for p in people.values() if p.role == "admin"] == [known]:
        raise InputError(note("people.last_admin", name=known.name))
    if role is None:
        return None
    if not (edit.role or edit.password_hash):
        raise InputError(note("people.no_change"))
    return replace(known, role=role, password_hash=edit.password_hash or known.password_hash)


def _new(edit: Edit) -> Person:
    name = " ".join(edit.name.split())
    if not (name and name.isprintable() and len(name) <= LONGEST_NAME):
        raise InputError(note("people.bad_name", most=LONGEST_NAME))
    if edit.role is None or edit.password_hash is None:
        raise InputError(note("people.incomplete", roles=ROLES))
    return Person(name, edit.role, edit.password_hash, new_seed())
