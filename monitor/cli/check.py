"""The command `monitor check`."""

import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from monitor import api
from monitor.cli.options import ConfigPath
from monitor.cli.output import printable, remark
from monitor.config.sections.feeds import Feed
from monitor.config.sections.keys import without_password
from monitor.config.sections.register import Register
from monitor.config.settings import Config
from monitor.errors import Failure, InputError
from monitor.fleet.messages import Event, Reading, WaveformReading
from monitor.fleet.register import Assets
from monitor.fleet.sensing import Sensing
from monitor.fleet.signal import Signal
from monitor.fleet.wearing import Wear
from monitor.inputs.notes import some
from monitor.text.figures import measure, percent
from monitor.text.notes import Note, note

if TYPE_CHECKING:
    from monitor.inputs.waveforms.jobs import Job
    from monitor.sinks.notices.receiver import Receiver

_MOST_NAMED = 50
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
        raise InputError(note("commands.half_a_message"))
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
        raise InputError(note("commands.nobody_to_notify"))
    from monitor.sinks.notices.answers import Refusal
    from monitor.sinks.notices.wording import Wording

    failures = []
    for receiver in _receivers(config):
        whom = f" for {receiver.who}" * bool(receiver.who)
        try:
            receiver.send(Wording(config, receiver.room).trial(receiver.settings))
            print(f"{receiver.name}: {receiver.service} has taken the trial notice{whom}.")
        except Refusal as error:
            failures.append(f"{receiver.name}: {error.fault}")
    if failures:
        raise Failure("\n".join(failures))


def _describe(config: Config) -> None:
    from monitor.mqtt.client import tls_context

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
    for feed in config.feeds:
        _print_part("feed", _feed(feed))
    if config.register and config.register.path:
        _print_part("register", _register(config, config.register))
    for name in config.types:
        _print_part("type", _type(config.assets, name))


def _print_part(title: str, lines: Iterable[Note | str]) -> None:
    for place, line in enumerate(lines):
        print(printable(f"{'' if place else title:10}{line}"))


def _feed(feed: Feed) -> Iterator[Note]:
    from monitor.feeds.snapshots import files_in
    from monitor.inputs.queries import Query

    if feed.folder is None:
        since = note("feeds.since", since=f"{feed.since}".removesuffix(" 00:00:00"))
        yield note(
            "feeds.of_query",
            language="Flux" if Query.of(feed.query or "").is_flux else "InfluxQL",
            url=feed.server.url,
            every=feed.interval,
            since=since if feed.since else note("feeds.last_year"),
            tags=list(map(repr, feed.asset)),
        )
        return
    files = note("feeds.matching", globs=feed.files) if feed.files else note("feeds.any_file")
    yield note("feeds.of_folder", files=files, path=str(feed.folder), every=feed.interval)
    if feed.read_options:
        yield note("feeds.with_keys", keys=list(feed.read_options))
    try:
        yield note("feeds.holds", count=len(list(files_in(feed.folder, feed.files))))
    except OSError as error:
        yield note("feeds.no_folder", path=str(error.filename), why=error.strerror)


def _register(config: Config, register: Register) -> Iterator[Note]:
    from monitor.store.reader import reading

    rows, name_of = config.assets.rows, config.assets.name_of
    yield note("register.summary", path=str(register.path), count=len(rows))
    if labels := dict.fromkeys(label for row in rows.values() for label in row.labels):
        yield note("register.labels", names=list(labels))
    if skipped := register.contents.skipped:
        yield note("register.skipped", lines=some(map(str, skipped), _MOST_NAMED))
    if not config.store.path.exists():
        yield note("register.no_store")
        return
    try:
        with reading(config.store.path) as reader:
            read = dict.fromkeys(reader.with_readings())
            # A misspelt point would keep its limit from the true one.
            points = [
                f"{asset} ({name})"
                for asset in read
                if asset in rows and rows[asset].signals
                for last in reader.decisions(asset, 1)
                for name in rows[asset].signals
                if name in last.signals and last.signals[name].value is None
            ]
    except (Failure, InputError, OSError) as error:
        yield note("register.unread", error=str(error))
        return
    yield from (note("register.stranded", old=a, new=name_of(a)) for a in read if name_of(a) != a)
    no_row = [asset for asset in read if name_of(asset) not in rows]
    unread = [asset for asset in rows if asset not in read] + points
    for code, assets in (("register.no_row", no_row), ("register.no_readings", unread)):
        if assets:
            yield note(code, assets=some(assets, _MOST_NAMED))
    if not (no_row or unread):
        yield note("register.all_match")


