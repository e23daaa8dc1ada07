"""SVG charts that take their colours from the page's style sheet, so they suit light and dark."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal
from xml.etree import ElementTree

import leather
from markupsafe import Markup

Point = tuple[float, float]
Form = Literal["line", "dots", "band", "rule"]
_WIDTH, _HEIGHT = 500, 310


class _Scale(leather.Scale):  # type: ignore[misc]
    """Exactly the given range. What lies outside it is clipped."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def contains(self, value: float) -> bool:
        return True

    def project(self, value: float, start: float, end: float) -> float:
        return start + (end - start) * (value - self.low) / (self.high - self.low)


class _Marks(leather.Shape):  # type: ignore[misc]
    def __init__(self, form: Form, role: str) -> None:
        self.form, self.role = form, role

    def validate_series(self, series: Any) -> None:
        """Any numbers will do."""

    def legend_to_svg(self, series: Any, palette: Any) -> list[Any]:
        """The legend is HTML, which wraps on a narrow screen."""
        return []

    def to_svg(self, width: int, height: int, x: Any, y: Any, series: Any, _: Any) -> Any:
        spots = [
            f"{x.project(d.x, 0, width):.1f} {y.project(d.y, height, 0):.1f}" for d in series.data()
        ]
        path = (
            "".join(f"M{spot}h0" for spot in spots)
            if self.form == "dots"
            else "M" + "L".join(spots)
        )
        # An inner svg clips what runs off the axes.
        clipped = ElementTree.Element(
            "svg", x="-6", y="-6", width=f"{width + 12}", height=f"{height + 12}"
        )
        attributes = {"d": path, "class": f"{self.form} {self.role}", "transform": "translate(6 6)"}
        ElementTree.SubElement(clipped, "path", attributes)
        return clipped


@dataclass
class Chart:
    """`role` is a class of the style sheet: data, faint, model, other, limit, good or bad."""

    title: str
    x_name: str
    y_name: str
    x_range: Point | None = None
    y_range: Point | None = None
    x_label: Callable[[float], str] | None = None
    note: str = ""
    _layers: list[tuple[Form, str, list[Point]]] = field(default_factory=list)
    _legend: dict[str, str] = field(default_factory=dict)
    _rules: list[tuple[int, float, str]] = field(default_factory=list)

    def add(self, form: Form, role: str, points: Iterable[Point], name: str = "") -> None:
        finite = [(float(x), float(y)) for x, y in points if math.isfinite(x) and math.isfinite(y)]
        if finite:
            self._layers.append((form, role, finite))
            self._name(name, form, role)

    def band(
        self, x: Iterable[float], low: Iterable[float], high: Iterable[float], name: str = ""
    ) -> None:
        rows = list(zip(x, low, high, strict=True))
        self.add(
            "band", "model", [(a, b) for a, b, _ in rows] + [(a, c) for a, _, c in rows[::-1]], name
        )

    def rule(self, axis: Literal["x", "y"], value: float, role: str, name: str = "") -> None:
        """A line right across the chart, at this value of that axis."""
        self._rules.append(("xy".index(axis), float(value), role))
        self._name(name, "rule", role)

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
        for axis, value, role in self._rules:
            yield "rule", role, [(end, value) if axis else (value, end) for end in ranges[1 - axis]]

    def __html__(self) -> Markup:
        if not self._layers:
            return Markup("")
        (x_range, x_ticks), (y_range, y_ticks) = (
            self._axis(0, self.x_range),
            self._axis(1, self.y_range),
        )
        chart = leather.Chart()
        chart.set_x_scale(_Scale(*x_range))
        chart.set_y_scale(_Scale(*y_range))
        x_label = self.x_label or _tick
        chart.add_x_axis(x_ticks, lambda value, *_: x_label(value), self.x_name)
        chart.add_y_axis(y_ticks, lambda value, *_: _tick(value), self.y_name)
        for form, role, points in (*self._across([x_range, y_range]), *self._layers):
            chart.add_series(leather.Series(points), _Marks(form, role))
        drawing = Markup(ElementTree.tostring(chart.to_svg_group(_WIDTH, _HEIGHT), "unicode"))
        keys = Markup("").join(
            Markup('<li><span class="key {}"></span>{}</li>').format(look, name)
            for name, look in self._legend.items()
        )
        return Markup(
            '<figure class="chart"><figcaption>{0}</figcaption>'
            '<svg role="img" aria-label="{0}" viewBox="18 18 {1} {2}">{3}</svg>'
            '<ul class="legend">{4}</ul><p class="muted">{5}</p></figure>'
        ).format(self.title, _WIDTH - 28, _HEIGHT - 36, drawing, keys, self.note)


def _tick(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 and value % 1 == 0 else f"{value + 0.0:.6g}"
