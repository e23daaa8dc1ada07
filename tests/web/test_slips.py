"""What goes wrong at a keyboard, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.works import RATE, day


@pytest.fixture
def plant(works):
    made = works({"stops": [{"name": "Spring", "start": day(40)}]})
    made.wear("a", left=58)
    return made


def record(page, label, typed, button="Record reading"):
    page.get_by_label(label, exact=True).fill(typed)
    page.get_by_role("button", name=button).click()


def test_back_works_on_a_page_that_has_polled(plant, page):
    page.goto(plant.web)
    with page.expect_response(lambda answer: answer.status == 204):
        pass
    page.get_by_role("link", name="a", exact=True).click()
    expect(page.locator("#decision")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("heading", name="Fleet")).to_be_visible()


def test_an_entry_whose_answer_was_lost_counts_once_and_its_warning_is_shown(plant, page):
    page.goto(f"{plant.web}/assets/a")
    said = page.locator("#new-reading output")

    def lose_the_answer(route):
        route.fetch()
        route.fulfill(body="")

    page.route("**/api/v1/readings", lose_the_answer, times=1)
    record(page, "Value", "59")
    expect(said).to_contain_text("Try again")
    page.get_by_role("button", name="Record reading").click()
    expect(said).to_contain_text("measure again now")
    expect(said).to_have_class("warn")
    assert plant.get("assets/a")["decision"]["action"] != "failed"

    page.get_by_label("Correct Reading 59").click()
    expect(page.get_by_text("This takes the place").last).to_be_visible()
    record(page, "Value", "5,95")
    expect(said).to_have_text("✓ Recorded.")
    expect(page.locator("#journal .withdrawn")).to_contain_text("Reading 59")
    assert plant.cases("a") == [] and plant.get("assets/a")["decision"]["level"] == pytest.approx(
        5.95, abs=0.02
    )


def test_a_cost_is_corrected_and_a_withdrawn_report_is_entered_again(plant, page):
    page.goto(f"{plant.web}/assets/a")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_label("What happened").select_option("replacement")
    record(page, "Cost", "42,000", "Record event")
    expect(page.locator("#new-event output")).to_contain_text("Write 42,000 as 42000")
    record(page, "Cost", "42000", "Record event")
    page.locator("tr", has_text="42,000").get_by_label("Correct Replacement").click()
    record(page, "Cost", "4,200.00", "Record event")
    page.locator("tr", has_text="4,200").get_by_label("Withdraw Replacement").click()
    page.locator("tr", has_text="4,200").get_by_label("Enter Replacement again").click()
    assert plant.get("assets/a")["decision"]["age"] > 200
    page.get_by_role("button", name="Record event").click()
    expect(page.locator("#journal tr:not(.withdrawn)", has_text="4,200")).to_be_visible()
    assert plant.get("assets/a")["decision"]["age"] == 0
    assert plant.get("record")[0]["costs"]["since"]["cost"] == 4200 + 15 * 10


def test_a_meter_is_questioned_and_one_at_zero_starts_a_new_life(works, page):
    plant = works(clock="usage", unit="h", inspect_every=200, model=None)
    plant.post(
        "readings", [{"asset": "a", "value": 2 + c / 2000, "clock": c} for c in (4000, 5000)]
    )
    page.goto(f"{plant.web}/assets/a")
    asked = []
    page.on("dialog", lambda dialog: asked.append(dialog.message) or dialog.dismiss())
    page.locator("#new-reading").get_by_label("Meter").fill("500")
    record(page, "Value", "4.6")
    expect(page.locator("#new-reading output")).to_have_text("Nothing was recorded.")
    page.get_by_label("What happened").select_option("replacement")
    page.locator("#new-event").get_by_label("Meter").fill("0")
    page.get_by_role("button", name="Record event").click()
    expect(page.locator("#new-event output")).to_have_text("✓ Recorded.")
    [question], decision = asked, plant.get("assets/a")["decision"]
    assert "5,000" in question and (decision["trigger"], decision["age"]) == ("replacement", 0)


def test_a_stops_plan_outlasts_routine_readings(plant, page):
    page.goto(f"{plant.web}/stops")
    page.get_by_role("button", name="Plan this job").click()
    expect(page.get_by_text("All of its jobs are planned")).to_be_visible()
    page.get_by_role("link", name="a", exact=True).click()
    for days in (14, 28):
        plant.pass_days(14)
        record(page, "Value", level := f"{7.1 - RATE * (58 - days):.2f}")
        expect(page.locator("#journal")).to_contain_text(f"Reading {float(level):g}")
    expect(page.locator("#decision .badge")).to_contain_text("Replace")
    expect(page.locator("#cases .state")).to_contain_text("planned for")
    expect(page.locator("#cases")).to_contain_text("It costs 2,500")


def test_ticks_outlast_a_search_and_what_is_retired_can_be_restored(plant, page):
    plant.post("readings", [{"asset": name, "value": 2} for name in ("pump-22", "pump-220")])
    asked = []
    page.on(
        "dialog",
        lambda d: asked.append(d.message) or (d.dismiss if len(asked) == 1 else d.accept)(),
    )
    page.goto(plant.web)
    page.get_by_text("Retire assets").click()
    page.get_by_label("Choose a", exact=True).check()
    page.get_by_label("Find an asset").fill("pump-22")
    expect(page.locator("tbody tr")).to_have_count(2)
    page.get_by_role("button", name="Retire all 2 that match").click()
    expect(page.locator("#said")).to_have_text("Nothing was retired.")
    page.get_by_role("button", name="Retire those ticked").click()
    expect(page.locator("#said")).to_contain_text("Retired.")
    assert (
        asked[0].startswith("Take care: this is more than pump-22") and "Retire 1 asset" in asked[1]
    )
    page.get_by_role("link", name="Retired assets").click()
    page.get_by_label("Restore a").click()
    expect(page.get_by_text("No asset is retired")).to_be_visible()
    assert plant.get("assets/a")["decision"]["age"] > 200


def test_a_mistyped_name_is_put_right_on_its_page(plant, page):
    page.goto(f"{plant.web}/assets/a")
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_text("Rename this asset").click()
    record(page, "New name", "P/1", "Rename")
    expect(page.get_by_role("link", name="P/1", exact=True)).to_be_visible()
    assert [known["asset"] for known in plant.get("assets")["assets"]] == ["P/1"]
