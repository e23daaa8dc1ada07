"""The command `monitor case`."""

from typing import Annotated, Any
from urllib.parse import quote, urlencode

import msgspec
import typer

from monitor.cli.options import ConfigPath, login
from monitor.cli.output import case_lines, printable
from monitor.cli.remote import ask
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.decision import Decision
from monitor.store.configuration import load_config
from monitor.text.notes import Note
from monitor.text.today import Today
from monitor.work.present import present

_SAID: dict[str, dict[str, Any]] = {
    "seen": {"state": "seen"},
    "plan": {"state": "planned"},
    "dismiss": {"state": "dismissed"},
    "close": {"state": "dismissed"},
    "normal": {"new_normal": True},
    "open": {"state": "open"},
    "note": {},
}


def case(
    asset: str,
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[WHAT]",
            help="seen, plan, dismiss, open or note. For an alert also close, with what was found, "
            "and normal, to accept its level as the new normal. Default: show its cases.",
        ),
    ] = None,
    date: Annotated[str | None, typer.Argument(help="With plan: the day, like 2027-03-14.")] = None,
    note: Annotated[
        str | None, typer.Option(help="A note, a finding, or the reason to dismiss it.")
    ] = None,
    order: Annotated[str | None, typer.Option(help="The work order's number.")] = None,
    by: Annotated[str | None, typer.Option(help="Who says so. Default: your login name.")] = None,
    work: Annotated[
        str | None,
        typer.Option(
            help="Which case: failed, check, replace, maintain, investigate, sensor or stale. "
            "Default: the most urgent. With plan, a replace or maintain job need not be advised yet, "
            "and takes the place of an alert."
        ),
    ] = None,
    config: ConfigPath = None,
) -> None:
    """Mark an asset's case as seen, planned or dismissed, in a running daemon.

    Example: monitor case pump-7 plan 2027-03-14 --order WO-17
    """
    if what is not None and what not in _SAID:
        raise InputError(Note("cases.no_such_word", {"word": what, "words": list(_SAID)}))
    if (what == "plan") != (date is not None):
        raise InputError(Note("cases.plan_takes_date"))
    if what == "close" and not (note or "").strip():
        raise InputError(Note("cases.close_takes_note"))
    if what is None and (note or order):
        what = "note"
    settings = load_config(config)
    today = Today(settings.site)
    made = msgspec.convert(
        ask(settings, f"/api/v1/assets/{quote(asset, safe='')}")["decision"], Decision
    )
    cases = ask(settings, f"/api/v1/cases?{urlencode({'asset': asset})}")
    if what is None:
        cases = [each for each in cases if work in (None, each["work"])]
    else:
        said = {"planned_for": date, "order": order, "note": note, "by": by or login()}
        cases = [_mark(settings, asset, cases, what, work, _SAID[what] | said)]
    for each in cases:
        headline, *notes = case_lines(each, today)
        why = today.case_reason(
            each["work"], each["reason"], present(made, settings.assets, today.now)
        )
        print(headline, f"  {printable(why)}", *notes, sep="\n")
    if not cases:
        print(Note("cases.none"))


def _mark(
    settings: Config,
    asset: str,
    cases: list[dict[str, Any]],
    what: str,
    work: str | None,
    said: dict[str, Any],
) -> Any:
    """Marks the case that is meant, and returns it."""
    alerts = [each for each in cases if each["work"] == "investigate"]
    if what == "normal" or (what == "close" and alerts):
        work = work or "investigate"
    if meant := [each for each in cases if work in (None, each["work"])]:
        return ask(settings, f"/api/v1/cases/{meant[0]['id']}", said)
    if what == "plan" and work in ("replace", "maintain"):
        if alerts:
            return ask(settings, f"/api/v1/cases/{alerts[0]['id']}", said | {"work": work})
        return ask(settings, "/api/v1/cases", said | {"asset": asset, "work": work})
    missing = Note(
        "cases.has_none_such" if work else "cases.has_none", {"asset": asset, "work": work}
    )
    raise InputError(Note("cases.plan_ahead", {"missing": missing}) if what == "plan" else missing)
