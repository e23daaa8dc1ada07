"""A small vibration route's three files, as a plant's own systems write them."""

from datetime import date, timedelta

import numpy as np

MACHINES, POINTS, ROUNDS = ("P-101", "P-102", "FN-103", "M-104"), ("MDE-H", "DE-H", "DE-V"), 12
# The last round of the first file was a month ago, and next month's was yesterday.
_LAST = date.today() - timedelta(31)


def route(rounds=range(ROUNDS), machines=MACHINES):
    """P-101 wears from the sixth round on. P-102 leaps in the round after the first file."""
    lines = ["Machine,Point,Date,Overall (mm/s)"]
    for number in rounds:
        random, day = np.random.default_rng(number), _LAST + timedelta(30 * (number - ROUNDS + 1))
        for machine in machines:
            for minute, point in enumerate(POINTS):
                level = 1.4 * random.lognormal(0, 0.04)
                level += (machine == "P-101") * (point == "DE-H") * 0.07 * max(number - 5, 0) ** 2
                level += (machine == "P-102") * (number >= ROUNDS) * 2.2
                lines.append(f"{machine},{point},{day} 09:{minute:02},{level:.2f}")
    return "\n".join(lines)


def orders():
    rows = [
        ("M-104", "ALIGN", "Laser alignment", 250, 450),
        ("FN-103", "BRG", "Bearing changed", 130, 940),
    ]
    lines = [
        f"WO{5000 + n},{machine},{kind},{text},CLOSE,{_LAST - timedelta(ago)} 15:00,{cost}"
        for n, (machine, kind, text, ago, cost) in enumerate(rows)
    ]
    return "\n".join(["WONUM,ASSETNUM,WORKTYPE,DESCRIPTION,STATUS,ACTFINISH,COST", *lines])


def register():
    lines = [
        f"{machine},Boiler,G2-rigid,A,{4000 + 100 * n}.0,86000.0,7,NU316"
        for n, machine in enumerate(MACHINES)
    ]
    return "\n".join(
        ["Asset,Area,Class,Criticality,Replacement,Failure extra,Lead time,Part", *lines]
    )
