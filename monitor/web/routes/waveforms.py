"""The routes that take a waveform, list and hand out the kept ones, and show a point's page."""

import re
import struct
import time
from collections.abc import Iterator
from datetime import datetime
from typing import Literal
from urllib.parse import quote, unquote

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse
from msgspec import Struct
from pydantic import FiniteFloat

from monitor.errors import InputError
from monitor.fleet.messages import from_micros
from monitor.inputs.payloads.native import to_name
from monitor.inputs.waveforms.jobs import Job
from monitor.inputs.waveforms.record import MOST_BYTES
from monitor.journal.delivery import Delivery
from monitor.reports.plots import SCRIPT
from monitor.store.waveforms import SOUND, UNJUDGED, Header, Kept
from monitor.text.notes import note
from monitor.wear.base import Array
from monitor.web import waveforms
from monitor.web.answers import answers, as_json, awaited, found, takes
from monitor.web.drawing import Drawing, addresses
from monitor.web.host import Host, reading
from monitor.web.routes.api import OUTCOME, receipt_of

_A_PIECE = 50_000
_WAV = {"audio/wav": {"schema": {"type": "string", "format": "binary"}}}


class Samples(Struct):
    """A record as JSON. `rate` is in samples a second."""

    samples: list[float]
    rate: float
    unit: str = "g"
    rpm: float | None = None
    time: datetime | None = None
    clock: float | None = None
    id: str | None = None


class KeptRecord(Struct):
    """A record that can be downloaded. `fault` is what it showed by itself, if it could be `judged`."""

    point: str
    time: datetime
    fault: str | None
    judged: bool
    wav: str
    json: str


class _Uploads:
    """Reads the bodies of requests, of which all together hold no more than the largest may."""

    def __init__(self) -> None:
        self._bytes = 0

    async def body_of(self, request: Request) -> bytes:
        parts, size = [], 0
        try:
            async for part in request.stream():
                parts.append(part)
                size, self._bytes = size + len(part), self._bytes + len(part)
                if size > MOST_BYTES:
                    raise HTTPException(413, str(note("http.too_large", most=MOST_BYTES)))
                if self._bytes > MOST_BYTES:
                    raise HTTPException(503, str(note("http.too_busy")))
            return b"".join(parts)
        finally:
            self._bytes -= size


def routes(host: Host) -> APIRouter:
    """They come before those of the assets, whose names may hold a slash."""
    router, uploads, pages = APIRouter(), _Uploads(), _Pages(host)
    start, body = "/api/v1/assets/{asset:path}/waveforms", takes(Samples)
    body["requestBody"]["content"] |= _WAV

    @router.post(start + "/{point}", responses=OUTCOME, openapi_extra=body)
    async def take(
        request: Request,
        asset: str,
        point: str,
        time: str | None = None,
        clock: FiniteFloat | None = None,
        rpm: FiniteFloat | None = None,
        unit: str | None = None,
        scale: FiniteFloat | None = None,
    ) -> Response:
        """A WAV file or JSON. The address says what a WAV file cannot. The answer comes once the
        record's indicators are on disk."""
        # An address turns the + of a zone into a space.
        when = time and re.sub(r"(T[\d:.]+) (?=[\d:]+$)", r"\1+", time)
        stated = {"time": when, "clock": clock, "rpm": rpm, "unit": unit, "scale": scale}
        given = {key: value for key, value in stated.items() if value is not None}
        payload = await uploads.body_of(request)
        return await _take(
            host, Job(_now(), "", payload, unquote(asset), unquote(point), stated=given)
        )

    @router.get(start, responses=answers(list[KeptRecord]))
    def listed(asset: str) -> Response:
        """The records that are kept of each point, oldest first."""
        with reading(host) as reader:
            name = found(reader, asset).asset
            points = waveforms.kept_of(reader, host.config, name)
        return as_json([_shown(name, point, kept) for point, own in points.items() for kept in own])

    @router.get(start + "/{point}/{record}.{kind}", responses=answers(Samples))
    def download(asset: str, point: str, record: str, kind: Literal["wav", "json"]) -> Response:
        """A kept record. The JSON can be sent again as it is."""
        with reading(host) as reader:
            name = found(reader, asset).asset
            own = waveforms.kept_of(reader, host.config, name).get(unquote(point), [])
        kept = next((each for each in own if each.digest == record), None)
        if not (kept and (content := kept.read())):
            raise HTTPException(404, str(note("waveforms.not_kept")))
        file = f"{name}_{unquote(point)}_{from_micros(kept.time):%Y-%m-%d_%H%M%S}.{kind}"
        headers = {
            "Content-Disposition": f'attachment; filename="{re.sub(r"[^-.A-Za-z0-9]", "_", file)}"'
        }
        if kind == "wav":
            return StreamingResponse(_as_wav(*content), 200, headers, "audio/wav")
        return StreamingResponse(_as_json(kept, *content), 200, headers, "application/json")

    @router.get("/static/plots.js", include_in_schema=False)
    def script() -> Response:
        return Response(SCRIPT.read_bytes(), media_type="text/javascript")

    router.add_api_route("/waveforms", pages.point, include_in_schema=False)
    return router


