"""Logins over their lifetime, by HTTP and from a terminal."""

import logging
import re
import shutil

import pytest
from typer.testing import CliRunner

from monitor.cli.main import app
from monitor.store.backup import back_up
from tests.support import command
from tests.visitors import PASSWORD, Visitor, signed_in, staff
from tests.works import day

pytestmark = pytest.mark.usefixtures("quick_hashes")


def calendar_of(visitor):
    return (
        "/work.ics?token="
        + re.search(r'/work\.ics\?[^"]*token=(\w+)', visitor.get("/work").text)[1]
    )


def user(plant, *words, password=None):
    typed = ["--password-stdin"] * (password is not None)
    words = ["user", *words, *typed, "-c", str(plant.folder / "monitor.toml")]
    done = CliRunner().invoke(app, words, input=f"{password}\r\n")
    return str(done.exception or done.output)


def test_a_session_survives_a_restart_and_ends_with_time(works):
    plant = works()
    admin = staff(plant)
    plant.restart()
    plant.pass_days(13)
    assert admin.is_in and not Visitor(plant).is_in
    cookies = admin.cookies.get_dict()
    plant.pass_days(2)
    assert Visitor(plant).get("/api/v1/assets", cookies=cookies).status_code == 401


def test_a_new_role_holds_at_once_and_a_new_password_or_a_removal_signs_out(works):
    plant = works()
    admin, viewer, technician = (
        staff(plant),
        signed_in(plant, " VIEWER "),
        signed_in(plant, "technician"),
    )
    admin.order("change", "viewer", role="admin")
    assert viewer.get("/api/v1/people").json()[2] == {"name": "viewer", "role": "admin"}
    admin.order("change", "viewer", password="another phrase")
    admin.order("remove", "technician")
    admin.order("add", "technician", role="technician", password=PASSWORD)
    assert not viewer.is_in and not technician.is_in
    assert viewer.sign_in("viewer").status_code == 401
    assert signed_in(plant, "viewer", "another phrase").is_in


def test_ones_own_password_needs_the_current_one_and_signs_other_browsers_out(works):
    plant = works()
    staff(plant)
    here, there = signed_in(plant, "viewer"), signed_in(plant, "viewer")

    def change(current, repeat="another phrase"):
        body = {"current": current, "password": "another phrase", "repeat": repeat}
        return here.post("/api/v1/account/password", json=body).status_code

    assert (change("wrong"), change(PASSWORD, "a slip"), there.is_in) == (400, 400, True)
    assert (change(PASSWORD), here.is_in, there.is_in) == (200, True, False)


def test_there_is_always_an_admin_and_no_two_share_a_name(works):
    plant = works()
    assert (
        "admin" in Visitor(plant).order("add", "a", 400, role="viewer", password=PASSWORD)["detail"]
    )
    admin = staff(plant)
    assert "last admin" in admin.order("remove", "admin", 400)["detail"]
    assert "last admin" in admin.order("change", "admin", 400, role="viewer")["detail"]
    for name in ("Viewer", " ", "bell\a", "x" * 101):
        admin.order("add", name, 400, role="viewer", password=PASSWORD)
    admin.order("change", "technician", role="admin")
    assert [one["name"] for one in admin.order("remove", "admin")] == ["technician", "viewer"]


def test_guesses_are_limited_but_shut_out_no_known_browser_and_nobody_else(works):
    plant = works()
    admin, stranger = staff(plant), Visitor(plant)
    admin.post("/logout")
    for name in ("admin", "no such name"):
        assert [stranger.sign_in(name, "guess").status_code for _ in range(6)] == [401] * 5 + [429]
    assert 0 < int(stranger.sign_in("admin").headers["Retry-After"]) <= 60
    assert admin.sign_in("admin").status_code == 303 and signed_in(plant, "viewer").is_in
    stranger.headers["X-Forwarded-For"] = "192.0.2.7"
    assert stranger.sign_in("admin").status_code == 303


def test_signing_in_leads_on_to_this_site_alone(works):
    plant = works()
    admin = staff(plant)
    assert admin.sign_in("admin", next="/work?q=a%2Fb").headers["Location"] == "/work?q=a%2Fb"
    for other in ("//other.test", "/\\other.test", "/\t/other.test", "https://other.test"):
        assert admin.sign_in("admin", next=other).headers["Location"] == "/"


