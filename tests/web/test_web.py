import base64
import csv
import io
import json
import re
import tomllib
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import jsonschema
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from tests.named_values import with_signals
from tests.servers import http
from tests.support import COSTS, ROOT, command, wait_for

ODD_NAMES = ["<script>alert(1)</script>", "=1+1", "a/b", "泵 7", "x/decisions", 'q"\n;%41']


def post(running, kind, body, headers=None):
    status, text = http(f"{running.web}/api/v1/{kind}", json.dumps(body).encode(), headers)
    return status, json.loads(text)


def get(running, path):
    return json.loads(http(running.web + path)[1])


def test_a_planner_finds_an_asset_records_a_pm_and_sees_the_decision_change(daemon, plant, page):
    running = daemon(costs=COSTS | {"pm": 10}, level_unit="µm").online()
    page.goto(running.web)
    expect(page.get_by_text("mosquitto_pub")).to_be_visible()
    for name in ["press", *ODD_NAMES]:
        plant.send(quote(name, safe=""), {"value": 9, "clock": 8})
    for name in ODD_NAMES[:4]:
        expect(page.get_by_role("link", name=name, exact=True)).to_be_visible()
    page.get_by_label("Find an asset").fill("PRE")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="press").press("Enter")
    expect(page.locator("#decision")).to_contain_text("Maintain now")
    expect(page.locator("#charts svg[role=img]")).to_have_count(1)
    expect(page.locator("#decision")).not_to_contain_text("per h")
    page.get_by_text("how the advice was costed").click()
    expect(page.locator("#details svg[role=img]")).to_be_visible()
    expect(page.locator("#details")).to_contain_text("per h, against")
    expect(page.locator("#decision")).to_contain_text("fails at 40 µm")
    page.evaluate("window.stayed = true")
    page.get_by_role("button", name="Record event").click()
    expect(page.locator("#decision")).to_contain_text("No work is due")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Withdraw PM").click()
    expect(page.locator("#decision")).to_contain_text("revised")
    page.get_by_label("Value").fill("12.5")
    page.locator("form[data-post$=readings] [name=clock]").fill("12")
    page.get_by_role("button", name="Record reading").click()
    expect(page.locator("#journal")).to_contain_text("Reading 12.5")
    assert page.evaluate("window.stayed")


def test_a_machines_page_draws_its_signals_and_takes_a_reading_of_some(daemon, page):
    odd = [*ODD_NAMES, "long" * 30]
    running = daemon(**with_signals(*odd)).online()
    for clock, speed in ((4, 1500), (8, 2000), (12, 1500)):
        values = {"vibration": clock + (speed - 1500) / 100, "heat": 50 + clock, "speed": speed}
        post(
            running, "readings", {"asset": "a", "clock": clock} | values | dict.fromkeys(odd, clock)
        )
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(running.web)
    expect(page.locator("#assets")).to_contain_text("12 mm/s")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("link", name="a", exact=True).click()
    first = page.locator("#charts figure").first
    expect(first).to_contain_text("vibration, the cause")
    raw, corrected = (
        [float(y) for y in re.findall(r" ([\d.-]+)h0", first.locator(dots).get_attribute("d"))]
        for dots in ("path.dots.faint", "path.dots.data")
    )
    assert raw[1] < raw[2] == corrected[2] < corrected[1] < corrected[0] == raw[0]
    expect(first.locator("path.band")).to_have_count(1)
    expect(page.locator("#signals .spark")).to_have_count(2 + len(odd))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("link", name="x/decisions").click()
    expect(first.locator("figcaption")).to_have_text("x/decisions")
    page.get_by_label("heat (°C)").fill("66.5")
    page.get_by_role("textbox", name=ODD_NAMES[0]).fill("16.5")
    page.locator("form[data-post$=readings] [name=clock]").fill("16")
    page.get_by_role("button", name="Record reading").click()
    expect(page.locator("#journal")).to_contain_text(f"heat 66.5 {ODD_NAMES[0]} 16.5")
    without_vibration = [{"asset": "a", "clock": c, "heat": 50 + c} for c in (20, 24, 28)]
    post(running, "readings", without_vibration)
    vibration = page.locator("#signals li", has_text="vibration")
    expect(vibration).to_contain_text(re.compile(r"12 mm/s\s+silent for 16 h.*estimated", re.S))


