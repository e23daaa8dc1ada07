"""A source: how somebody else's messages map to readings and events."""

import re
from functools import cache, cached_property
from typing import Annotated, Any, Literal, Self

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions, signature
from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.fleet.messages import MOST_SIGNALS
from monitor.inputs.payloads import topics
from monitor.inputs.payloads.formats import HEX_FORMAT
from monitor.inputs.payloads.sparkplug.payload import NAMESPACE
from monitor.inputs.values.times import zone_named
from monitor.text.notes import Note, note
from monitor.wear.base import Number, Positive, Spec

FORMATS = ("json", "line-protocol", "senml", "sparkplug")
_CAPTURE = re.compile(r"\{asset#?\}")


class _Functions(Functions):  # type: ignore[misc]
    @signature({"types": ["string"]}, {"types": ["string"]})  # type: ignore[untyped-decorator]
    def _func_split(self, text: str, separator: str) -> list[str]:
        return text.split(separator) if separator else list(text)


_OPTIONS = jmespath.Options(custom_functions=_Functions())
_compiled = cache(jmespath.compile)


def search(expression: str, document: Any) -> Any:
    """What a JMESPath expression finds in a document."""
    return _compiled(expression).search(document, _OPTIONS)


@cache
def is_expression(text: str) -> bool:
    """Whether a text is JMESPath."""
    try:
        _compiled(text)
    except JMESPathError:
        return False
    return True


def checked_expression(text: str) -> str:
    """The text, if it is a JMESPath expression."""
    if not is_expression(text):
        raise ValueError(note("config.no_expression", text=text))
    return text


_Written = Annotated[str, AfterValidator(checked_expression)]
Expression = _Written | None


class Source(Spec):
    """Where in somebody else's messages the asset, the time and the values are found."""

    topic: str
    format: str | None = None
    each: Expression = None
    when: Expression = None
    value: Expression = None
    # For a type with signals: where each is found, or what names `value`.
    values: Annotated[dict[str, _Written], Field(max_length=MOST_SIGNALS)] = {}
    signal: Expression = None
    event: Expression = None
    asset: Expression = None
    time: Expression = None
    clock: Expression = None
    id: Expression = None
    # For values in a list that has one time: the seconds between them, or where those are found.
    period: Positive | Expression = None
    # The unit itself or where it is found, for all values or for each by its name.
    unit: str | dict[str, str] | None = None
    timezone: str = "UTC"
    decimal: Literal[".", ","] | None = None
    scale: Number = 1.0
    offset: Number = 0.0
    byte: Annotated[int, Field(ge=0)] = 0
    shift: Annotated[int, Field(ge=0, lt=64)] = 0
    # Whether a Sparkplug node may be asked to publish its births again.
    rebirth: bool = False

    @field_validator("topic")
    @classmethod
    def _topic(cls, topic: str) -> str:
        *first, last = _filter(topic).split("/")
        plain = [level for level in (*first, last) if level not in ("+", "#")]
        if not topic or "#" in first or any(topics.UNSAFE.search(x) or "{" in x for x in plain):
            raise ValueError(note("config.no_topic"))
        return topic

    @field_validator("format")
    @classmethod
    def _format(cls, name: str) -> str:
        if name not in FORMATS and not HEX_FORMAT.fullmatch(name):
            raise ValueError(note("config.no_format", formats=list(FORMATS)))
        return name

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, name: str) -> str:
        zone_named(name)
        return name

    @model_validator(mode="after")
    def _names_its_metric(self) -> Self:
        if self.signal and self.values and not self.value:
            raise ValueError(note("config.signal_alone"))
        picked = self.value or self.values or self.signal or self.when or self.event
        if self.is_sparkplug and not picked:
            raise ValueError(note("config.no_metric"))
        return self

    def warnings(self) -> list[Note]:
        """The keys that can have no effect."""
        gives_values = bool(self.value or self.values or not self.event)
        needs = [
            (("byte", "shift"), (self.format or "").startswith("hex"), "hex"),
            (("rebirth",), self.is_sparkplug, "sparkplug"),
            (("timezone", "period"), self.time is not None, "time"),
            (("scale", "offset", "signal", "unit"), gives_values, "value"),
        ]
        return [
            note("config.idle_key", key=key, needs=note(f"config.needs_{needed}"))
            for keys, met, needed in needs
            for key in keys
            if key in self.model_fields_set and not met
        ]

    @property
    def is_sparkplug(self) -> bool:
        """Whether its payloads are Sparkplug B."""
        return self.format == "sparkplug" or self.topic.startswith(f"{NAMESPACE}/")

    @cached_property
    def _levels(self) -> list[str]:
        levels = self.topic.split("/")
        if self.is_sparkplug and len(levels) > 3:
            # The births are needed too, whichever kind of message was named.
            levels[2] = "+"
        return levels

    @property
    def filter(self) -> str:
        """The MQTT filter that takes its topics."""
        return _filter("/".join(self._levels))

    @property
    def node_filters(self) -> list[str]:
        """The filters for all that a Sparkplug node sends. It counts across its devices."""
        levels = self.filter.split("/")
        if not self.is_sparkplug or len(levels) < 4 or levels[3:] in (["#"], [levels[3], "#"]):
            return [self.filter] * self.is_sparkplug
        return ["/".join([*levels[:4], "+"]), "/".join(levels[:4])]

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """Matches its topics. The groups name the asset: {asset} or, failing one, the wildcards."""
        group = "(?:" if _CAPTURE.search(self.topic) or self.is_sparkplug else "("
        wildcards = {"+": f"{group}[^/]*)", "#": f"{group}.*)", "{asset#}": "(.+)"}
        parts = [
            wildcards.get(x) or "([^/]+)".join(map(re.escape, x.split("{asset}")))
            for x in self._levels
        ]
        return re.compile(
            "/".join(parts).replace(f"/{wildcards['#']}", f"(?:/{wildcards['#']})?"), re.DOTALL
        )


def _filter(topic: str) -> str:
    levels = topic.split("/")
    return "/".join("#" if x == "{asset#}" else "+" if "{asset}" in x else x for x in levels)
