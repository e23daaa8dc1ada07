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
from monitor.wear.base import Number, Spec

FORMATS = ("json", "line-protocol", "senml", "sparkplug")
_CAPTURE = re.compile(r"\{asset#?\}")


class _Functions(Functions):  # type: ignore[misc]
    @signature({"types": ["string"]}, {"types": ["string"]})  # type: ignore[untyped-decorator]
    def _func_split(self, text: str, separator: str) -> list[str]:
        return text.split(separator) if separator else list(text)


_OPTIONS = jmespath.Options(custom_functions=_Functions())
_compiled = cache(jmespath.compile)


def search(expression: str, document: Any) -> Any:
    return _compiled(expression).search(document, _OPTIONS)


def _expression(text: str) -> str:
    try:
        _compiled(text)
    except JMESPathError:
        raise ValueError(
            f"{text!r} is no JMESPath expression. Put a key with - or : in double quotes, "
            "as in '\"DS18B20-1\".Temperature', and fixed text in single quotes"
        ) from None
    return text


_Written = Annotated[str, AfterValidator(_expression)]
Expression = _Written | None


class Source(Spec):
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
            raise ValueError(
                "write it like tele/{asset}/SENSOR. + stands for one whole level, and # or "
                "{asset#} for all the rest"
            )
        return topic

    @field_validator("format")
    @classmethod
    def _format(cls, name: str) -> str:
        if name not in FORMATS and not HEX_FORMAT.fullmatch(name):
            raise ValueError(
                f"use {', '.join(FORMATS)}, or a hex layout like hex-int16 or hex-uint32-le"
            )
        return name

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, name: str) -> str:
        zone_named(name)
        return name

    @model_validator(mode="after")
    def _names_its_metric(self) -> Self:
        if self.signal and self.values and not self.value:
            raise ValueError("`signal` names `value`. Add that, or remove `signal`")
        picked = self.value or self.values or self.signal or self.when or self.event
        if self.is_sparkplug and not picked:
            raise ValueError(
                "a Sparkplug device has many metrics. Name one, as in value = 'Vibration'"
            )
        return self

    def warnings(self) -> list[str]:
        """Of keys that can have no effect."""
        gives_values = bool(self.value or self.values or not self.event)
        needs = [
            (("byte", "shift"), (self.format or "").startswith("hex"), "a hex `format`"),
            (("rebirth",), self.is_sparkplug, "a Sparkplug `topic`"),
            (("timezone",), self.time is not None, "`time`"),
            (("scale", "offset", "signal"), gives_values, "`value` or `values`"),
        ]
        return [
            f"`{key}` has no effect without {needed}. Add that, or remove the key."
            for keys, met, needed in needs
            for key in keys
            if key in self.model_fields_set and not met
        ]

    @property
    def is_sparkplug(self) -> bool:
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
        return _filter("/".join(self._levels))

    @property
    def node_filters(self) -> list[str]:
        """A Sparkplug node numbers its messages across its devices, so all of them are needed."""
        levels = self.filter.split("/")
        if not self.is_sparkplug or len(levels) < 4 or levels[3:] in (["#"], [levels[3], "#"]):
            return [self.filter] * self.is_sparkplug
        return ["/".join([*levels[:4], "+"]), "/".join(levels[:4])]

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """Its groups name the asset: those of {asset} or, failing one, of the wildcards."""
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