def _now() -> int:
    return round(time.time() * 1e6)


async def _take(host: Host, job: Job) -> Response:
    assets, delivery, warnings = host.config.assets, Delivery([], job.arrived), []
    try:
        name = assets.name_of(to_name(job.asset, "asset"))
        # So that a plant with no waveforms never starts the worker.
        if not assets[assets.type_of(name)].waveforms:
            assets.measuring_point(name, job.point)
    except InputError as error:
        delivery.errors = [str(error)]
    else:
        result = await awaited(lambda: host.analyse(job))
        delivery.messages, delivery.errors = [*result.readings], result.errors
        warnings = list(map(str, result.remarks))
    return receipt_of(await awaited(lambda: host.submit(delivery)), warnings)


def _shown(asset: str, point: str, kept: Kept) -> KeptRecord:
    path = f"/api/v1/assets/{quote(asset, safe='')}/waveforms/{quote(point, safe='')}/{kept.digest}"
    fault = None if kept.showed in (SOUND, UNJUDGED) else kept.showed
    judged = kept.showed != UNJUDGED
    return KeptRecord(point, from_micros(kept.time), fault, judged, f"{path}.wav", f"{path}.json")


def _as_wav(header: Header, samples: Array) -> Iterator[bytes]:
    """In floating point, and in the record's own unit."""
    rate, size = round(header.rate), samples.nbytes
    yield struct.pack("<4sI4s4sI", b"RIFF", 36 + size, b"WAVE", b"fmt ", 16)
    yield struct.pack("<HHIIHH4sI", 3, 1, rate, 4 * rate, 4, 32, b"data", size)
    for start in range(0, len(samples), _A_PIECE):
        yield samples[start : start + _A_PIECE].tobytes()


def _as_json(kept: Kept, header: Header, samples: Array) -> Iterator[bytes]:
    about = {"rate": header.rate, "unit": header.unit, "rpm": header.rpm, "clock": header.clock}
    yield msgspec.json.encode(about | {"time": from_micros(kept.time)})[:-1] + b',"samples":['
    for start in range(0, len(samples), _A_PIECE):
        piece = msgspec.json.encode(samples[start : start + _A_PIECE].tolist())
        yield b"," * bool(start) + piece[1:-1]
    yield b"]}"


class _Pages(Drawing):
    def point(
        self, request: Request, asset: str = "", point: str = "", record: str = ""
    ) -> Response:
        config = self.host.config
        with reading(self.host) as reader:
            if same := self.unchanged(request, reader):
                return same
            if (known := reader.asset(asset)) is None:
                return self.draw("missing.html", reader, 404, asset=asset, retired=None)
            points, named = waveforms.kept_of(reader, config, known.asset), known.decision.diagnosis
            wanted = (point, named and named.point, *points)
            point = next((each for each in wanted if each and each in points), point)
            kept = points.get(point, [])
            # The plots stay as they were loaded, so an update of the page needs none.
            is_update = "x-version" in request.headers
            view = None if is_update else waveforms.view_of(config, known.asset, kept, record)
            return self.draw(
                "waveforms.html",
                reader,
                known=known,
                points=list(points),
                point=point,
                records=[(each, _shown(known.asset, point, each)) for each in reversed(kept)],
                view=view,
                has_gone=bool(record) and all(each.digest != record for each in kept),
                address=addresses("/waveforms", asset=known.asset, point=point),
                **waveforms.WORDS,
            )
