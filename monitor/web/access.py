"""The least role that each route needs, and who is acting in the present request."""

from contextvars import ContextVar
from typing import Literal, NamedTuple

from monitor.people.person import ROLES, Role
from monitor.text.notes import note

Need = Literal["public"] | Role
CALENDAR = "/work.ics"

# A route that is not listed is refused to everyone. A parameter is written without its `:path`.
_ROUTES: dict[Need, list[str]] = {
    "public": [
        "GET /healthz",
        "GET /login",
        "GET /static/plots.js",
        "GET /static/{name}",
        "POST /login",
        "POST /logout",
    ],
    "viewer": [
        "GET /",
        "GET /account",
        "GET /api/v1/assets",
        "GET /api/v1/assets/{asset}",
        "GET /api/v1/assets/{asset}/decisions",
        "GET /api/v1/assets/{asset}/outlook",
        "GET /api/v1/assets/{asset}/waveforms",
        "GET /api/v1/assets/{asset}/waveforms/{point}/{record}.{kind}",
        "GET /api/v1/broker",
        "GET /api/v1/budget",
        "GET /api/v1/cases",
        "GET /api/v1/cases/{id}",
        "GET /api/v1/models",
        "GET /api/v1/models/{name}",
        "GET /api/v1/models/{name}/toml",
        "GET /api/v1/models/{name}/type",
        "GET /api/v1/parts",
        "GET /api/v1/record",
        "GET /api/v1/record/total",
        "GET /api/v1/schemas/{name}.json",
        "GET /api/v1/stops",
        "GET /assets/{asset}",
        "GET /budget",
        "GET /budget.xlsx",
        "GET /doubts",
        "GET /metrics",
        "GET /models",
        "GET /names",
        "GET /openapi.json",
        "GET /record",
        "GET /retired",
        "GET /round",
        "GET /round-worker.js",
        "GET /round/codes",
        "GET /round/machine",
        "GET /stops",
        "GET /wait",
        "GET /waveforms",
        "GET /work",
        "GET /work.csv",
        "GET /work.ics",
        "POST /api/v1/account/calendar",
        "POST /api/v1/account/password",
    ],
    "technician": [
        "GET /upload",
        "GET /upload/{number}",
        "POST /api/v1/assets/{asset}/waveforms/{point}",
        "POST /api/v1/cases",
        "POST /api/v1/cases/{id}",
        "POST /api/v1/events",
        "POST /api/v1/parts/{part}",
        "POST /api/v1/readings",
        "POST /api/v1/stops/plan",
        "POST /upload",
        "POST /upload/{number}",
        "POST /upload/{number}/files",
    ],
    "admin": [
        "GET /api/v1/people",
        "GET /settings",
        "GET /settings/arriving",
        "GET /settings/assets",
        "GET /settings/changes",
        "GET /settings/edit",
        "GET /settings/people",
        "GET /setup",
        "POST /api/v1/assets/{asset}/rename",
        "POST /api/v1/calendars/revoke",
        "POST /api/v1/models/{name}",
        "POST /api/v1/people",
        "POST /settings/finish",
        "POST /settings/listen",
        "POST /settings/review",
        "POST /settings/save",
        "POST /settings/trial",
    ],
}
NEEDS = {route: need for need, routes in _ROUTES.items() for route in routes}


class Actor(NamedTuple):
    """Who asks, and what showed it. Only a `session` has a `name`, and `open` needed no proof."""

    role: Role | None = None
    proof: Literal["none", "open", "session", "token", "key", "calendar"] = "none"
    name: str | None = None
    # What opens the calendar for them. Empty where it needs nothing.
    calendar_key: str = ""

    def may(self, need: Need) -> bool:
        """Whether their role is that one, or above it."""
        return need == "public" or (self.role in ROLES[ROLES.index(need) :])

    def by(self, said: str | None) -> str | None:
        """The name to put on a case or an event: the login's, or else the one that they gave."""
        return self.name or said

    def __str__(self) -> str:
        """As a log of changes names them."""
        return self.name or str(note(f"people.by_{self.proof}"))


ACTOR: ContextVar[Actor] = ContextVar("actor")


def acting() -> Actor:
    """Who made the present request. A command runs on another thread, so ask before queueing it."""
    return ACTOR.get(Actor())
