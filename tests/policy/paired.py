"""A closed loop in which each asset meets the same luck under any policy, to compare two closely."""

import numpy as np

from tests.support import event, fleet, kind, reading

STEPS, OLDEST = 8, 100


def cost_rate(keys, lives, watched=None):
    """Of Wiener wear with a power trend, and periodic inspections. A life is cut off if it is old.

    `watched` is the fleet that decides, if not one with these keys.
    """
    own, watched, random = kind(**keys), watched or fleet(**keys), np.random.default_rng(0)
    model, effect, costs, every = own.model, own.maintenance, own.costs, own.inspect_every
    pace = np.maximum(random.normal(1, model.spread, lives), 0.1)
    level, anchor, pms = np.zeros((3, lives))
    # In place of a draw, each life carries the chance that it has not failed yet.
    sound, plan = np.ones(lives), np.full(lives, OLDEST * every, float)
    cost, length = costs.renewal * lives, 0.0
    for visit in range(1, OLDEST + 1):
        for start in every * (visit - 1 + np.arange(STEPS) / STEPS):
            span, before = np.clip(plan - start, 0, every / STEPS), own.threshold - level
            level += pace * model.gain(start, span)
            level += model.sigma * np.sqrt(span) * random.standard_normal(lives)
            gaps = np.maximum(before, 0) * np.maximum(own.threshold - level, 0)
            failed = sound * np.exp(-2 * gaps / (model.sigma**2 * span + 1e-12))
            cost += costs.breakdown * failed.sum()
            length += (sound - failed / 2) @ span
            sound -= failed
        age = float(visit * every)
        rows = np.flatnonzero((plan > age) & (sound > 0))
        if not len(rows):
            break
        made = watched.process([reading(age, float(level[row]), str(row)) for row in rows])
        done = [int(d.asset) for d in made if d.action == "maintain"]
        cost += costs.inspection * sound[rows].sum()
        cost += sum(sound[row] * costs.next_pm(int(pms[row])) for row in done)
        if effect:
            factor, kept = effect.draw(random, lives)
            pace[done] *= factor[done]
            level[done] = (anchor + kept * (level - anchor))[done]
            anchor[done], pms[done] = level[done] * effect.ANCHORED, pms[done] + 1
        made += watched.process([event(age, "pm", str(row)) for row in done])
        for asset, last in {d.asset: d for d in made}.items():
            if last.action in ("replace", "failed"):
                wanted = age + max(last.replace_in, costs.lead_time)
                plan[int(asset)] = min(plan[int(asset)], wanted)
    return cost / length
