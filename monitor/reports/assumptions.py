"""What a report about money must say that it rests on."""

from monitor.fleet.asset_type import AssetType
from monitor.text.notes import note


def titled(title: str, type_name: str) -> str:
    """A title with the type's name, unless that is `default`, which the user did not give."""
    return title if type_name == "default" else f"{title}: {type_name}"


def costs_assumed(asset_type: AssetType, currency: str = "") -> str:
    """The prices as they were written, to the last digit."""

    def price(amount: float | None) -> str:
        return f"{amount or 0:,.10g} {currency}".rstrip()

    costs, unit = asset_type.costs, asset_type.unit
    said = [
        f"{price(costs.renewal)} for a replacement",
        f"{price(costs.failure_extra)} more for a failure",
        f"{price(costs.inspection)} for an inspection",
    ]
    if costs.pm:
        said.append(" then ".join(map(price, costs.pm)) + " for a PM")
    if costs.downtime:
        said.append(f"{price(costs.downtime)} per {unit} of downtime")
    code = "plan.costs_and_lead_time" if costs.lead_time else "plan.costs"
    return str(note(code, prices=said[:-1], last=said[-1], lead_time=costs.lead_time, unit=unit))
