"""Arguments that several commands share."""

import getpass
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.asset_type import AssetType
from monitor.text.notes import note

ConfigPath = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", help="Default: $MONITOR_CONFIG, then monitor.toml.", metavar="FILE"
    ),
]
NamesFrom = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="Its types' names find the columns.", metavar="FILE"),
]
History = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="CSV, TSV, JSON or xlsx, gzipped or not, or waveforms. Several are merged by time.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Details = Annotated[
    bool, typer.Option("--details", help="Also show the method, the scores and the parameters.")
]
TypeName = Annotated[str | None, typer.Option("--type", help="Needed if there are several types.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write an HTML report with plots.")
]

_COLUMN = "A name, or a number from 1."
_READ_FLAGS: dict[str, tuple[Any, Any]] = {
    "asset_column": (list[str], typer.Option(help=f"{_COLUMN} Several are joined with /.")),
    "time_column": (list[str], typer.Option(help=_COLUMN)),
    "value_column": (
        list[str],
        typer.Option(help=f"{_COLUMN} With --signal-column, several are each point's signals."),
    ),
    "event_column": (list[str], typer.Option(help=_COLUMN)),
    "signals": (
        list[str],
        typer.Option(metavar="A,B", help="The columns of several signals, or `all`."),
    ),
    "conditions": (
        list[str],
        typer.Option(metavar="X,Y", help="The columns that say how it was run, like speed."),
    ),
    "signal_column": (str, typer.Option(help="Names the signal, in a file with a row for each.")),
    "threshold_column": (list[str], typer.Option(help=f"Holds each reading's limit. {_COLUMN}")),
    "cost_column": (
        list[str],
        typer.Option(help="Holds what the work cost. Several are added up."),
    ),
    "where": (
        list[str],
        typer.Option(metavar="COLUMN=A,B", help="Keep only these rows, or with != all others."),
    ),
    "event_map": (
        list[str],
        typer.Option(
            metavar="WORD=EVENT", help="The plant's own code, like CM=failure or INSP=none."
        ),
    ),
    "one_series": (
        bool,
        typer.Option("--one-series", help="Never split an asset's rows into several series."),
    ),
    "timezone": (str, typer.Option(help="Of times that have none, like Europe/Berlin.")),
    "day_first": (bool, typer.Option("--day-first/--month-first", help="How to read 03/04/2026.")),
    "decimal_comma": (
        bool,
        typer.Option("--decimal-comma/--decimal-point", help="How to read 1,234."),
    ),
    "encoding": (str, typer.Option(help="Of a file that is not UTF-8, like cp1250.")),
    "sheet": (str, typer.Option(help="Of a workbook that has several.")),
    "asset": (str, typer.Option(help="Of waveforms, if their paths do not name it.")),
    "point": (str, typer.Option(help="Of waveforms, if their paths do not name it.")),
    "path_pattern": (str, typer.Option(help="How waveforms are named, like {asset}_{point}.")),
    "rate": (float, typer.Option(metavar="HZ", help="Of waveforms that do not state it.")),
    "rpm": (float, typer.Option(metavar="N", help="Of waveforms that do not state it.")),
}


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reader's flags, which reach it as `**reading`."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        command(**arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, option],
        )
        for name, (kind, option) in _READ_FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(own + flags)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in own + flags}
    return with_flags


def login() -> str | None:
    """The name of whoever runs the command, for `--by`."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return None


def chosen_type(config: Config, name: str | None) -> tuple[str, AssetType]:
    """The type that `--type` names, or the only one, with its name."""
    if name is None and len(config.types) == 1:
        name = next(iter(config.types))
    if name not in config.types:
        raise InputError(note("commands.which_type", names=list(config.types)))
    return name, config.types[name]
