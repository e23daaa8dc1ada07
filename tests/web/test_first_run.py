"""From an empty folder to a work list and a notice, in a real browser and with no terminal."""

import os
import shutil
from datetime import date, timedelta

from playwright.sync_api import expect

from tests import route_files
from tests.admins import Admin, Unconfigured
from tests.receivers import Mailbox
from tests.support import command, wait_for


def press(page, words):
    page.get_by_role("button", name=words, exact=True).first.click()


def follow(page, words):
    page.get_by_role("link", name=words, exact=True).first.click()


def fill(page, **typed):
    for label, text in typed.items():
        page.get_by_label(label).first.fill(text)


def upload(page, **files):
    given = [
        {"name": f"{n}.csv", "mimeType": "text/csv", "buffer": t.encode()} for n, t in files.items()
    ]
    page.get_by_label("Choose files").set_input_files(given)


def answer(page, question, words):
    page.locator(".question", has_text=question).get_by_role("button", name=words).click()


def save(page, foretold):
    press(page, "Review the change")
    expect(page.locator("#review")).to_contain_text(foretold)
    press(page, "Save")
    expect(page.locator("#said")).to_contain_text("Saved")


def test_a_plant_is_set_up_and_run_in_the_browser_and_survives_a_kill_and_a_restore(
    own, tmp_path, page
):
    running, mailbox = own(Unconfigured(tmp_path / "plant")).start(), own(Mailbox()).start()
    page.goto(running.web)
    expect(page.get_by_label("Time zone")).to_have_value("America/Los_Angeles")
    fill(page, **{"Name of the site": "North works", "Time zone": "Europe/Berlin", "Currency": "€"})
    press(page, "Next")

    follow(page, "Upload files")
    upload(
        page,
        route=route_files.route(),
        orders=route_files.orders(),
        register=route_files.register(),
    )
    answer(page, "several series", "Points on one machine")
    answer(page, "'ALIGN'", "A repair that left it in place")
    answer(page, "'BRG'", "The part was replaced")
    expect(page.locator("#result")).to_contain_text("New: 144 readings, and 2 reports")
    expect(page.locator("#result")).to_contain_text("Register: 4 new assets")
    press(page, "Take it in")
    follow(page, "Go on with the set-up")
    expect(page.get_by_text("Your register gives limits for 4")).to_be_visible()
    press(page, "Next")
    expect(page.locator("#too-few")).to_be_visible()
    follow(page, "Next")
    fill(page, **{"Send mail to": "crew@plant.example", "Mail server": f"127.0.0.1:{mailbox.port}"})
    press(page, "Send a trial notice and finish")
    expect(page.get_by_role("heading", name="Fleet")).to_be_visible()
    assert [subject for subject, _ in mailbox.got] == ["North works: A trial notice"]
    follow(page, "Work")
    expect(page.get_by_role("row").filter(has_text="P-101").first).to_contain_text("Replace")

    follow(page, "Upload")
    upload(
        page, next_month=route_files.route(range(route_files.ROUNDS - 1, route_files.ROUNDS + 1))
    )
    expect(page.locator("#result")).to_contain_text("Known: 12")
    press(page, "Take it in")
    expect(page.get_by_role("link", name="See the fleet")).to_be_visible()
    wait_for(lambda: any("P-102" in " ".join(mail) for mail in mailbox.got))

    follow(page, "Settings")
    follow(page, "Add an asset")
    fill(page, **{"Name, as its readings give it": "P-200", "Area": "Mill", "worth a look": "3,5"})
    save(page, "No asset's advice rests on this")
    follow(page, "P-101")
    fill(page, **{"Cost of a planned replacement": "5200", "replacement in a stop": "2000"})
    save(page, "4000 → 5200")
    follow(page, "Settings")
    follow(page, "Add a stop")
    fill(page, **{"Name": "Spring", "First day": str(date.today() + timedelta(9))})
    save(page, "The stop Spring")
    page.goto("about:blank")

    def held(daemon):
        admin = Admin(daemon)
        wait_for(lambda: "not connected" not in admin.text("/upload"))
        cases = [(case["id"], case["cost"]) for case in admin.json("cases")]
        lists = [
            admin.text(path).partition("Settings")[2] for path in ("/settings/assets", "/upload")
        ]
        return admin.advice(), cases, [stop["name"] for stop in admin.json("stops")], lists

    before = wait_for(lambda: 5200 in dict((now := held(running))[1]).values() and now)
    assert before[2] == ["Spring"] and "P-200 Mill" in before[3][0]
    running.kill()
    assert held(running.start()) == before

    command("backup", tmp_path / "monday.db", env=os.environ | running.env)
    running.kill()
    restored = own(Unconfigured(tmp_path / "spare"))
    shutil.copy(tmp_path / "monday.db", restored.folder / "monitor.db")
    assert held(restored.start()) == before
    page.goto(f"{restored.web}/upload")
    upload(page, orders=route_files.orders())
    expect(page.locator("#result")).to_contain_text("Known: 2")
    count = len(mailbox.got)
    Admin(restored).post("/api/v1/events", json={"asset": "M-104", "event": "failure"})
    wait_for(lambda: any("M-104" in subject for subject, _ in mailbox.got[count:]))
