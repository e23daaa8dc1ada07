import signal
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from typing import Annotated

import typer

from monitor.cli.output import printable, remark
from monitor.fleet.decision import Decision
from monitor.reports.figures import number
from monitor.text.today import Today

_READINGS_ONCE, _REMIND_EVERY = 10, 20
_SECONDS_A_READING, _ANALYST_SECONDS = 4.0, 60.0
_COLOURS = {"failed": "bright_red", "replace": "yellow", "maintain": "cyan", "none": None}


def demo(
    once: Annotated[bool, typer.Option("--once", help="Run quickly, then end.")] = False,
    port: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=65535,
            help="Of its pages. Default: as in MONITOR_WEB__LISTEN, or else 8750 if that is free.",
        ),
    ] = None,
) -> None:
    """See it work: an embedded broker, real gyros and simulated equipment.

    Example: monitor demo --port 8080
    """
    from monitor.cli.demo.fan import records
    from monitor.cli.demo.plant import Plant
    from monitor.cli.demo.session import session

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), session(port) as running:
        config, plant = running.config, Plant(running.config)
        where = [f"Broker: mqtt://{config.mqtt.listen}, topic monitor/+/decision"]
        where.append(f"Open http://{config.web.listen}/ to see the fleet.")
        print(
            *where,
            "The plant's past comes first, with the work that was done.",
            sep="\n",
            flush=True,
        )
        for messages in plant.past():
            decisions = running.send(messages)
            for decision in decisions:
                if decision is decisions[-1]:
                    _show(decision, Today(config.site))
                elif decision.time and (decision.action, decision.trigger) != ("none", "reading"):
                    _show(decision, Today(config.site, decision.time))
        running.plan_a_job()
        for decision in running.publish(list(records(datetime.now(UTC))), _ANALYST_SECONDS)[-1:]:
            _show(decision, Today(config.site))
        print("Today's round of inspections begins. The open cases are left to you.", flush=True)
        for turn in range(_READINGS_ONCE) if once else count():
            if not once and turn % _REMIND_EVERY == 0:
                remark(["", *where, "Ctrl-C ends the demo.", ""])
            time.sleep(0 if once else _SECONDS_A_READING)
            for decision in running.send(plant.next_reading(running.latest)):
                _show(decision, Today(config.site))


def _show(decision: Decision, today: Today) -> None:
    action = typer.style(f"{decision.action:<8}", fg=_COLOURS[decision.action])
    day = today.date_of(decision.time or today.now)
    typer.echo(
        f"{day} {printable(decision.asset):<12} {decision.trigger:<11} "
        f"level {number(decision.level):<7} {action} {today.reason(decision)}"
    )
