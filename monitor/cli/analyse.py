from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor.cli import results
from monitor.cli.options import Report
from monitor.cli.output import printable, remark
from monitor.errors import InputError
from monitor.text.notes import note

if TYPE_CHECKING:
    from monitor.inputs.waveforms.record import Stated
    from monitor.reports.waveforms import Analysed
    from monitor.vibration.bearings import Orders
    from monitor.vibration.traces import Traces


def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="WAV, CSV, MAT, UFF or JSON, or folders of them."),
    ],
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second, if the file lacks it.")
    ] = None,
    rpm: Annotated[
        float | None, typer.Option(metavar="N", help="The shaft's speed. A nameplate's will do.")
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(metavar="U", help="g, m/s2, mm/s or in/s. Default: the file's, then g."),
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="X", help="What one count or volt is, in that unit.")
    ] = None,
    orders: Annotated[
        list[str] | None,
        typer.Option(metavar="BPFO,BPFI,BSF,FTF", help="Of a bearing. Repeat it for several."),
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print a line of JSON for each record.")
    ] = False,
    report: Report = None,
) -> None:
    """Name the fault in vibration waveforms, and give their indicators.

    Example: monitor analyse pump.wav --rpm 1480 --orders 3.585,5.415,2.357,0.398 --report pump.html
    """
    from monitor.inputs.waveforms.files import read_file
    from monitor.inputs.waveforms.record import Stated
    from monitor.reports.waveforms import waveform_plots, waveform_report
    from monitor.vibration.analysis import Examination
    from monitor.vibration.traces import traces_of

    stated, bearings = Stated(rate, rpm, unit, scale), _bearings(orders or [])
    paths = _paths(files)
    for path in paths:
        results.check_writable(path, report)
    refused: list[Path] = []
    records = list(_analysed(list(paths), stated, bearings, refused))

    def traces(record: "Analysed", points: int) -> "Traces":
        # The few that are drawn are read again, so that no samples need be kept.
        own = read_file(record.path, stated)[record.place]
        return traces_of(Examination(own.samples, own.rate, own.rpm, own.unit, bearings), points)

    if records:
        found = waveform_report(records)
        if report:
            found.plots = waveform_plots(records, bearings, traces)
            results.write(report, found.html())
        for record in records if json else ():
            print(msgspec.json.encode(record.as_dict()).decode())
        if not json:
            found.warnings = list(map(printable, found.warnings))
            results.show(found, None)
    # A folder may hold other files too, but one that was asked for by name must be read.
    if not records or any(paths[path] for path in refused):
        raise typer.Exit(2)


def _bearings(written: list[str]) -> "list[Orders]":
    from monitor.vibration.analysis import checked_orders

    names = ("bpfo", "bpfi", "bsf", "ftf")
    listed = []
    for text in written:
        try:
            pairs = zip(names, text.split(","), strict=True)
            listed.append({name: float(part) for name, part in pairs if part.strip()})
        except ValueError:
            raise InputError(note("commands.no_orders", text=text)) from None
    return checked_orders(listed)


def _paths(files: list[Path]) -> dict[Path, bool]:
    """Each file once, and whether it was named itself."""
    from monitor.inputs.waveforms.files import SUFFIXES, files_in

    paths: dict[Path, bool] = {}
    for given in files:
        if not given.is_dir():
            paths[given] = True
        elif inside := files_in(given):
            paths |= {path: paths.get(path, False) for path in inside}
        else:
            raise InputError(note("waveforms.no_files", path=str(given), suffixes=SUFFIXES))
    return paths


def _analysed(
    paths: list[Path], stated: "Stated", bearings: "list[Orders]", refused: list[Path]
) -> "Iterator[Analysed]":
    """A file that is refused is reported, and spares the others."""
    from monitor.inputs.waveforms.files import read_file
    from monitor.reports.waveforms import Analysed
    from monitor.vibration import analysis

    for path in results.progress(paths, "Analysing") if len(paths) > 20 else paths:
        try:
            records = read_file(path, stated)
        except InputError as error:
            remark([printable(str(error))])
            refused.append(path)
            continue
        for place, own in enumerate(records):
            found = analysis.analyse(own.samples, own.rate, own.rpm, own.unit, bearings)
            notes = [str(said) for said in (*own.notes, *found.notes)]
            if own.rpm is None:
                notes.append(str(note("commands.pass_rpm")))
            seconds = len(own.samples) / own.rate
            yield Analysed(path, place, own.channel, own.time, own.rate, seconds, found, notes)
