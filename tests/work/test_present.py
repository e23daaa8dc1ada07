"""Every page, list and file shows an asset as it stands now."""

import re

import pytest
from pytest import approx

from tests.receivers import Webhook
from tests.servers import http
from tests.support import wait_for
from tests.works import COSTS, ago, day, text_of


def test_advice_that_falls_due_between_readings_opens_its_case_and_leads_the_list(own, works):
    hook = own(Webhook()).start()
    plant = works({"notify": [{"url": hook.url, "on": "replace"}]})
    plant.wear("late", left=36)
    assert plant.cases("late") == []
    plant.pass_days(27)
    plant.wear("fresh", left=45)
    [case], [first, _] = plant.cases("late"), plant.get("assets")["assets"]
    assert (first["asset"], first["decision"]["action"], first["now"]["action"]) == (
        "late",
        "none",
        "replace",
    )
    exact = plant.get(f"assets/late/outlook?until={ago(0)[:19]}")["risk"]
    assert case["work"] == "replace" and case["risk"] == first["now"]["risk"] == approx(
        exact, abs=0.03
    )
    said = text_of(plant.page("/assets/late").split('id="decision"')[1].split("</section>")[0])
    assert exact > 0.05 and "fallen due" in said and "saves" not in said and "unknown" not in said
    assert "late: Replace by" in wait_for(lambda: hook.got)[0][0]
    plant.read("late", 5.9)
    plant.read("late", 5.9)
    assert plant.cases("late") == []


def test_the_files_show_the_risk_that_the_page_shows(works):
    plant = works()
    plant.wear("overdue", left=33, days_ago=25)
    plant.wear("over", left=200)
    plant.read("over", 7.5)
    plant.settle()
    risks = {job["asset"]: float(job["risk"]) for job in plant.jobs()}
    assert risks["over"] == 1 and risks["overdue"] > 0.05
    for path in ("/work", "/work.ics"):
        said = text_of(plant.page(path).replace("\r\n ", ""))
        assert "100 % if the reading is true" in said and "under 0.1 %" not in said


def test_a_notice_has_the_figures_of_when_it_is_sent(own, works):
    hook = own(Webhook()).start()
    plant = works({"notify": [{"url": hook.url, "on": "replace"}]})
    plant.wear("a", left=24, days_ago=3)
    for days_ago, level in ((2, 6.75), (1, 6.87), (0, 6.98)):
        plant.read("a", level, days_ago)
    [(_, notice)], [case] = wait_for(lambda: hook.got), plant.cases("a")
    assert case["risk"] > 0.5 and f"inspection: {100 * case['risk']:.0f} %" in notice


def test_a_chosen_month_is_whole_and_one_that_is_cut_says_so(works):
    plant = works()
    # At the end of a month, a day ahead would cut none short.
    plant.pass_days(7 * (day(0).day > 25))
    first = day(45).replace(day=1)
    plant.wear("a", left=200)
    plant.plan("a", 0)
    plant.wear("b", left=(first - day(0)).days + 25 + 22)
    [due] = [job["date"] for job in plant.jobs("?days=365&q=b&kind=coming")]
    assert due > str(day(7))
    assert "b" in {job["asset"] for job in plant.jobs(f"?days=7&month={due[:7]}")}
    assert re.search(r"20\d\d, until \d+", text_of(plant.page("/work?days=1")))
    assert 'id="month-2031-05"' in plant.page("/work?month=2031-05&q=none")


def test_a_lead_time_is_named_where_it_stands_in_the_way(works):
    stops = [{"name": "Spring", "start": day(25)}]
    plant = works({"stops": stops}, costs=COSTS | {"lead_time": 28})
    plant.wear("urgent", left=8)
    plant.wear("later", left=75)
    said = plant.get(f"assets/urgent/outlook?until={day(7)}")["reason"]
    assert "lead time of 28 days" in said and "nothing extra" not in said
    page = text_of(plant.page("/stops"))
    assert "too soon for its lead time of 28 d" in page and "No job pays" not in page


def test_today_has_not_passed(works):
    plant = works()
    plant.wear("a", left=8)
    assert plant.get(f"assets/a/outlook?until={day(0)}")["reason"].startswith("With no work done")


def test_the_tiles_follow_the_search_and_count_an_asset_once(works):
    plant = works()
    plant.wear("pump-1", left=30, days_ago=60)
    plant.wear("pump-2", left=200)
    plant.wear("fan", left=10)
    plant.settle()
    tiles = re.findall(r"<strong>(\d+)</strong> ([\w ]+)</a>", plant.page("/?q=pump"))
    assert {name: int(count) for count, name in tiles if count != "0"} == {
        "All assets": 2,
        "To replace": 1,
    }


def test_a_dead_sensor_has_a_tile_and_stands_before_the_sound(works):
    signals = {name: {"threshold": 50, "baseline": 0} for name in ("left", "right")}
    plant = works(signals=signals, threshold=None, baseline=None, inspect_every=1)
    for back in range(12, -1, -1):
        values = {"left": 1 - 0.02 * back, "right": 1 - 0.02 * back}
        dead = values if back > 8 else {"left": values["left"]}
        plant.post(
            "readings",
            [{"asset": n, "values": v, "time": ago(back)} for n, v in (("a", values), ("z", dead))],
        )
    assert [known["asset"] for known in plant.get("assets")["assets"]] == ["z", "a"]
    assert plant.page("/names?show=sensor") == '["z"]' and "1 Check sensor" in text_of(
        plant.page("/")
    )


def test_a_reading_that_is_not_used_is_marked_and_does_not_scale_the_chart(works):
    plant = works()
    plant.wear("a", left=100)
    plant.read("a", 590)
    chart = (
        plant.page("/assets/a").split("Readings and forecast</figcaption>")[1].split("</figure>")[0]
    )
    assert (
        "not used" in chart
        and 'class="dots bad"' in chart
        and ">400<" not in chart
        and ">6<" in chart
    )


@pytest.mark.parametrize("path", ["/?page=0", "/work?month=2027-1&q=a", "/stops?page=x"])
def test_a_mistyped_address_still_shows_its_page(works, path):
    assert works().page(path).startswith("<!doctype html>")


def test_the_calendars_link_works_as_copied_and_opens_nothing_else(works):
    plant = works()
    plant.sections["web"]["token"] = token = "a-long-secret-token"
    plant.restart()
    plant.headers = {"Authorization": f"Bearer {token}"}
    [key] = re.findall(r'href="/work\.ics\?days=30&amp;token=(\w+)"', plant.page("/work"))
    assert token not in plant.page("/work")
    assert [http(f"{plant.web}{path}?token={key}")[0] for path in ("/work.ics", "/work.csv")] == [
        200,
        401,
    ]
