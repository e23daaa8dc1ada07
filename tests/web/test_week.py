"""A planner's week, in a real browser, on a real daemon."""

import csv
import io
import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.receivers import Webhook
from tests.servers import http
from tests.sinks.test_notices import DAILY, worn
from tests.support import command, json_lines, wait_for
from tests.web.test_web import get, post

ZONE = ZoneInfo("Asia/Kolkata")
SITE = {"name": "North works", "timezone": ZONE.key, "currency": "€"}


def test_from_the_notice_to_the_case_that_is_done(own, daemon, plant, page):
    hook = own(Webhook()).start()
    running = daemon({"site": SITE, "notify": [{"url": hook.url}]}, **DAILY).online()
    plant.send("pump-7", worn(ago=34))
    [(_, notice)] = wait_for(lambda: hook.got)
    page.goto(re.search(r"http://\S+", notice)[0])
    cases, today = page.locator("#cases"), datetime.now(ZONE).date()
    expect(page.locator("#decision")).to_contain_text("Replace by ")
    expect(cases).to_contain_text("It costs 2,000 €")

    def outlook(day):
        return get(running, f"/api/v1/assets/pump-7/outlook?until={day}")

    late, soon = today + timedelta(30), today + timedelta(2)
    page.get_by_label("Until").fill(str(late))
    expect(page.locator("#wait output")).to_have_text(outlook(late)["reason"])
    assert outlook(late)["risk"] > 0.99 > outlook(soon)["risk"]

    cases.get_by_text("Plan", exact=True).click()
    form = cases.locator("details[open]")
    form.get_by_label("Planned for").fill(str(soon))
    expect(form.locator(".answer")).to_have_text(outlook(soon)["reason"])
    form.get_by_label("Your name").fill("Planner")
    form.get_by_label("Order number").press_sequentially("WO-")
    # A colleague's note comes in while the order is being typed.
    [case] = get(running, "/api/v1/cases")
    post(running, f"cases/{case['id']}", {"note": "<b>Spare</b> in store", "by": "Stores"})
    expect(cases).to_contain_text("Stores noted: <b>Spare</b> in store")
    page.keyboard.type("17\n")
    expect(cases.locator(".state")).to_have_text(f"planned for {soon.day} {soon:%b}")
    expect(cases).to_contain_text(f"Planner planned it for {soon} and gave it the order WO-17")

    asked = ("status", "pump-7", "--until", late, "-c", running.config)
    [answer], shown = json_lines(command(*asked, "--json").stdout), command(*asked).stdout
    assert answer["extra_cost"] == outlook(late)["extra_cost"] and answer["cases"][0]["order"]
    assert "order WO-17" in shown and "Replace by " in shown and answer["reason"] in shown

    done = datetime.combine(today - timedelta(1), time(9, 30), ZONE)
    report = page.locator("form[data-post$=events]")
    report.get_by_label("When, if not now").fill(f"{done:%Y-%m-%dT%H:%M}")
    report.get_by_label("What was found or done").fill("Bearing was pitted")
    report.get_by_label("Cost").fill("2150")
    report.get_by_role("button").click()
    expect(report.locator("output")).to_contain_text("Recorded")
    # The page shows the effect by the time that the form says so.
    assert cases.locator(".state").all_inner_texts() == ["done"]
    row = page.locator("#journal tbody tr").first.inner_text()
    assert "09:30" in row and "Replacement by Planner, 2,150 €: Bearing was pitted" in row
    assert datetime.fromisoformat(get(running, "/api/v1/assets/pump-7")["decision"]["time"]) == done
    assert get(running, "/api/v1/cases") == [] and len(hook.got) == 1


def test_cases_are_marked_from_the_work_list_and_many_assets_are_retired(daemon, page):
    running, now = daemon(**DAILY).online(), datetime.now(UTC).isoformat()
    levels = {f"laser-{n}": 37 for n in range(60)} | {"..": 38, "fan": 37.5, "mill": 2}
    post(running, "readings", [{"asset": a, "value": v, "time": now} for a, v in levels.items()])

    def in_csv(address):
        return [row[0] for row in csv.reader(io.StringIO(http(running.web + address)[1]))][1:]

    page.goto(f"{running.web}/work?kind=replace")
    expect(page.locator(".paging")).to_contain_text("62 jobs, the most urgent first · page 1 of 2")
    first, second = page.locator("tbody tr").nth(0), page.locator("tbody tr").nth(1)
    first.get_by_role("button", name="Seen").click()
    expect(first.locator(".state")).to_have_text("seen")
    second.get_by_text("Dismiss", exact=True).click()
    second.get_by_label("Reason").fill("It is to be scrapped")
    second.get_by_role("button", name="Dismiss the case").click()
    expect(page.locator("#jobs")).to_contain_text("1 dismissed is left out")
    assert in_csv("/work.csv?state=dismissed") == ["fan"] and "fan" not in in_csv("/work.csv")
    page.get_by_label("Find an asset").fill("LASER 5")
    expect(page.locator("tbody tr")).to_have_count(11)
    assert in_csv(page.get_by_text("as CSV").get_attribute("href"))[:2] == ["laser-5", "laser-50"]
    page.get_by_label("Find an asset").fill("..")
    page.get_by_role("link", name="..", exact=True).click()
    expect(page.locator("h1")).to_have_text(".. pump")

    page.goto(f"{running.web}/?q=laser")
    page.get_by_text("Retire assets").click()
    asked = []
    page.on("dialog", lambda d: (d.accept if asked.append(d.message) or asked[1:] else d.dismiss)())
    page.get_by_role("button", name="Retire all 60 that match").click()
    expect(page.locator("#said")).to_have_text("Nothing was retired.")
    page.get_by_label("Choose laser-0").check()
    page.get_by_role("button", name="Retire those ticked").click()
    page.get_by_role("button", name="Retire all 59 that match").click()
    expect(page.locator("#assets")).to_contain_text("No asset matches")
    assert [text.split("?")[0] for text in asked] == [
        f"Retire {count}" for count in ("60 assets", "1 asset", "59 assets")
    ]
    assert get(running, "/api/v1/assets")["total"] == 3
