"""Advice for an asset that has worn little, where a forecast rests more on priors than on readings."""

from dataclasses import replace

import numpy as np

from monitor.policy.cost_rate import DEFAULT_MAX_RISK
from monitor.policy.rule import Rule
from monitor.policy.situation import Advice, Ground, Situation
from monitor.wear.elementwise import anywhere, by_asset
from monitor.wear.models.adaptive import CLEAR_WEAR

# No inspection is brought forward to less than this share of the interval.
_SOONEST = 0.25


def in_early_life(rule: Rule, now: Situation, advice: Advice, unfitted: bool) -> Advice:
    """A replacement that is some way off gives place to an earlier inspection, which costs less.

    That holds for the assets that have a margin, and for all if the model is `unfitted`.
    """
    wary = unfitted or now.prices.margin > 0
    if not anywhere(wary):
        return advice
    early = now.level - now.new_level < CLEAR_WEAR * (now.limit - now.new_level)
    early &= wary & ~advice.maintain & (advice.ground != Ground.LEVEL)
    if not early.any():
        return advice
    when = advice.replace_in
    if unfitted:
        # A small rise may be a season, so the far tail of the priors sets no date.
        risk = rule.max_risk or DEFAULT_MAX_RISK
        [safe] = by_asset(lambda _, life: (life.quantile(risk),), when, now.life_without_pm)
        when = np.where(early, np.maximum(when, safe), when)
    in_time = 0.9 * (when - now.prices.lead_time)
    sooner = early & (in_time < advice.interval) & (in_time > _SOONEST * advice.interval)
    return replace(advice, replace_in=when, interval=np.where(sooner, in_time, advice.interval))
