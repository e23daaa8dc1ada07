"""Lists what a user's program can rely on, one name a line."""

import inspect
import json
import re
from types import SimpleNamespace

import msgspec
import typer

import monitor
from monitor.cli.main import app
from tests.servers import http
from tests.support import GYROS, config

_ASKED = (
    *("/api/v1/assets", "/api/v1/assets/a", "/api/v1/assets/a/decisions", "/api/v1/cases"),
    *("/api/v1/assets/wall-open/outlook?until=2090-01-01", "/api/v1/stops", "/api/v1/record"),
    *("/api/v1/models", "/api/v1/broker", "/healthz"),
)
_PAGES = ("/", "/assets/a", "/assets/machine", "/work", "/work.ics", "/stops", "/record", "/models")


def surface(create_app):
    return sorted({*_python(), *_commands(), *_http(create_app)})


def answered(web, heard):
    """The keys, columns and metrics that a daemon on the store of format 2 gives.

    `heard` are the topics and payloads that it has published.
    """
    found = set()
    for path in _ASKED:
        found.update(_paths(f"answer {path} ", json.loads(http(web + path)[1])))
    columns = http(f"{web}/work.csv")[1].lstrip("\ufeff").splitlines()[0].split(",")
    found.update(f"column {place} {name}" for place, name in enumerate(columns))
    metrics = re.findall(r"^(monitor_\w+)(?:{(\w+)=)?", http(f"{web}/metrics")[1], re.MULTILINE)
    found.update(f"metric {name} {label}".strip() for name, label in metrics)
    found.update(f"page {path}" for path in _PAGES if http(web + path)[0] == 200)
    for topic, payload in list(heard):
        name = "topic " + re.sub("/.*/", "/+/", topic)
        found.add(name)
        if payload.startswith(b"{"):
            found.update(_paths(f"{name} ", json.loads(payload)))
    return sorted(found)


def _paths(path, value):
    if isinstance(value, list):
        for inner in value:
            yield from _paths(path, inner)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            yield from _paths(f"{path}{key}.", inner)


def _python():
    for name in monitor.__all__:
        yield from _callable(name, getattr(monitor, name))
    yield from _callable("Fleet.process", monitor.Fleet.process)
    yield from _callable("Decision.to_json", monitor.Decision.to_json)
    fit = monitor.fit(GYROS, 0.6, model="wiener", trend="linear", pooled=True)
    yield from (f"fit --json {key}" for key in fit.summary())
    yield from (f"python fit().{key}" for key in ("name", "type", "summary") if hasattr(fit, key))


def _callable(name, thing):
    yield f"python {name}"
    if isinstance(thing, type) and issubclass(thing, msgspec.Struct):
        yield from (f"python {name}.{field}" for field in thing.__struct_fields__)
    elif not (isinstance(thing, type) and issubclass(thing, Exception)):
        for place, argument in enumerate(inspect.signature(thing).parameters.values()):
            position = f" at {place}" * (argument.kind == argument.POSITIONAL_OR_KEYWORD)
            yield f"python {name}({argument.name}{position})"


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            flags = (*parameter.opts, *parameter.secondary_opts)
            yield from (f"command {name} {flag}" for flag in flags if flag.startswith("-"))


def _http(create_app):
    settings = config()
    described = create_app(SimpleNamespace(config=settings)).openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            yield f"route {method} {path}"
            yield from (f"route {method} {path} {p['name']}" for p in route.get("parameters", ()))
            body = route.get("requestBody", {}).get("content", {}).get("application/json", {})
            taken = _keys("", body.get("schema", {}), described["components"]["schemas"])
            yield from (f"route {method} {path} takes {key}" for key in taken)
    for name in ("Decision", "Reading", "Event"):
        schemas = described["components"]["schemas"]
        yield from _keys(f"message {name} ", schemas[name], schemas)
    schema = type(settings).model_json_schema()
    yield from _keys("key ", schema, schema["$defs"])


def _keys(path, schema, definitions):
    """Each key and each word that it may hold, whatever classes stand behind them."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for word in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path.rstrip('.')} = {json.dumps(word)}"
    for key, inner in schema.get("properties", {}).items():
        yield path + key
        yield from _keys(f"{path}{key}.", inner, definitions)
    others = [schema.get("items"), schema.get("additionalProperties")]
    for inner in [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *others]:
        if isinstance(inner, dict):
            yield from _keys(path, inner, definitions)
