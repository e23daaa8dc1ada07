"""Receivers that are dead in part, small, slow, wary or private, and a clock that is wrong."""

import json
import ssl
import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest

from monitor.config.sections.notify import Notify
from monitor.errors import InputError
from monitor.journal.delivery import Delivery
from monitor.sinks.notices.answers import Refusal
from monitor.sinks.notices.receiver import Notice, receivers_of
from monitor.sinks.notices.wording import Wording
from monitor.store.store import Store
from tests.desk import Desk
from tests.mqtt.rig import Running
from tests.receivers import Mailbox, Webhook
from tests.servers import free_port, http, post, program
from tests.sinks.test_notices import DAILY, caught_up, health
from tests.support import event, hour, reading, wait_for

DAY = 86400


def fail(running, *assets):
    post(running, "events", [{"asset": asset, "event": "failure", "clock": 5} for asset in assets])


def test_a_dead_address_is_named_and_costs_the_others_nothing(own, daemon):
    mail = own(Mailbox()).start()
    running = daemon(
        {"notify": [{"url": f"{mail.url},gone@plant.example&cc=boss@plant.example"}]}
    ).online()
    for count, asset in enumerate(("a", "b"), 1):
        fail(running, asset)
        wait_for(lambda count=count: len(mail.got) == 2 * count and caught_up(running))
    assert "gone@plant.example, refuses the address for good (550)" in health(running)["notify[1]"]
    assert sorted((sent["To"], sent["Subject"][0]) for sent in mail.mails) == [
        (f"{who}@plant.example", asset) for who in ("boss", "crew") for asset in "ab"
    ]


def test_a_notice_that_is_too_large_is_shortened_and_blocks_none(own, daemon):
    hook = own(Webhook()).start()
    hook.room = 1000
    running = daemon({"notify": [{"url": hook.url}]}).online()
    fail(running, *(f"Ölpumpe-{number}" for number in range(90)))
    [(title, body)] = wait_for(lambda: hook.got)
    assert title == "90 failed" and body.startswith("Ölpumpe-0: Failed") and " more." in body
    fail(running, "later")
    wait_for(lambda: "later" in hook.got[-1][0])


def test_a_slow_receiver_gets_a_notice_once_although_the_daemon_stops_meanwhile(own, daemon):
    hook = own(Webhook()).start()
    hook.delay = 5
    running = daemon({"notify": [{"url": hook.url}]}).online()
    fail(running, "a")
    wait_for(lambda: hook.got)
    assert running.stop() == 0
    wait_for(lambda: caught_up(running), running.online() and 30)
    assert len(hook.got) == 1


def test_a_receiver_that_never_answers_gets_a_notice_twice_at_most(own, daemon):
    hook = own(Webhook()).start()
    hook.delay = 2
    running = daemon({"notify": [{"url": f"{hook.url}?rto=0.2"}]}).online()
    fail(running, "a")
    wait_for(lambda: "given up" in health(running)["notify[1]"] and caught_up(running))
    # The daemon may give up sooner than a busy receiver reads.
    wait_for(lambda: len(hook.got) >= 2)
    assert len(hook.got) == 2


@pytest.fixture
def hooked(own, tmp_path):
    """A webhook, the faults of its receiver, and a way to hand the daemon a message."""
    hook = own(Webhook()).start()
    listen = {"listen": f"127.0.0.1:{free_port()}"}
    sections = {"notify": [{"url": hook.url, "on": ["failed", "check"]}]}
    box = own(Running(tmp_path, None, sections, listen)).online()

    def send(message):
        box.daemon.submit(Delivery([message], round(time.time() * 1e6))).result(30)

    return hook, lambda: box.daemon.health.faults()["notify[1]"], send


