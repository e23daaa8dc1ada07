"""A busy plant's messages, and the decisions that they must give."""

import json
import random
import re

from monitor.inputs.values.times import iso
from tests.support import command, hour, json_lines


def traffic(count, assets=50):
    """Pairs of asset and payload, each with a time of its own."""
    chance, messages = random.Random(3), []
    clocks, levels = [0] * assets, [0.0] * assets
    for number in range(count):
        unit, draw = chance.randrange(assets), chance.random()
        if levels[unit] > 33 or draw < 0.1:
            body = {"event": "replacement" if levels[unit] > 33 else "pm"}
            levels[unit] *= body["event"] == "pm"
        else:
            clocks[unit] += 4
            levels[unit] += chance.gauss(3, 1.5)
            body = {"value": round(levels[unit], 3)}
        messages.append(
            (f"u{unit}", body | {"clock": clocks[unit], "time": iso(hour(number / 100))})
        )
    return messages


def replayed(messages, config):
    file = config.with_name("traffic.jsonl")
    file.write_text("".join(json.dumps({"asset": asset} | body) + "\n" for asset, body in messages))
    # A fresh process orders its sets in another way than the daemon does.
    printed = command("replay", file, "-c", config, "--json", fresh=True).stdout
    return {d["id"]: d for d in json_lines(printed)}


def as_replayed(decision):
    """The daemon's id is the engine's, with an ending that no other decision has."""
    return decision | {"id": re.sub(r"-[a-z]+\d+$", "", decision["id"])}


def assert_nothing_lost_or_different(plant, expected):
    distinct = map(as_replayed, plant.decisions(len(expected)))
    assert sorted(decision["id"] for decision in distinct) == sorted(expected)
    for decision in map(as_replayed, plant.on("/decision")):
        assert decision == expected[decision["id"]]
