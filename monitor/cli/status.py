from typing import Annotated
from urllib.parse import quote

import msgspec
import typer

from monitor.cli.options import ConfigPath, Json
from monitor.cli.output import DECISION_COLUMNS, decision_row, print_table, remark
from monitor.cli.remote import ask
from monitor.config.file import load_config
from monitor.fleet.decision import Decision
from monitor.reports.figures import number


def status(
    asset: Annotated[str | None, typer.Argument(help="Default: the most urgent assets.")] = None,
    config: ConfigPath = None,
    json: Json = False,
) -> None:
    """Ask a running daemon how the fleet stands, or one asset.

    Example: monitor status pump-7
    """
    web = load_config(config).web
    answer = ask(web, "/api/v1/assets" + ("" if asset is None else f"/{quote(asset, safe='')}"))
    health = ask(web, "/healthz")
    remark(
        f"Warning: {part}: {fault}"
        for part, fault in health.items()
        if fault != "ok" and part != "status"
    )
    if json:
        print(msgspec.json.encode(answer).decode())
        return
    listed = answer.get("assets", [answer])
    rows = [[s["status"], *decision_row(msgspec.convert(s["decision"], Decision))] for s in listed]
    print_table(["status", *DECISION_COLUMNS], rows)
    if asset is None:
        remark([f"{len(rows)} of {answer['total']} assets."])
    elif signals := answer["decision"].get("signals"):
        cause, columns = answer["decision"]["cause"], ("value", "level", "threshold")
        print()
        print_table(
            ["signal", *columns, ""],
            [
                [name, *(number(signals[name][key]) for key in columns), "cause" * (name == cause)]
                for name in sorted(signals, key=lambda name: name != cause)
            ],
        )