def test_a_notice_that_is_given_up_is_a_fault_for_a_while_only(hooked, monkeypatch):
    hook, fault, send = hooked
    hook.status = 422
    send(event(5, "failure"))
    assert wait_for(fault).endswith("answered 422 to a notice. That notice is given up.")
    monkeypatch.setattr("monitor.health._REFUSAL_LASTS", 0)
    assert fault() is None and not hook.got


def test_a_fault_ends_once_the_notice_that_waited_is_needless(hooked):
    hook, fault, send = hooked
    hook.status = 500
    for clock, value in ((4, 4), (8, 8), (12, 12), (16, 400)):
        send(reading(clock, value))
    assert "wait in the store" in wait_for(fault)
    send(reading(16.1, 16))
    wait_for(lambda: fault() is None)
    assert not hook.got


def test_an_address_that_is_gone_stays_a_fault_until_it_takes_a_notice(hooked, monkeypatch):
    hook, fault, send = hooked
    monkeypatch.setattr("monitor.health._REFUSAL_LASTS", 0)
    hook.status = 410
    send(event(5, "failure"))
    wait_for(fault)
    time.sleep(0.6)
    assert "gone for good" in fault()
    hook.status = 200
    send(event(5, "failure", "b"))
    wait_for(lambda: hook.got and fault() is None)


def sending(url, **keys):
    [receiver] = receivers_of(1, Notify(url=url, **keys))
    return lambda notice=None: receiver.send(notice or Notice("title", "body", "info"))


@pytest.mark.parametrize(
    ("status", "headers", "kind", "rest"),
    [
        (302, {"Location": "/login"}, "for now", 0),
        (429, {"Retry-After": "17"}, "for now", 17),
        (429, {}, "for now", 60),
        (410, {}, "for good", 0),
    ],
)
def test_a_refusal_says_whether_it_is_for_good_and_how_long_to_wait(
    own, status, headers, kind, rest
):
    hook = own(Webhook()).start()
    hook.status, hook.headers = status, headers
    with pytest.raises(Refusal, match=f"answered {status}") as raised:
        sending(hook.url)()
    assert (raised.value.kind, raised.value.rest, hook.tries) == (kind, rest, 1)


def test_a_receiver_that_throttles_is_left_alone(own, daemon):
    hook = own(Webhook()).start()
    hook.status, hook.headers = 429, {"Retry-After": "60"}
    fail(daemon({"notify": [{"url": hook.url}]}).online(), "a")
    wait_for(lambda: hook.tries)
    time.sleep(3)
    assert hook.tries == 1


