"""The round and the logins on a phone, in a real browser, by keyboard alone."""

import json
import os
import re
from datetime import datetime, timedelta
from html import unescape
from urllib.parse import parse_qs, urlsplit

import pytest
import segno
from playwright.sync_api import expect

from tests.support import wait_for
from tests.visitors import PASSWORD, Visitor, staff
from tests.works import ago

pytestmark = pytest.mark.usefixtures("quick_hashes")
ODD = "<b>a/b & 泵</b>"
REGISTER = f"""asset,area,description
fan-9,Hall 10,Roof fan
pump-2,Hall 2,Feed pump
pump-1,Hall 2,Spare pump
new-1,Hall 2/Pit,
fresh-1,Hall 1,
retired-1,Hall 1,
{ODD},,
"""
WEAR = {"threshold": 7.1, "baseline": 1.8, "level_unit": "mm/s"}
POINTS = {"signals": {"*": WEAR}, "threshold": None, "baseline": None, "model": None}


@pytest.fixture
def plant(works, tmp_path):
    (tmp_path / "register.csv").write_text(REGISTER)
    made = works({"register": {"path": "register.csv"}, "site": {"name": "North works"}})
    rows = [(name, 20) for name in ("fan-9", "pump-2", "pump-1", "retired-1", ODD)] + [
        ("fresh-1", 9)
    ]
    readings = [
        {"asset": name, "value": round(3 - 0.28 * back, 2), "time": ago(days + 14 * back)}
        for name, days in rows
        for back in (3, 2, 1, 0)
    ]
    made.post("readings", readings)
    made.report("retired-1", "retire")
    return made


@pytest.fixture
def phone(browser):
    """Its clock is not the daemon's. With no signal its console fills, so only errors count."""
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on(
            "console", lambda said: "Content Security" in said.text and errors.append(said.text)
        )
        expect.set_options(timeout=20_000)
        yield page
        assert not errors


def machines(plant, query=""):
    found = re.findall(r"class=\"stop\" [^>]*data-machine='([^']*)'", plant.page(f"/round{query}"))
    return {one["asset"]: one for one in map(json.loads, found)}


def keys(page, text):
    first, *rest = text.split("\t")
    page.keyboard.type(first)
    for part in rest:
        page.keyboard.press("Tab")
        page.keyboard.type(part)


def enter(page, *typed):
    for text in typed:
        page.keyboard.type(text)
        page.keyboard.press("Enter")


def tab_to(page, wanted):
    for _ in range(60):
        if wanted.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError("the keyboard does not reach it")


def press(page, wanted):
    tab_to(page, wanted)
    page.keyboard.press("Enter")


