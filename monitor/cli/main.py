"""The `monitor` command."""

import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from monitor.cli import (
    backtest,
    backup,
    case,
    check,
    cluster,
    event,
    fit,
    import_,
    plan,
    read,
    refit,
    replay,
    resend,
    run,
    schema,
    simulate,
    status,
)
from monitor.cli.demo import command as demo
from monitor.errors import Failure, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS = (
    demo.demo,
    run.run,
    check.check,
    read.read,
    fit.fit,
    refit.refit,
    replay.replay,
    backtest.backtest,
    plan.plan,
    simulate.simulate,
    status.status,
    event.event,
    case.case,
    import_.import_,
    backup.backup,
    resend.resend,
    schema.schema,
    cluster.cluster,
)
for command in _COMMANDS:
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"monitor {version('condition-monitor')}")
        raise typer.Exit


@app.callback()
def _monitor(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From a sensor reading to a costed maintenance decision.

    Example: monitor demo
    """


def main() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("monitor").setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="monitor")
    except InputError as error:
        _leave(error, 2)
    except (Failure, OSError) as error:
        _leave(error, 1)
    except Exception as error:
        if os.environ.get("MONITOR_DEBUG"):
            raise
        _leave(f"Unexpected {error!r}. Set MONITOR_DEBUG=1 to see where, and report it.", 1)


def _leave(message: object, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
