"""What the product answers on fixed inputs, to show that a redesign changed nothing.

    python -m benchmarks.golden record FOLDER NAME [--fleets FOLDER] [--only PATTERN]
    python -m benchmarks.golden compare FOLDER NAME OTHER

The first record makes the inputs, and fits the types that the decisions and backtests of all later
records use. So a change in the fit shows only under `fit`. PATTERN is a glob, like "backtest-*".
"""

import argparse
import difflib
import io
import json
import re
import shutil
import threading
import tomllib
from collections import Counter
from contextlib import redirect_stdout
from datetime import UTC, datetime
from fnmatch import fnmatch
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory

import time_machine
import tomli_w

import monitor
from monitor.cli.main import app
from tests.servers import free_port, http
from tests.support import ROOT, wait_for

NOW = datetime(2027, 1, 15, 12, tzinfo=UTC)
COSTS = {"inspection": 10, "pm": 300, "replacement": 2000, "failure_extra": 10000}
ENGINES = ["--signals", "a,b,c,d,noise,fixed,copy"]
FLEETS = {
    "gaas_laser.csv": ["--threshold", "6"],
    "alloy_a_crack.csv": ["--threshold", "1.25"],
    "nasa_milling_vb.csv": ["--threshold", "0.45"],
    "filter_esrel22.csv": ["--threshold", "600"],
    "severson_mit_battery.csv": ["--threshold", "0.95"],
    "cmapss_fd001_train.csv.gz": ["--signals", "all", "--conditions", "op1,op2,op3"],
}
PAGES = ("", "work", "work.csv", "stops", "record", "models", "api/v1/cases", "api/v1/stops")
MOST_DECISIONS = 3000


def run(*words):
    with redirect_stdout(io.StringIO()) as said:
        try:
            app([*map(str, words)], standalone_mode=False)
        except monitor.InputError as error:
            print("refused:", error)
    return said.getvalue()


def make_inputs(folder, fleets):
    from monitor.cli.demo.plant import Plant
    from monitor.inputs.files.tidy import write_tidy
    from tests import machines, plants, untidy

    def write(name, messages, *flags, extras=()):
        with (folder / f"{name}.csv").open("w") as file:
            write_tidy(messages, file, extras)
        cases[name] = [str(folder / f"{name}.csv"), *map(str, flags)]

    folder.mkdir(parents=True)
    cases = {name.split(".")[0]: [str(fleets / name), *f] for name, f in FLEETS.items() if fleets}
    for name in ("battery", "seal", "engine", "impeller", "membrane"):
        limit = plants.PLANTS[name].threshold
        write(name, plants.history(plants.PLANTS[name]), *(["--threshold", limit] if limit else []))
    for name in ("catalyst", "coupling"):
        plant = untidy.PLANTS[name]
        write(f"untidy_{name}", untidy.history(plant, 15, 3), "--threshold", plant.threshold)
    write("engines", machines.engines(40, 0, pm_at=30)[0], *ENGINES)
    varied = machines.engines(40, 1, lambda random, ages: random.uniform(0.8, 1.2, len(ages)))[0]
    write("loaded_engines", varied, *ENGINES, "--conditions", "load")
    demo = shutil.copy(ROOT / "monitor/cli/demo/types.toml", folder / "demo.toml")
    run("simulate", "-c", demo, "--type", "compressor", "--lives", 30, "-o", folder / "c.csv")
    limits = ["--threshold", "vibration=11.2", "--threshold", "temperature=110"]
    cases["compressor"] = [str(folder / "c.csv"), "--signals", "all", "--conditions", "speed"]
    cases["compressor"] += limits
    (folder / "cases.json").write_text(json.dumps(cases))
    past = [m for own in Plant(monitor.load_config(demo)).past() for m in own]
    write("demo", past, extras=["clock"])


def typed(inputs, name, fitted, rule):
    """The first fit's type, with prices. With no `rule`, it is left without a model."""
    first = inputs / f"{name}.json"
    if not first.exists():
        first.write_text(fitted())
    keys = json.loads(first.read_text())["type"] | {"costs": COSTS}
    if rule is None:
        keys = {k: keys[k] for k in keys.keys() & {"assets", "clock", "unit", "costs", "threshold"}}
        keys["direction"] = json.loads(first.read_text())["type"]["direction"]
    file = inputs / f"{name}-{rule}.toml"
    file.write_text(
        tomli_w.dumps({"types": {name: keys | {"policy": {"rule": rule or "look-ahead"}}}})
    )
    return file


def decisions(file, config):
    messages = monitor.read(file, config=config)[:MOST_DECISIONS]
    fleet = monitor.Fleet(monitor.load_config(config))
    return "".join(f"{decision.to_json()}\n" for decision in fleet.process(messages))


