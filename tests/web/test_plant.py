"""The pages of a plant with a register: labels, money at risk, points, walls and health."""

import csv
import io
import json
import re
from html import unescape

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.receivers import Webhook
from tests.support import command, wait_for
from tests.works import ago, day, text_of

BARE = dict.fromkeys(("threshold", "baseline", "model", "costs"))
ROUTE = BARE | {"inspect_every": 30, "signals": {"*": {"level_unit": "mm/s"}}}
POINTS = {"NDE": 1.5, "DE": 1.1, "MDE": 1.4, "MNDE": 1.0}
SCATTER = [1.0, 0.96, 1.04, 0.98, 1.03, 1.0, 0.97, 1.02]
PRICED = [
    ["Asset", "Area", "Criticality", "Status", "Failure extra", "Replacement in stop"],
    ["cheap", "Mill/Pulp", "C", "spare", 5000, 1000],
    ["dear", "Mill/Paper", "A", "duty", 200_000, 2000],
    ["sound", "Millrace", "A", "duty", 900_000, 3000],
    ["idle", "Mill/Pulp", "B", "duty", 5000, 3000],
]


@pytest.fixture
def plant(works, tmp_path):
    def make(register, sections=None, **keys):
        with (tmp_path / "register.csv").open("w", newline="") as file:
            csv.writer(file).writerows(register)
        return works({"register": {"path": "register.csv"}} | (sections or {}), **keys)

    return make


def walk(plant, asset, **last):
    """A quiet past, and then these points' readings, a month apart."""
    rounds = [{name: usual * each for name, usual in POINTS.items()} for each in SCATTER]
    rounds += [
        POINTS | dict(zip(last, own, strict=True)) for own in zip(*last.values(), strict=True)
    ]
    rows = [
        {"asset": asset, "values": values, "time": ago(30 * (len(rounds) - n) + 5)}
        for n, values in enumerate(rounds, 1)
    ]
    plant.post("readings", rows)


def listed(plant, query=""):
    return [known["asset"] for known in plant.get(f"assets?{query}")["assets"]]


def rows_of(page, kind):
    return list(map(text_of, re.findall(rf'<tr[^>]* id="(?:{kind})-.*?</tr>', page, re.DOTALL)))


def test_every_list_takes_labels_and_goes_by_the_money_at_risk(own, plant):
    hook = own(Webhook()).start()
    stops = [{"name": "Pulp", "start": day(2), "labels": {"area": "Pulp"}}]
    stops += [{"name": "All", "start": day(3)}]
    notify = [{"url": hook.url, "labels": {"criticality": "C"}}]
    plant = plant(PRICED, {"stops": stops, "notify": notify, "site": {"currency": "€"}})
    for asset, left in {"dear": 22, "cheap": 16, "sound": 200}.items():
        plant.wear(asset, left)
    dear, cheap, _ = plant.get("assets")["assets"]
    assert dear["labels"] == {"area": "Mill/Paper", "criticality": "A", "Status": "duty"}
    assert (dear["asset"], cheap["health"]) == ("dear", cheap["decision"]["health"])
    assert dear["now"]["risk"] < cheap["now"]["risk"]
    for query, names in {
        "area=mill": ["dear", "cheap"],
        "area=Mill&criticality=A": ["dear"],
        "criticality=C&criticality=A&area=": ["dear", "cheap", "sound"],
        "label.status=spare": ["cheap"],
        "area=Nowhere": [],
        "_=123": ["dear", "cheap", "sound"],
        "group=criticality": ["dear", "sound", "cheap"],
    }.items():
        assert listed(plant, query) == [job["asset"] for job in plant.jobs(f"?{query}")] == names
        assert [
            row.split("Mill")[0].strip() for row in rows_of(plant.page(f"/?{query}"), "asset")
        ] == names
        assert sorted(json.loads(plant.page(f"/names?{query}"))) == sorted(names)
        assert plant.page(f"/work.ics?{query}").count("BEGIN:VEVENT") == len(names)
    assert listed(plant, "limit=1&offset=1") == ["cheap"]

    job, at_risk = plant.jobs()[0], 200_000 * dear["now"]["risk"]
    assert (float(job["money_at_risk"]), job["area"]) == (approx(at_risk, abs=0.01), "Mill/Paper")
    first = rows_of(plant.page("/work?group=criticality"), "group|job")
    assert first[0].startswith("Criticality A 1 job, 1 inspection, for 4,010 €")
    assert f"4,000 € {at_risk:,.0f} €" in first[1] and "per day" not in first[1]
    assert "Mill/Pulp 1 asset, 1 to attend to" in text_of(plant.page("/?group=area"))
    assert "no reading yet: idle." in text_of(plant.page("/?area=Pulp"))

    def in_stops(query=""):
        stops = plant.get(f"stops{query}")
        return {(s["name"], j["asset"], j["cost"]) for s in stops for j in s["jobs"]}

    assert {job[1:] for job in in_stops()} == {("cheap", 1000), ("dear", 2000)}
    assert in_stops("?area=Paper") == {("All", "dear", 2000)}
    assert 'data-post="/api/v1/stops/plan?area=Paper"' in plant.page("/stops?area=Paper")
    plant.post("stops/plan?area=Paper", {"stop": "All"})
    assert [case["asset"] for case in plant.get("cases?state=planned")] == ["dear"]
    [(title, body)] = wait_for(lambda: hook.got)
    assert "cheap" in title and "dear" not in title + body


