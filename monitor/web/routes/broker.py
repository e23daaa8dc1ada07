"""How things stand with the broker."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from monitor.mqtt.state import BrokerState
from monitor.web.answers import TEXT, answers, as_json, list_of, object_of

_BROKER = object_of(
    client_id=TEXT,
    protocol={"type": ["string", "null"]},
    subscriptions=list_of(object_of(topic=TEXT, delivered={"type": "boolean"})),
    remarks=list_of(TEXT),
)


def routes(current: Callable[[], BrokerState]) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.get("/broker", responses=answers(_BROKER))
    def broker() -> Response:
        """The session, whether each subscription has ever delivered, and what is worth knowing."""
        state = current()
        subscriptions = [{"topic": t, "delivered": d} for t, d in state.delivered.copy().items()]
        return as_json(
            {
                "client_id": state.client_id,
                "protocol": state.protocol,
                "subscriptions": subscriptions,
                "remarks": state.remarks(),
            }
        )

    return router