def pages(inputs):
    from monitor.daemon.loop import Daemon

    with TemporaryDirectory() as folder:
        config, web = Path(folder, "monitor.toml"), f"127.0.0.1:{free_port()}"
        more = {"web": {"listen": web}, "mqtt": {"listen": f"127.0.0.1:{free_port()}"}}
        more["stops"] = [{"name": "Spring", "start": datetime(2027, 3, 14).date(), "hours": 40}]
        config.write_text(tomli_w.dumps(tomllib.loads((inputs / "demo.toml").read_text()) | more))
        run("import", inputs / "demo.csv", "-c", config)
        daemon = Daemon(monitor.load_config(config))
        thread = threading.Thread(target=daemon.run)
        thread.start()
        try:
            wait_for(lambda: hasattr(daemon, "link") and daemon.link.online)
            daemon.score().result(120)
            fleet = json.loads(http(f"http://{web}/api/v1/assets")[1])["assets"]
            paths = [*PAGES, "api/v1/record"]
            for asset in sorted(known["asset"] for known in fleet):
                paths += [f"assets/{asset}", f"api/v1/assets/{asset}/outlook?until=2027-03-01"]
            text = "".join(f"== {p}\n{http(f'http://{web}/{p}')[1]}\n" for p in paths)
        finally:
            daemon.stop()
            thread.join()
    return re.sub(rf"{web}|-[a-z]{{8}}\d+\b", "", text).replace("><", ">\n<")


def results(inputs):
    """Each by its name, as a function that gives its text."""
    demo = inputs / "demo.toml"
    yield "decisions-demo", lambda: decisions(inputs / "demo.csv", demo)
    yield "pages-demo", lambda: pages(inputs)
    for kind in ("pump", "filter", "battery", "rail", "compressor", "gyro"):
        yield f"simulate-{kind}", lambda k=kind: run("simulate", "-c", demo, "--type", k, "--obey")
    for kind in ("filter", "rail"):
        yield f"plan-{kind}", lambda k=kind: run("plan", "-c", demo, "--type", k, "--json")
    for name, (file, *flags) in json.loads((inputs / "cases.json").read_text()).items():

        def fitted(file=file, flags=flags):
            return run("fit", file, *flags, "--json")

        def config(rule, name=name, fitted=fitted):
            return typed(inputs, name, fitted, rule)

        yield f"fit-{name}", fitted
        unfitted = [None] * ("--threshold" in flags and "--signals" not in flags)
        for rule in ("cost-rate", "look-ahead", *unfitted):
            label = f"decisions-{name}-{rule or 'unfitted'}"
            yield label, lambda f=file, r=rule, c=config: decisions(f, c(r))
        yield (
            f"backtest-{name}",
            lambda f=file, c=config: run("backtest", f, "-c", c("cost-rate"), "--json"),
        )


def record(folder, name, fleets, only):
    inputs = folder / "inputs"
    with time_machine.travel(NOW, tick=False):
        if not inputs.exists():
            make_inputs(inputs, fleets)
        (folder / name).mkdir(exist_ok=True)
        for label, text in results(inputs):
            if fnmatch(label, only):
                print(label, flush=True)
                (folder / name / label).write_text(said := text())
                if (
                    label.startswith("fit-")
                    and not (first := inputs / f"{label[4:]}.json").exists()
                ):
                    first.write_text(said)


def differences(one, other, path=""):
    """The keys at which two values differ. A key that only `other` has is an addition."""
    if isinstance(one, dict) and isinstance(other, dict):
        for key, value in one.items():
            yield from differences(value, other.get(key, "(missing)"), f"{path}.{key}")
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for pair in zip(one, other, strict=True):
            yield from differences(*pair, path)
    elif isinstance(one, float) and isinstance(other, float):
        yield from [(path, one, other)] * (not isclose(one, other, rel_tol=1e-6, abs_tol=1e-12))
    elif one != other:
        yield path, one, other


def compare(first, second):
    for file in sorted(second.iterdir()):
        texts = [(folder / file.name).read_text() for folder in (first, second)]
        try:
            lines = file.name.startswith("decisions")
            both = [[*map(json.loads, text.splitlines() if lines else [text])] for text in texts]
        except ValueError:
            changed = list(difflib.unified_diff(*map(str.splitlines, texts), n=0, lineterm=""))[2:]
            print(f"{file.name}: {len(changed)} lines differ", *changed[:12], sep="\n    ")
            continue
        found = list(differences(*both))
        print(f"{file.name}: {len(found)} values differ")
        examples = {path: pair for path, *pair in reversed(found)}
        for path, count in Counter(path for path, *_ in found).most_common(8):
            print(
                f"    {path}: {count}, like {examples[path][0]!r:.200} -> {examples[path][1]!r:.200}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("job", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--fleets", type=Path)
    parser.add_argument("--only", default="*")
    asked = parser.parse_args()
    if asked.job == "record":
        record(
            asked.folder.resolve(),
            asked.names[0],
            asked.fleets and asked.fleets.resolve(),
            asked.only,
        )
    else:
        compare(*(asked.folder / name for name in asked.names))
