from contextlib import suppress
from typing import Annotated, Any
from urllib.parse import quote, urlencode

import msgspec
import typer

from monitor.cli.options import ConfigPath, Json
from monitor.cli.output import case_lines, case_state, print_table, printable, remark
from monitor.cli.remote import ask
from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.decision import Decision
from monitor.fleet.signal import BARE
from monitor.reports.figures import number
from monitor.store.configuration import load_config
from monitor.text.notes import note
from monitor.text.today import Today
from monitor.work.present import present
from monitor.work.stakes import money_at_risk
from monitor.work.verdicts import verdict

_COLUMNS = (
    *("asset", "status", "health", "action", "case", "level", "life left (5-95 %)"),
    *("next inspection", "risk", "money at risk", "flags", "reason"),
)


def status(
    asset: Annotated[str | None, typer.Argument(help="Default: the most urgent assets.")] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Can the asset wait until then? Like 2027-03-14."),
    ] = None,
    config: ConfigPath = None,
    json: Json = False,
) -> None:
    """Ask a running daemon how the fleet stands, or one asset, and whether that can wait.

    Example: monitor status pump-7 --until 2027-03-14
    """
    if until is not None and asset is None:
        raise InputError("--until is asked of one asset: monitor status ASSET --until DATE")
    settings = load_config(config)
    path = "/api/v1/assets"
    if asset is None:
        answer = ask(settings, path)
    else:
        path += f"/{quote(asset, safe='')}"
        answer = ask(settings, path)
        answer["cases"] = ask(settings, f"/api/v1/cases?{urlencode({'asset': asset})}")
    if until is not None:
        answer |= ask(settings, f"{path}/outlook?{urlencode({'until': until})}")
    remark(
        f"Warning: {part}: {fault}"
        for part, fault in ask(settings, "/healthz").items()
        if fault != "ok" and part != "status"
    )
    remark(ask(settings, "/api/v1/broker")["remarks"])
    if json:
        print(msgspec.json.encode(answer).decode())
    elif asset is None:
        _print_fleet(answer, ask(settings, "/api/v1/cases"), settings)
    else:
        _print_asset(answer, settings)


def _print_fleet(answer: dict[str, Any], cases: list[dict[str, Any]], config: Config) -> None:
    most_urgent = {case["asset"]: case for case in reversed(cases)}
    rows = [_facts(known, most_urgent.get(known["asset"]), config) for known in answer["assets"]]
    print_table(_COLUMNS, rows)
    remark([f"{len(rows)} of {answer['total']} assets. Cases that have not ended: {len(cases)}."])
    remark(
        f"A better model of the type {model['type']} is proposed. See `monitor refit`."
        for model in ask(config, "/api/v1/models")
        if model["refit"] and model["refit"]["state"] == "proposed"
    )


def _print_asset(answer: dict[str, Any], config: Config) -> None:
    facts = zip(_COLUMNS, _facts(answer, None, config), strict=True)
    header, *rows = [(name, fact) for name, fact in facts if fact]
    print_table(header, [*rows, *answer.get("labels", {}).items()])
    for case in answer["cases"]:
        print("", *case_lines(case, Today(config.site)), sep="\n")
    if signals := answer["decision"].get("signals"):
        cause, columns = answer["decision"]["cause"], ("value", "level", "threshold")
        print()
        print_table(
            ["signal", "last read", "estimated level", "threshold", ""],
            [
                [name, *(number(signals[name][key]) for key in columns), "cause" * (name == cause)]
                for name in sorted(signals, key=lambda name: name != cause)
            ],
        )
    if "until" in answer:
        print(f"\nCan it wait? {printable(answer['reason'])}")


def _facts(known: dict[str, Any], case: dict[str, Any] | None, config: Config) -> list[str]:
    today = Today(config.site)
    decision = present(msgspec.convert(known["decision"], Decision), config.assets, today.now)
    asset_type, look, keys = None, decision.next_inspection_at, None
    with suppress(InputError):
        asset_type, cause = config.assets.keys_of(decision.asset), decision.cause or BARE
        keys = asset_type.sensing.signal_named(cause)
    at_risk = money_at_risk(decision, config.assets.costs_of(decision.asset))
    unit = keys.level_unit if keys and decision.level is not None else None
    life, spread = today.life(decision)
    return [
        decision.asset,
        known["status"],
        decision.health or "unknown",
        str(note(f"standing.{verdict(decision, known['status'], asset_type)}")).lower(),
        case_state(case, today) if case else "",
        f"{number(decision.level)} {unit or ''}".strip(),
        f"{life} ({spread})" if spread else life,
        today.deadline(look) if look and decision.action != "failed" else "-",
        today.risk(decision),
        "" if at_risk is None else today.money(at_risk),
        ",".join(decision.flags),
        today.reason(decision),
    ]
