"""The track record: how the published forecasts came out."""
