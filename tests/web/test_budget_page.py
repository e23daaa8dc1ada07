"""The budget and the stock in a running daemon, and from the command."""

import io
import json
from urllib.request import urlopen

import openpyxl
from playwright.sync_api import expect

import monitor
from monitor.daemon.importing import import_history
from tests.receivers import Mailbox
from tests.support import command, wait_for, write_config
from tests.works import PUMPS, ago, day, text_of

PART, BOOK = "6309/C3", "parts/6309%2FC3"
PARTS = {PART: {"stock": 1, "lead_time": 40, "price": 85}}


def held(plant):
    [own] = plant.get("parts")
    return own["stock"], own["on_order"]


def test_the_stock_follows_jobs_deliveries_mistakes_and_restarts(works):
    plant = works({"parts": {PART: {"stock": 3}}}, part=PART)
    plant.wear("a", left=100)
    assert held(plant) == (3, 0)
    plant.report("a", "replacement", id="slip")
    assert held(plant) == (2, 0)
    plant.report("a", "withdraw", id="slip")
    old = [monitor.Event(asset="b", event="replacement", time=ago(days)) for days in (300, 20)]
    import_history(plant.daemon.config, old)
    assert held(plant) == (3, 0)

    plant.post(BOOK, {"ordered": 4})
    for _ in range(2):
        plant.post(BOOK, {"delivered": 3, "id": "note-17"})
    plant.report("b", "replacement")
    plant.restart()
    assert held(plant) == (5, 1)
    assert plant.post(BOOK, {"stock": 4, "on_order": 0})["stock"] == 4
    plant.sections["parts"][PART]["stock"] = 9
    plant.set_stops()
    assert held(plant) == (9, 0)
    plant.post(BOOK, {"ordered": 2})
    plant.sections["parts"][PART]["stock"] = 7
    plant.set_stops()
    assert held(plant) == (7, 2)
    plant.post(BOOK, {"stock": 5})
    plant.sections["parts"][PART]["on_order"] = 3
    plant.set_stops()
    assert held(plant) == (5, 3)
    for body in ({}, {"delivered": 0}, {"stock": 1.5}, {"deliverd": 1}):
        assert "Send it like" in plant.post(BOOK, body, 400)["detail"]
    plant.post("parts/other", {"stock": 1}, 404)


def test_the_last_part_taken_brings_work_forward_and_is_missed_and_ordered_once(works, own):
    mailbox = own(Mailbox()).start()
    url = f"mailto://127.0.0.1:{mailbox.port}?from=m@example.org&to=stores@example.org"
    stops = [{"name": "Spring", "start": day(45)}]
    sections = {"parts": PARTS, "notify": [{"url": url, "on": ["order"]}], "stops": stops}
    plant = works(sections, part=PART)
    plant.wear("worn", left=70)
    plant.wear("other", left=250)
    assert not plant.cases("worn")
    before = len(plant.get("assets/worn/decisions?limit=1000"))

    plant.report("other", "replacement")
    [case] = wait_for(lambda: plant.cases("worn"))

    assert case["missing_part"] == PART
    assert len(plant.get("assets/worn/decisions?limit=1000")) == before + 1
    assert [job["missing_part"] for job in plant.stop("Spring")["jobs"]] == [PART]
    for path in ("/work", "/stops", "/assets/worn"):
        assert f"No {PART} in stock" in text_of(plant.page(path))
    [plan] = plant.get("budget")["parts"]
    assert (plan["stock"], plan["order_by"]) == (0, str(day(0))) and plan["shortage_risk"] > 0.99
    assert PART in wait_for(lambda: mailbox.got)[0][0]
    printed = command("budget", "--json", "-c", plant.folder / "monitor.toml").stdout
    assert json.loads(printed) == plant.get("budget")

    plant.pass_days(2)
    plant.restart()
    assert plant.get("budget")["parts"][0]["order_by"] == str(day(0))
    assert len(plant.get("assets/worn/decisions?limit=1000")) == before + 1
    plant.post(BOOK, {"delivered": 30})
    [plan] = plant.get("budget")["parts"]
    assert (plan["order"], plan["order_by"], plan["shortage_risk"]) == (0, None, 0)
    assert all("missing_part" not in case for case in plant.get("cases"))
    assert len(mailbox.got) == 1
    plant.post(BOOK, {"stock": 0})
    plant.get("budget")
    wait_for(lambda: len(mailbox.got) == 2)


def test_the_page_filters_books_downloads_and_keeps_its_budget(works, page, tmp_path):
    (tmp_path / "register.csv").write_text("asset,area\n=1+1,<b>Pulp\nb,Boiler\nunread,Boiler")
    plant = works({"register": {"path": "register.csv"}, "parts": PARTS}, part=PART)
    plant.wear("=1+1", left=100)
    plant.wear("b", left=200)
    plant.report("=1+1", "pm", 30, cost=450)
    plant.plan("b", 20)
    whole = plant.get("budget?days=365")
    assert whole["assets"] == 3 and whole["known"] == 4000 and whole == plant.get("budget")
    assert [(one["asset"], one["spent"]) for one in whole["bad_actors"]] == [("=1+1", 450)]
    [boiler] = (area for area in whole["areas"] if area["name"] == "Boiler")
    assert plant.get("budget?area=boiler")["replacements"] == boiler["replacements"]
    counts = [plant.get(f"budget?{q}")["assets"] for q in ("q=unr", "state=planned", "type=none")]
    assert counts == [1, 1, 0] and "No asset matches" in plant.page("/budget?q=nothing")

    with urlopen(f"{plant.web}/budget.xlsx") as answer:
        book = openpyxl.load_workbook(io.BytesIO(answer.read()))
    name, _, spent = book["Machines"][2][:3]
    assert (name.value, name.data_type, spent.value) == ("=1+1", "s", 450)

    page.goto(f"{plant.web}/budget")
    expect(page.get_by_role("rowheader", name="<b>Pulp")).to_be_visible()
    page.get_by_text(f"Book {PART}").click()
    page.get_by_label("Ordered").fill("2")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#budget")).to_contain_text("1, and 2 on order")
    page.goto("about:blank")

    made = str(day(0))
    plant.pass_days(20)
    plant.report("b", "replacement", cost=4321)
    plant.pass_days(45)
    earlier = plant.get("budget")["earlier"][-1]
    assert (earlier["made"], earlier["spent"]) == (made, 4321) and earlier["budget"]["p05"] >= 4000


def test_the_command_gives_the_same_from_files_as_from_the_store(tmp_path):
    rows = ["asset,time,value,event", f"a,{ago(400)},1.8,", f"a,{ago(150)},,replacement"]
    rows += [f"a,{ago(150 - age)},{1.8 + 0.02 * age}," for age in range(1, 150, 14)]
    history = tmp_path / "history.csv"
    history.write_text("\n".join(rows))
    config = "--config", write_config(tmp_path, {"parts": PARTS}, **PUMPS, part=PART)
    assert "no store" in command("budget", *config, status=2).stderr

    report = tmp_path / "budget.html"
    filed = json.loads(command("budget", history, *config, "--json", "--report", report).stdout)
    import_history(monitor.load_config(config[1]), monitor.read(history))
    told = command("budget", *config, "--report", tmp_path / "budget.xlsx").stdout

    assert filed["years"][0]["spent"] == 4000 and "No saving is claimed" in told
    assert told.splitlines()[0] in text_of(report.read_text()) and "<svg" in report.read_text()
    summary = dict(openpyxl.load_workbook(tmp_path / "budget.xlsx")["Summary"].values)
    assert summary["Spend, median"] == filed["spend"]["p50"]
