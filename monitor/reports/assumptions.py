"""What a report about money must say that it rests on."""

from monitor.fleet.asset_type import AssetType


def titled(title: str, type_name: str) -> str:
    """`default` is what a type is called when the user gave it no name."""
    return title if type_name == "default" else f"{title}: {type_name}"


def costs_assumed(asset_type: AssetType, currency: str = "") -> str:
    def price(amount: float) -> str:
        return f"{amount:,.10g} {currency}".rstrip()

    costs, unit = asset_type.costs, asset_type.unit
    said = [
        f"{price(costs.renewal)} for a replacement",
        f"{price(costs.failure_extra or 0)} more for a failure",
        f"{price(costs.inspection)} for an inspection",
    ]
    if costs.pm:
        said.append(" then ".join(map(price, costs.pm)) + " for a PM")
    if costs.downtime:
        said.append(f"{price(costs.downtime)} per {unit} of downtime")
    lead_time = f" A replacement comes {costs.lead_time:g} {unit} after it is ordered."
    return f"The costs assumed are {', '.join(said[:-1])} and {said[-1]}." + lead_time * bool(
        costs.lead_time
    )
