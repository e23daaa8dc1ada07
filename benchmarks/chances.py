"""How true the chance of failure by a date is, for every model: python -m benchmarks.chances.

tests/chances.py says how it is measured. Words after the command choose the cases.
"""

import sys

from tests.chances import error
from tests.evaluation import test_machines as machines
from tests.support import kind
from tests.wear.test_every_model import EFFECTS, MODELS, keys
from tests.wear.test_hazard import RISING


def cases():
    """Each with its name, and the arguments of `error` for its rows."""
    line = kind(model={"kind": "wiener", "rate": 1, "rate_sd": 0.2, "sigma": 0.4, "noise": 0.3})
    for model in MODELS:
        plain = keys(model, "rate") | {"costs": None}
        if model == "adaptive":
            yield model, [{"kind": kind(**plain), "visits": n, "truth": line} for n in (5, 8)]
            continue
        yield model, [{"kind": kind(**plain), "visits": n} for n in (1, 5, 8)]
        hazards = [kind(**plain, hazard=RISING, threshold=limit) for limit in (None, 40)]
        yield f"{model}, with a hazard", [{"kind": each, "visits": 2} for each in hazards]
        pms = [kind(**keys(model, effect), costs=None) for effect in EFFECTS]
        yield f"{model}, after a PM", [{"kind": each, "visits": 5, "pm": True} for each in pms]
    for name, make in machines.FORECAST.items():
        yield name, [{"kind": make(), "visits": n, "pm": bool(make().wear.effect)} for n in (2, 7)]
    fused = machines.fused()
    for caution in (0.5, 2.0):
        trust = fused.fusion.trust.model_copy(update={"caution": caution})
        wary = fused.model_copy(update={"fusion": fused.fusion.model_copy(update={"trust": trust})})
        yield f"a fusion with caution {caution}", [{"kind": wary, "visits": n} for n in (2, 7)]


if __name__ == "__main__":
    count, wanted = 20_000, sys.argv[1:]
    print(f"{count:,} assets in each case. Chance alone gives differences of up to 0.01.")
    for name, rows in cases():
        if not wanted or any(word in name for word in wanted):
            print(f"{name:40}", *(f"{error(count=count, **row):+.3f}" for row in rows), flush=True)
