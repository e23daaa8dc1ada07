"""The JSON routes."""

import time
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from msgspec import Struct

from monitor.config import schemas
from monitor.fleet.decision import Action, Decision, Health
from monitor.fleet.messages import Event, Reading
from monitor.inputs.payloads import native
from monitor.inputs.payloads.names import Vocabulary
from monitor.journal.delivery import Delivery, Outcome
from monitor.store.reader import Asset, Status
from monitor.store.tables.listing import Wanted
from monitor.text.notes import note
from monitor.web.access import acting
from monitor.web.answers import Limit, Offset, answers, as_json, awaited, body_of, found, takes
from monitor.web.fleet import fleet_page
from monitor.web.host import Host, reading
from monitor.web.labels import LABEL_PARAMETERS, LabelFilter

_WARNINGS, _ERRORS, _CHARACTERS = 20, 100, 1500


class Assets(Struct):
    """One page of the assets, and how many match in all."""

    total: int
    assets: list[Asset]


class Receipt(Struct, omit_defaults=True):
    """What became of the messages of one request."""

    accepted: int
    duplicates: int
    errors: list[str]
    warnings: list[str] = []


class Subscription(Struct):
    """A topic filter, and whether a message has ever come on it."""

    topic: str
    delivered: bool


class Broker(Struct):
    """How things stand with the broker. `protocol` is null while there is no connection."""

    client_id: str
    protocol: str | None
    subscriptions: list[Subscription]
    remarks: list[str]


OUTCOME = answers(Receipt) | {
    400: {"description": "Some were refused, for the reasons in `errors`. The rest were taken."},
    413: {"description": "The body is too large."},
    503: {"description": "Nothing is known to be stored. Send it again."},
}


def routes(host: Host) -> APIRouter:
    """The routes of assets, messages, the broker and the schemas."""
    router = APIRouter(prefix="/api/v1")

    @router.get("/assets", responses=answers(Assets), openapi_extra=LABEL_PARAMETERS)
    def assets(
        request: Request,
        q: str = "",
        action: Action | None = None,
        status: Status | None = None,
        health: Health | None = None,
        type: str | None = None,
        limit: Limit = 100,
        offset: Offset = 0,
    ) -> Response:
        """The assets, the most urgent first. `q` is part of a name."""
        register, wanted = host.config.assets, Wanted(q, (action, status), type, health=health)
        labels = LabelFilter(request, register)
        with reading(host) as reader:
            page = fleet_page(reader, register, wanted, labels, limit, offset)
        return as_json(Assets(page.total, [known.as_json(register) for known in page.assets]))

    @router.get("/assets/{asset:path}/decisions", responses=answers(list[Decision]))
    def decisions(asset: str, limit: Limit = 100, offset: Offset = 0) -> Response:
        """An asset's decisions, the newest first."""
        with reading(host) as reader:
            return as_json(reader.decisions(found(reader, asset).asset, limit, offset))

    @router.get("/assets/{asset:path}", responses=answers(Asset))
    def asset(asset: str) -> Response:
        """An asset's status, its latest decision, and what that comes to `now`."""
        with reading(host) as reader:
            return as_json(found(reader, asset).as_json(host.config.assets))

    @router.post("/readings", responses=OUTCOME, openapi_extra=takes(Reading | list[Reading]))
    async def readings(request: Request) -> Response:
        """One reading or a list. The answer comes once they are on disk."""
        return await _take(host, "reading", request)

    @router.post("/events", responses=OUTCOME, openapi_extra=takes(Event | list[Event]))
    async def events(request: Request) -> Response:
        """One event or a list. The answer comes once they are on disk."""
        return await _take(host, "event", request)

    @router.get("/broker", responses=answers(Broker))
    def broker() -> Response:
        """The session, whether each subscription has ever delivered, and what is worth knowing."""
        state = host.broker_state
        topics = [Subscription(*pair) for pair in state.delivered.copy().items()]
        return as_json(
            Broker(state.client_id, state.protocol, topics, [*map(str, state.remarks())])
        )

    @router.get("/schemas/{name}.json")
    def schema(name: Literal["decision", "config"]) -> Response:
        """A JSON Schema."""
        return as_json(schemas.schema_of(name))

    return router


async def _take(host: Host, what: str, request: Request) -> Response:
    decoded = native.decode(what, None, await body_of(request), Vocabulary(host.config.assets))
    if decoded.skipped:
        raise HTTPException(400, str(note("http.empty", what=what)))
    warnings = [str(unused) for unused in decoded.unused[:_WARNINGS]]
    errors = decoded.errors or ([] if decoded.messages else warnings)
    for message in decoded.messages:
        if isinstance(message, Event):
            message.by = acting().by(message.by)
    delivery = Delivery(
        decoded.messages, round(time.time() * 1e6), errors=errors, unused=decoded.unused
    )
    return receipt_of(await awaited(lambda: host.submit(delivery)), warnings)


def receipt_of(outcome: Outcome, warnings: list[str]) -> Response:
    """The answer to a request that brought messages."""
    receipt = Receipt(outcome.accepted, outcome.duplicates, _first(outcome.errors), warnings)
    return as_json(receipt, 400 if outcome.errors else 200)


def _first(errors: list[str]) -> list[str]:
    more = len(errors) - _ERRORS
    first = [error[:_CHARACTERS] for error in errors[:_ERRORS]]
    return [*first, str(note("http.more_refused", count=more))] if more > 0 else first
