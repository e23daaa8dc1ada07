"""What a report about money must say that it rests on."""

from monitor.fleet.asset_type import AssetType


def titled(title: str, type_name: str) -> str:
    """`default` is what a type is called when the user gave it no name."""
    return title if type_name == "default" else f"{title}: {type_name}"


def costs_assumed(asset_type: AssetType) -> str:
    costs, unit = asset_type.costs, asset_type.unit
    said = [
        f"{costs.renewal:,.10g} for a replacement",
        f"{costs.failure_extra or 0:,.10g} more for a failure",
        f"{costs.inspection:,.10g} for an inspection",
    ]
    if costs.pm:
        said.append(" then ".join(f"{price:,.10g}" for price in costs.pm) + " for a PM")
    if costs.downtime:
        said.append(f"{costs.downtime:,.10g} per {unit} of downtime")
    lead_time = f" A replacement comes {costs.lead_time:g} {unit} after it is ordered."
    return f"The costs assumed are {', '.join(said[:-1])} and {said[-1]}." + lead_time * bool(
        costs.lead_time
    )
