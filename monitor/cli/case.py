from typing import Annotated
from urllib.parse import quote, urlencode

import msgspec
import typer

from monitor.cli.options import ConfigPath, login
from monitor.cli.output import case_lines, printable
from monitor.cli.remote import ask
from monitor.config.file import load_config
from monitor.errors import InputError
from monitor.fleet.decision import Decision
from monitor.text.today import Today
from monitor.work.present import present

_STATES = {"seen": "seen", "plan": "planned", "dismiss": "dismissed", "open": "open", "note": None}


def case(
    asset: str,
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[WHAT]", help="seen, plan, dismiss, open or note. Default: show its cases."
        ),
    ] = None,
    date: Annotated[str | None, typer.Argument(help="With plan: the day, like 2027-03-14.")] = None,
    note: Annotated[str | None, typer.Option(help="A note, or the reason to dismiss it.")] = None,
    order: Annotated[str | None, typer.Option(help="The work order's number.")] = None,
    by: Annotated[str | None, typer.Option(help="Who says so. Default: your login name.")] = None,
    work: Annotated[
        str | None,
        typer.Option(
            help="Which case: failed, check, replace, maintain or stale. Default: the most urgent. "
            "With plan, a replace or maintain job need not be advised yet."
        ),
    ] = None,
    config: ConfigPath = None,
) -> None:
    """Mark an asset's case as seen, planned or dismissed, in a running daemon.

    Example: monitor case pump-7 plan 2027-03-14 --order WO-17
    """
    if what is not None and what not in _STATES:
        raise InputError(f"{what!r} cannot be said of a case. Use one of: {', '.join(_STATES)}.")
    if (what == "plan") != (date is not None):
        raise InputError(
            "plan takes a date, and nothing else does: monitor case ASSET plan 2027-03-14"
        )
    if what is None and (note or order):
        what = "note"
    settings = load_config(config)
    today = Today(settings.site)
    made = msgspec.convert(
        ask(settings, f"/api/v1/assets/{quote(asset, safe='')}")["decision"], Decision
    )
    cases = ask(settings, f"/api/v1/cases?{urlencode({'asset': asset})}")
    cases = [each for each in cases if work in (None, each["work"])]
    if what is not None:
        said = {"state": _STATES[what], "planned_for": date, "order": order, "note": note}
        said["by"] = by or login()
        if cases:
            cases = [ask(settings, f"/api/v1/cases/{cases[0]['id']}", said)]
        elif what == "plan" and work in ("replace", "maintain"):
            cases = [ask(settings, "/api/v1/cases", said | {"asset": asset, "work": work})]
        else:
            ahead = " To plan work that is not advised yet, add --work replace or --work maintain."
            which = f"{work} " if work else ""
            raise InputError(f"{asset!r} has no {which}case.{ahead * (what == 'plan')}")
    for each in cases:
        headline, *notes = case_lines(each, today)
        why = today.case_reason(
            each["work"], each["reason"], present(made, settings.assets, today.now)
        )
        print(headline, f"  {printable(why)}", *notes, sep="\n")
    if not cases:
        print("It has no case.")
