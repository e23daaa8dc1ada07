"""The command `monitor resend`."""

from datetime import tzinfo
from typing import Annotated

import typer

from monitor.cli.options import ConfigPath
from monitor.cli.output import printable
from monitor.errors import Failure, InputError
from monitor.fleet.messages import micros
from monitor.inputs.payloads.native import to_time
from monitor.store.configuration import load_config
from monitor.text.notes import note

_EVER = 2**62


def resend(
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Default: from the beginning.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Only what lies before it. Default: all.")
    ] = None,
    config: ConfigPath = None,
) -> None:
    """Send the stored history to InfluxDB again, also while the daemon runs.

    Example: monitor resend --since 2026-03-01 --until 2026-04-01
    """
    from monitor.sinks.influx import resend as sending

    settings = load_config(config)
    if settings.influx is None:
        raise InputError(note("commands.no_influx"))
    zone = settings.site.zone
    span = range(_time("--since", since, zone, -_EVER), _time("--until", until, zone, _EVER))
    if not span:
        raise InputError(note("commands.empty_span"))
    resent = sending.resend(settings.influx, settings.store.path, span)
    print(f"Sent {resent.points:,} readings, events and decisions to {settings.influx.url}.")
    if resent.refused:
        why = printable(str(resent.why))
        raise Failure(note("commands.left_out", count=resent.refused, why=why))


def _time(flag: str, text: str | None, zone: tzinfo, default: int) -> int:
    if text is None:
        return default
    try:
        time = to_time(text)
    except InputError:
        raise InputError(note("commands.no_time", flag=flag, text=text)) from None
    return micros(time if time.tzinfo else time.replace(tzinfo=zone))