def test_no_page_is_wider_than_a_phone(daemon, page):
    running = daemon(clock="calendar", costs=COSTS | {"pm": 10}).online()
    post(running, "readings", [{"asset": name, "value": 9} for name in ("long" * 30, "a/b")])
    post(running, "events", [{"asset": "a/b", "event": "replacement", "cost": 12_345_678}])
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ("/", "/assets/a%2Fb", "/work", "/record", "/stops", "/models"):
        page.goto(running.web + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_odd_names_stay_text_in_the_api_the_csv_and_the_calendar(daemon):
    running = daemon().online()
    assert (
        post(running, "readings", [{"asset": n, "value": 39, "clock": 39} for n in ODD_NAMES])[1][
            "accepted"
        ]
        == 6
    )
    for name in ODD_NAMES:
        path = f"/assets/{quote(name, safe='')}"
        assert (
            get(running, f"/api/v1{path}")["asset"]
            == get(running, f"/api/v1{path}/decisions")[0]["asset"]
            == name
        )
        status, html = http(running.web + path)
        assert status == 200 and "<script>alert" not in html
    listed = {row[0] for row in csv.reader(io.StringIO(http(f"{running.web}/work.csv")[1]))}
    assert listed >= {"'=1+1", "泵 7", ODD_NAMES[-1]}
    lines = http(f"{running.web}/work.ics")[1].split("\r\n")
    assert lines.count("BEGIN:VEVENT") == 6 and max(len(line.encode()) for line in lines) <= 75
    assert (
        not any("\n" in line for line in lines) and http(f"{running.web}/assets/nobody")[0] == 404
    )


def test_assets_come_by_urgency_in_pages(daemon):
    running = daemon(maintenance=None).online()
    post(running, "readings", [{"asset": f"u{n}", "value": n, "clock": n} for n in range(1, 42)])
    found = get(running, "/api/v1/assets?limit=3&offset=2")
    assert (found["total"], [a["asset"] for a in found["assets"]]) == (41, ["u39", "u38", "u37"])
    assert get(running, "/api/v1/assets?action=failed&q=41")["total"] == 1


def test_another_sites_page_can_neither_post_nor_read(daemon):
    running, body = daemon().online(), {"asset": "a", "value": 1, "clock": 1}
    for foreign in (
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Host": "other.test"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        assert (
            post(running, "readings", body, foreign)[0]
            == http(running.web, headers=foreign)[0]
            == 403
        )
    assert get(running, "/api/v1/assets")["total"] == 0


def test_bad_posts_are_told_why(daemon):
    running = daemon().online()
    status, answer = post(
        running, "readings", [{"value": 1}, {"asset": "a", "value": 1, "clock": 1}]
    )
    assert (status, answer["accepted"]) == (400, 1) and "`asset`" in answer["errors"][0]
    assert http(f"{running.web}/api/v1/events", b" " * 1_000_001)[0] == 413


def test_with_a_token_only_health_is_open_and_the_commands_use_it(daemon):
    running = daemon()
    running.sections["web"]["token"] = "t0ken"
    running.configure()
    running.online()
    basic = {"Authorization": "Basic " + base64.b64encode(b"me:t0ken").decode()}
    for path in ("/", "/metrics", "/api/v1/assets", "/work.ics?token=wrong"):
        assert (http(running.web + path)[0], http(running.web + path, headers=basic)[0]) == (
            401,
            200,
        )
    assert (
        http(f"{running.web}/healthz")[0] == http(f"{running.web}/work.ics?token=t0ken")[0] == 200
    )
    post(
        running,
        "readings",
        {"asset": "a/b", "value": 4, "clock": 4},
        {"Authorization": "Bearer t0ken"},
    )
    assert "no asset" in command("event", "typo", "pm", "-c", running.config, status=2).stderr
    assert "Recorded" in command("event", "a/b", "failure", "-c", running.config).stdout
    assert (
        "failed" in command("status", "-c", running.config).stdout
        and "t0ken" not in running.log.read_text()
    )
    running.stop()
    assert "monitor run" in command("status", "a/b", "-c", running.config, status=1).stderr


def test_health_and_metrics_tell_the_truth(daemon, broker, plant):
    running = daemon().online()
    plant.send("a", "nan")
    plant.send("a", {"value": 41, "clock": 40})
    plant.decisions(1)
    families = text_string_to_metric_families(http(f"{running.web}/metrics")[1])
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples["monitor_messages_total", "rejected"] == samples["monitor_assets", "failed"] == 1
    broker.kill()
    wait_for(lambda: http(f"{running.web}/healthz")[0] == 503)
    assert get(running, "/healthz")["broker"] != "ok" == get(running, "/healthz")["store"]


def test_the_schemas_describe_what_is_really_sent_and_configured(daemon):
    running = daemon().online()
    post(running, "readings", {"asset": "a", "value": 4, "clock": 4})
    jsonschema.validate(
        get(running, "/api/v1/assets/a")["decision"], get(running, "/api/v1/schemas/decision.json")
    )
    described, schema = (
        get(running, "/openapi.json"),
        json.loads(command("schema", "config").stdout),
    )
    assert (
        "/api/v1/assets/{asset}/decisions" in described["paths"]
        and "Decision" in described["components"]["schemas"]
    )
    jsonschema.Draft202012Validator.check_schema(schema)
    validate = jsonschema.Draft202012Validator(schema).validate
    for path in [*(ROOT / "config").rglob("*.toml"), ROOT / "monitor/cli/demo/types.toml"]:
        validate(tomllib.loads(path.read_text()))
    with pytest.raises(jsonschema.ValidationError):
        validate({"types": {"a": {"assets": ["*"], "treshold": 1}}})


def test_the_work_list_shows_a_replacement_that_is_near_but_not_yet_due(daemon):
    running = daemon(maintenance=None, clock="calendar", unit="d").online()
    began = datetime.now(UTC) - timedelta(days=20)
    readings = [
        {"asset": "a", "value": days, "time": (began + timedelta(days)).isoformat()}
        for days in (0, 10, 20)
    ]
    post(running, "readings", readings)
    decision = get(running, "/api/v1/assets/a")["decision"]
    assert decision["action"] == "none"

    def planned(days):
        rows = csv.reader(io.StringIO(http(f"{running.web}/work.csv?days={days}")[1]))
        return [datetime.fromisoformat(row[3]) for row in rows if row[2] == "Plan to replace"]

    [when] = planned(30)
    assert abs(when - began - timedelta(20 + decision["replace_in"])) < timedelta(seconds=2)
    assert not planned(5)


def test_a_fault_code_does_not_flatten_the_charts(daemon):
    running = daemon().online()
    values = {"clean": [4, 9, 12], "faulty": [4, 9, 12, -9999]}
    for asset, levels in values.items():
        sent = [{"asset": asset, "value": v, "clock": 4 * n} for n, v in enumerate(levels, 1)]
        post(running, "readings", sent)
    one, other = re.findall(r'points="([^"]+)"', http(f"{running.web}/")[1])
    assert one == other
    chart = re.search(
        r"Readings and forecast.*?</svg>", http(f"{running.web}/assets/faulty")[1], re.S
    )
    assert not re.search(r">[-−][\d,]{4,}<", chart[0])


def test_a_long_post_is_answered_once_it_is_all_decided_on(daemon):
    running = daemon(threshold=1e4).online()
    rows = [{"asset": "a", "value": n, "clock": n} for n in range(1200, 0, -1)]
    assert post(running, "readings", rows)[1] == {"accepted": 1200, "duplicates": 0, "errors": []}
    assert "revised" in get(running, "/api/v1/assets/a")["decision"]["flags"]
    assert post(running, "readings", rows)[1]["duplicates"] == 1200