def test_health_has_its_tiles_and_a_round_has_one_line(plant):
    names = ["look", "worn", "blind", "fine", "fine-2", "new"]
    header = ["Asset", "Class", "Replacement", "Failure extra"]
    rows = [header, *([name, "G1-rigid", 3000, 20_000] for name in names)]
    stops = {"stops": [{"name": "Soon", "start": day(1)}]}
    plant = plant(rows, stops, **ROUTE | {"costs": {"replacement_in_stop": 100}})
    for name in ("fine", "fine-2"):
        walk(plant, name)
    walk(plant, "look", MDE=[1.9, 2.3, 2.4])
    walk(plant, "worn", DE=[2, 4, 7.5, 8.2], NDE=[1.8, 2.5, 4, 5])
    plant.post("readings", {"asset": "new", "values": POINTS})
    for n, each in enumerate(SCATTER):
        values = {name: usual * each for name, usual in POINTS.items() if n < 4 or name != "DE"}
        plant.post("readings", {"asset": "blind", "values": values, "time": ago(30 * (7 - n))})
    plant.settle()

    def shown(show):
        return set(json.loads(plant.page(f"/names?show={show}")))

    assert [shown(show) for show in ("alert", "sensor", "replace")] == [
        {"look"},
        {"blind"},
        {"worn"},
    ]
    assert shown("none") == set(names) - {"worn"} and shown("ok") == set(names)
    assert listed(plant)[:3] == ["worn", "look", "blind"] and listed(plant, "health=alert") == [
        "look"
    ]
    worn, look, blind, *rest = rows_of(plant.page("/"), "asset")
    assert (
        "Replace now" in worn
        and "Check sensor" in blind
        and all("✓" in r or "Learning" in r for r in rest)
    )
    assert "◉ Have a look" in look and "MDE has risen to 2.4 mm/s, against its usual 1.4" in look
    assert "1 Have a look" in text_of(plant.page("/")) and "✓" not in look + blind
    [line] = rows_of(plant.page("/work?days=365"), "round")
    each = rows_of(plant.page("/work?days=365&kind=inspect"), "job")
    assert line.startswith(f"{len(each)} assets") and len(each) >= 3
    assert {job["asset"] for job in plant.jobs("?days=3650&kind=coming")} <= {"look"}

    [waiting] = [job for job in plant.stop("Soon")["cannot_wait"] if job["asset"] == "worn"]
    assert "should not run on" in waiting["reason"]

    page = plant.page("/assets/look")
    assert re.findall(r'#charts"><bdi>(\w+)', page) == ["MDE", "NDE", "DE", "MNDE"]
    [chart] = re.findall('<div id="charts".*?</figure>', page, re.DOTALL)
    assert all(f'class="{layer}"' in chart for layer in ("band alert", "band danger", "rule usual"))
    assert "<figcaption>MDE" in chart and "<figcaption>DE" in plant.page("/assets/look?signal=DE")
    said = command("status", "-c", plant.folder / "monitor.toml").stdout
    assert re.search(r"look +ok +alert +have a look", said)


