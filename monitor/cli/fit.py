"""The command that learns a type from a history."""

import os
import shutil
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import Details, History, Json, Report, reads_a_file
from monitor.cli.output import remark
from monitor.config.file import read_toml, validated, with_includes
from monitor.errors import InputError

_HEADING = "# Written by `monitor fit`.\n"
_BY_HAND = {"costs", "policy", "refit", "schedule", "valid_range"}
_MODELS = (
    "wiener, proportional-wiener, gamma, inverse-gaussian, level-driven, life-curve or adaptive."
)


@reads_a_file
def fit(
    files: History,
    threshold: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]X",
            help="The level of failure, of a signal or of all points. Default: learnt from failure events.",
        ),
    ] = None,
    model: Annotated[str | None, typer.Option(help=f"{_MODELS} Default: the best.")] = None,
    trend: Annotated[str | None, typer.Option(help="linear, power or exponential.")] = None,
    effect: Annotated[
        str | None, typer.Option(help="Of a PM: rate, ard1, ard-inf or none.")
    ] = None,
    noise: Annotated[float | None, typer.Option(help="A reading's error, if you know it.")] = None,
    baseline: Annotated[
        float | None, typer.Option(help="The level when new, if you know it.")
    ] = None,
    pooled: Annotated[
        bool, typer.Option("--pooled", help="One rate for all units, and no reading error.")
    ] = False,
    criterion: Annotated[
        str, typer.Option(help="What chooses the model: loss, aic, pac or hyc.")
    ] = "loss",
    unit: Annotated[
        str | None, typer.Option(help="Of time: s, min, h or d, or the meter's own.")
    ] = None,
    type: Annotated[str, typer.Option(help="The name of the type.")] = "default",
    assets: Annotated[
        list[str] | None, typer.Option(help="A glob of its assets. Default: *")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Keep this type's settings, and compare with it."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write a configuration that runs as it is."
        ),
    ] = None,
    json: Json = False,
    report: Report = None,
    details: Details = False,
    **reading: Any,
) -> None:
    """Learn a type from past lives, in a file or in the daemon's store.

    Example: monitor fit history.csv --threshold 7.1 --output monitor.toml
    """
    from monitor.reports.fit import fit_report

    for file in files:
        results.check_writable(file, output, report)
    found = api.fit(
        files,
        _thresholds(threshold or []),
        model=model,
        trend=trend,
        effect=effect,
        noise=noise,
        pooled=pooled,
        criterion=criterion.lower(),
        baseline=baseline,
        unit=unit,
        type=type,
        assets=assets,
        config=config,
        progress=results.progress,
        **reading,
    )
    table: dict[str, Any] = {"types": {found.name: found.type}}
    written = with_includes(config) if config else {}
    if config and "register" in written:
        table = _with_register(table, written, config, output or config)
        validated(_with_register(table, written, config, config), config)
    else:
        validated(table, Path("the fitted type"))
    if output is not None:
        _write_config(output, table, config, found.name)
    currency = written.get("site", {}).get("currency", "")
    shown = fit_report(found, report is not None, currency)
    results.show(shown, report, found.summary() if json else None, details=details)
    if found.type["clock"] == "usage" and unit is None and config is None:
        remark(["The meter was taken to count hours. If not, pass --unit, like --unit km."])
    remark(["Pass --output FILE to write the configuration."] * (not json and output is None))


def _thresholds(texts: list[str]) -> float | dict[str, float] | None:
    found = {}
    for text in texts:
        name, _, level = text.rpartition("=")
        try:
            found[name.strip()] = float(level)
        except ValueError:
            raise InputError(
                f"--threshold {text!r} has no number. Write it like 7.1, or vibration=7.1."
            ) from None
    if "" in found and len(found) > 1:
        raise InputError("Name the signal of each --threshold, like --threshold vibration=7.1.")
    return found.get("", found or None)


def _with_register(
    table: dict[str, Any], written: dict[str, Any], config: Path, output: Path
) -> dict[str, Any]:
    """The register comes along, with the types that its rows name and the currency of its prices."""
    kept = {key: written[key] for key in ("site", "register", "parts") if key in written}
    register = kept["register"] = dict(kept["register"])
    for key in register.keys() & {"path", "parts"}:
        if not (path := Path(register[key]).expanduser()).is_absolute():
            moved = os.path.relpath((config.parent / path).resolve(), output.resolve().parent)
            register[key] = Path(moved).as_posix()
    return kept | {"types": written["types"] | table["types"]}


def _write_config(output: Path, table: dict[str, Any], config: Path | None, name: str) -> None:
    from monitor.reports.report import as_toml

    in_place = config is not None and output.resolve() == config.resolve()
    if in_place:
        whole = read_toml(output)
        table = whole | {"types": whole.get("types", {}) | {name: table["types"][name]}}
    if output.is_file() and (lost := _lost(output, table)):
        names = (Path(f"{output}.bak{number or ''}") for number in count())
        copy = shutil.copy2(output, next(name for name in names if not name.exists()))
        cure = f" To carry settings over, move it back and fit with --config {output}."
        cure *= not in_place
        remark([f"Warning: the new {output} lacks {lost}. The old one is now {copy}.{cure}"])
    results.write(output, _HEADING + as_toml(table))


def _lost(file: Path, new: dict[str, Any]) -> str:
    """What someone wrote in the file, and the new table does not have."""
    try:
        old = read_toml(file)
        lost = [f"[{section}]" for section in old if section not in new]
        for name, kind in old.get("types", {}).items():
            if name not in new["types"]:
                lost.append(f"[types.{name}]")
            else:
                lost += sorted(_BY_HAND & set(kind) - set(new["types"][name]))
    except (InputError, AttributeError, TypeError):
        return "the old content"
    commented = b"#" in file.read_bytes().replace(_HEADING.strip().encode(), b"")
    return ", ".join(lost + ["the comments"] * commented)
