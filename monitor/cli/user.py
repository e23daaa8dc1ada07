"""The command `monitor user`."""

import getpass
import sys
from contextlib import closing
from typing import Annotated, Literal

import typer

from monitor.cli.options import ConfigPath
from monitor.cli.output import print_table, printable, remark
from monitor.cli.remote import ask
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.people import passwords
from monitor.people.person import ROLES, Edit, Role
from monitor.store.configuration import load_or_begin
from monitor.text.notes import note


def user(
    job: Literal["add", "list", "remove", "passwd", "role"],
    name: Annotated[str | None, typer.Argument(help="The person's name, as cases show it.")] = None,
    role: Annotated[Role | None, typer.Option(help="With add and role.")] = None,
    password_stdin: Annotated[
        bool, typer.Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    config: ConfigPath = None,
) -> None:
    """Add, list or remove the people who can sign in, or set a password or a role.

    Example: monitor user add planner --role technician
    """
    if (name is None) != (job == "list") or (role is None) == (job in ("add", "role")):
        raise InputError(note("people.usage", roles=ROLES))
    settings = load_or_begin(config)
    if settings.cluster and settings.cluster.role == "worker":
        raise InputError(note("people.on_a_worker"))
    if name is None:
        listed = _carry_out(settings, None, None)
        if listed:
            print_table(["name", "role"], listed)
    else:
        password = _password(password_stdin) if job in ("add", "passwd") else None
        stored = None if password is None else passwords.hashed(password)
        edit = Edit(
            "add" if job == "add" else "remove" if job == "remove" else "change", name, role, stored
        )
        listed = _carry_out(settings, edit, password)
        print(printable(str(edit.outcome())))
    if all(own != "admin" for _, own in listed):
        remark([str(note("people.no_admin" if listed else "people.nobody"))])


def _password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError(note("people.no_terminal"))
    password = getpass.getpass("New password: ")
    if password != getpass.getpass("The same again: "):
        raise InputError(note("people.passwords_differ"))
    return password


def _carry_out(config: Config, edit: Edit | None, password: str | None) -> list[list[str]]:
    """Everyone's name and role after the edit, which a daemon makes if one holds the store."""
    from monitor.store.database import InUse
    from monitor.store.store import Store
    from monitor.store.tables import people

    if edit is None and not config.store.path.exists():
        return []
    try:
        store = Store(config.store.path)
    except InUse:
        order = None
        if edit:
            order = {
                "action": edit.action,
                "name": edit.name,
                "role": edit.role,
                "password": password,
            }
        return [[one["name"], one["role"]] for one in ask(config, "/api/v1/people", order)]
    with closing(store), store.transaction() as sql:
        if edit:
            people.apply(sql, edit)
        return [[one.name, one.role] for one in people.everyone(sql).values()]
