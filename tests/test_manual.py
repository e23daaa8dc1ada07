"""The manual's commands run as they are written, its links are whole, and its reference is current."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from tests.receivers import Mailbox
from tests.servers import Process, free_port, http, program
from tests.support import ROOT, wait_for
from tests.waves import as_wav, machine

README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TODAY = datetime.now(UTC).replace(microsecond=0)


def page(name):
    return (ROOT / "docs" / name).read_text()


def section(name, title):
    """Up to the next heading of any level."""
    return page(name).split(f"# {title}\n")[1].split("\n##")[0]


def inspections(random, assets, rounds):
    """Fortnightly rounds up to yesterday, in a plant that replaces at a level of 6."""
    for asset in range(1, assets + 1):
        level, rate = random.uniform(2, 5), 0.2
        for back in range(rounds, -1, -1):
            time = f"{TODAY - timedelta(days=1 + 14 * back):%FT%TZ}"
            level += rate + random.normal(0, 0.04)
            yield asset, time, level + random.normal(0, 0.03)
            if level > 6:
                yield asset, time, None
                level, rate = 2.0, random.normal(0.2, 0.02)
                yield asset, time, level


class Reader:
    """Follows a section in an empty folder. Only its addresses and its date are changed."""

    def __init__(self, own, folder, broker):
        self.own, self.folder, self.broker, self.daemon = own, folder, broker, None
        self.mailbox, self.web = own(Mailbox()).start(), f"127.0.0.1:{free_port()}"
        self.env = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "MONITOR_WEB__LISTEN": self.web,
            "MONITOR_MQTT__URL": broker.url,
        }
        self.printed = {}

    def follow(self, text):
        text = text.replace("relay.example:25", f"127.0.0.1:{self.mailbox.port}")
        text = text.replace("2027-03-14", f"{TODAY + timedelta(days=45):%F}")
        for block in re.finditer(r"```(sh|toml)\n(.*?)```", text, re.DOTALL):
            if block[1] == "toml":
                name = re.findall(r"`(\w+\.toml)`", text[: block.start()])[-1]
                with (self.folder / name).open("a") as file:
                    file.write(f"\n{block[2]}")
            else:
                for line in block[2].splitlines():
                    self.run(shlex.split(line, comments=True))

    def run(self, words):
        if ">" in words:
            self.run(words[:-2])
            (self.folder / words[-1]).write_text(self.printed[words[1]])
            return
        if words[0] != "monitor":
            words = [program(words[0], "mosquitto-clients"), "-p", self.broker.port, *words[1:]]
        if words[1] == "run":
            self.daemon = self.own(Process(self.folder, words))
            self.daemon.env = self.env
            self.daemon.start()
            wait_for(lambda: "Online at" in self.daemon.log.read_text())
            return
        words, env = list(map(str, words)), os.environ | self.env
        done = subprocess.run(words, capture_output=True, text=True, env=env, timeout=300)
        assert done.returncode == 0, f"{words}\n{done.stdout}{done.stderr}"
        self.printed[words[1] if words[0] == "monitor" else Path(words[0]).name] = done.stdout

    def get(self, route, data=None):
        status, body = http(f"http://{self.web}{route}", data, {"Content-Type": "application/json"})
        return json.loads(body) if status == 200 else None


@pytest.fixture
def reader(own, tmp_path, broker, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(own, tmp_path, broker)


def test_the_manual_leads_from_a_csv_to_a_notice_a_planned_stop_and_the_record(reader):
    rows = [
        f"pump-{asset},{time},{'' if level is None else round(level, 2)},"
        + "replacement" * (level is None)
        for asset, time, level in inspections(np.random.default_rng(1), assets=16, rounds=50)
    ]
    Path("history.csv").write_text("\n".join(["asset,time,value,event", *rows]))
    setting_up, working = page("history.md").split("\n## 4.")

    reader.follow(setting_up)
    wait_for(lambda: len(reader.mailbox.got) >= 2)
    reader.follow(working)

    assert json.loads(reader.printed["mosquitto_sub"])["asset"] == "pump-1"
    trial, (subject, body) = reader.mailbox.got
    assert "pump-1" not in trial[0] and "pump-1" in subject
    assert f"http://{reader.web}/assets/pump-1" in body
    [done] = reader.get("/api/v1/cases?asset=pump-1&state=done")
    assert "Asked stores for a spare" in [note["note"] for note in done["notes"]]
    jobs = reader.get("/api/v1/stops/plan", b'{"stop": "Spring"}')["jobs"]
    planned = reader.get("/api/v1/cases?state=planned")
    assert jobs and {job["asset"] for job in jobs} == {case["asset"] for case in planned}
    [record] = reader.get("/api/v1/record")
    assert record["lives"] == 1 and record["costs"]["history"]["rate"] > 0
    for route in re.findall(r"<http://127\.0\.0\.1:8750(.*?)>", README + working):
        assert http(f"http://{reader.web}{route}")[0] == 200


def test_the_manual_starts_with_no_history(reader):
    reader.follow(section("configuration.md", "With no history"))

    known = wait_for(lambda: reader.get("/api/v1/assets/fan-1"))
    assert "learning" in known["decision"]["flags"]

    # A bearing that is quiet for a year, and then runs away. It passes 7.1 after reading 36.
    errors, told_at = np.random.default_rng(0).normal(0, 0.08, 37), None
    for number, error in enumerate(errors):
        level = 1.8 * np.exp(max(number - 26, 0) * 14 / 110 + error)
        time = TODAY - timedelta(days=14 * (36 - number))
        body = {"asset": "fan-2", "value": level, "time": f"{time:%FT%TZ}"}
        reader.get("/api/v1/readings", json.dumps(body).encode())
        if reader.get("/api/v1/assets/fan-2")["decision"]["action"] != "none":
            told_at = told_at or number
    assert 30 <= told_at <= 35
    wait_for(
        lambda: any(
            re.search(r"(?i)replace.*fan-2|fan-2.*replace", " ".join(mail))
            for mail in reader.mailbox.got
        )
    )


def test_the_manual_follows_a_machine_with_several_sensors(reader):
    random, rows = np.random.default_rng(2), ["asset,time,vibration,current,speed,event"]
    for asset, time, level in inspections(random, assets=6, rounds=40):
        speed = random.uniform(1300, 1500)
        values = f"{1.7 * level * speed / 1400:.2f},{40 + level:.1f},{speed:.0f}" if level else ",,"
        rows.append(f"c-{asset},{time},{values}," + "replacement" * (level is None))
    Path("history.csv").write_text("\n".join(rows))

    reader.follow(section("signals.md", "Several signals, under changing load"))

    known = wait_for(lambda: reader.get("/api/v1/assets/c-1"))
    assert known["decision"]["signals"]["vibration"]["value"] == 2.9


def test_the_manual_names_the_fault_in_a_waveform(reader):
    Path("record.wav").write_bytes(as_wav(machine("outer")))

    reader.follow(section("waveforms.md", "In the daemon"))

    known = wait_for(lambda: reader.get("/api/v1/assets/fan-1"))
    assert known["decision"]["diagnosis"]["fault"] == "outer"


def test_every_other_command_of_the_readme_is_a_target_of_make():
    targets = re.findall(r"(?:^|`)make (\w+)", README, re.MULTILINE)
    assert {"demo", "test", "install"} <= set(targets)
    for target in targets:
        subprocess.run([program("make"), "-n", target], cwd=ROOT, check=True, capture_output=True)


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    titles = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_each_path_on_the_map_exists_and_each_package_is_on_it():
    text, package = (ROOT / "docs/architecture.md").read_text(), ROOT / "monitor"
    paths = re.findall(r"`([\w/]+(?:/|\.py|\.toml|\.sql))`", text)
    assert len(paths) > 50
    assert [p for p in paths if not ((package / p).exists() or (ROOT / p).exists())] == []
    assert {f"{init.parent.name}/" for init in package.glob("*/__init__.py")} <= set(paths)


def test_the_index_lists_every_page():
    listed = {ROOT / "docs" / path for path in re.findall(r"\]\((.*?\.md)\)", page("README.md"))}
    assert set(PAGES) - listed == {ROOT / "README.md", ROOT / "docs/README.md"}


def test_each_page_that_the_code_cites_exists():
    files = [f for name in ("monitor", "deploy", "config") for f in (ROOT / name).rglob("*.*")]
    texts = [file.read_bytes() for file in files if file.is_file()]
    cited = {path.decode() for text in texts for path in re.findall(rb"docs/[\w/-]+\.md", text)}
    assert cited and [path for path in cited if not (ROOT / path).exists()] == []


@pytest.fixture(scope="module")
def renewed():
    return runpy.run_path(ROOT / "docs/generate.py")["renewed"]


def test_the_reference_is_current(renewed):
    for file in ROOT.glob("docs/reference/*.md"):
        text = file.read_text()
        assert renewed(text) == text, f"{file.name} is behind the code. Run `make docs`."


def test_a_key_that_the_reference_lacks_gets_a_row(renewed):
    without = re.sub(r"\| `max_assets` .*\n", "", page("reference/keys.md"))
    assert "| `max_assets` | whole number | `1000000` | |\n" in renewed(without)


@pytest.mark.parametrize("name", ["keys.md", "decisions.md"])
def test_each_key_and_field_is_explained(name):
    bare = re.findall(r"^\| (`.*?) \|.*\| \|$", page(f"reference/{name}"), re.MULTILINE)
    assert bare == [], f"Write their meaning in docs/reference/{name}."


def test_each_flag_that_the_engine_raises_is_explained():
    code = "".join(file.read_text() for file in ROOT.glob("monitor/fleet/*.py"))
    raised = set(re.findall(r'flags(?:\.append\(| \+= \[)"(\w+)"', code))
    explained = re.findall(r"`(\w+)`", section("reference/decisions.md", "Flags"))
    assert len(raised) > 10 and raised - set(explained) == set()
