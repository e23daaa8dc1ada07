"""Which readings were taken around each PM: the observation schemes of Leroy et al. (2022)."""

from collections import Counter

import numpy as np

from monitor.fitting.past.history import History

_NAMES = {
    (True, True): "both",
    (True, False): "before",
    (False, True): "after",
    (False, False): "neither",
}


def schemes(history: History) -> Counter[str]:
    """How many PMs have a reading just before, just after, both or neither."""
    counts: Counter[str] = Counter()
    for life in history.lives:
        pms = life.pms
        close = np.diff(life.ages) <= history.visit
        before, after = np.append(False, close & ~pms[:-1]), np.append(close & ~pms[1:], False)
        counts.update(
            _NAMES[pair] for pair in zip(before[pms].tolist(), after[pms].tolist(), strict=True)
        )
    return counts


def why_unknown(history: History, effect: str) -> str | None:
    """Why this history cannot show the effect, with the reading that would cure that."""
    name = "factor" if effect == "rate" else "share rho"
    followed = sum(int(life.pms[: np.flatnonzero(~life.pms)[-1]].sum()) for life in history.lives)
    if not followed:
        return (
            f"The PM's {name} cannot be identified: no reading follows a PM. "
            "Add `pm` events, and readings after them."
        )
    if (
        effect == "ard1"
        and not history.increments.span[history.increments.span > history.visit].size
    ):
        if set(schemes(history)) == {"after"}:
            return (
                "The share rho cannot be identified: every reading was taken just after a PM, so "
                "slow wear and a thorough PM look the same. Take one reading just before a PM, "
                "or between two PMs."
            )
    return None
