"""Files that are uploaded to a running daemon."""

import gzip
import json
import re
import shutil
import socket
import time
from datetime import date, timedelta

import pytest

from monitor.store.reader import reading
from monitor.store.tables import uploads
from monitor.text.notes import sentences
from monitor.uploads.preview import MOST_BYTES
from tests import route_files
from tests.admins import Admin, Unconfigured
from tests.support import wait_for
from tests.visitors import staff
from tests.waves import FAN, as_wav, machine
from tests.works import ago, day

YEAR = date.today().year - 1


def csv(*rows, header="asset,time,value,event"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def scored(plant):
    """The record's sums are kept by adding and taking away, which may change their last digit."""
    return json.loads(json.dumps(plant.get("record")), parse_float=lambda x: f"{float(x):.9g}")


def test_what_is_new_known_and_left_out_is_told_and_an_undo_leaves_no_trace(works):
    plant = works(assets=["p*"])
    plant.wear("p1", left=100, days_ago=30)
    admin, known = Admin(plant), ago(40)
    plant.post("readings", {"asset": "p1", "time": known, "value": 4.9})
    before, record = admin.advice(), scored(plant)
    rows = [("p1", known, 4.9, ""), ("p1", ago(20), 5.3, ""), ("p1", ago(10), "", "failure")]
    rows += [("p1", ago(9), "", "replacement"), ("p1", ago(8), 1.9, ""), ("p1", ago(-5), 2, "")]
    rows += [("p2", ago(n), 7 - n / 50, "") for n in (29, 15, 1)] + [("p2", ago(2), "n/a", "")]
    file = csv(*rows, ("fan", ago(3), 1, ""), ("p2", ago(0.5), "", "retire"))

    said = admin.says(page := admin.upload(march_csv=file))
    assert (
        "New: 5 readings, and 2 reports" in said and "Known: 1" in said and "Skipped 1 row" in said
    )
    assert said.count("Left out: 1.") == 3 and "No type takes the asset 'fan'" in said
    assert admin.advice() == before
    assert "7 new, 1 known and 3 left out" in admin.press(page, "Take it in")
    after = admin.advice()
    assert plant.cases("p2") and plant.get("record")[0]["failures"] == 1
    assert "nothing new" in admin.says(admin.upload(march_csv=file))
    said = admin.says(admin.upload(a_csv=csv(("p1", known, 4.8, ""))))
    assert "another value is stored" in said and "The first is of p1" in said

    assert "was undone by" in admin.press(page, "Undo this upload")
    assert admin.advice() == before and not plant.cases("p2")
    wait_for(lambda: scored(plant) == record)

    assert "7 new, 1 known" in admin.press(admin.upload(march_csv=file), "Take it in")
    assert admin.advice() == after


def test_each_doubt_is_a_question_and_its_answers_hold_for_the_next_file(works):
    admin, header = Admin(works({"site": {"timezone": "Asia/Tokyo"}})), "Pump,Taken,Inlet,Outlet"
    first = csv(("a", f"03/04/{YEAR}", 9.5, 2.5), ("a", f"05/04/{YEAR}", 9.7, 2.6), header=header)
    page = admin.upload(april_csv=first)
    assert "Which column holds the value?" in (said := admin.says(page)) and "--" not in said
    assert "3 April, or 4 March?" in admin.press(page, "Inlet")
    admin.press(page, "The day comes first")
    stale = admin.button(page, "Take it in")

    roles = {"Pump": "asset", "Taken": "time", "Inlet": "ignored", "Outlet": "value"}
    admin.order_upload(page, {"action": "choose", "file": "april.csv", "roles": roles})
    assert admin.post(page, json=stale).status_code == 409
    admin.press(page, "Take it in")
    assert admin.json("assets/a")["decision"]["time"] == f"{YEAR}-04-04T15:00:00Z"

    page = admin.upload(may_csv=csv(("a", f"06/05/{YEAR}", 9.9, 2.7), header=header))
    assert "as the last file" in admin.says(page)
    admin.press(page, "Take it in")
    decision = admin.json("assets/a")["decision"]
    assert decision["time"] == f"{YEAR}-05-05T15:00:00Z" and 2.5 < decision["level"] < 3
    page = admin.upload(june_csv=csv(("a", f"06/25/{YEAR}", 9.9, 2.8), header=header))
    assert "has the month first, unlike what was chosen" in admin.says(page)

    # Orders count for an asset whose readings only the store has, and for no stranger.
    orders = csv(
        *(("WO1", asset, "BRG", "CLOSE", day(-9)) for asset in ("a", "boiler")),
        header="WONUM,ASSETNUM,WORKTYPE,STATUS,ACTFINISH",
    )
    page = admin.upload(orders_csv=orders, b_csv=csv(("b", ago(1), 2, "")))
    assert "What does 'BRG' under 'WORKTYPE' mean?" in admin.says(page)
    assert "no readings: 'boiler'" in admin.press(page, "The part was replaced")
    admin.press(page, "Take it in")
    assert (
        admin.json("assets/a")["decision"]["trigger"] == "replacement" and len(admin.advice()) == 2
    )


@pytest.mark.usefixtures("quick_hashes")
def test_a_register_is_an_admins_and_its_undo_spares_later_changes(works):
    plant = works()
    plant.wear("a", left=60)
    staff(plant)
    admin, technician = Admin(plant), Admin(plant)
    admin.sign_in("admin"), technician.sign_in("technician")
    admin.save("assets", "a", {"limits.alert": "5", "labels.area": "Old"}, new=True)
    text = "Tag;Type;Area;Job;Failure extra\n"
    text += "a;Pump;Mill;4.100,5;9000\nb;Fan;Mill;900;9000\nc;Fan;Yard;800;900"
    page = technician.upload(assets_csv=text)
    technician.press(page, "'Type' is only a label")
    roles = {"Tag": "asset", "Type": "label", "Job": "replacement"}
    said = technician.order_upload(page, {"action": "choose", "file": "assets.csv", "roles": roles})
    assert "2 new assets, 1 changed" in said and "only an admin" in said
    assert "1 asset is decided on again" in said
    assert technician.post(page, json=admin.button(page, "Take it in")).status_code == 400

    admin.press(page, "Take it in")
    rows = plant.daemon.config.assets.rows
    assert rows["a"].costs["replacement"] == 4100.5 and rows["a"].limits == {"alert": 5}
    assert "upload 1, of assets.csv" in admin.text("/settings/changes")
    admin.save("assets", "b", {"costs.replacement": "950"})
    assert technician.post(page, json={"action": "undo"}).status_code == 400
    assert "The settings of b" in admin.press(page, "Undo this upload")
    plant.settle()
    rows = plant.daemon.config.assets.rows
    assert list(rows) == ["a", "b"] and (rows["a"].labels, rows["a"].costs) == ({"area": "Old"}, {})


def test_waveforms_are_analysed_kept_and_undone(works):
    plant = works(**dict.fromkeys(["baseline", "threshold", "model"]) | FAN)
    admin = Admin(plant)
    files = {f"fan1_de_{day(-n)}_wav": as_wav(machine("outer", seed=n)) for n in (2, 1)}
    page = admin.upload(**files)
    admin.settled(page)
    named = {"action": "choose", "file": f"fan1_de_{day(-2)}.wav"}
    said = admin.order_upload(page, named | {"options": {"path_pattern": "{asset}_{point}"}})
    assert "New: 2 readings" in said and "New to the fleet: fan1." in said
    assert "No unit is stated" in said and "Fan1" not in said
    admin.press(page, "Take it in")
    assert admin.json("assets/fan1")["decision"]["diagnosis"]["fault"] == "outer"
    assert len(list(plant.folder.rglob("*.record"))) == 2
    admin.press(page, "Undo this upload")
    assert not admin.advice() and not list(plant.folder.rglob("*.record"))


def test_an_upload_is_called_taken_only_once_its_files_and_older_previews_are_gone(
    works, monkeypatch
):
    plant, delete = works(), shutil.rmtree
    admin, file = Admin(plant), csv(("a", ago(1), 2, ""))
    first, second = admin.upload(a_csv=file), admin.upload(b_csv=file)
    assert "New: 1 reading" in admin.says(second)
    monkeypatch.setattr(shutil, "rmtree", lambda *own, **how: time.sleep(1) or delete(*own, **how))
    admin.press(first, "Take it in")
    assert [folder.name for folder in (plant.folder / "monitor-uploads").iterdir()] == ["2"]
    assert "nothing new" in admin.says(second)


def test_what_is_too_large_or_no_table_is_refused_in_words(works):
    plant = works()
    admin = Admin(plant)
    page, port = admin.upload(), int(plant.web.rpartition(":")[2])
    head = f"POST {page}/files?name=a.csv HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n"
    with socket.create_connection(("127.0.0.1", port), 20) as link:
        link.sendall(f"{head}Content-Length: {MOST_BYTES + 1}\r\n\r\n".encode())
        assert link.recv(100).startswith(b"HTTP/1.1 413")
    for name in ("../a.csv", ".a", "", "a\\b", "a\n.csv"):
        assert admin.post(f"{page}/files", params={"name": name}, data=b"x").status_code == 400
    assert not [file for file in (plant.folder / "monitor-uploads").rglob("*") if file.is_file()]

    bomb = gzip.compress(b"0" * 10**6) * (MOST_BYTES // 10**6 + 1)
    page = admin.upload(
        a_gz=bomb, b_pdf=b"%PDF\0\0x", c_csv="", **{"<b>_csv": "asset,time,value\n<i>,x,y"}
    )
    said = admin.says(page)
    assert (
        "over the limit of 200 MB" in said
        and "b.pdf is not text" in said
        and "c.csv is empty" in said
    )
    assert (
        "<b>" not in admin.settled(page)
        and str(plant.folder) not in said
        and "Take it in" not in said
    )
    assert admin.post(page, json={"action": "discard"}).status_code == 200
    assert admin.get(page).status_code == 404


def test_an_upload_that_a_kill_cuts_short_is_finished_and_can_be_undone(own, tmp_path):
    running = own(Unconfigured(tmp_path)).start()
    admin, start = Admin(running), date.today() - timedelta(9)
    minutes = [
        f"{start + timedelta(n // 1440)}T{n // 60 % 24:02}:{n % 60:02}Z"
        for n in range(0, 12_000, 4)
    ]
    page = admin.upload(
        log_csv=csv(*((a, at, 2 + n % 7 / 10, "") for a in "abcd" for n, at in enumerate(minutes)))
    )
    admin.post(page, json=admin.button(page, "Take it in"))

    def upload():
        with reading(tmp_path / "monitor.db") as reader:
            [count] = reader.sql.execute(
                "SELECT count(*) FROM journal WHERE kind != 'withdraw'"
            ).fetchone()
            return uploads.numbered(reader.sql, 1), count

    wait_for(lambda: upload()[1])
    running.kill()
    assert upload()[0].state == "taking"
    running.start()
    assert "12,000 new, 0 known" in admin.says(page) and len(admin.advice()) == 4
    assert "stream" in admin.text("/settings/changes")

    admin.press(page, "Undo this upload")
    assert (
        upload()[1] == 0 and not admin.advice() and admin.get("/").headers["location"] == "/setup"
    )
    assert not list((tmp_path / "monitor-uploads").iterdir())


def test_the_first_files_shape_the_type_even_after_its_limits_were_set(own, tmp_path):
    admin = Admin(own(Unconfigured(tmp_path)).start())
    admin.save("types", "machine", {"danger": "4.5", "level_unit": "mm/s"})
    page = admin.upload(route_csv=route_files.route())
    admin.press(page, "Points on one machine")
    admin.press(page, "Take it in")
    signals = admin.json("assets/P-101")["decision"]["signals"]
    assert sorted(signals) == sorted(route_files.POINTS) and signals["DE-H"]["threshold"] == 4.5
    said = admin.text("/settings/changes")
    assert "Time between inspections: 30" in said and "stream" not in said


def test_no_sentence_of_a_files_reader_names_a_flag_in_the_browser():
    own = sentences("browser")
    for topic in ("files", "layout", "skipped", "units", "register", "waveforms"):
        for name, text in sentences(topic).items():
            shown = own.get(f"{topic}_{name}", text)
            assert not re.search(r"\{option\.|\{given|\[register\]", shown), (topic, name)
    for code, text in own.items():
        topic, _, name = code.partition("_")
        figures, usual = (
            set(re.findall(r"(?<!\{)\{(\w+)", t)) for t in (text, sentences(topic)[name])
        )
        assert figures <= usual, code


def test_a_registers_cost_of_a_failure_is_settled_by_a_button(works):
    admin = Admin(plant := works())
    page = admin.upload(register_csv="Tag,Area,Replacement cost,Failure cost\np1,Mill,900,70000\n")
    admin.press(page, "It is what a failure costs on top of the job")
    admin.press(page, "Take it in")
    assert plant.daemon.config.assets.costs_of("p1").failure_extra == 70000


def test_a_breakdown_order_can_begin_a_new_life(works):
    admin = Admin(works())
    page = admin.upload(
        a_csv=csv(("p1", ago(30), 50, ""), ("p1", ago(20), "", "BD"), ("p1", ago(9), 11, ""))
    )
    admin.press(page, "It failed, and got a new part")
    admin.press(page, "Take it in")
    decision = admin.json("assets/p1")["decision"]
    assert decision["action"] == "none" and round(decision["age"]) == 11
