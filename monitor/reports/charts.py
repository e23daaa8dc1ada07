"""SVG charts that take their colours from the page's style sheet, so they suit light and dark."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

Point = tuple[float, float]
Form = Literal["line", "dots", "band", "rule"]
# In the drawing's own units: the plot's right edge and height, and the width of a label's character.
_RIGHT, _HEIGHT, _CHARACTER = 450, 190, 8
_TICK = Markup(
    '<g class="tick"><line x1="{:.1f}" y1="{:.1f}" x2="{:.1f}" y2="{:.1f}" />'
    '<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text></g>'
)
# The inner svg clips what runs off the axes.
_FIGURE = Markup(
    '<figure class="chart"><figcaption>{chart.title}</figcaption>'
    '<svg role="img" aria-label="{chart.title}" viewBox="{edge} -25 472 274">{ticks}'
    '<text x="{middle}" y="240" text-anchor="middle">{chart.x_name}</text>'
    '<text x="-95" y="{side}" transform="rotate(270)" text-anchor="middle">{chart.y_name}</text>'
    '<svg x="-6" y="-6" width="{clip}" height="202"><g transform="translate(6 6)">{paths}</g></svg>'
    '</svg><ul class="legend">{keys}</ul><p class="muted">{chart.note}</p></figure>'
)


@dataclass
class Chart:
    """A chart that draws itself in a template.

    `role` is a class of the style sheet: data, faint, model, other, limit, good or bad.
    """

    title: str
    x_name: str
    y_name: str
    x_range: Point | None = None
    y_range: Point | None = None
    x_label: Callable[[float], str] | None = None
    note: str = ""
    x_ticks: list[float] | None = None
    _layers: list[tuple[Form, str, list[Point]]] = field(default_factory=list)
    _legend: dict[str, str] = field(default_factory=dict)
    _rules: list[tuple[int, float, str]] = field(default_factory=list)
    _zones: list[tuple[float, float, str]] = field(default_factory=list)

    def add(self, form: Form, role: str, points: Iterable[Point], name: str = "") -> None:
        """Adds a layer of the finite points. With a `name`, it is in the legend."""
        finite = [(float(x), float(y)) for x, y in points if math.isfinite(x) and math.isfinite(y)]
        if finite:
            self._layers.append((form, role, finite))
            self._name(name, form, role)

    def band(
        self, x: Iterable[float], low: Iterable[float], high: Iterable[float], name: str = ""
    ) -> None:
        """Adds the area between two curves."""
        rows = list(zip(x, low, high, strict=True))
        self.add(
            "band", "model", [(a, b) for a, b, _ in rows] + [(a, c) for a, _, c in rows[::-1]], name
        )

    def rule(self, axis: Literal["x", "y"], value: float, role: str, name: str = "") -> None:
        """Adds a line right across the chart, at this value of that axis."""
        self._rules.append(("xy".index(axis), float(value), role))
        self._name(name, "rule", role)

    def zone(self, start: float, end: float, role: str, name: str = "") -> None:
        """Shades all between two levels, as far as that is in view."""
        self._zones.append((start, end, role))
        self._name(name, "band", role)

    def _name(self, name: str, form: Form, role: str) -> None:
        if name:
            self._legend[name] = f"{form} {role}"

    def _axis(self, axis: int, fixed: Point | None) -> tuple[Point, list[float]]:
        values = [point[axis] for _, _, points in self._layers for point in points]
        values += [value for on, value, _ in self._rules if on == axis]
        low, high = fixed or (min(values), max(values))
        if high - low <= 1e-12 * abs(high):
            low, high = low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1)
        rough = (high - low) / 5
        size = 10 ** math.floor(math.log10(rough))
        step = size * next(nice for nice in (1, 2, 2.5, 5, 10) if nice * size >= rough)
        pad = 0.04 * (high - low) * axis
        low, high = low - pad * (low != 0), high + pad
        return (low, high), [
            k * step for k in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
        ]

    def _across(self, ranges: list[Point]) -> Iterator[tuple[Form, str, list[Point]]]:
        (left, right), (low, high) = ranges
        for start, end, role in self._zones:
            a, b = (min(max(level, low), high) for level in (start, end))
            yield "band", role, [(left, a), (right, a), (right, b), (left, b)]
        for axis, value, role in self._rules:
            yield "rule", role, [(end, value) if axis else (value, end) for end in ranges[1 - axis]]

    def __html__(self) -> Markup:
        if not self._layers:
            return Markup("")
        x_range, x_ticks = self._axis(0, self.x_range)
        x_ticks = self.x_ticks or x_ticks
        y_range, y_ticks = self._axis(1, self.y_range)
        labels = _CHARACTER * max((len(_tick(value)) for value in y_ticks), default=0)
        width = _RIGHT - labels - (38 if self.y_name else 8)
        x_of, y_of = _scale(x_range, 0, width), _scale(y_range, _HEIGHT, 0)
        ticks, paths, x_label = Markup(), Markup(), self.x_label or _tick
        for value, x in zip(x_ticks, map(x_of, x_ticks), strict=True):
            ticks += _TICK.format(x, 0, x, _HEIGHT + 4, x, _HEIGHT + 20, "middle", x_label(value))
        for value, y in zip(y_ticks, map(y_of, y_ticks), strict=True):
            ticks += _TICK.format(-4, y, width, y, -8, y + 4, "end", _tick(value))
        for form, role, points in (*self._across([x_range, y_range]), *self._layers):
            spots = [f"{x_of(x):.1f} {y_of(y):.1f}" for x, y in points]
            path = "M" + ("h0M".join(spots) + "h0" if form == "dots" else "L".join(spots))
            paths += Markup('<path d="{}" class="{} {}" />').format(path, form, role)
        keys = Markup("").join(
            Markup('<li><span class="key {}"></span>{}</li>').format(look, name)
            for name, look in self._legend.items()
        )
        places = {"edge": width - _RIGHT - 7, "side": -labels - 16, "middle": width / 2}
        return _FIGURE.format(
            chart=self, ticks=ticks, paths=paths, keys=keys, clip=width + 12, **places
        )


def _scale(values: Point, start: float, end: float) -> Callable[[float], float]:
    low, high = values
    return lambda value: start + (end - start) * (value - low) / (high - low)


def _tick(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 and value % 1 == 0 else f"{value + 0.0:.6g}"