def fits(page, name):
    """With SCREENSHOTS naming a folder, it also leaves a picture there to look at."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def test_what_is_due_is_listed_by_area_and_each_machine_has_a_code(plant):
    assert list(machines(plant)) == ["pump-2", "pump-1", "new-1", "fan-9", ODD]
    assert list(machines(plant, "?area=hall+2")) == ["pump-2", "pump-1", "new-1"]
    assert next(iter(machines(plant, "?days=7"))) == "fresh-1"
    [point] = machines(plant)["fan-9"]["points"]
    assert (point["last"], point["limit"]) == (3, 7.1) and point["low"] < 3 < point["high"] < 7.1
    plant.read("fresh-1", 30)
    doubted = machines(plant)["fresh-1"]
    assert doubted["again"] and doubted["points"][0]["last"] == 3
    plant.report("fan-9", "replacement")
    assert machines(plant, "?show=all")["fan-9"]["points"][0]["last"] is None

    sheet = plant.page("/round/codes")
    codes = re.findall(r'class="code" href="([^"]+)">.*?(<svg.*?</svg>)', sheet, re.S)
    names = [parse_qs(urlsplit(unescape(link)).query)["asset"][0] for link, _ in codes]
    assert names == list(machines(plant, "?show=all")) and ODD not in sheet
    link, drawn = codes[-1]
    assert drawn == segno.make_qr(unescape(link), error="m").svg_inline(omitsize=True, light="#fff")
    assert "a phone cannot open" in sheet


def test_a_slip_is_questioned_at_once_and_entries_with_no_signal_are_sent_once(plant, phone):
    outcome, name = phone.locator("#outcome"), phone.locator("#machine")
    phone.goto(f"{plant.web}/round")
    expect(phone.locator("#measure")).to_contain_text(re.compile(r"pump-2.*last 3 ", re.S))
    wait_for(lambda: phone.evaluate("navigator.serviceWorker.controller && localStorage.length"))
    tab_to(phone, phone.get_by_label("Value"))
    keys(phone, "34")
    expect(phone.locator(".doubt")).to_contain_text("past the limit of 7.1")
    assert fits(phone, "round-doubt")
    phone.keyboard.press("Enter")
    expect(outcome).to_contain_text("Take pump-2 again")
    assert fits(phone, "round-again")
    phone.keyboard.press("Shift+Tab")
    phone.keyboard.press("Enter")
    expect(phone.get_by_label("Value")).to_have_value("34")
    phone.keyboard.press("Control+a")
    enter(phone, "3,4")
    expect(name).to_have_text("pump-1")
    expect(outcome).to_contain_text("pump-2 is recorded")
    assert plant.get("assets/pump-2")["decision"]["level"] == pytest.approx(3.4, abs=0.05)

    # The daemon takes an entry, and the signal goes before its answer has come.
    phone.evaluate(
        """() => { const real = fetch;
        window.fetch = (url, how) => real(url, how).then((r) => how?.method ? Promise.reject() : r); }"""
    )
    enter(phone, "3.3")
    expect(name).to_have_text("new-1")
    phone.context.set_offline(True)
    counted = len(plant.get("assets/pump-1/decisions"))
    plant.kill()
    enter(phone, "1.9")
    expect(phone.locator("#waiting")).to_contain_text("2 entries are waiting")
    phone.goto(f"{plant.web}/round?asset=fan-9")
    expect(name).to_have_text("fan-9")
    tab_to(phone, phone.get_by_label("Value"))
    enter(phone, "6.5")
    expect(outcome).to_contain_text("Take fan-9 again")
    enter(phone, "6.4")
    expect(name).not_to_have_text("fan-9")
    expect(phone.locator("#waiting")).to_contain_text("4 entries are waiting")
    assert fits(phone, "round-offline")

    measured = datetime.fromisoformat(ago(0))
    plant.clock.shift(timedelta(hours=3))
    plant.start()
    phone.context.set_offline(False)
    expect(phone.locator("#waiting")).to_be_hidden()
    assert len(plant.get("assets/pump-1/decisions")) == counted == 5
    [first] = plant.get("assets/new-1/decisions")
    assert abs(datetime.fromisoformat(first["time"]) - measured) < timedelta(minutes=5)
    assert plant.page("/assets/fan-9").count("Correct Reading 6.") == 2


def test_an_admin_sets_people_up_and_an_entry_outlasts_its_session(works, phone):
    plant = works(**POINTS)
    plant.post("readings", {"asset": ODD, "values": {"DE": 2.1, "NDE": 2.4}, "time": ago(20)})
    phone.goto(f"{plant.web}/settings/people")
    tab_to(phone, phone.get_by_label("Name, as"))
    keys(phone, f"Chief engineer\t{PASSWORD}\t{PASSWORD}\n")
    expect(phone.locator("#new-person output")).to_contain_text("Added")
    tab_to(phone, phone.get_by_label("Name, as"))
    keys(phone, f"Fitter\t\t{PASSWORD}\t{PASSWORD}\n")
    expect(phone.locator("#everyone")).to_contain_text("Fitter technician")
    expect(phone.locator("#new-person output")).to_contain_text("Added")
    press(phone, phone.get_by_label("Set a password for Fitter"))
    assert fits(phone, "people")
    press(phone, phone.locator("#to-account"))
    expect(phone.get_by_role("heading", name="Your account")).to_be_visible()
    assert fits(phone, "account")
    press(phone, phone.get_by_role("button", name="Sign out"))
    expect(phone.get_by_label("Name")).to_be_focused()

    phone.goto(f"{plant.web}/round")
    expect(phone.get_by_label("Name")).to_be_focused()
    keys(phone, "fitter\twrong\n")
    expect(phone.get_by_role("alert")).to_contain_text("is wrong")
    expect(phone.get_by_label("Name")).to_be_focused()
    assert fits(phone, "login")
    keys(phone, f"fitter\t{PASSWORD}\n")
    expect(phone.locator(".field")).to_have_text(
        [re.compile("DE.*last 2.1"), re.compile("NDE.*last 2.4")]
    )
    press(phone, phone.get_by_text("Another point"))
    keys(phone, "\tGearbox\n1.9")
    assert fits(phone, "round-points")
    chief = Visitor(plant)
    chief.sign_in("Chief engineer")
    chief.order("change", "Fitter", password="another phrase")
    tab_to(phone, phone.get_by_label("DE (mm/s)", exact=True))
    enter(phone, "2.2", "2.5", "")
    expect(phone.locator("#waiting")).to_contain_text("Sign in again to send")
    press(phone, phone.get_by_role("link", name="Sign in again"))
    expect(phone.get_by_label("Name")).to_be_focused()
    keys(phone, "fitter\tanother phrase\n")
    expect(phone.locator("#list")).to_contain_text("Nothing is due")
    signals = chief.get("/api/v1/assets").json()["assets"][0]["decision"]["signals"]
    assert {name: signals[name]["value"] for name in signals} == {
        "DE": 2.2,
        "NDE": 2.5,
        "Gearbox": 1.9,
    }
    press(phone, phone.get_by_role("link", name="QR codes"))
    expect(phone.locator(".code svg")).to_be_visible()
    assert fits(phone, "codes")
    press(phone, phone.locator(".code"))
    expect(phone.locator("#machine")).to_have_text(ODD)


def test_a_viewer_is_offered_nothing_that_would_be_refused(plant, phone):
    plant.report("pump-1", "failure")
    staff(plant)
    phone.goto(f"{plant.web}/assets/pump-1")
    expect(phone.get_by_label("Name")).to_be_focused()
    keys(phone, f"viewer\t{PASSWORD}\n")
    expect(phone.locator("#cases")).to_contain_text("open")
    for path in ("/assets/pump-1", "/", "/work", "/models", "/retired"):
        phone.goto(plant.web + path)
        expect(phone.locator("main :is([data-post], [data-fill]):visible")).to_have_count(0)
    phone.goto(f"{plant.web}/settings/people")
    expect(phone.locator("main")).to_contain_text("needs the role admin, and yours is viewer")
    assert fits(phone, "refused")
