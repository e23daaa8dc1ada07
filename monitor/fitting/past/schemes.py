"""Which readings were taken around each PM: the observation schemes of Leroy et al. (2022)."""

from collections import Counter

import numpy as np

from monitor.fitting.past.history import History
from monitor.text.notes import Note, note

# By whether there is a reading just before the PM, and then just after it.
_NAMES = np.array([["neither", "after"], ["before", "both"]])


def schemes(history: History) -> Counter[str]:
    """How many PMs have a reading just before, just after, both or neither."""
    counts: Counter[str] = Counter()
    for life in history.lives:
        pms = life.pms
        close = np.diff(life.ages) <= history.visit
        before, after = np.append(False, close & ~pms[:-1]), np.append(close & ~pms[1:], False)
        counts.update(_NAMES[1 * before[pms], 1 * after[pms]].tolist())
    return counts


def why_unknown(history: History, effect: str) -> Note | None:
    """Why this history cannot show the effect, with the reading that would cure that."""
    if not any((life.pms[:-1] & ~life.pms[1:]).any() for life in history.lives):
        return note("history.unread_pms", parameter="factor" if effect == "rate" else "share rho")
    only_visits = not (history.increments.span > history.visit).any()
    if effect == "ard1" and only_visits and set(schemes(history)) == {"after"}:
        return note("history.hidden_rho")
    return None