def test_names_on_cases_and_events_come_from_the_login(works):
    plant = works()
    plant.wear("a", left=58)
    staff(plant)
    fitter = signed_in(plant, "technician")
    plan = {"asset": "a", "work": "replace", "planned_for": str(day(3)), "by": "somebody else"}
    assert fitter.post("/api/v1/cases", json=plan).json()["notes"][0]["by"] == "technician"
    fitter.post(
        "/api/v1/events", json={"asset": "a", "event": "replacement", "by": "somebody else"}
    )
    page = fitter.get("/assets/a").text
    assert "by <bdi>technician</bdi>" in page and "somebody else" not in page


def test_each_calendar_link_opens_nothing_else_and_can_be_revoked(works):
    plant = works()
    plant.sections["web"]["token"] = "a-long-secret-token"
    plant.restart()
    admin, program = staff(plant, "a-long-secret-token"), Visitor(plant, "a-long-secret-token")
    viewer = signed_in(plant, "viewer")
    links = [calendar_of(one) for one in (viewer, signed_in(plant, "technician"), admin, program)]

    def working():
        return [Visitor(plant).get(link).status_code == 200 for link in links]

    assert working() == [True] * 4
    assert Visitor(plant).get(links[2].replace(".ics", ".csv")).status_code == 401
    assert not Visitor(plant, links[2].partition("=")[2]).is_in
    viewer.post("/api/v1/account/calendar")
    admin.order("remove", "technician")
    assert working() == [False, False, True, True]
    admin.post("/api/v1/calendars/revoke")
    plant.restart()
    assert working() == [False] * 4
    assert Visitor(plant).get(calendar_of(viewer)).status_code == 200


def test_a_backup_has_the_people_but_no_session_and_no_secret_is_kept_or_logged(works, caplog):
    caplog.set_level(logging.INFO, "monitor")
    plant = works()
    admin = staff(plant)
    Visitor(plant).sign_in(PASSWORD, "in the wrong field")
    shown = "".join(admin.get(p).text for p in ("/settings/people", "/api/v1/people", "/account"))
    store, copy = plant.folder / "monitor.db", plant.folder / "copy.db"
    back_up(store, copy)
    key = (plant.folder / "monitor.db.key").read_text()
    plant.kill()
    kept = store.read_bytes().decode("latin-1") + caplog.text + shown
    assert not any(secret in kept for secret in (PASSWORD, key, *admin.cookies.values()))
    assert (
        "scrypt" not in shown + caplog.text
        and "viewer was added, as viewer. By admin." in caplog.text
    )
    shutil.copy(copy, store)
    plant.start()
    assert not admin.is_in and signed_in(plant, "admin").is_in


def test_the_user_command_works_with_the_daemon_running_or_not(works):
    plant = works()
    plant.kill()
    assert "Nobody has a login" in user(plant, "list")
    assert "Nobody is an admin" in user(
        plant, "add", "Mécanicien", "--role", "viewer", password=PASSWORD
    )
    plant.start()
    viewer = signed_in(plant, "mécanicien")
    assert "was added" in user(plant, "add", "chief", "--role", "admin", password=" spaced out ")
    assert "already" in user(plant, "add", "chief", "--role", "admin", password=PASSWORD)
    assert "last admin" in user(plant, "remove", "chief")
    assert "--password-stdin" in user(plant, "passwd", "chief")
    assert "add NAME --role" in user(plant, "add", "someone", password=PASSWORD)
    user(plant, "role", "Mécanicien", "--role", "technician")
    assert re.search(r"chief\s+admin\s+Mécanicien\s+technician", user(plant, "list"))
    user(plant, "passwd", "Mécanicien", password="another phrase")
    assert not viewer.is_in
    chief, viewer = (
        signed_in(plant, "chief", " spaced out "),
        signed_in(plant, "Mécanicien", "another phrase"),
    )
    plant.kill()
    user(plant, "remove", "Mécanicien")
    plant.start()
    assert chief.is_in and not viewer.is_in


def test_commands_get_in_by_a_key_that_only_the_daemons_user_can_read(works):
    plant = works()
    plant.wear("a", left=58)
    staff(plant)
    config, key = plant.folder / "monitor.toml", plant.folder / "monitor.db.key"
    assert key.stat().st_mode & 0o777 == 0o600
    assert "Recorded" in command("event", "a", "failure", "-c", config).stdout
    afar = Visitor(plant, key.read_text())
    afar.headers["X-Forwarded-For"] = "192.0.2.7"
    assert not afar.is_in
    key.unlink()
    assert "daemon's user" in command("status", "-c", config, status=2).stderr