def test_a_fitted_model_gives_no_replacement_to_a_machine_that_runs_level(plant):
    model = {"kind": "wiener", "rate": 0.01, "sigma": 0.05, "noise": 0.1}
    signals = {"*": {"threshold": 7.1, "direction": "up", "model": model}}
    plant = plant([["Asset", "Area"], ["a", "Pulp"]], **ROUTE | {"signals": signals})
    walk(plant, "a")
    walk(plant, "b", DE=[1.7, 2.4, 3.0])
    assert all(known["decision"]["replace_in"] for known in plant.get("assets")["assets"])
    assert [job["asset"] for job in plant.jobs("?days=3650&kind=coming")] == ["b"]


def test_each_location_of_a_wall_has_an_inspectors_figures(works):
    signals = {"*": {"level_unit": "mm", "threshold": 4.0, "direction": "down"}}
    plant = works(**BARE | {"signals": signals, "inspect_every": 1500})
    rounds = {10: {"A": 9.0, "B": 9.0, "C": 9.0}, 5: {"A": 8.0, "B": 8.9, "C": 9.1}}
    rounds[0] = {"A": 7.5, "B": 7.4, "C": 9.2, "D": 9.0}
    for years, values in rounds.items():
        plant.post("readings", {"asset": "a", "values": values, "time": ago(365.25 * years)})
        rows = rows_of(plant.page("/assets/a"), "wall")
        assert ("a year" in rows[0]) == (years < 10)
    b, a, c, d = rows
    assert re.match(r"B governs 11.3 years .* 0.16 mm a year 0.3 mm a year 9 mm 7.4 mm .* 4 mm", b)
    assert re.match(r"A 23.3 years .* 0.15 mm a year 0.1 mm a year", a)
    assert c.startswith("C no loss measured -0.02 mm") and "need two readings" in d


def test_labels_and_points_stay_text(plant):
    odd = ["<img src=x>", '=1+1;=2+2 "', "@x\t+y"]
    register = [
        ["Asset", "Area", "Description", "=cmd()", "<i>", "Risk"],
        ["a", *odd, odd[1], "-2+3"],
    ]
    stops = [{"name": "Spring", "start": day(9)}]
    plant = plant(register, {"stops": stops}, **ROUTE | {"alert": 2})
    for back, value in ((90, 1), (60, 1), (30, 3), (0, 3)):
        plant.post(
            "readings",
            {"asset": "a", "values": dict.fromkeys(odd[1::-1], value), "time": ago(back)},
        )
    for path in (
        "/?group=area",
        "/work?group=<i>&<i>=<img>&area=<img>",
        "/work?group=area",
        "/stops",
        "/assets/a",
    ):
        page = plant.page(path)
        assert "<img src=x" not in page and "<i>" not in page and "<img>" not in page
        assert odd[0] in unescape(page)
    text = plant.page("/work.csv").lstrip("\ufeff")
    for separator in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]
    job = plant.jobs()[0]
    assert (job["area"], job["label.Risk"], job["'=cmd()"][:3]) == (odd[0], "'-2+3", "'@x")


def test_a_machine_with_no_limit_gets_its_points_from_the_form(plant, page):
    plant = plant([["Asset", "Area"], ["a", "Pulp"], ["b", "Paper"]], **ROUTE)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(plant.web)
    page.get_by_role("link", name="a", exact=True).click()
    form = page.locator("#new-reading")

    def record(point, value):
        form.locator("[name=point]").fill(point)
        form.get_by_label("Its value").fill(value)
        form.get_by_role("button", name="Record reading").click()

    record("DE-H", "2,5")
    expect(page.locator("#points")).to_contain_text("2.5 mm/s")
    expect(page.locator("#decision")).to_contain_text("no limit is set")
    for point, said in (("de h", "beside 'DE-H'"), ("time", "no name for"), ("", "Give both")):
        record(point, "3")
        expect(form.locator("output")).to_contain_text(said)
    record("NDE", "3")
    expect(form.get_by_label("NDE (mm/s)")).to_be_visible()
    assert set(plant.get("assets/a")["decision"]["signals"]) == {"DE-H", "NDE"}
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    plant.report("b", "replacement")
    assert "No point has been read yet" in plant.page("/assets/b")
    assert "no limit" in plant.get(f"assets/a/outlook?until={day(9)}")["reason"]
    page.goto(plant.web)
    page.get_by_label("Area").select_option("Paper")
    expect(page.locator("tbody tr")).to_have_count(1)
    assert page.url.endswith("?area=Paper")
