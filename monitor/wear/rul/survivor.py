"""Where a forecast starts: the belief, given that the asset has not failed."""

from monitor.wear.elementwise import Numbers, anywhere, maximum, sqrt, where


def given_survival(
    belief: Numbers, limit: Numbers, limit_var: Numbers, plug_in: bool
) -> tuple[Numbers, Numbers, Numbers, Numbers, Numbers]:
    """The gap to the threshold and its variance, the pace and its variance, and their covariance.

    Neither the gap nor the pace is negative. `plug_in` takes the estimates as exact.
    """
    level, pace, _, level_var, pace_var, _, level_pace, _, _ = belief
    if plug_in:
        level_var = pace_var = level_pace = 0.0 * pace_var
    gap, gap_var = limit - level, level_var + limit_var
    if anywhere((gap <= 0) | (pace <= 0)):
        # Only the part above zero counts. Give a half-normal that part's mean.
        gap_shrink, pace_shrink = _shrink(gap, gap_var), _shrink(pace, pace_var)
        gap_var, pace_var = gap_var * gap_shrink * gap_shrink, pace_var * pace_shrink * pace_shrink
        level_pace = level_pace * gap_shrink * pace_shrink
        gap, pace = where(gap > 0, gap, 1e-60), where(pace > 0, pace, 1e-9)
    return gap, gap_var, pace, pace_var, level_pace


def _shrink(mean: Numbers, variance: Numbers) -> Numbers:
    """Exactly 1 for a mean above zero."""
    depth = maximum(-mean, 0.0) / sqrt(variance + 1e-200) / 1.6
    return 1.0 / (depth + sqrt(depth * depth + 1.0))
