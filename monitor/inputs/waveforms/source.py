"""A source of waveforms: where in somebody else's messages a record's parts are found."""

import re
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.inputs.payloads import topics
from monitor.inputs.payloads.source import Expression, checked_expression
from monitor.text.notes import note
from monitor.vibration.samples import unit_in
from monitor.wear.base import Positive, Spec

_CAPTURE = re.compile(r"\{(asset|point|record|chunk)\}")
_SAMPLE_TYPE = re.compile(r"(u?int)(8|16|24|32)(le|be)?|(float)(32|64)(le|be)?")


def _filter(topic: str) -> str:
    return "/".join("+" if _CAPTURE.search(level) else level for level in topic.split("/"))


def _topic(topic: str) -> str:
    *first, last = topic.split("/")
    plain = "".join(_CAPTURE.sub("", level) for level in (*first, last) if level not in ("+", "#"))
    names = _CAPTURE.findall(topic)
    if (
        not topic
        or "#" in first
        or topics.UNSAFE.search(plain)
        or "{" in plain
        or len(set(names)) < len(names)
    ):
        raise ValueError(note("waveforms.no_topic"))
    return topic


_Topic = Annotated[str, AfterValidator(_topic)]
# A number, or the expression that finds it.
_Figure = Positive | Expression


class Chunks(Spec):
    """How a record that comes in several messages is put together."""

    # The topic of a JSON message that ends the record, and says the rest of what is known of it.
    last: _Topic | None = None
    # Where the topic has no {record} or {chunk}.
    record: Expression = None
    index: Expression = None
    count: Annotated[int, Field(strict=True, ge=1)] | Expression = None
    first: Literal[0, 1] = 0
    order: Literal["up", "down"] = "up"
    # The seconds after its latest chunk at which a record is given up.
    wait: Positive = 300.0


class WaveformSource(Spec):
    """The shape of a sensor's records. Its expressions are JMESPath, as in any other source."""

    topic: _Topic
    each: Expression = None
    when: Expression = None
    samples: Expression = None
    # Like int16le. It makes `samples` base64 text, or with no `samples` the payload itself.
    sample_type: str | None = None
    byte: Annotated[int, Field(ge=0)] = 0
    axes: Annotated[list[str], Field(max_length=16)] = []
    axis: Expression = None
    rate: _Figure = None
    interval: _Figure = None
    # A unit, or the expression that finds one.
    unit: str = "g"
    # A sample is multiplied by `scale`, and by `range` over `full_scale`.
    scale: _Figure = None
    range: _Figure = None
    full_scale: Positive | None = None
    rpm: _Figure = None
    shaft_hz: _Figure = None
    # By which an incomplete record is known: the samples of one axis, or the per cent that arrived.
    count: _Figure = None
    received: Expression = None
    asset: Expression = None
    point: Expression = None
    time: Expression = None
    id: Expression = None
    chunks: Chunks | None = None

    @field_validator("sample_type")
    @classmethod
    def _sample_type(cls, name: str) -> str:
        if not _SAMPLE_TYPE.fullmatch(name):
            raise ValueError(note("waveforms.no_sample_type", name=name))
        return name

    @field_validator("unit")
    @classmethod
    def _unit(cls, text: str) -> str:
        return unit_in(text) or checked_expression(text)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        chunks, is_binary = self.chunks, self.samples is None
        has_json = not is_binary or bool(chunks and chunks.last)
        figures = (
            self.rate,
            self.interval,
            self.scale,
            self.range,
            self.rpm,
            self.shaft_hz,
            self.count,
        )
        texts = (
            self.each,
            self.when,
            self.axis,
            self.received,
            self.asset,
            self.point,
            self.time,
            self.id,
        )
        searches = any(isinstance(key, str) for key in (*figures, *texts)) or not unit_in(self.unit)
        faults = {
            "samples": is_binary and not self.sample_type,
            "rate": (self.rate is None) == (self.interval is None),
            "speed": self.rpm and self.shaft_hz,
            "range": self.range and not (self.full_scale or "int" in (self.sample_type or "")),
            "asset": not self.asset and "{asset}" not in self.topic,
            "axes": len(set(self.axes)) < len(self.axes),
            "json": searches and not has_json,
            "index": chunks and "{chunk}" not in self.topic and (is_binary or not chunks.index),
            "end": chunks
            and not (chunks.last or isinstance(chunks.count, int) or (chunks.count and has_json)),
            "last": chunks
            and chunks.last
            and _names(chunks.last) != _names(self.topic) - {"chunk"},
            "each": chunks and self.each,
        }
        for name, found in faults.items():
            if found:
                raise ValueError(note(f"waveforms.source_{name}"))
        return self

    @property
    def filters(self) -> list[str]:
        """The MQTT filters that take its topics."""
        return [_filter(topic) for topic in self._topics]

    @property
    def _topics(self) -> list[str]:
        return [self.chunks.last, self.topic] if self.chunks and self.chunks.last else [self.topic]

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        def level(text: str) -> str:
            parts = _CAPTURE.split(text)
            own = (f"(?P<{p}>[^/]+)" if at % 2 else re.escape(p) for at, p in enumerate(parts))
            return {"+": "[^/]*", "#": ".*"}.get(text) or "".join(own)

        joined = ("/".join(map(level, topic.split("/"))) for topic in self._topics)
        return [re.compile(each.replace("/.*", "(?:/.*)?"), re.DOTALL) for each in joined]

    def captures(self, topic: str) -> tuple[dict[str, str], bool] | None:
        """What a topic names, and whether it is that of a last message. None if it is another's."""
        for pattern in self._patterns:
            if found := pattern.fullmatch(topic):
                return found.groupdict(), pattern is not self._patterns[-1]
        return None

    @property
    def binary_kind(self) -> str | None:
        """`sample_type` as NumPy would spell it."""
        found = _SAMPLE_TYPE.fullmatch(self.sample_type or "")
        if found is None:
            return None
        kind, bits, *order = filter(None, found.groups())
        return f"{'>' if order == ['be'] else '<'}{kind[0]}{int(bits) // 8}"


def _names(topic: str) -> set[str]:
    return set(_CAPTURE.findall(topic))
