"""Puts the web application together."""

from functools import cache
from importlib.metadata import version
from typing import Any
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exception_handlers import request_validation_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse

from monitor.store.database import Damaged
from monitor.web.answers import SCHEMAS
from monitor.web.guard import Guard
from monitor.web.host import Host
from monitor.web.logins import Authenticator
from monitor.web.routes import (
    api,
    budget,
    cases,
    models,
    names,
    outlook,
    pages,
    people,
    probes,
    record,
    rounds,
    settings,
    stops,
    uploads,
    waveforms,
    work,
)

_LISTS = (
    *("/", "/round", "/round/codes", "/work", "/budget", "/stops", "/retired"),
    *("/setup", "/upload", "/settings/assets", "/settings/changes"),
)


def create_app(host: Host, key: str = "") -> FastAPI:
    """The application with all its routes, behind the guard. `key` lets local commands in."""
    # The framework's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="monitor", version=version("condition-monitor"), docs_url=None, redoc_url=None
    )
    logins = Authenticator(host, key)
    # The routes are kept in one flat list, in which the guard looks each request up.
    app.middleware("http")(Guard(host, logins, app.routes))
    app.routes.extend(people.routes(host, logins).routes)

    @app.exception_handler(Damaged)
    def damaged(request: Request, error: Damaged) -> Response:
        host.health.damaged(error.args[0])
        return JSONResponse({"detail": str(error)}, 503)

    @app.exception_handler(RequestValidationError)
    async def mistyped(request: Request, error: RequestValidationError) -> Response:
        """A page is shown without the part of its address that makes no sense."""
        wrong = {fault["loc"][-1] for fault in error.errors()} & set(request.query_params)
        if not wrong or (
            request.url.path not in _LISTS and not request.url.path.startswith("/assets/")
        ):
            return await request_validation_exception_handler(request, error)
        kept = [pair for pair in request.query_params.multi_items() if pair[0] not in wrong]
        return RedirectResponse(f"{request.scope['raw_path'].decode()}?{urlencode(kept)}", 303)

    # The outlook comes before the assets, whose names may hold a slash.
    for part in (
        models,
        budget,
        cases,
        names,
        outlook,
        record,
        rounds,
        settings,
        stops,
        uploads,
        waveforms,
        api,
        probes,
        pages,
        work,
    ):
        app.routes.extend(part.routes(host).routes)
    # Few ever ask for the description, and it takes time and memory.
    app.openapi = cache(lambda: _described(app, host))  # type: ignore[method-assign]
    return app


def _described(app: FastAPI, host: Host) -> dict[str, Any]:
    described = FastAPI.openapi(app)
    components = described.setdefault("components", {})
    components.setdefault("schemas", {}).update(SCHEMAS)
    if host.config.web.token:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        described["security"] = [{"token": []}]
    return described
