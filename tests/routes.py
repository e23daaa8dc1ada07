"""Small plants whose machines have points, and limits and prices of their own."""

import csv
from datetime import timedelta

import numpy as np
import tomli_w

import monitor
from tests.support import START

ROUTE = {
    "assets": ["*"],
    "unit": "d",
    "inspect_every": 30,
    "signals": {"*": {"level_unit": "mm/s"}},
}
LIMITS, LIFE = (5.0, 10.0, 20.0), 400
POINTS = (("DE", "NDE"), ("DE", "NDE", "AX"))


def day(days, minutes=0):
    return START + timedelta(days, minutes=minutes)


def order(asset, days, event, cost=None):
    return monitor.Event(asset=asset, time=day(days), event=event, cost=cost)


def visits(asset, days, level, points=("DE", "NDE")):
    """A message for each point, a minute apart. `level` is given the day and the point."""
    return [
        monitor.Reading(asset=asset, time=day(at, n), values={point: float(level(at, point))})
        for at in days
        for n, point in enumerate(points)
    ]


def limits(machines):
    return {f"m{n}": LIMITS[n % 3] for n in range(machines)}


def wearing(machines=12, seed=0):
    """Every point goes from a fifth of its machine's limit to that limit in about `LIFE` days."""
    random, messages = np.random.default_rng(seed), []
    for n, (asset, limit) in enumerate(limits(machines).items()):
        paces = {point: random.normal(1, 0.05) for point in POINTS[n % 2]}

        def level(at, point, limit=limit, paces=paces):
            return limit * (0.2 + 0.8 * paces[point] * at / LIFE + random.normal(0, 0.015))

        messages += visits(asset, range(0, 361, 30), level, POINTS[n % 2])
        messages.append(order(asset, 365, "replacement"))
    return sorted(messages, key=lambda message: message.time)


def quiet(machines=12, seed=0, scatter=0.08, faults=2):
    """Points that stay near a third of the limit. On a few machines, DE runs away and fails."""
    random, messages = np.random.default_rng(seed), []
    for n, (asset, limit) in enumerate(limits(machines).items()):

        def level(at, point, limit=limit, bad=n < faults):
            fault = np.exp((at - 305) / 40) * (at < 305) * bad * (1 if point == "DE" else 0.3)
            return limit * (0.3 + fault) * random.lognormal(0, scatter)

        messages += visits(asset, range(0, 451, 30), level, POINTS[n % 2])
        if n < faults:
            messages += [order(asset, 305, "failure", 9000), order(asset, 306, "replacement", 700)]
    return sorted(messages, key=lambda message: message.time)


def write_plant(folder, register, keys=ROUTE, **types):
    """`register` has each asset's cells, by column."""
    columns = ["asset", *dict.fromkeys(key for cells in register.values() for key in cells)]
    with open(folder / "register.csv", "w", newline="") as file:
        table = csv.DictWriter(file, columns)
        table.writeheader()
        table.writerows({"asset": asset} | cells for asset, cells in register.items())
    settings = {"register": {"path": "register.csv"}, "types": types | {"rotating": keys}}
    (folder / "site.toml").write_text(tomli_w.dumps(settings))
    return folder / "site.toml"


def write_route(folder, messages):
    """The readings and the orders as two files, and the flags that read them."""
    readings, orders = ["Machine,Point,Date,Overall"], ["asset,time,event,cost"]
    for m in messages:
        if isinstance(m, monitor.Reading):
            [(point, value)] = m.values.items()
            readings.append(f"{m.asset},{point},{m.time:%Y-%m-%d %H:%M},{value:.3f}")
        else:
            orders.append(f"{m.asset},{m.time:%Y-%m-%d %H:%M},{m.event},{m.cost or ''}")
    for name, lines in (("route.csv", readings), ("orders.csv", orders)):
        (folder / name).write_text("\n".join(lines) + "\n")
    flags = "--signal-column=Point", "--value-column=Overall"
    return folder / "route.csv", folder / "orders.csv", *flags
