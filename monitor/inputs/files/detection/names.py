"""What a column's name says about it."""

import re
import unicodedata

from monitor.fleet.messages import EventName
from monitor.inputs.values.words import COLUMNS, known_event, plain


def _set(names: str) -> frozenset[str]:
    return frozenset(names.split())


KNOWN = {name for role, names in COLUMNS.items() for name in names if role != "quality"}
# With numbers under it, such a name may as well head the measurement.
VAGUE_ASSETS = _set("sensor component item series specimen name field tag")
LABELS = _set("status comment comments note notes remark remarks uom units")
ROW_COUNTERS = _set("record index row no nr unnamed0 table") | {""}
UNITS = _set(
    "unit units uom unitofmeasure unitofmeasurement measureunitid engunit engunits "
    "engineeringunit engineeringunits einheit maßeinheit"
)
# These tell the series of one asset apart.
POINTS = _set(
    "point pointid pointname pointno measuringpoint measurementpoint measpoint messpunkt messstelle "
    "cml cmlid cmlno tml tmlid metername parameter variable metric signal channel kanal axis field "
    "analyte element characteristic quantity"
)
# These may, or may say where the asset stood or what it was measured with.
PLACES = _set(
    "location position pos direction orientation component compartment sensor sensorid tag tagname "
    "tagid probe phase side bearing cylinder meter test"
)
REPEATS = _set("replicate repeat repetition rep trial attempt shot")
METERS = frozenset(COLUMNS["clock"]) - {"age", "usage"} | _set("starts runtime miles")
# These may speak of the asset or of the reading. Only their cells can tell.
STATUSES = _set("status state flag flags q qf qc")
_MACHINE = re.compile(
    "(asset|machine|equipment|pump|motor|fan|compressor|turbine|gearbox|vessel|tank|vehicle|truck|"
    "transformer|conveyor|engine)(id|no|nr|number|name|tag|code)?"
)
_MEASURED = _set(
    "vibration vib velocity acceleration rms temp temperature pressure current voltage wear crack "
    "length depth thickness gap drift leak leakage resistance capacity flow torque noise iso acid base "
    "particle particles errors sectors"
)
_IDS = _set(
    "id no nr num number nummer code key serial priority prio year index idx seq line order ticket "
    "job ref reference batch lot"
)
_COSTS = _set(
    "cost costs price amount spend charge charges fee budget invoice labor labour kosten istkosten "
    "preis betrag coste costo cout coût eur usd gbp chf"
)
_EFFORT = _set("qty quantity downtime manhours counter hrs")
_FILLERS = _set("is was has done flag machine asset event occurred performed yn y n")
_WORK = _set("changed change renewed fault trip tripped")


def words_in(name: str) -> list[str]:
    """The words of a title, without a unit in brackets: machineID is machine and id."""
    name = re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def says_date(name: str) -> bool:
    """Whether a title speaks of a date."""
    dated = {"date", "datum", "datetime", "timestamp", "zeitstempel", "fecha"}
    return not dated.isdisjoint([*words_in(name), plain(name)]) or plain(name).endswith("date")


def event_in(name: str) -> EventName | None:
    """The event that a column is named for, as "Machine failure" or "PM done"."""
    rest = [word for word in words_in(name) if word not in _FILLERS]
    event = known_event("".join(rest)) if rest else None
    return None if event == "withdraw" or rest == ["new"] else event


def hints_at_work(name: str) -> bool:
    """Whether a title speaks of work or of a fault."""
    return any(word in _WORK or known_event(word) for word in words_in(name))


def says_cost(name: str) -> bool:
    """Whether a title speaks of money."""
    found = words_in(name) or [""]
    money = re.search(r"[€$£¥]|\b(EUR|USD|GBP|CHF)\b", name) or plain(name).endswith(
        ("cost", "kosten")
    )
    # A battery has a charge, and wear an amount.
    loose = {"amount", "charge"} if len(found) > 1 or found == ["charge"] else set()
    return bool(money) or not (_COSTS - loose).isdisjoint(found)


def says_id(name: str) -> bool:
    """Whether a title is that of an id. With a unit it is not: ID (mm) is an inner diameter."""
    last = (words_in(name) or [""])[-1]
    if re.search(r"[(\[]", name) or (says_measurement(name) and last != "id"):
        return False
    return "#" in name or last in _IDS or plain(name) in ("wonum", "wo")


def says_count(name: str) -> bool:
    """Whether a title is that of a meter or a count."""
    found = words_in(name) or [""]
    if "per" in found or not _MEASURED.isdisjoint(found):
        return False
    return plain(name) in METERS | {"duration"} or found[-1] in METERS | _EFFORT


def says_quantity(name: str) -> bool:
    """Whether a title names something that is measured."""
    return not _MEASURED.isdisjoint(words_in(name))


def says_measurement(name: str) -> bool:
    """Whether a title names a quantity, or has a unit in brackets."""
    return says_quantity(name) or re.search(r"[(\[].+[)\]]", name) is not None


def says_machine(name: str) -> bool:
    """Whether a plain name is that of a kind of machine."""
    return _MACHINE.fullmatch(name) is not None
