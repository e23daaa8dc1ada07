"""Renews the parts of docs/reference/ that come from the code: `make docs`.

Each part stands between `<!-- generated: NAME -->` and `<!-- end -->`. In a table with a column
Meaning, that column and the order and grouping of the rows are written by hand, and are kept. A new
key or field gets a row with no meaning.
"""

import inspect
import json
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import typer

import monitor
from monitor.cli.main import app
from monitor.cli.options import ConfigPath
from monitor.config.schemas import schema_of
from monitor.web.access import NEEDS
from monitor.web.app import create_app

DOCS = Path(__file__).parent
PART = re.compile(r"(<!-- generated: (\w+) ?(\S*) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
# `fit` writes these tables whole, so the keys inside them are not listed.
LEARNT = {"running", "correction", "duty", "fusion", "calibration", "verdict"}
KINDS = {
    "string": "text",
    "number": "number",
    "integer": "whole number",
    "boolean": "true or false",
    "array": "list",
    "object": "table",
}
FORMATS = {"path": "path", "password": "secret", "date": "date", "date-time": "time"}
schema = cache(schema_of)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n".replace("  |", " |") for cells in lines)


def unique(words):
    return list(dict.fromkeys(word for word in words if word))


def one_line(text):
    return " ".join((text or "").split()).replace("|", "\\|")


def choices(value, of):
    """What a value of the schema `of` may be, with its references and alternatives opened up."""
    if "$ref" in value:
        return choices(schema(of)["$defs"][value["$ref"].rpartition("/")[2]], of)
    if "anyOf" in value:
        return [choice for part in value["anyOf"] for choice in choices(part, of)]
    return [value]


def kinds(value, of):
    for choice in choices(value, of):
        if words := choice.get("enum", [choice["const"]] if "const" in choice else []):
            yield from (f"`{word}`" for word in words if word is not None)
        else:
            yield FORMATS.get(choice.get("format")) or KINDS.get(choice.get("type"))


def annotated(old, names):
    """The rows as they are grouped and explained in the `old` table, and one for each new name."""
    rows, left = [], list(names)
    for line in old.strip().splitlines()[2:]:
        cells = re.split(r"(?<!\\)\|", line)[1:-1]
        if group := [name for name in re.findall(r"`(.*?)`", cells[0]) if name in left]:
            rows.append((group, cells[-1].strip()))
            left = [name for name in left if name not in group]
    return rows + [([name], "") for name in left]


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def inside(values):
    """The keys of the tables that these values may be or hold, each with its own values."""
    found = {}
    for value in values:
        for choice in choices(value, "config"):
            held = choice.get("items") or choice.get("additionalProperties")
            for part in choices(held, "config") if isinstance(held, dict) else [choice]:
                for name, inner in part.get("properties", {}).items():
                    found.setdefault(name, []).append(inner)
    return found


def keys_under(path):
    found = inside([schema("config")])
    for name in filter(None, path.split(".")):
        found = inside(found[name])
    return found


def default(values):
    """The one that holds for every choice of the table that has this key."""
    stated = unique(json.dumps(value.get("default")) for value in values)
    if len(stated) > 1 or stated[0] in ("null", "[]", "{}", '""'):
        return ""
    return f"`{stated[0].removesuffix('.0')}`"


def keys(path, old, page):
    """A table that has no part of its own on the page is listed here, with dotted names."""
    listed, found = {match[3] for match in PART.finditer(page)}, {}

    def gather(under, prefix):
        for name, values in keys_under(under).items():
            if (inner := f"{under}.{name}".lstrip(".")) in listed:
                continue
            if name in LEARNT or not inside(values):
                found[prefix + name] = values
            else:
                gather(inner, f"{prefix}{name}.")

    gather(path, "")
    if path == "types.signals":
        shared = keys_under("types").keys() - {"duty"}
        found = {name: found[name] for name in found if name.split(".")[0] not in shared}
    rows = []
    for group, meaning in annotated(old, found):
        takes = unique(k for name in group for v in found[name] for k in kinds(v, "config"))
        defaults = [default(found[name]) for name in group]
        if len(set(defaults)) > 1:
            defaults = [f"{n}: {d}" for n, d in zip(group, defaults, strict=True) if d]
        rows.append([quoted(group), ", ".join(takes), ", ".join(unique(defaults)), meaning])
    return table(["Key", "Takes", "Default", "Meaning"], rows)


def fields(_, old, __):
    found, rows = schema("decision")["$defs"]["Decision"]["properties"], []
    for group, meaning in annotated(old, found):
        holds = []
        for choice in choices(found[group[0]], "decision"):
            held = choice.get("additionalProperties", {})
            parts = choice.get("properties") or choices(held, "decision")[0].get("properties")
            holds += [f"{{{quoted(parts)}}}"] if parts else kinds(choice, "decision")
        rows.append([quoted(group), ", ".join(unique(holds)).replace("table", "object"), meaning])
    return table(["Field", "Holds", "Meaning"], rows)


def routes(*_):
    config = monitor.load_config(DOCS.parent / "config/minimal.toml")
    described, rows = create_app(SimpleNamespace(config=config)).openapi(), []
    for path, methods in sorted(
        described["paths"].items(), key=lambda route: route[0].split("/")[:4]
    ):
        for method, route in methods.items():
            asked = [p["name"] for p in route.get("parameters", ()) if p["in"] == "query"]
            name = f"{method.upper()} {path}"
            rows.append([f"`{name}`", NEEDS[name], quoted(asked), one_line(route["description"])])
    return table(["Route", "Least role", "In its address", "It gives or does"], rows)


def literals(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in literals(part)]


def flag(parameter, declared):
    if not parameter.opts[0].startswith("-"):
        name = f"`{parameter.metavar or parameter.name.upper()}`"
    else:
        name = quoted([*parameter.opts, *parameter.secondary_opts])
    words = quoted(literals(declared.annotation))
    usual = declared.default is not declared.empty and declared.default
    said = [parameter.help, words and f"One of {words}.", usual and f"Default: `{usual}`."]
    return [name, one_line(" ".join(filter(None, said)))]


def commands(*_):
    found = typer.main.get_command(app).commands
    functions = {command.name: command.callback for command in app.registered_commands}

    def options(name):
        return {parameter.name for parameter in found[name].params}

    reading = options("read") & options("import") - {"config"}
    parts = []
    for name, command in found.items():
        about, _, example = inspect.cleandoc(command.help).partition("Example: ")
        shared = reading if reading <= options(name) and name != "read" else set()
        declared = inspect.signature(functions[name]).parameters
        own = [p for p in command.params if p.name not in shared]
        rows = [flag(p, declared[p.name]) for p in own if declared[p.name].annotation != ConfigPath]
        if shared:
            about += "It also takes the files and the flags of [`read`](#read)."
        parts += [f"## {name}\n", f"{one_line(about)}\n", f"```sh\n{example}\n```\n"]
        parts += [table(["It takes", "Meaning"], rows)] * bool(rows)
    return "\n".join(parts)


def python(*_):
    parts = []
    for name in sorted(monitor.__all__, key=lambda name: (name[0].isupper(), name)):
        thing = getattr(monitor, name)
        about, _, example = inspect.getdoc(thing).partition(">>>")
        parts.append(f"## {name}\n")
        if name not in ("Decision", "InputError", "OutOfOrder"):  # nobody builds these
            signature = inspect.signature(thing)
            plain = [
                p.replace(annotation=p.empty)
                for p in signature.parameters.values()
                if p.default is p.empty or not callable(p.default)
            ]
            parts.append(f"`monitor.{name}{inspect.Signature(plain)}`\n")
        parts += [f"{about.strip()}\n", f"```pycon\n>>>{example}\n```\n"]
    return "\n".join(parts)


WRITERS = {writer.__name__: writer for writer in (keys, fields, routes, commands, python)}


def renewed(page):
    """The text of a page, with its generated parts as the code now stands."""

    def part(match):
        opening, name, argument, old, end = match.groups()
        return f"{opening}\n{WRITERS[name](argument, old, page)}\n{end}"

    return PART.sub(part, page)


if __name__ == "__main__":
    for file in sorted(DOCS.glob("reference/*.md")):
        if (text := renewed(file.read_text("utf-8"))) != file.read_text("utf-8"):
            file.write_text(text, "utf-8")
            print(f"Renewed {file.name}.")