def test_a_plants_own_authority_is_trusted_by_a_key(own, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    words = "req -x509 -newkey rsa:2048 -nodes -subj /CN=hook -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *words.split(), "-keyout", key, "-out", cert],
        check=True,
        capture_output=True,
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(cert, key)
    hook = own(Webhook()).start(tls)
    url = hook.url.replace("json:", "jsons:")
    with pytest.raises(Refusal, match="Set `ca`"):
        sending(url)()
    [receiver] = receivers_of(1, Notify(url=url).model_copy(update={"ca": cert}))
    receiver.send(Notice("title", "body", "info"))
    assert hook.got == [("title", "body")]


def test_a_password_with_a_mark_in_it_gets_a_hint():
    with pytest.raises(InputError, match="# as %23") as raised:
        sending("mailtos://user:se/cr#et@127.0.0.1?to=crew@plant.example")
    assert "se/cr" not in str(raised.value)


@pytest.fixture
def failures(tmp_path):
    desk = Desk(tmp_path)
    desk.configure({"site": {"url": "https://monitor.plant.example"}})
    desk.send(*(event(5, "failure", f"pump_{n}", time=hour(n)) for n in range(20)))
    yield desk.config, [(news, news.case) for _, news in desk.store.cases.news_after(0, 99)]
    desk.close()


@pytest.mark.parametrize("room", [140, 160, 500, 3800])
@pytest.mark.parametrize("count", [1, 2, 20])
def test_a_notice_fits_in_bytes_and_names_the_most_urgent_asset(failures, room, count):
    config, pairs = failures
    title, body, _ = Wording(config, room).news(pairs[:count], lambda asset, count: [])
    assert body.startswith("pump_0: Failed") and len(f"{title}\n{body}".encode()) <= room


def test_teams_gets_every_asset_on_a_line_of_its_own_and_a_link(own, failures, monkeypatch):
    config, pairs = failures
    [receiver] = receivers_of(1, Notify(url="workflows://127.0.0.1:9/abc/def"))
    sent = []
    monkeypatch.setattr(receiver._apprise[0], "send", lambda body, **_: sent.append(body) or True)
    receiver.send(Wording(config, receiver.room).news(pairs, lambda asset, count: []))
    *lines, link = sent[0].split("\n\n")
    assert len(lines) == 20 and lines[0].startswith(r"pump\_0: Failed")
    assert link == "[https://monitor.plant.example/work](https://monitor.plant.example/work)"


def test_a_clock_that_was_ahead_silences_no_notice_and_the_daemon_says_that_it_jumped(own, daemon):
    hook = own(Webhook()).start()
    running = daemon({"notify": [{"url": hook.url}]}).set_clock(7200).online().set_clock(0)
    wait_for(lambda: "jumped 120 min back" in health(running).get("clock", ""))
    fail(running, "a")
    wait_for(lambda: hook.got)


def test_a_clock_that_is_behind_only_while_a_receiver_is_busy_silences_no_notice(own, daemon):
    hook = own(Webhook()).start()
    hook.delay = 4
    running = daemon({"notify": [{"url": hook.url}]}).set_clock(0).online()
    fail(running, "first")
    wait_for(lambda: hook.got)
    hook.delay = 0
    running.set_clock(-7200)
    wait_for(lambda: "jumped 120 min back" in health(running).get("clock", ""))
    fail(running, "second")
    running.set_clock(0)
    wait_for(lambda: "second" in hook.got[-1][0])


def test_a_start_a_year_ahead_deletes_nothing_and_leaves_no_date_in_the_future(own, daemon):
    hook, now = own(Webhook()).start(), datetime.now(UTC)
    digest = f"{now + timedelta(hours=3):%H:%M}"
    sections = {
        "store": {"keep_life_days": 200},
        "notify": [{"url": hook.url, "on": [], "digest": digest}],
    }
    running = daemon(sections, **DAILY).set_clock(0).online()
    past = [
        {"asset": "a", "value": n, "time": (now - timedelta(30 - n)).isoformat()} for n in range(9)
    ]
    post(running, "readings", past)
    post(
        running,
        "events",
        {"asset": "a", "event": "replacement", "time": (now - timedelta(2)).isoformat()},
    )
    time.sleep(1)
    running.stop()
    running.set_clock(365 * DAY).online()
    post(running, "readings", {"asset": "a", "value": 2})
    wait_for(lambda: hook.got)
    time.sleep(1)
    running.stop()
    running.set_clock(0).online()
    wait_for(lambda: "moved back to the present" in running.log.read_text())
    post(running, "readings", {"asset": "a", "value": 2.1})
    decision = json.loads(http(f"{running.web}/api/v1/assets/a")[1])["decision"]
    assert decision["age"] == pytest.approx(2, abs=0.01) and "suspect" not in decision["flags"]
    running.set_clock(4 * 3600)
    wait_for(lambda: len(hook.got) == 2)
    running.stop()
    store = Store(running.folder / "monitor.db")
    assert len(store.reader.journal("a", 99)) == 12
    store.close()


def test_the_daemon_carries_on_when_its_clock_leaps_forward(daemon):
    running = daemon().set_clock(0).online().set_clock(4000 * DAY)
    wait_for(lambda: "jumped 4000 days forward" in health(running).get("clock", ""), 10)
    fail(running, "a")
    assert json.loads(http(f"{running.web}/api/v1/cases")[1])
