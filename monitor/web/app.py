"""Puts the web application together."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from monitor.config import schemas
from monitor.web import api, pages, probes
from monitor.web.guard import guard
from monitor.web.server import Host


def create_app(host: Host) -> FastAPI:
    # The framework's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="monitor", version=version("condition-monitor"), docs_url=None, redoc_url=None
    )
    app.middleware("http")(guard(host.config.web))
    for part in (api, probes, pages):
        app.include_router(part.routes(host))
    described: dict[str, Any] = app.openapi()
    components = described.setdefault("components", {})
    components.setdefault("schemas", {}).update(schemas.components())
    if host.config.web.token:
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        described["security"] = [{"token": []}]
    return app
