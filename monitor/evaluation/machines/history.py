"""A machine's recorded lives, as a backtest needs them."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from monitor.errors import InputError
from monitor.fitting.machines.records import Record, records_of
from monitor.fitting.past.faults import without_faults
from monitor.fleet.asset_type import AssetType
from monitor.fleet.messages import Event, Reading


def machine_lives(
    messages: list[Reading | Event], asset_type: AssetType
) -> tuple[list[Record], list[str]]:
    """On the type's own clock, with notes on what was left out or assumed."""
    if not any(isinstance(message, Reading) for message in messages):
        return [], []
    usage, signals = asset_type.clock == "usage", list(asset_type.signals)
    if not usage:
        messages = [structs.replace(message, clock=None) for message in messages]
    records, _, notes = records_of(
        messages, signals, list(asset_type.conditions), asset_type.unit, usage
    )
    if not records:
        raise InputError(
            f"The history has no readings of the type's signals, such as {signals[0]!r}. "
            "Give its columns their names, or pass --signal-column."
        )
    return records, notes


def corrected(record: Record, asset_type: AssetType) -> Record:
    """With levels for readings. As in the engine, running that the fit never saw gives none."""
    if asset_type.running is None:
        return record
    corrections = asset_type.corrections()
    unknown = asset_type.running.is_new(record.conditions) & corrections.applies.reshape(-1, 1)
    levels = corrections.levels(record.signals, record.conditions)
    return replace(record, signals=np.where(unknown, np.nan, levels))


def without_slips(
    records: list[Record], asset_type: AssetType, names: list[str]
) -> tuple[list[Record], list[str]]:
    """As `without_faults`, for these signals. A change of load is no slip, so levels are judged."""
    levels, notes = [corrected(record, asset_type) for record in records], []
    records = [replace(record, signals=record.signals.copy()) for record in records]
    for name in names:
        row, signal = list(asset_type.signals).index(name), asset_type.signals[name]
        low, high = signal.valid_range or (-np.inf, np.inf)
        lives, impossible = [], 0
        for record, own in zip(records, levels, strict=True):
            wrong = (record.signals[row] < low) | (record.signals[row] > high)
            record.signals[row, wrong], impossible = np.nan, impossible + int(wrong.sum())
            own = replace(own, signals=np.where(wrong, np.nan, own.signals[row])[None])
            lives.append(own.of_signal(0))
        if impossible:
            notes.append(f"{name}: Left out {impossible} readings outside `valid_range`.")
        if not (read := [life for life in lives if not life.pms.all()]):
            continue
        kept, found = without_faults(read, signal.threshold, None)
        notes += [f"{name}: {note}" for note in found]
        sound = {(k.asset, *pair) for k in kept for pair in zip(*k.readings, strict=True)}
        for record, life in zip(records, lives, strict=True) if found else ():
            pairs = zip(*life.readings, strict=True)
            slips = [age for age, level in pairs if (life.asset, age, level) not in sound]
            record.signals[row, np.isin(record.life.ages, slips)] = np.nan
    return records, notes
