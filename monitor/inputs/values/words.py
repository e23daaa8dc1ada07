"""The words that plants use for columns, events and statuses."""

import re
import unicodedata
from functools import lru_cache
from typing import Final, Literal

from monitor.errors import InputError
from monitor.fleet.messages import EventName
from monitor.inputs.values.numbers import is_missing
from monitor.text.notes import note

# What a plant's own word may stand for. One order often covers a breakdown and its new part.
Meaning = EventName | Literal["failure+replacement"]
RENEWED: Final = "failure+replacement"
# In each list, an earlier name wins over a later one.
_COLUMNS = {
    "asset": "asset assetid assetname assetno machine machineid machinename equipment equipmentid "
    "entityid device deviceid devicename series unitid unitno unitnumber serial serialnumber tag "
    "tagname anlage maschine component item specimen sensor sensorid name field "
    "assetnum assetnumber equipmentno equipmentnumber equnr machineno machinenumber varname tagid tagpath",
    "time": "time timestamp datetime dateandtime date ts timeutc utc lastchanged lastupdated "
    "zeitstempel zeitpunkt datumzeit datum zeit uhrzeit fecha horodatage recordedat measuredat "
    "createdat epoch unixtime tstamp t",
    "clock": "clock meter usage runninghours runhours operatinghours betriebsstunden hours hour "
    "cycles cycle km odometer odometerkm odometermiles mileage kilometerstand enginehours hourmeter "
    "age",
    "value": "value reading measurement measuredvalue val wert messwert valeur valor "
    "varvalue floatvalue level wear "
    "degradation indicator state y",
    "event": "event events eventtype ereignis action maintenance",
    "quality": "quality dataquality opcquality qualitycode statuscode qualitydetail qualityflag "
    "qualitystatus qflag qcflag qual dataintegrity qualität",
    "id": "id messageid",
}
COLUMNS = {role: names.split() for role, names in _COLUMNS.items()}
TIME_NAMES = frozenset(COLUMNS["time"] + COLUMNS["clock"])
_EVENTS: dict[EventName, str] = {
    "pm": "pm maintenance maintain maintained preventivemaintenance preventive preventativemaintenance "
    "service serviced repair repaired overhaul lubrication lubricated greased cleaning cleaned wartung",
    "replacement": "replacement replace replaced renewal renewed exchange exchanged swap swapped new "
    "installed install austausch ersatz",
    "failure": "failure fail failed breakdown broken broke ausfall",
    "new_normal": "newnormal",
    "withdraw": "withdraw withdrawn",
    "retire": "retire retired scrapped decommissioned",
    "restore": "restore",
}
_EVENT_OF = {word: event for event, words in _EVENTS.items() for word in words.split()}
_TOTALS = frozenset(
    ["total", "totals", "grand total", "sum", "average", "avg", "mean", "summe", "gesamt"]
)
_NO_EVENT = frozenset(["reading", "inspection", "measurement", "ok", "no", "false", "0"])
_NO = frozenset(["0.0", "n", "nein", "non", "falsch", "normal", "no failure", "insp"])
_YES = frozenset(
    ["1", "1.0", "-1", "true", "yes", "y", "x", "ja", "j", "oui", "si", "sí", "wahr", "✓"]
)
# What historians store in place of a value.
_SENSOR_STATE = re.compile(
    r"bad.*|.*timeout|(comm|equip|sensor|calc|scan|inp|io).*(fail|failed|failure|error|off)|shutdown|"
    r"ptcreated|configure|nodata|noresult|nosample|notconnect(ed)?|intfshut|unitdown|arcoffline|"
    r"outofserv(ice)?|(over|under)(range|flow)|offline|error|stale|invalid.*"
)
# The first that a status holds is the one that counts.
_ORDER_STATES = {
    "cancelled": "can canc cancel cancelled canceled rejected void voided deleted duplicate skipped "
    "dlfl dlt ncmp lövm loevm nabg storniert",
    "denied": "not incomplete partially partly",
    "finished": "comp compl complete completed close closed done finished histedit teco clsd cnf "
    "tabg abgs rück abgeschlossen erledigt",
    "open": "wappr appr inprg wsch wmatl wpcond sched open new draft requested approved planned "
    "scheduled assigned released created progress inprogress started waiting awaiting pending hold "
    "onhold deferred crtd rel pcnf erof frei offen",
}


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name as it is compared: without case, punctuation, or a unit in brackets."""
    name = re.sub(r"[(\[].*?[)\]]|,\s*(GMT|UTC).*", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", "", name).lower()


def events_in(meaning: Meaning) -> tuple[EventName, ...]:
    """In the order in which they happened."""
    return ("failure", "replacement") if meaning == RENEWED else (meaning,)


def known_event(text: str) -> EventName | None:
    """The event that a word means, if it is one of the usual words."""
    return _EVENT_OF.get(text) or _EVENT_OF.get(plain(text))


def means_no_event(text: str) -> bool:
    """Whether this word, in an event's place, says that nothing happened."""
    return is_missing(text) or text.lower() in _NO_EVENT


def is_yes(cell: str) -> bool:
    """Whether a cell raises a flag."""
    return cell.lower() in _YES


def is_no(cell: str) -> bool:
    """Whether a cell of events or flags says that nothing happened."""
    return not cell or means_no_event(cell) or cell.lower() in _NO


def is_sensor_state(text: str) -> bool:
    """Whether it is what a historian stores in place of a value, such as I/O Timeout."""
    return _SENSOR_STATE.fullmatch(plain(text)) is not None


@lru_cache(maxsize=256)
def order_state(status: str) -> str | None:
    """What a work order's status means: cancelled, finished or open. None if it is unknown."""
    words = set(re.findall(r"\w+", status.casefold()))
    found = next((state for state, own in _ORDER_STATES.items() if words & set(own.split())), None)
    return "open" if found == "denied" else found


def is_total(name: str) -> bool:
    """Whether this name heads a row of totals."""
    return name.lower() in _TOTALS


def event_named(text: str) -> EventName:
    """The event that a word means. Raises InputError if it means none."""
    event = known_event(text)
    if event is None:
        raise InputError(note("values.no_event", text=text))
    return event
