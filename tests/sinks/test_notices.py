"""Notices from a real daemon, through mosquitto, to a local mail server and a local webhook."""

import json
import signal
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from monitor.config.file import validated
from monitor.config.sections.notify import Notify
from monitor.errors import InputError
from monitor.journal.changes import Changes
from monitor.sinks.notices.alerts import FaultAlerts
from monitor.sinks.notices.batching import Batcher
from monitor.store.reader import reading
from monitor.store.store import Store
from tests.receivers import SECRET, Mailbox, Webhook
from tests.servers import http
from tests.support import command, pump, wait_for, write_config

SITE = {"name": "North works", "currency": "€", "url": "https://monitor.north.example"}
DAILY = {"clock": "calendar", "unit": "d", "maintenance": None}


def worn(days=(0, 4, 8, 12, 16, 20, 24, 28, 32), ago=32):
    """Readings of an asset that wears by one a day, and began so many days ago."""
    began = datetime.now(UTC) - timedelta(ago)
    return [{"value": day, "time": (began + timedelta(day)).isoformat()} for day in days]


def health(running):
    return json.loads(http(f"{running.web}/healthz")[1])


def caught_up(running):
    lines = http(f"{running.web}/metrics")[1].splitlines()
    waiting = [line for line in lines if line.startswith('monitor_backlog{sink="notify')]
    return waiting and all(line.endswith(" 0.0") for line in waiting)


def noted_as_told(running):
    """How many receivers the store has as through. A kill before that may repeat a notice."""
    with reading(running.folder / "monitor.db") as reader:
        places = reader.sql.execute("SELECT value FROM memos WHERE key LIKE 'cursor/notify%'")
        return [int(place) for (place,) in places].count(reader.end_of("news"))


def test_one_notice_for_the_advice_and_one_for_the_failure_through_an_outage_and_kills(
    own, daemon, plant
):
    hook, mail = own(Webhook()), own(Mailbox())
    mail.start()
    running = daemon({"site": SITE, "notify": [{"url": hook.url}, {"url": mail.url}]}, **DAILY)
    running.online()
    readings = worn((0, 4, 8, 12, 16, 20, 24, 28, 32, 33, 34, 35, 36), ago=36)
    plant.send("pump-7", readings[:-2])
    wait_for(lambda: mail.got and "cannot be reached" in health(running)["notify[1]"])
    assert "notify[1]" in command("status", "-c", running.config).stderr
    wait_for(
        lambda: http(f"{running.web}/metrics")[1].count('"} 1.0\nmonitor_backlog{sink="notify') == 1
    )
    wait_for(lambda: noted_as_told(running) == 1)
    running.kill()
    plant.send("pump-7", readings[-2:])
    running.online()
    hook.start()
    assert [d["action"] for d in plant.decisions(13)].count("replace") >= 5
    wait_for(lambda: hook.got and caught_up(running) and noted_as_told(running) == 2)
    running.kill()
    running.online()
    plant.publish("monitor/pump-7/event", "failure")
    wait_for(lambda: len(hook.got) > 1 and len(mail.got) > 1 and caught_up(running))
    for (advice, why), (failure, _) in (hook.got, mail.got):
        assert advice.startswith("North works: pump-7: Replace by ")
        assert "https://monitor.north.example/assets/pump-7" in why and "€" in why
        assert failure.startswith("North works: pump-7: Failed")
    assert SECRET not in running.log.read_text() + http(f"{running.web}/")[1]


def test_a_burst_is_one_message_and_an_import_is_none(own, daemon, plant, tmp_path):
    hook, fans = own(Webhook()), own(Webhook())
    receivers = [
        {"url": hook.start().url},
        {"url": fans.start().url, "assets": "fan-*", "on": "failed"},
    ]
    running = daemon({"notify": receivers}, **DAILY).online()
    rows = [f"old-{n},{r['time']},{r['value']}" for n in range(3) for r in worn()]
    (tmp_path / "past.csv").write_text("\n".join(["asset,time,value", *rows]))
    command("import", tmp_path / "past.csv", "-c", running.config)
    for number in range(200):
        plant.send(f"pump-{number}", worn())
    plant.decisions(200 * 9)
    wait_for(lambda: hook.got and caught_up(running))
    told = "".join(body for _, body in hook.got)
    assert len(hook.got) <= 3 and not fans.got and "old-" not in told
    assert all(f"pump-{number}:" in told for number in range(200))


def test_a_name_stays_text_in_the_subject_the_headers_and_the_body(own, daemon):
    mail = own(Mailbox())
    running = daemon({"notify": [{"url": f"{mail.start().url}&format=html"}]}).online()
    name = "<b>Füller</b> @everyone\r\nBcc: other@plant.example"
    body = json.dumps({"asset": name, "event": "failure", "clock": 5}).encode()
    assert http(f"{running.web}/api/v1/events", body)[0] == 200
    [sent] = wait_for(lambda: mail.mails)
    assert sent["Bcc"] is None and "<b>Füller</b>" in sent["Subject"]
    page = sent.get_body(("html",)).get_content()
    assert "&lt;b&gt;Füller" in page and "<b>" not in page and "@everyone" not in page


def test_a_name_is_not_decoded_in_a_subject_and_a_reload_changes_the_site(own, daemon):
    mail = own(Mailbox()).start()
    running, name = daemon({"notify": [{"url": mail.url}]}).online(), "=?utf-8?q?pump-7?="
    running.sections["site"] = {"name": "South works", "url": "https://south.example"}
    running.configure()
    running.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "Read the configuration again" in running.log.read_text())
    body = json.dumps({"asset": name, "event": "failure", "clock": 5}).encode()
    assert http(f"{running.web}/api/v1/events", body)[0] == 200
    [(subject, text)] = wait_for(lambda: mail.got)
    assert subject.startswith(f"South works: {name}") and "https://south.example/assets/" in text


