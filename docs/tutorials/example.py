"""Makes up the tutorials' readings, dated so that they end now.

python example.py route FOLDER        a register, a vibration route and work orders
python example.py thickness FOLDER    a survey of wall thickness
python example.py sensor              two sensors' last 45 days, sent to the daemon's broker
"""

import json
import math
import random
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

NOW = datetime.now(UTC).replace(microsecond=0)
CHANCE = random.Random(1)

REGISTER = """\
Tag,Description,Area,Class,Replacement,Failure extra,Lead time (days)
P-101,Feed pump,Boiler,G2-rigid,3200,24000,7
P-102,Condensate pump,Boiler,G2-rigid,2800,9000,7
F-201,Induced draught fan,Boiler,G1-flexible,8900,110000,21
F-202,Dust fan,Mill,G2-flexible,2400,12000,7
M-301,Mill drive,Mill,G1-rigid,12500,140000,28
C-401,Conveyor drive,Mill,G2-flexible,1900,15000,7
"""
USUAL = {"P-101": 1.3, "P-102": 1.1, "F-201": 2.6, "F-202": 1.7, "M-301": 1.9, "C-401": 1.5}
# How many times its usual level a point reads, by how many rounds ago that was.
FAULTS = {
    ("P-101", "DE-H"): {4: 1.2, 3: 1.5, 2: 1.9, 1: 2.4, 0: 3.1},
    ("F-202", "NDE-H"): {1: 1.6, 0: 1.8},
    ("C-401", "DE-H"): {10: 1.4, 9: 2.0, 8: 2.9},
}
# Each location's thickness at the first survey, its least thickness, and its loss in a year.
WALLS = {
    ("L-101", "CML-1"): (7.1, 3.2, 0.05),
    ("L-101", "CML-2"): (7.1, 3.2, 0.40),
    ("L-101", "CML-3"): (7.1, 3.2, 0.10),
    ("L-102", "CML-1"): (8.2, 3.8, 0.05),
    ("L-102", "CML-2"): (8.2, 3.8, 0.10),
}


def day(ago):
    return f"{NOW - timedelta(days=ago):%Y-%m-%d}"


def route():
    """Six machines, read every 30 days. One bearing was changed, and two are going bad."""
    rows = ["Machine,Point,Date,Overall (mm/s)"]
    for back in range(14, -1, -1):
        for machine, usual in USUAL.items():
            for point in ("DE-H", "DE-V", "NDE-H", "NDE-V"):
                level = usual * FAULTS.get((machine, point), {}).get(back, 1)
                level *= CHANCE.gauss(1, 0.03)
                rows.append(f"{machine},{point},{day(2 + 30 * back)},{level:.2f}")
    orders = [
        "WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH,COST",
        f"W-5120,C-401,BRG,CLOSE,{day(230)},2050",
    ]
    return {"register.csv": REGISTER.splitlines(), "route.csv": rows, "orders.csv": orders}


def thickness():
    """Two piping circuits, measured every second year. One elbow thins fast."""
    rows = ["Circuit,CML,Date,Thickness (mm),Tmin (mm)"]
    for year in range(0, 9, 2):
        date = day(10 + round(365.25 * (8 - year)))
        for (circuit, location), (first, least, loss) in WALLS.items():
            rows.append(f"{circuit},{location},{date},{first - loss * year:.2f},{least}")
    return {"survey.csv": rows}


def sensor():
    """A reading an hour from each of two pumps. The second has been wearing for weeks."""
    from paho.mqtt.client import CallbackAPIVersion, Client

    import monitor

    host, port = monitor.load_config("monitor.toml").mqtt.listen.rsplit(":", 1)
    gateway = Client(CallbackAPIVersion.VERSION2)
    try:
        gateway.connect(host, int(port))
    except ConnectionError:
        sys.exit(f"No broker answers at {host}:{port}. Start `monitor run` first.")
    gateway.loop_start()
    sent = []
    for back in range(45 * 24, -1, -1):
        for pump, wear in (("pump-1", 0), ("pump-2", 4.2 * math.exp(-back / 24 / 9))):
            rms = round((1.8 + wear) * CHANCE.gauss(1, 0.03), 2)
            payload = {"ts": (NOW - timedelta(hours=back)).isoformat(), "velocity": {"rms": rms}}
            sent.append(gateway.publish(f"plant/{pump}/vibration", json.dumps(payload), qos=1))
    sent[-1].wait_for_publish()
    gateway.disconnect()
    print(f"Sent {len(sent)} readings.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["sensor"]:
            sensor()
        case ["route" | "thickness" as name, folder]:
            Path(folder).mkdir(parents=True, exist_ok=True)
            for file, rows in (route() if name == "route" else thickness()).items():
                Path(folder, file).write_text("\n".join(rows) + "\n")
                print(f"Wrote {Path(folder, file)}.")
        case _:
            sys.exit(__doc__)
