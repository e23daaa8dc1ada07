"""The units of a calendar clock."""

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
DAY = SECONDS["d"]
YEAR = 365.25 * DAY
