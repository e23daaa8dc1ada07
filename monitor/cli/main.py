"""The `monitor` command."""

import logging
import os
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from monitor.errors import Failure, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# In the order of the help. Each is the function of that name, in the file of that name.
_COMMANDS = (
    "demo run check read analyse fit refit replay backtest plan budget simulate status event case "
    "import_ backup export rename resend user schema cluster"
)
for name in _COMMANDS.split():
    module = import_module("monitor.cli.demo.command" if name == "demo" else f"monitor.cli.{name}")
    app.command(name.rstrip("_"))(getattr(module, name))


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
    """Runs the command line. It ends with status 2 for bad input, and 1 for any other error."""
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
