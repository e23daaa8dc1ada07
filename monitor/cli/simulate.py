import io
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from monitor import api
from monitor.cli import results
from monitor.cli.options import ConfigPath, Seed, TypeName, chosen_type
from monitor.cli.output import remark


def simulate(
    config: ConfigPath = None,
    type: TypeName = None,
    lives: Annotated[int, typer.Option(min=1, help="How many. Each is an asset.")] = 20,
    seed: Seed = 0,
    pm_every: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="A PM at every so many inspections; 0 for none. Default: about three a life.",
        ),
    ] = None,
    obey: Annotated[
        bool, typer.Option("--obey", help="Do what the decisions say, and do not run to failure.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: standard output."),
    ] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send them to the configured broker.")
    ] = False,
    pace: Annotated[
        float, typer.Option(min=0, help="Messages a second, with --publish. 0 is no limit.")
    ] = 200,
) -> None:
    """Make synthetic lives of a type, as a tidy file or onto a broker.

    Example: monitor simulate --config monitor.toml --lives 30 --output lives.csv
    """
    from monitor.evaluation import simulation
    from monitor.inputs.files.tidy import write_tidy
    from monitor.mqtt.sender import send

    results.check_writable(config, output)
    settings = api.load_in_force(config)
    name, asset_type = chosen_type(settings, type)
    asset_type, assumed = simulation.stand_in(asset_type)
    messages = simulation.simulate(name, asset_type, lives, seed, pm_every, obey)
    remark(assumed)
    # The daemon refuses times ahead of its own, so for it the last life ends now.
    messages = simulation.dated(messages, asset_type, datetime.now(UTC) if publish else None)
    if publish:
        send(settings.mqtt, messages, pace)
        remark([f"Published {len(messages)} messages."])
    write_tidy(messages, text := io.StringIO())
    if output:
        results.write(output, text.getvalue())
    elif not publish:
        print(text.getvalue(), end="")