def _type(assets: Assets, name: str) -> Iterator[str]:
    kind, rows = (
        assets[name],
        [row for row in assets.rows.values() if assets.type_of(row.asset) == name],
    )
    priced = kind.costs.known or any(assets.costs_of(row.asset).known for row in rows)
    limited = sum(bool(row.limits or any(row.signals.values())) for row in rows)
    rule: str = kind.policy.rule if priced or kind.policy.rule == "threshold" else "risk limit"
    count = len(kind.sensing.signals)
    named = [f"{count} signal{'s' * (count > 1)}"] * bool(count)
    sensed = " and ".join(named + ["points by pattern"] * bool(kind.sensing.patterns))
    takers = ", ".join(filter(None, kind.assets)) or "by the register"
    has_limit = (
        kind.wear.has_modes or limited or any(s.can_fail for s in kind.sensing.patterns.values())
    )
    decided = f"decided by {rule}" if has_limit else "watched for a rise, with no forecast"
    yield f"{name} ({takers}): {sensed}, {kind.clock} clock in {kind.unit}, {decided}"
    if rows:
        prices = sum(bool(row.costs) for row in rows)
        yield f"rows in the register: {len(rows):,}, with limits in {limited:,} and prices in {prices:,}"
    yield from _signals(
        kind.sensing, kind.wear, "no limit of the type's" if limited else "no limit"
    )


def _signals(sensing: Sensing, wear: Wear, no_limit: str) -> Iterator[str]:
    fused = wear.fusion.mix.signals if wear.fusion else ()
    for name, mode in wear.modes.items():
        yield f"{name or 'value'}: {_limits(mode, no_limit)}"
    for name, point in sensing.waveforms.items():
        speed = f"{point.rpm:g} rpm" if point.rpm else "the speed of each record or row"
        bearings = len(point.all_orders())
        yield str(note("waveforms.configured", point=name, speed=speed, bearings=bearings))
    for name, signal in sensing.patterns.items():
        if sensing.waveforms and signal.is_dropped and signal.alert is None:
            continue
        yield f"each point that matches {name}: {_limits(signal, no_limit)}"
    for name in sorted(fused, key=lambda name: -sensing.signals[name].weight):
        yield f"{name}: fused, with a weight of {percent(sensing.signals[name].weight)}"
    idle = [name for name in sensing.signals if name not in wear.modes and name not in fused]
    if idle and wear.has_modes:
        yield f"shown, but not in the forecast: {', '.join(idle)}"
    elif idle:
        yield from (f"{n or 'value'}: {_limits(sensing.signals[n], no_limit)}" for n in idle)
    if sensing.conditions:
        yield f"conditions: {', '.join(sensing.conditions)}"


def _limits(signal: Signal, no_limit: str) -> str:
    def level(at: float) -> str:
        return measure(at, signal.level_unit, digits=6)

    grades = {"alert": signal.alert, "danger": signal.danger}
    said = [f"{grade} at {level(at)}" for grade, at in grades.items() if at is not None]
    if not signal.can_fail:
        return ", ".join(said or [no_limit])
    way = "rises" if signal.sign > 0 else "falls"
    way += "" if signal.threshold is None else f" to {level(signal.threshold)}"
    return ", ".join([way, *said, f"{signal.model.kind} model"])


def _try(config: Config, topic: str, payload: bytes) -> None:
    from monitor.journal.catalogue import Catalogue
    from monitor.journal.delivery import Delivery
    from monitor.journal.rules.stamping import screen
    from monitor.mqtt.router import Router

    router, catalogue = Router(config), Catalogue(config.assets)
    if job := router.job_of(topic):
        _try_waveform(config, job._replace(arrived=round(time.time() * 1e6), payload=payload))
        if not router.has_source(topic):
            return
    decoded = router.decode(topic, payload)
    delivery, errors = Delivery(decoded.messages, round(time.time() * 1e6)), decoded.errors
    for message in map(config.assets.by_own_name, decoded.messages):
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


def _try_waveform(config: Config, job: "Job") -> None:
    from monitor.daemon.waveforms.examiner import Examiner

    result = Examiner(config.assets, config.waveform_sources).take(job)
    for reading in result.readings:
        print(_shown(reading, config.assets.type_of(reading.asset)))
    remark(printable(f"Warning: {said}") for said in result.remarks)
    if result.errors:
        raise InputError("\n".join(f"Rejected: {printable(error)}" for error in result.errors))
    if not result.readings:
        print(note("waveforms.chunk_held" if result.holding else "waveforms.no_record"))


def _shown(message: Reading | Event, type_name: str) -> str:
    fields = {
        key: value
        for key, value in msgspec.to_builtins(message).items()
        if value is not None or key == "time"
    }
    if isinstance(message, WaveformReading):
        found = {point: own.summary for point, own in message.waveforms.items()}
        fields["waveforms"] = {p: {"rpm": s.rpm} | s.diagnosis.as_dict() for p, s in found.items()}
    return msgspec.json.encode(fields | {"type": type_name}).decode()
