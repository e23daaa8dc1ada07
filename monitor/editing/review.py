"""What advice another configuration would give, worked out from the journal with nothing changed."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.config.settings import Config
from monitor.errors import InputError
from monitor.fleet.decision import Decision
from monitor.fleet.engine import Engine
from monitor.fleet.messages import Event, Reading
from monitor.journal.catalogue import Catalogue, catalogue_of
from monitor.store.history import latest_of
from monitor.store.models import in_force
from monitor.store.reader import Reader
from monitor.store.tables import refits
from monitor.store.tables.listing import Wanted
from monitor.text.notes import Note, note
from monitor.text.today import Today, replacement_date
from monitor.work.cost_forecast import Latest
from monitor.work.present import present
from monitor.work.verdicts import verdict

# The most urgent assets are gone through first, for so many seconds.
_SECONDS, _ROWS_EACH, _BATCH = 5.0, 3000, 3000


class AdviceChange(NamedTuple):
    """An asset's advice as it is, and as it would be."""

    asset: str
    before: Note
    after: Note


@dataclass
class Review:
    """Of the `affected` assets, those in `latest` were decided on afresh. `config` has the learnt models."""

    config: Config
    warnings: list[Note | str] = field(default_factory=list)
    affected: int = 0
    checked: int = 0
    changes: list[AdviceChange] = field(default_factory=list)
    latest: dict[str, Latest] = field(default_factory=dict)


def review(reader: Reader, old: Config, new: Config) -> Review:
    """What would change if `new` took the place of `old`, which is in force."""
    ledgers = refits.ledgers(reader.sql, new.assets, cluster=False)
    found = Review(in_force(new, ledgers))
    known = set(old.warnings())
    found.warnings += [said for said in new.remarks() if str(said) not in known]
    for name, ledger in ledgers.items():
        if ledger.set_aside and name in old.types and old.types[name].fitted_on:
            found.warnings.append(note("settings.model_set_aside", name=name, why=ledger.set_aside))
    before, after, today = catalogue_of(old.assets), Catalogue(found.config.assets), Today(new.site)
    affected, untyped = [], []
    for asset in reader.names(Wanted("", (), None)):
        was, make = _make(before, asset), _make(after, asset)
        if isinstance(make, InputError):
            untyped += [] if isinstance(was, InputError) else [make]
        elif make != was:
            affected.append(asset)
    if untyped:
        found.warnings.append(note("settings.untyped", count=len(untyped), why=untyped[0].args[0]))
    found.affected = len(affected)
    for latest in _decided(reader, after, affected, new.site.currency):
        asset = latest.decision.asset
        found.latest[asset], found.checked = latest, found.checked + 1
        for made in reader.decisions(asset, 1):
            pair = _advice(made, old, today), _advice(latest.decision, found.config, today)
            found.changes += [AdviceChange(asset, *pair)] * (pair[0] != pair[1])
    return found


def _make(catalogue: Catalogue, asset: str) -> object:
    try:
        return catalogue.make_of(asset)
    except InputError as error:
        return error


def _decided(
    reader: Reader, catalogue: Catalogue, assets: list[str], currency: str
) -> Iterator[Latest]:
    engine, deadline = Engine(catalogue.assets, True, currency), time.monotonic() + _SECONDS
    batch: list[Reading | Event] = []
    for place, asset in enumerate(assets, 1):
        timeline = catalogue.timelines[catalogue.type_of(asset)]
        batch += [
            message
            for message in latest_of(reader.sql, asset, timeline.usage, _ROWS_EACH)
            if isinstance(message, Event)
            or (timeline.takes(message.value) and (message.clock is not None or not timeline.usage))
        ]
        if len(batch) >= _BATCH or place == len(assets):
            points = [*{p.message.asset: p for p in engine.follow(batch, {})[0]}.values()]
            decisions = engine.decide(points) if points else []
            yield from (
                Latest(made, point.state) for made, point in zip(decisions, points, strict=True)
            )
            batch = []
            if time.monotonic() > deadline:
                return


def _advice(made: Decision, config: Config, today: Today) -> Note:
    now = present(made, config.assets, today.now)
    said, due = note(f"standing.{verdict(now, 'ok', None)}"), replacement_date(now)
    if due is None or now.action == "failed" or "no_wear" in now.flags:
        return said
    return note("settings.advice", verdict=said, day=today.day(max(due, today.now)))
