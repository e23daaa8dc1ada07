"""The command `monitor event`."""

from typing import Annotated
from urllib.parse import quote

import typer

from monitor.cli.options import ConfigPath
from monitor.cli.output import printable
from monitor.cli.remote import ask
from monitor.errors import InputError
from monitor.fleet.messages import Event
from monitor.inputs.values.words import known_event
from monitor.store.configuration import load_config
from monitor.text.notes import Note


def event(
    asset: str,
    what: Annotated[
        str,
        typer.Argument(
            metavar="EVENT",
            help="pm, replacement, failure, new_normal, withdraw, retire or restore.",
        ),
    ],
    time: Annotated[
        str | None,
        typer.Option(help="When, like 2026-03-10T08:15:00Z. Default: now, or as --clock says."),
    ] = None,
    clock: Annotated[
        float | None, typer.Option(help="The usage meter then. If it was reset, give --time too.")
    ] = None,
    id: Annotated[
        str | None, typer.Option(help="The message's id, or that of the one to withdraw.")
    ] = None,
    signal: Annotated[
        str | None, typer.Option(help="With withdraw: take back only this value of the reading.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="What was found or done, in words.")] = None,
    by: Annotated[str | None, typer.Option(help="Who did the work.")] = None,
    cost: Annotated[float | None, typer.Option(help="What it cost.")] = None,
    config: ConfigPath = None,
) -> None:
    """Tell a running daemon what was done, or what happened.

    Example: monitor event pump-7 pm --note "Greased both bearings" --cost 350
    """
    if signal is not None and known_event(what) != "withdraw":
        raise InputError(Note("commands.signal_alone"))
    # The daemon would cut what is too long. A person can be asked to put it right.
    Event(asset=asset, event="pm", note=note, by=by, cost=cost)
    settings, path = load_config(config), f"/api/v1/assets/{quote(asset, safe='')}"
    try:
        ask(settings, path)
    except InputError:
        # A typing slip must not make a new asset. One that is new starts with its replacement.
        if what not in ("replacement", "restore"):
            raise
    sent = {"asset": asset, "event": what, "time": time, "clock": clock, "id": id, "signal": signal}
    outcome = ask(settings, "/api/v1/events", sent | {"note": note, "by": by, "cost": cost})
    print("Recorded." if outcome["accepted"] else "That was recorded already.")
    try:
        print(printable(ask(settings, path)["decision"]["reason"]))
    except InputError:
        print("The asset is gone from the fleet.")
