"""Settings that are made in the browser, on a running daemon."""

import logging
import os
import re
from urllib.parse import quote

import pytest

import monitor
from monitor.config.sections.notify import Notify
from monitor.config.stored import composed
from monitor.editing.fields import Field, value_of
from monitor.editing.forms import Form
from monitor.sinks.notices.receiver import _service
from monitor.text.browser import in_browser
from tests.admins import Admin, Unconfigured
from tests.receivers import SECRET, Webhook
from tests.servers import Client, Mosquitto
from tests.support import command, config, wait_for
from tests.visitors import PASSWORD, staff
from tests.works import COSTS, day

OPEN = {"costs": {key: COSTS[key] for key in ("replacement", "inspection", "failure_extra")}}


def test_a_review_foretells_the_advice_and_changes_nothing_until_it_is_saved(works):
    plant = works(**OPEN)
    plant.wear("a", left=120)
    plant.wear("b", left=120)
    admin, file = Admin(plant), (plant.folder / "monitor.toml").read_bytes()
    before, slow = admin.advice(), {"costs.lead_time": "150", "labels.area": "Mill"}

    said = admin.review("assets", "a", slow)
    assert "1 asset is decided on again" in said and "→ Replace" in said
    assert admin.advice() == before and before["a"]["action"] == "none"

    admin.save("assets", "a", slow)
    admin.until("a", action="replace")
    assert admin.advice()["b"] == before["b"]
    assert (plant.folder / "monitor.toml").read_bytes() == file
    assert "Time to get a replacement: 150" in admin.text("/settings/changes")
    assert monitor.load_config(plant.folder / "monitor.toml").assets.costs_of("a").lead_time == 150

    admin.save("assets", "a", remove=True)
    admin.until("a", **before["a"])


def test_a_key_of_the_files_wins_and_is_locked(works, tmp_path):
    (tmp_path / "register.csv").write_text("asset,threshold\na,9\n")
    plant = works({"register": {"path": "register.csv"}}, **OPEN)
    admin = Admin(plant)
    assert "stated in the configuration" in admin.save(
        "types", "pump", {"threshold": "5"}, status=400
    )
    assert "stated in" in admin.save("assets", "a", {"limits.threshold": "5"}, status=400)
    assert "stated in" in admin.save("types", "pump", {"more": "model.sigma = 1"}, status=400)
    assert "Locked" in admin.text("/settings/edit?section=assets&name=a")
    admin.save("assets", "a", {"limits.alert": "4,5"})
    admin.save("types", "pump", {"costs.lead_time": "7", "more": "policy.max_risk = 0.01"})
    assert plant.daemon.config.assets.rows["a"].limits == {"threshold": 9, "alert": 4.5}

    plant.keys["costs"] = OPEN["costs"] | {"lead_time": 3}
    plant.set_stops()
    kind = plant.daemon.config.types["pump"]
    assert (kind.costs.lead_time, kind.policy.max_risk) == (3, 0.01)


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ({"costs.replacement": "5.350"}, "Write 5350, or 5.3500 if you mean decimals"),
        ({"limits.alert": "4 mm/s"}, "is no number"),
        ({"limits.alert": "8"}, "would never warn"),
        ({"costs.inspection": "-1"}, "greater than or equal to 0"),
        ({"inspect_every": "0"}, "above zero"),
        ({"type": "fan"}, "no type 'fan'"),
        ({"more": "limits.colour = 1"}, "no key colour"),
        ({"more": "inspect_every = 'x'"}, "Expected float"),
        ({"more": "="}, "Other keys"),
    ],
)
def test_a_bad_value_is_refused_in_words(values, told):

    plant = config(threshold=7.1)
    with pytest.raises(monitor.InputError) as refusal:
        composed(plant.layers.edited([Form(plant, "assets", "a").edit(values, 0)], 1))
    assert told in in_browser(refusal.value)


@pytest.mark.usefixtures("quick_hashes")
def test_two_people_do_not_overwrite_each_other_and_the_log_names_them(works):
    plant = works(**OPEN)
    staff(plant).order("add", "second", role="admin", password=PASSWORD)
    first, second = Admin(plant), Admin(plant)
    first.sign_in("admin"), second.sign_in("second")
    first.save("site", "", {"name": "Works"})
    stale, other = second.opened("site"), second.opened("types", "pump")
    first.save("site", "", {"name": "North works"})

    assert "admin changed this on" in second.tell("save", stale, {"currency": "€"}, status=409)
    second.tell("save", other, {"alert": "5"})
    assert (plant.daemon.config.site.name, plant.daemon.config.site.currency) == ("North works", "")
    log = first.text("/settings/changes")
    assert log.index("second,") < log.index("admin,") and "Works → North works" in log