def test_a_digest_that_fell_due_during_downtime_comes_once_even_to_a_mended_url(
    own, daemon, plant, tmp_path
):
    wrong, hook = Webhook(), own(Webhook())
    at = f"{datetime.now(UTC) - timedelta(hours=2):%H:%M}"
    running = daemon({"notify": [{"url": wrong.url, "digest": at}]}, **DAILY).online()
    plant.send("pump-7", worn())
    plant.send("pump-8", worn((0, 4, 8, 12, 16, 20, 24, 28), ago=28))
    plant.decisions(17)
    running.stop()
    with closing(Store(tmp_path / "monitor.db")) as store:
        progress = json.loads(store.past.memo("receivers"))
        for each in progress.values():
            each["digest"] -= 3 * 86400
        store.commit(Changes(memos={"receivers": json.dumps(progress).encode()}))
    running.sections["notify"][0]["url"] = hook.start().url
    running.configure(**DAILY)
    running.online()
    wait_for(lambda: len(hook.got) == 2 and caught_up(running))
    running.stop()
    running.online()
    plant.publish("monitor/pump-7/event", "failure")
    wait_for(lambda: "Failed" in hook.got[-1][0])
    [digest] = [body for title, body in hook.got if "digest" in title.lower()]
    assert "pump-7" in digest and "pump-8" in digest and len(hook.got) == 3


def test_the_daemons_own_trouble_is_news(own, daemon, broker):
    hook = own(Webhook())
    daemon({"notify": [{"url": hook.start().url, "on": ["daemon"]}]}).online()
    broker.kill()
    [(title, body)] = wait_for(lambda: hook.got, 60)
    assert "trouble" in title and "broker" in body


def test_a_trouble_is_told_once_it_has_lasted_and_its_end_once_it_has_stayed_away():
    troubles, heard = FaultAlerts(), []
    for second in range(300):
        down = second in range(5, 10) or (second in range(20, 150) and second not in range(70, 90))
        if untold := troubles.untold({"influx": "away" if down else None}, second):
            troubles.told(untold)
            heard.append((second, untold["influx"]))
    assert heard == [(35, "away"), (210, None)]


def test_a_steady_trickle_of_news_is_gathered_too():
    gathering, sizes = Batcher(), []
    news = type("News", (), {"case": type("Case", (), {"asset": "a", "work": "replace"})})
    for second in range(700):
        if second % 3 == 0 and second < 600:
            gathering.add(second, news, second)
        if ready := gathering.ready(second):
            gathering.sent(ready, second)
            sizes.append(len(ready))
    assert sum(sizes) + len(gathering.held) == 200 and len(sizes) <= 30


@pytest.mark.parametrize(
    ("digest", "now", "last"),
    [
        ("07:00", "2027-03-28T06:59", "2027-03-27T06:00Z"),
        ("07:00", "2027-03-28T07:00", "2027-03-28T05:00Z"),
        ("mon 07:00", "2027-03-29T06:00", "2027-03-22T06:00Z"),
        ("Sunday 2:30", "2027-03-28T12:00", "2027-03-28T01:30Z"),
    ],
)
def test_a_digest_keeps_the_sites_time_through_a_change_of_the_clocks(digest, now, last):
    now = datetime.fromisoformat(now).replace(tzinfo=ZoneInfo("Europe/Berlin"))
    found = Notify(url="json://127.0.0.1", digest=digest).last_digest_time(now)
    assert found.timestamp() == datetime.fromisoformat(last).timestamp()


def test_check_sends_a_trial_and_says_what_refused_it_without_the_secret(own, tmp_path):
    hook = own(Webhook())
    (tmp_path / "hook.txt").write_text(f"\ufeff{hook.start().url}\r\n")
    path = write_config(tmp_path, {"notify": [{"url_file": "hook.txt"}]})
    said = command("check", "--notify", "-c", path)
    assert len(hook.got) == 1 and "has taken" in said.stdout
    hook.status = 403
    refused = command("check", "--notify", "-c", path, status=1)
    write_config(tmp_path, {"notify": [{"url": f"pigeon://{SECRET}"}]})
    unknown = command("check", "-c", path, status=2)
    assert "answered 403" in refused.stderr and "notify[1].url" in unknown.stderr
    assert not any(SECRET in done.stdout + done.stderr for done in (said, refused, unknown))


@pytest.mark.parametrize(
    ("notify", "cure"),
    [
        ({"url": f"json://{SECRET}"}, "[[notify]]"),
        (f"json://{SECRET}", "list"),
        ([f"json://{SECRET}"], "section"),
        ([{"url_file": f"json://{SECRET}"}], "in `url`"),
        ([{"url": [f"json://{SECRET}"]}], "string"),
        ([{"url": f"json://{SECRET}", "digest": "weekly"}], "mon 07:00"),
        ([{"url": f"json://{SECRET}", "on": ["failure"]}], "'failed'"),
        ([{}], "url_file"),
    ],
)
def test_a_slip_in_the_section_is_named_without_the_secret(notify, cure):
    with pytest.raises(InputError) as raised:
        validated({"types": {"pump": pump()}, "notify": notify}, Path("x.toml"))
    assert cure in str(raised.value) and SECRET not in str(raised.value)


def test_a_daemon_with_no_receiver_does_not_load_apprise():
    script = "import sys, monitor.cli.main, monitor.daemon.loop; sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
