"""Turns the readings of a stream into inspections: when one is due, and with what values."""

from math import inf, isnan

import numpy as np
from msgspec.structs import replace

from monitor.fleet.asset import AssetState, Values
from monitor.fleet.equipment import Asset
from monitor.fleet.messages import Condensed, Reading
from monitor.fleet.sensing import Sensing
from monitor.fleet.stream import LONG_RUN, Streams, Window
from monitor.signals import health
from monitor.signals.screening import live
from monitor.signals.track import FAULTS, Limits, Track

_EMPTY, _UNREAD = Window(), Track()
# With each inspection, a stream's past top sinks by this share of the way to its level.
_FORGETTING = 0.05


class Condenser:
    """Each reading is corrected as it comes, so that a change of load is no step in a window."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing, names = sensing, (*sensing.signals, *sensing.conditions)
        self._stopped_below = [sensing.stopped_below.get(name, -inf) for name in names]
        self._none = Streams((None,) * len(sensing.signals))

    def add(
        self,
        reading: Reading,
        values: Values,
        asset: Asset,
        state: AssetState,
        age: float,
        time: float,
    ) -> Condensed | None:
        """Takes the reading into the state's windows. Returns an inspection, if one is due."""
        streams, every, count = (
            state.streams or self._none,
            asset.inspect_every or 0.0,
            len(asset.limits),
        )
        values = values[:count] + state.conditions
        levels = values
        if self._sensing.conditions or self._sensing.stopped_below:
            levels, streams = self._in_conditions(values, asset, streams)
        windows, used, broke = list(streams.windows), False, False
        lasting = is_news = unsettled = False
        for row, limits in enumerate(asset.limits):
            value, level, window = values[row], levels[row], windows[row]
            track = state.tracks[row] if state.tracks else _UNREAD
            if value is not None and level is not None:
                wear = limits.gain * level
                window = window or _opened(state.tops[row : row + 1], track, limits)
                odd = live.oddity(value, wear, track, limits)
                if odd and _is_fault(odd, value, window, track):
                    window = replace(window, faults=window.faults + 1, value=value, frozen=False)
                    broke |= window.faults == LONG_RUN and track.finding not in FAULTS
                else:
                    wear *= limits.worse
                    window = window.add(age, time, value, wear, every, limits.threshold)
                    used = True
                windows[row] = window
            if window and window.past:
                stays = window.stays_past(time)
                short = track.level is None or track.level < limits.threshold
                lasting, is_news = (
                    lasting or stays,
                    is_news or (stays and short and not state.failed),
                )
                # A lone value past the threshold waits for the next few to settle it.
                unsettled |= window.past == len(window.wears) and not (stays or track.measured)
            if window and window.above and window.has_stepped(time):
                lasting = is_news = True
        if streams is not self._none or any(windows):
            state.streams = Streams(tuple(windows), streams.conditions, streams.count)
        if not (used or broke):
            # It shows, as suspect or stopped, only where no good reading has come to close the window.
            early = age < state.due + every * any(own and own.wears for own in windows)
            is_empty = values[:count].count(None) == count
            return None if early or is_empty else _inspection(reading, asset, values, False)
        if not (is_news or broke or (age >= state.due and not unsettled)):
            return None
        state.tops = tuple(window.highest if window else -inf for window in windows)
        return _inspection(reading, asset, self._ends(windows, asset, streams), lasting)

    def _in_conditions(
        self, values: Values, asset: Asset, streams: Streams
    ) -> tuple[Values, Streams]:
        """The levels that can be used, and the streams with these conditions in their mean."""
        running, count = self._sensing.running, len(asset.limits)
        if any(
            v is not None and v < least
            for v, least in zip(values, self._stopped_below, strict=True)
        ):
            return (None,) * count, streams
        levels, conditions = values[:count], values[count:]
        if running:
            column = np.array(values, float)[:, None]
            corrected = self._sensing.corrections.levels(column[:count], column[count:])[:, 0]
            levels = tuple(None if isnan(level) else level for level in corrected.tolist())
            if running.is_new(column[count:])[0]:
                pairs = zip(levels, asset.limits, strict=True)
                usable = tuple(None if limits.corrected else level for level, limits in pairs)
                return usable, Streams(
                    streams.windows, streams.conditions or conditions, streams.count
                )
        # The mean of two regimes is no regime.
        share = 1.0 if running and running.regimes else 1 / (streams.count + 1)
        means = tuple(
            now if mean is None or now is None else mean + share * (now - mean)
            for mean, now in zip(streams.conditions or conditions, conditions, strict=True)
        )
        return levels, Streams(streams.windows, means, streams.count + 1)

    def _ends(self, windows: list[Window | None], asset: Asset, streams: Streams) -> Values:
        """Each window's level at its end, as it would be read in the mean conditions."""
        levels: Values = tuple(
            limits.worse * window.level() / limits.gain if window and window.wears else None
            for window, limits in zip(windows, asset.limits, strict=True)
        )
        if self._sensing.running and streams.conditions:
            columns = (np.array(each, float)[:, None] for each in (levels, streams.conditions))
            read = self._sensing.corrections.readings(*columns)[:, 0].tolist()
            levels = tuple(None if isnan(value) else value for value in read)
        return (*map(_or_as_sent, levels, windows), *streams.conditions)


def _is_fault(oddity: str, value: float, window: Window, track: Track) -> bool:
    repeated = live.is_repeat(value, window.value) or live.is_repeat(value, track.value)
    return repeated or oddity != "odd"


def _opened(tops: tuple[float, ...], track: Track, limits: Limits) -> Window:
    """A new window. A step must clear what the stream has lately shown, such as a daily peak."""
    if track.level is None or not track.measured:
        return _EMPTY
    level, before = limits.worse * track.level, tops[0] if tops else -inf
    if before == -inf or not limits.heeded:
        return Window(top=level)
    top = max(level, before + _FORGETTING * (level - before))
    return Window(top=top, step=health.clear_rise(top, limits))


def _or_as_sent(level: float | None, window: Window | None) -> float | None:
    """A broken sensor's own value is handed on, so that the screening finds it and names it."""
    broken = window and (window.is_frozen or window.faults >= (LONG_RUN if window.wears else 1))
    return window.value if window and broken else level


def _inspection(closing: Reading, asset: Asset, values: Values, lasting: bool) -> Condensed:
    named = {n: v for n, v in zip(asset.names, values, strict=True) if v is not None}
    return Condensed(
        asset=closing.asset,
        value=named.pop("", None),
        values=named or None,
        time=closing.time,
        clock=closing.clock,
        lasting=lasting,
    )
