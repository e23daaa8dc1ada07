"""PM at one level and replacement at another (Corset, Fouladirad and Paroissin, 2024)."""

from typing import Literal

import numpy as np

from monitor.policy.rule import Rule, Terms
from monitor.policy.situation import Advice, Ground, Situation
from monitor.text.notes import note
from monitor.wear.base import Number


class Threshold(Rule):
    """Without `replace_level`, an asset is replaced once it is found past the threshold."""

    rule: Literal["threshold"] = "threshold"
    pm_level: Number | None = None
    replace_level: Number | None = None

    def check(self, terms: Terms) -> None:
        if self.pm_level is None and self.replace_level is None:
            raise ValueError(note("policy.no_level"))
        if self.pm_level is not None and terms.process.effect is None:
            raise ValueError(note("policy.no_pm_effect"))
        new = -np.inf if terms.baseline is None else terms.baseline
        top = terms.process.limit if terms.process.end.is_threshold else np.inf
        for key, level in (("pm_level", self.pm_level), ("replace_level", self.replace_level)):
            if level is not None and not new < terms.sign * level <= top:
                raise ValueError(note("policy.level_outside", key=key))

    def levels(self, sign: float) -> tuple[float, float]:
        """As wear. One that is not set is never reached."""
        pm, replace = (
            np.inf if x is None else sign * x for x in (self.pm_level, self.replace_level)
        )
        return pm, replace

    def advise(self, terms: Terms, now: Situation) -> Advice:
        pm_level, replace_level = self.levels(terms.sign)
        interval = terms.schedule.interval(now)
        worn_out, maintain = now.level >= replace_level, np.zeros(now.count, bool)
        maintain[now.maintainable] = (now.level >= pm_level)[now.maintainable]
        maintain &= ~worn_out
        replace_in, ground = np.where(worn_out, 0.0, np.inf), np.full(now.count, Ground.LEVEL)
        if self.max_risk is not None:
            safe = now.life_without_pm.quantile(self.max_risk)
            notice = np.nan_to_num(interval) + now.prices.lead_time
            bound = (safe < notice) & ~maintain & ~worn_out
            replace_in, ground = (
                np.where(bound, safe, replace_in),
                np.where(bound, Ground.RISK, ground),
            )
        unknown = np.full(now.count, np.nan)
        return Advice(maintain, replace_in, interval, unknown, unknown, ground, unknown)
