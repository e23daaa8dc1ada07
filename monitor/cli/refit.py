import shlex
import time
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import msgspec
import typer

from monitor.cli import results
from monitor.cli.options import ConfigPath, Json, TypeName, chosen_type, login
from monitor.cli.output import print_table, printable, remark
from monitor.cli.remote import ask
from monitor.config.settings import Config
from monitor.errors import Failure, InputError
from monitor.refitting.view import TypeView
from monitor.store.configuration import load_config
from monitor.text import notes

_ACTIONS = {"now": "fit", "accept": "accept", "decline": "decline", "undo": "undo"}
_LOOK_SECONDS = 0.3


def refit(
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[WHAT]", help="now, accept, decline or undo. Default: show how things stand."
        ),
    ] = None,
    type: TypeName = None,
    id: Annotated[
        int | None, typer.Option(help="The model's number. Default: the one that waits.")
    ] = None,
    note: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    by: Annotated[str | None, typer.Option(help="Who says so. Default: your login name.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the type with the new model."),
    ] = None,
    config: ConfigPath = None,
    json: Json = False,
) -> None:
    """Show a running daemon's models, have it fit a type now, or accept, decline or undo a model.

    Example: monitor refit accept --type pump --note "New bearings since May"
    """
    if what not in (None, *_ACTIONS):
        raise InputError(notes.note("refit.bad_action", what=what, actions=list(_ACTIONS)))
    if output is not None and output.exists():
        raise InputError(notes.note("refit.output_exists", file=str(output)))
    settings = load_config(config)
    if what is None and type is None and output is None:
        answer = ask(settings, "/api/v1/models")
    else:
        name, _ = chosen_type(settings, type)
        order = {"action": _ACTIONS.get(what or ""), "id": id, "note": note, "by": by or login()}
        answer = [_ordered(settings, name, order if what else None)]
        if output is not None:
            _write(settings, name, id, output)
    if json:
        print(msgspec.json.encode(answer).decode())
        return
    for place, view in enumerate(msgspec.convert(answer, list[TypeView])):
        print(end="\n" * bool(place))
        _show(view, settings.site.zone)


def _ordered(settings: Config, name: str, order: dict[str, Any] | None) -> Any:
    path = f"/api/v1/models/{quote(name, safe='')}"
    answer = ask(settings, path, order)
    if order and order["action"] == "fit":
        remark(["Fitting. The daemon goes on with it if you press Ctrl-C."])
        while answer["activity"] in ("queued", "fitting"):
            time.sleep(_LOOK_SECONDS)
            answer = ask(settings, path)
        if answer["activity"] == "failed":
            raise Failure(answer["next"])
    return answer


def _write(settings: Config, name: str, number: int | None, output: Path) -> None:
    from monitor.reports.report import as_toml

    query = "" if number is None else f"?id={number}"
    table = ask(settings, f"/api/v1/models/{quote(name, safe='')}/type{query}")
    results.write(output, as_toml({"types": {name: table}}))


def _show(view: TypeView, zone: tzinfo) -> None:
    from monitor.reports.comparison import comparison_report

    def say(*sentences: str) -> None:
        print(*map(printable, sentences), sep="\n")

    say(f"Type {view.type}. {view.why}", view.next)
    for refit in filter(None, (view.refit, view.last)):
        when = f"{refit.time.astimezone(zone):%d %b %Y, %H:%M}"
        say("", f"{refit.title()}. It was fitted on {when}, because {refit.reason}.")
        if refit.comparison is None:
            say(refit.obstacle)
        elif view.is_open:
            results.show(comparison_report(refit.comparison), None)
            how = "--output FILE" if view.cluster else f"accept --id {refit.id}"
            say("", f"To use it: monitor refit {how} --type {shlex.quote(view.type)}")
        else:
            say(*refit.comparison.sentences())
    if view.changes:
        print("\nChanges")
        rows = [
            [f"{c.time.astimezone(zone):%d %b %Y, %H:%M}", str(c.id), c.did, c.by, c.why]
            for c in view.changes
        ]
        print_table(["when", "model", "was", "by", "why"], rows)
