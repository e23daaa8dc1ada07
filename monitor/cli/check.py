import os
import time
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from monitor.cli.options import ConfigPath
from monitor.cli.output import printable, remark
from monitor.config.file import load_config
from monitor.config.settings import Config, without_password
from monitor.errors import InputError
from monitor.fleet.messages import Event, Reading

_OWN_TOPIC = "the daemon itself publishes there"


def check(
    config: ConfigPath = None,
    topic: Annotated[str | None, typer.Option(help="The topic of a message to try.")] = None,
    payload: Annotated[str | None, typer.Option(help="Its payload.")] = None,
    payload_file: Annotated[Path | None, typer.Option(help="A file with a binary payload.")] = None,
) -> None:
    """Check the configuration, and show what a message gives.

    Example: monitor check --topic monitor/pump-1/reading --payload 0.31
    """
    settings = load_config(config)
    remark(f"Warning: {warning}" for warning in settings.warnings())
    if topic is None and payload is None and payload_file is None:
        _describe(settings)
    elif topic is None or (payload is None) == (payload_file is None):
        raise InputError("To try a message, give --topic with --payload or --payload-file.")
    else:
        _try(
            settings,
            topic,
            payload_file.read_bytes() if payload_file else os.fsencode(payload or ""),
        )


def _describe(config: Config) -> None:
    from monitor.mqtt.link import tls_context

    mqtt = config.mqtt
    if mqtt.ca or mqtt.cert:
        tls_context(mqtt)
    print("The configuration is OK.")
    print(f"broker    {without_password(mqtt.url) if mqtt.url else f'embedded, on {mqtt.listen}'}")
    print(f"store     {config.store.path}")
    print(f"influx    {config.influx.url if config.influx else 'none'}")
    for name, asset_type in config.types.items():
        way = "rises" if asset_type.sign > 0 else "falls"
        limit = "" if asset_type.threshold is None else f" to {asset_type.threshold:g}"
        rule = (
            asset_type.policy.rule
            if asset_type.costs.known or asset_type.policy.rule == "threshold"
            else "risk limit"
        )
        print(
            f"type      {name} ({', '.join(asset_type.assets)}): {way}{limit}, "
            f"{asset_type.clock} clock in {asset_type.unit}, {asset_type.model.kind} model, decided by {rule}"
        )


def _try(config: Config, topic: str, payload: bytes) -> None:
    from monitor.journal.catalogue import Catalogue
    from monitor.journal.delivery import Delivery
    from monitor.journal.rules.stamping import screen
    from monitor.mqtt.router import Router

    decoded, catalogue = Router(config).decode(topic, payload), Catalogue(config.types)
    delivery, errors = Delivery(decoded.messages, round(time.time() * 1e6)), decoded.errors
    for message in decoded.messages:
        try:
            print(_shown(message, screen(catalogue, message, delivery)))
        except InputError as error:
            errors.append(str(error))
    if errors:
        raise InputError("\n".join(f"Rejected: {printable(error)}" for error in errors))
    if not decoded.messages:
        print(printable(f"No reading: {'; '.join(dict.fromkeys(decoded.skipped)) or _OWN_TOPIC}."))


def _shown(message: Reading | Event, type_name: str) -> str:
    fields = {
        key: value
        for key, value in msgspec.to_builtins(message).items()
        if value is not None or key == "time"
    }
    return msgspec.json.encode(fields | {"type": type_name}).decode()