def test_a_stop_is_reviewed_by_its_jobs_and_then_has_them(works):
    plant = works()
    plant.wear("a", left=58)
    admin, spring = Admin(plant), {"start": str(day(40))}
    assert "Spring gets work on a" in admin.review("stops", "Spring", spring, new=True)
    admin.save("stops", "Spring", spring, new=True)
    assert [job["asset"] for job in plant.stop("Spring")["jobs"]] == ["a"]
    assert "already" in admin.save("stops", "Spring", spring, new=True, status=400)
    assert "loses the work on a" in admin.review("stops", "Spring", remove=True)


def test_a_receiver_works_at_once_and_its_url_is_never_told(works, own, caplog, tmp_path):
    caplog.set_level(logging.INFO, "monitor")
    plant, first, second = works(), own(Webhook()).start(), own(Webhook()).start()
    admin = Admin(plant)
    said = [admin.save("notify", "Crew", {"url": f"nonsense://{SECRET}"}, new=True, status=400)]
    said.append(admin.review("notify", "Crew", {"url": first.url}, new=True))
    admin.save("notify", "Crew", {"url": first.url}, new=True)
    admin.tell("trial", admin.opened("notify", "Crew"))
    plant.report("a", "failure")
    wait_for(lambda: len(first.got) == 2)

    admin.save("notify", "Crew", {"url": second.url})
    plant.report("pump-b", "failure")
    [(title, _)] = wait_for(lambda: second.got)
    assert "pump-b" in title and len(first.got) == 2
    admin.save("notify", "Crew", {"url": "", "digest": "07:00"})
    assert plant.daemon.config.notify[0].address() == second.url

    for page in ("", "/changes", "/edit?section=notify&name=Crew"):
        said.append(admin.get(f"/settings{page}").text)
    done = command("export", tmp_path / "out", "-c", plant.folder / "monitor.toml")
    said += [done.stdout, done.stderr, caplog.text]
    said += [file.read_text() for file in (tmp_path / "out").iterdir()]
    assert "notify[1].url" in done.stderr and not any(SECRET in text for text in said)

    admin.save("notify", "Crew", remove=True)
    wait_for(lambda: "notify[1]" not in admin.get("/healthz").json())
    assert admin.get("/healthz").status_code == 200


def test_the_fields_of_mail_make_a_url_that_gives_them_back():
    mail = {
        "to": "a@x.example; b@x.example",
        "server": "smtp.x.example:587",
        "user": "me@x.example",
    }
    typed = {f"mail.{key}": text for key, text in (mail | {"password": "p@ss/w#r d?&+"}).items()}
    keys = Form(config(), "notify", "Crew").edit(typed, 0).keys
    service = _service(1, Notify(**keys))
    assert (service.user, service.password) == ("me@x.example", "p@ss/w#r d?&+")
    assert (service.smtp_host, service.port, service.secure_mode) == (
        "smtp.x.example",
        587,
        "starttls",
    )
    assert [to for _, to in service.targets] == ["a@x.example", "b@x.example"]


def test_settings_that_an_edit_of_the_file_spoils_are_set_aside_aloud(works):
    plant = works(**OPEN)
    admin = Admin(plant)
    admin.save("assets", "a", {"limits.alert": "6"}, new=True)
    admin.save("assets", "b", {"limits.alert": "3"}, new=True)
    admin.save("site", "", {"name": "Works"})
    plant.keys["threshold"] = 5
    plant.restart()

    assert "assets.a" in admin.get("/healthz").json()["settings"]
    assert (
        list(plant.daemon.config.assets.rows) == ["b"] and plant.daemon.config.site.name == "Works"
    )
    assert "Not in force" in admin.text("/settings")
    admin.save("site", "", {"currency": "€"})
    admin.save("assets", "a", {"limits.alert": "4"})
    assert (
        admin.get("/healthz").json()["settings"] == "ok" and "a" in plant.daemon.config.assets.rows
    )


