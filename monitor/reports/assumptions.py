"""What a report about money must say that it rests on."""

from monitor.fitting.past.spending import Spending
from monitor.fleet.asset_type import AssetType
from monitor.text.figures import amount
from monitor.text.notes import joined, note


def titled(title: str, type_name: str) -> str:
    """A title with the type's name, unless that is `default`, which the user did not give."""
    return title if type_name == "default" else f"{title}: {type_name}"


def spending_line(found: Spending, currency: str = "") -> str:
    """What a history's events were, and what they cost. Empty if it has none."""
    if not found.failures + found.replacements + found.pms:
        return ""
    said = [
        note("fit.events", failures=found.failures, replacements=found.replacements, pms=found.pms)
    ]
    if found.spent:
        code = "fit.spent_on_some" if found.unpriced else "fit.spent"
        said.append(note(code, spent=amount(found.spent, currency), unpriced=found.unpriced))
    return joined(*said)


def costs_assumed(asset_type: AssetType, currency: str = "", by_register: bool = False) -> str:
    """The prices as they were written, to the last digit, unless assets have their own."""
    if by_register:
        return str(note("plan.own_costs"))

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
