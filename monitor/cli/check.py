import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor import api
from monitor.cli.options import ConfigPath
from monitor.cli.output import printable, remark
from monitor.config.sections.keys import without_password
from monitor.config.settings import Config
from monitor.errors import Failure, InputError, Unavailable
from monitor.fleet.messages import Event, Reading
from monitor.fleet.sensing import Sensing
from monitor.fleet.wearing import Wear
from monitor.text.figures import measure, percent
from monitor.text.notes import note

if TYPE_CHECKING:
    from monitor.sinks.notices.receiver import Receiver

_OWN_TOPIC = "the daemon itself publishes there"


def check(
    config: ConfigPath = None,
    topic: Annotated[str | None, typer.Option(help="The topic of a message to try.")] = None,
    payload: Annotated[str | None, typer.Option(help="Its payload.")] = None,
    payload_file: Annotated[Path | None, typer.Option(help="A file with a binary payload.")] = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send each receiver a trial notice.")
    ] = False,
) -> None:
    """Check the configuration, and show what a message gives.

    Example: monitor check --topic monitor/pump-1/reading --payload 0.31
    """
    settings = api.load_in_force(config)
    remark(f"Warning: {warning}" for warning in settings.warnings())
    if topic is None and payload is None and payload_file is None:
        _describe(settings)
    elif topic is None or (payload is None) == (payload_file is None):
        raise InputError("To try a message, give --topic with --payload or --payload-file.")
    else:
        body = payload_file.read_bytes() if payload_file else os.fsencode(payload or "")
        _try(settings, topic, body)
    if notify:
        _send_trials(settings)


def _receivers(config: Config) -> list["Receiver"]:
    if not config.notify:
        return []
    from monitor.sinks.notices.receiver import receivers_of

    return [one for pair in enumerate(config.notify, 1) for one in receivers_of(*pair)]


def _send_trials(config: Config) -> None:
    if not config.notify:
        raise InputError('There is nobody to notify. Add [[notify]], with url = "mailtos://…".')
    from monitor.sinks.notices.answers import WAITS
    from monitor.sinks.notices.wording import Wording

    failures = []
    for receiver in _receivers(config):
        whom = f" for {receiver.who}" * bool(receiver.who)
        try:
            receiver.send(Wording(config, receiver.room).trial(receiver.settings))
            print(f"{receiver.name}: {receiver.service} has taken the trial notice{whom}.")
        except Unavailable as error:
            failures.append(f"{receiver.name}: {str(error).removesuffix(WAITS)}".strip())
    if failures:
        raise Failure("\n".join(failures))


def _describe(config: Config) -> None:
    from monitor.mqtt.link import tls_context

    mqtt = config.mqtt
    if mqtt.ca or mqtt.cert:
        tls_context(mqtt)
    receivers = _receivers(config)
    print("The configuration is OK.")
    print(f"broker    {without_password(mqtt.url) if mqtt.url else f'embedded, on {mqtt.listen}'}")
    print(f"store     {config.store.path}")
    print(f"influx    {config.influx.url if config.influx else 'none'}")
    for receiver in {one.name: one for one in receivers}.values():
        settings = receiver.settings
        told = [*settings.on, *([f"a digest at {settings.digest}"] if settings.digest else [])]
        print(f"notify    {receiver.service} ({', '.join(settings.assets)}): {', '.join(told)}")
    for name, asset_type in config.types.items():
        rule: str = asset_type.policy.rule
        rule = rule if asset_type.costs.known or rule == "threshold" else "risk limit"
        count, clock = (
            len(asset_type.sensing.signals),
            f"{asset_type.clock} clock in {asset_type.unit}",
        )
        what = f"{count} signal{'s' * (count > 1)}, {clock}, decided by {rule}"
        print(f"type      {name} ({', '.join(asset_type.assets)}): {what}")
        for line in _signals(asset_type.sensing, asset_type.wear):
            print(printable(f"          {line}"))


def _signals(sensing: Sensing, wear: Wear) -> Iterator[str]:
    fused = wear.fusion.mix.signals if wear.fusion else ()
    for name, mode in wear.modes.items():
        way = "rises" if mode.sign > 0 else "falls"
        if mode.threshold is not None:
            way += f" to {measure(mode.threshold, mode.level_unit, digits=6)}"
        yield f"{name or 'value'}: {way}, {mode.model.kind} model"
    for name in sorted(fused, key=lambda name: -sensing.signals[name].weight):
        yield f"{name}: fused, with a weight of {percent(sensing.signals[name].weight)}"
    if idle := [name for name in sensing.signals if name not in wear.modes and name not in fused]:
        yield f"shown, but not in the forecast: {', '.join(idle)}"
    if sensing.conditions:
        yield f"conditions: {', '.join(sensing.conditions)}"


def _try(config: Config, topic: str, payload: bytes) -> None:
    from monitor.journal.catalogue import Catalogue
    from monitor.journal.delivery import Delivery
    from monitor.journal.rules.stamping import screen
    from monitor.mqtt.router import Router

    decoded, catalogue = Router(config).decode(topic, payload), Catalogue(config.assets)
    delivery, errors = Delivery(decoded.messages, round(time.time() * 1e6)), decoded.errors
    for message in decoded.messages:
        try:
            print(_shown(message, screen(catalogue, message, delivery)))
        except InputError as error:
            errors.append(str(error))
    remark(printable(f"Warning: {key}") for key in decoded.unused if key.kind != "topic")
    if errors:
        raise InputError("\n".join(f"Rejected: {printable(error)}" for error in errors))
    if not decoded.messages:
        why = note("payloads.unknown_names") if decoded.unused else _OWN_TOPIC
        reasons = dict.fromkeys(map(str, decoded.skipped or [why]))
        print(printable(f"No reading: {'; '.join(reasons)}."))


def _shown(message: Reading | Event, type_name: str) -> str:
    fields = {
        key: value
        for key, value in msgspec.to_builtins(message).items()
        if value is not None or key == "time"
    }
    return msgspec.json.encode(fields | {"type": type_name}).decode()
