"""Gives an asset the points, and the thresholds, that its readings bring."""

from msgspec.structs import replace

from monitor.fleet.asset import AssetState
from monitor.fleet.equipment import Asset
from monitor.fleet.messages import MOST_SIGNALS, THRESHOLD_SUFFIX, Reading
from monitor.fleet.register import Assets
from monitor.signals.track import Track


def take_up(reading: Reading, asset: Asset, state: AssetState, assets: Assets) -> Asset:
    """Notes them in the state, and returns the asset with them."""
    kind = assets[state.type]
    named = kind.sensing.named(reading.value, reading.values)
    if not (others := sorted(named.keys() - asset.names)):
        return asset
    new = [name for name in others if kind.sensing.pattern_of(name)]
    state.points += tuple(new[: MOST_SIGNALS - len(asset.names)])
    stated = {own[0]: own for own in state.thresholds}
    for name in others:
        signal = name.removesuffix(THRESHOLD_SUFFIX)
        if signal != name and signal in named and signal in (*asset.names, *state.points):
            keys = kind.signals.get(signal) or kind.signals.get(
                kind.sensing.pattern_of(signal) or ""
            )
            told = any(own and (own.direction or own.baseline is not None) for own in (keys, kind))
            way = "" if told else "down" if named[name] < named[signal] else "up"
            stated[signal] = signal, named[name], stated[signal][2] if signal in stated else way
    state.thresholds = tuple(stated.values())
    grown = assets.equipment(reading.asset, state)
    if grown is not asset:
        _make_room(state, asset, grown)
    return grown


def _make_room(state: AssetState, before: Asset, asset: Asset) -> None:
    """New signals come last. One that is now judged on another scale begins again."""
    count, more = len(before.limits), len(asset.limits) - len(before.limits)

    def widened(tracks: tuple[Track, ...]) -> tuple[Track, ...]:
        kept = (
            track if (old.gain, old.can_fail) == (new.gain, new.can_fail) else Track()
            for track, old, new in zip(tracks, before.limits, asset.limits, strict=False)
        )
        return (*kept, *[Track()] * more) if tracks else ()

    state.tracks = widened(state.tracks)
    if visit := state.unfinished:
        values = (*visit.values[:count], *[None] * more, *visit.values[count:])
        state.unfinished = replace(visit, values=values, tracks=widened(visit.tracks))
    if state.streams:
        state.streams = replace(state.streams, windows=(*state.streams.windows, *[None] * more))
