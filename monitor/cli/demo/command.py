import signal
import time
from contextlib import suppress
from itertools import count
from typing import Annotated

import typer

from monitor.cli.output import life_left, printable, remark
from monitor.fleet.decision import Decision
from monitor.reports.figures import number

_HEAD_START_ROUNDS = 23
_ROUNDS_ONCE = 14
_SECONDS_A_ROUND = 6.0
_COLOURS = {"failed": "bright_red", "replace": "yellow", "maintain": "cyan", "none": None}


def demo(
    once: Annotated[bool, typer.Option("--once", help="Run quickly, then end.")] = False,
) -> None:
    """See it work: an embedded broker, real gyros and simulated equipment.

    Example: monitor demo --once
    """
    from monitor.cli.demo.plant import Plant
    from monitor.cli.demo.session import session

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), session() as running:
        plant = Plant(running.config.types)
        where = [f"Broker: mqtt://{running.config.mqtt.listen}, topic monitor/+/decision"]
        where.append(f"Open http://{running.config.web.listen}/ to see the fleet.")
        print(*where, sep="\n", flush=True)
        print("Time is sped up: each asset is inspected every few seconds.", flush=True)
        for turn in range(_HEAD_START_ROUNDS):
            _show(running.send(plant.visits(running.latest, turn)), only_work=not once)
        for turn in range(_ROUNDS_ONCE) if once else count():
            if not once and turn % 3 == 0:
                remark(["", *where, "Ctrl-C ends the demo.", ""])
            for visit in plant.visits(running.latest):
                _show(running.send([visit]))
                time.sleep(0 if once else _SECONDS_A_ROUND / len(running.latest))


def _show(decisions: list[Decision], only_work: bool = False) -> None:
    for decision in decisions:
        if only_work and decision.action == "none":
            continue
        action = typer.style(f"{decision.action:<8}", fg=_COLOURS[decision.action])
        typer.echo(
            f"{printable(decision.asset):<10} {decision.trigger:<11} level {number(decision.level):<7} "
            f"life {life_left(decision):<28} {action} {decision.reason}"
        )
