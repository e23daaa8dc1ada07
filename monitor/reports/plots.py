"""Plots of waveforms and spectra that one can zoom into, for a report and a page alike.

A plot is an element that holds its own points, and SCRIPT draws it. That is one static file, which a
page may load under a strict content security policy, and which also draws what is swapped in later.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from markupsafe import Markup
from msgspec import Struct

from monitor.vibration.bearings import Orders
from monitor.vibration.traces import Trace, Traces

SCRIPT = Path(__file__).with_name("templates") / "plots.js"
MOST_STACKED = 24
# The name and the colour of each part's marks.
_PARTS = {
    "outer": ("BPFO", "bad"),
    "inner": ("BPFI", "good"),
    "ball": ("2×BSF", "other"),
    "cage": ("FTF", "warn"),
}
_FIGURE = Markup(
    '<figure class="chart"><figcaption>{plot.title}</figcaption>'
    '<wave-plot role="group" aria-label="{plot.title}" data-plot="{data}">'
    "This plot needs JavaScript.</wave-plot>"
    '<ul class="legend">{keys}</ul><p class="muted">{plot.note}</p></figure>'
)


class Curve(Struct, frozen=True):
    """`role` is a colour of the style sheet."""

    name: str
    role: str
    trace: Trace


class Marks(Struct, frozen=True):
    """Lines at the first `count` multiples of a frequency."""

    name: str
    role: str
    hertz: float
    count: int


@dataclass
class Plot:
    """A plot that draws itself in a template. It opens up to `until`, and `shaft` is in Hz."""

    title: str
    x_unit: str
    y_unit: str
    curves: list[Curve]
    marks: list[Marks] = field(default_factory=list)
    shaft: float | None = None
    until: float | None = None
    stacked: bool = False
    note: str = ""

    def __html__(self) -> Markup:
        keys = [(f"line {c.role}", c.name) for c in self.curves if not self.stacked]
        keys += [(f"orders {m.role}", f"{m.name} {m.hertz:.4g} Hz") for m in self.marks]
        item = Markup('<li><span class="key {}"></span>{}</li>')
        data = msgspec.json.encode(self).decode()
        return _FIGURE.format(
            plot=self, data=data, keys=Markup().join(item.format(*k) for k in keys)
        )


class Shown(Struct, frozen=True):
    """A record to be drawn, under the name that its reader knows it by."""

    name: str
    traces: Traces
    rpm: float | None


def record_plots(now: Shown, healthy: Shown | None, bearings: Sequence[Orders]) -> list[Plot]:
    """A record's waveform and spectra with the orders marked, over those of a healthy one."""
    shaft = now.rpm / 60 if now.rpm else None
    turns = [Marks("1×", "muted", shaft, 10)] if shaft else []
    defects, until = _defects(shaft, bearings)

    def curves(which: str) -> list[Curve]:
        own = Curve(now.name, "model", getattr(now.traces, which))
        if healthy is None or not own.trace.x:
            return [own]
        return [
            own,
            Curve(f"{healthy.name}, with no fault", "faint", getattr(healthy.traces, which)),
        ]

    plots = [
        Plot("Waveform", "s", "g", curves("waveform")),
        Plot(
            "Velocity spectrum",
            "Hz",
            "mm/s",
            curves("velocity"),
            turns,
            shaft,
            shaft and 12 * shaft,
        ),
        Plot("Acceleration spectrum", "Hz", "g", curves("acceleration"), [], shaft),
        Plot("Envelope spectrum", "Hz", "g", curves("envelope"), defects, shaft, until),
    ]
    if band := now.traces.band:
        title = f"Impacts between {band[0]:,.0f} and {band[1]:,.0f} Hz"
        said = "How deeply this band beats once its tones are removed. A bearing is judged by this."
        plots.append(
            Plot(title, "Hz", "%", curves("impacts")[:1], defects, shaft, until, note=said)
        )
    return [plot for plot in plots if plot.curves[0].trace.x]


def history_plots(records: Sequence[Shown], bearings: Sequence[Orders]) -> list[Plot]:
    """The spectra of some records, oldest first, one over the other. MOST_STACKED of them fit."""
    shaft = next((each.rpm / 60 for each in reversed(records) if each.rpm), None)
    defects, until = _defects(shaft, bearings)
    said = "The latest is at the top. Heights go by the square root, so that early lines show."
    plots = []
    for which, unit, marks, end in (
        ("envelope", "g", defects, until),
        ("acceleration", "g", [], None),
    ):
        curves = [Curve(each.name, "model", getattr(each.traces, which)) for each in records]
        if len(drawn := [curve for curve in curves if curve.trace.x]) > 1:
            title = f"{which.capitalize()} spectra over time"
            plots.append(Plot(title, "Hz", unit, drawn, marks, shaft, end, True, said))
    return plots


def _defects(shaft: float | None, bearings: Sequence[Orders]) -> tuple[list[Marks], float | None]:
    """The marks of an envelope spectrum, and the frequency up to which it is first shown."""
    if not shaft:
        return [], None
    strikes = [pair for bearing in bearings for pair in bearing.strikes().items()]
    marks = [
        Marks(*_PARTS[part], order * shaft, 1 if part == "cage" else 4) for part, order in strikes
    ]
    highest = max([5, *(order for _, order in strikes)]) if strikes else 10
    return [Marks("1×", "muted", shaft, 3), *marks], 3.3 * highest * shaft