def test_with_no_file_a_broker_and_a_source_are_chosen_and_every_command_sees_them(own, tmp_path):
    running = own(Unconfigured(tmp_path / "plant")).start()
    broker, admin = own(Mosquitto(tmp_path / "broker")).start(), Admin(running)
    sensors = own(Client(broker.port))
    for fan in ("fan-a", "fan-b"):
        sensors.publish(
            f"hall1/{fan}/data", {"v-1": {"rms": 2.5}, "on": True}, retain=True
        ).wait_for_publish()
    assert admin.get("/").headers["location"] == "/setup"

    login = {"url": broker.url, "username": "me", "password": SECRET}
    admin.save("mqtt", "", login)
    assert "password again" in admin.save("mqtt", "", {"url": "mqtt://127.0.0.1:1"}, status=400)
    assert admin.post("/settings/listen", json={"seconds": 0.5}).status_code == 200
    page, source = (
        admin.get("/settings/arriving").text,
        {"topic": "hall1/{asset}/data", "value": '"v-1".rms'},
    )
    assert f"topic={quote(source['topic'], safe='')}&amp;value={quote(source['value'])}" in page
    assert "fan-b: 2.5" in admin.review("sources", "", source, new=True)
    admin.save("sources", "", source, new=True)
    admin.save("types", "machine", {"danger": "0.4", "level_unit": "in/s"})
    said = admin.review("sources", "", source, new=True)
    assert "fan-b: 2.5 in/s" in said and "past its limit, so check the unit" in said
    admin.save("types", "machine", {"danger": "7.1", "level_unit": "mm/s"})
    wait_for(
        lambda: (
            "hall1/+/data" in str(admin.json("broker"))
            and running.log.read_text().count("Online") == 2
        )
    )
    sensors.publish("hall1/fan-a/data", {"v-1": {"rms": 2.6}})
    assert sensors.decisions(1)[0]["asset"] == "fan-a"

    env = os.environ | running.env
    assert "fan-a" in command("status", env=env).stdout
    running.kill()
    said = command("check", env=env).stdout
    assert "danger at 7.1" in said and broker.url in said
    assert SECRET not in said + running.log.read_text() + page


def test_a_named_file_must_exist_and_a_store_that_had_one_needs_it(works, tmp_path):
    plant = works()
    plant.read("a", 2)
    plant.kill()
    env = os.environ | {"MONITOR_STORE__PATH": str(tmp_path / "monitor.db")}
    assert "was run from a file" in command("run", env=env, status=2).stderr
    env["MONITOR_STORE__PATH"], missing = str(tmp_path / "new.db"), tmp_path / "none.toml"
    assert "Cannot read" in command("run", "-c", missing, env=env, status=2).stderr
    assert (
        "Cannot read" in command("run", env=env | {"MONITOR_CONFIG": str(missing)}, status=2).stderr
    )
    assert "no store here" in command("check", env=env, status=2).stderr
    assert not (tmp_path / "new.db").exists()


def test_a_cluster_goes_by_its_files_alone(works):
    plant = works()
    admin = Admin(plant)
    admin.save("site", "", {"name": "Works"})
    plant.sections["cluster"] = {"servers": ["nats://127.0.0.1:1"]}
    clustered = plant._config()
    assert clustered.site.name == "" and "a cluster does not use" in clustered.warnings()[-1]
    plant.daemon.config = plant.daemon.config.model_copy(update={"cluster": clustered.cluster})
    assert "settings stay in files" in admin.text("/settings")
    refused = admin.post("/settings/save", json={"section": "site", "values": {"name": "x"}})
    assert refused.status_code == 400 and "stay in files" in refused.text


@pytest.mark.parametrize("typed", ["$5,350", "5,350 $", "5,350.00", "5.350,00", "5 350", "$5350"])
def test_a_price_is_taken_as_the_pages_print_it(typed):
    assert value_of(Field("costs", ("costs", "replacement"), "price"), typed, "$") == 5350


def test_a_form_that_is_sent_without_its_script_keeps_secrets_out_of_the_address(own, tmp_path):
    admin = Admin(own(Unconfigured(tmp_path)).start())
    for path in ("/setup?step=notices", "/settings/edit?section=mqtt", "/settings/people"):
        forms = re.findall(r"<form([^>]*)>(.*?)</form>", admin.get(path).text, re.S)
        with_secrets = [opening for opening, fields in forms if 'type="password"' in fields]
        assert with_secrets and all('method="post"' in opening for opening in with_secrets), path
