"""A learnt model laid over the type as the user wrote it."""

import hashlib
import json
from copy import deepcopy

from pydantic import ValidationError

from monitor.errors import InputError
from monitor.fitting.kept import LEARNT, OWN_OF_A_SIGNAL, as_table, lacks_pm_price
from monitor.fitting.keys import Keys
from monitor.fitting.past.own import NO_ROWS, Rows
from monitor.fleet.asset_type import AssetType
from monitor.fleet.register import of_one_type
from monitor.text.notes import note

# A model means nothing once one of these has changed.
_BASIS = (LEARNT - {"fitted_on", "verdict"}) | {"clock", "unit", "readings", "conditions"}


def learnt_part(fitted: Keys) -> Keys:
    """The keys of a fitted type that were learnt, and not given."""
    return {key: value for key, value in fitted.items() if key in LEARNT}


def basis_of(written: AssetType) -> dict[str, str]:
    """A digest of each key that a model rests on or replaces, so that an edit can be named."""
    # Without the defaults, a release with a new key does not count as an edit.
    table = written.model_dump(mode="json", include=set(_BASIS), exclude_defaults=True)
    for keys, own in _parts(table, as_table(written)):
        for key in OWN_OF_A_SIGNAL:
            keys.pop(key, None)
        for section, kind in (("model", "kind"), ("maintenance", "effect")):
            if section in keys:
                keys[section][kind] = own[section][kind]
                keys[section].pop("max", None)
    return {
        key: hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
        for key, value in table.items()
    }


def edited_since(basis: dict[str, str], written: AssetType) -> list[str]:
    """The keys that the user has changed since `basis_of` gave this basis."""
    now = basis_of(written)
    return sorted(key for key in now.keys() | basis.keys() if now.get(key) != basis.get(key))


def table_with(written: AssetType, learnt: Keys, rows: Rows = NO_ROWS) -> Keys:
    """The user's keys, with a learnt model in place of their own."""
    own = as_table(written)
    table = {key: value for key, value in own.items() if key not in LEARNT} | deepcopy(learnt)
    if "signals" in table:
        # A signal that was never read stays as it was written.
        table["signals"] = own["signals"] | table["signals"]
    unpriced = lacks_pm_price(written.costs, rows)
    for keys, theirs in _parts(table, own):
        for key in OWN_OF_A_SIGNAL:
            keys.pop(key, None)
            keys |= {key: theirs[key]} if key in theirs else {}
        if unpriced:
            keys.pop("maintenance", None)
        limit = (own.get("maintenance", {}) | theirs.get("maintenance", {})).get("max")
        if "maintenance" in keys and limit is not None:
            keys["maintenance"]["max"] = limit
    return table


def type_with(written: AssetType, learnt: Keys, rows: Rows = NO_ROWS) -> AssetType:
    """The same as a type. Raises InputError if the model does not suit the user's keys or rows."""
    try:
        found = AssetType.model_validate(table_with(written, learnt, rows))
    except ValidationError as error:
        why = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(note("refit.unsuited", why=why)) from None
    if rows:
        of_one_type("any", found, rows.values())
    return found


def _parts(table: Keys, own: Keys) -> list[tuple[Keys, Keys]]:
    """The type's keys and each signal's, beside the same as the user wrote them."""
    signals = table.get("signals", {}).items()
    return [(table, own), *((keys, own["signals"].get(name, {})) for name, keys in signals)]
