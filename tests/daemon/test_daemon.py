"""The daemon as a process, on real brokers."""

import json
import subprocess

import pytest

from tests.servers import Client, Daemon, Mosquitto, free_port, program
from tests.support import command, fleet, reading, wait_for
from tests.traffic import as_replayed


def statuses(plant):
    return [body.decode() for topic, body in plant.heard if topic == "monitor/status"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_restart_carries_on_and_a_redelivery_changes_nothing(daemon, plant, protocol):
    running = daemon({"mqtt": {"protocol": protocol}}).online()
    plant.send("a", {"value": 5, "clock": 4})
    plant.decisions(1)
    assert running.stop() == 0
    plant.send("a", {"value": 5, "clock": 4})
    plant.send("a", {"value": 9, "clock": 8}).wait_for_publish()
    running.online()
    expected = fleet().process([reading(4, 5), reading(8, 9)])
    assert [(d["id"], d["rul"]["p50"]) for d in map(as_replayed, plant.decisions(2))] == [
        (d.id, d.rul.p50) for d in expected
    ]
    running.kill()
    wait_for(lambda: statuses(plant) == ["online", "offline"] * 2)


def test_it_starts_before_its_broker_and_outlives_a_restart_of_it(own, tmp_path):
    broker = own(Mosquitto(tmp_path / "broker"))
    running = own(Daemon(tmp_path, broker.url)).start()
    wait_for(lambda: "cannot reach" in running.log.read_text())
    plant = own(Client(broker.start().port))
    wait_for(lambda: running.logins() == 1)
    plant.send("a", {"value": 5, "clock": 4})
    plant.decisions(1)
    broker.kill()
    broker.start()
    wait_for(lambda: running.logins() == 2 and statuses(plant).count("online") > 1)
    plant.send("a", {"value": 9, "clock": 8})
    assert plant.decisions(2)[-1]["level"] == 9


def test_without_a_url_it_runs_an_embedded_broker_and_says_so(own, tmp_path):
    port = free_port()
    running = own(Daemon(tmp_path, None, {"mqtt": {"listen": f"127.0.0.1:{port}"}})).online()
    plant = own(Client(port))
    for clock in range(4, 84, 4):
        plant.send("a", {"value": 1, "clock": clock})
        plant.send("a", {"event": "replacement", "clock": clock})
    assert [d["trigger"] for d in plant.decisions(40)] == ["reading", "replacement"] * 20
    assert "for trials" in running.log.read_text()


def test_a_broker_that_lacks_mqtt_5_gets_the_older_version(own, tmp_path):
    port = free_port()
    own(Daemon(tmp_path / "host", None, {"mqtt": {"listen": f"127.0.0.1:{port}"}})).online()
    guest = own(
        Daemon(tmp_path, f"mqtt://127.0.0.1:{port}", {"mqtt": {"client_id": "guest"}})
    ).online()
    assert "over MQTT 3.1.1" in guest.log.read_text()


def test_bad_messages_are_reported_and_stop_nothing(daemon, plant):
    daemon(assets=["a*"]).online()
    bad = {
        "not JSON": ("a", '{"value": '),
        "finite": ("a", '{"value": NaN, "clock": 1}'),
        "No type matches": ("b", {"value": 1, "clock": 1}),
        "too large": ("a", "1" * 2_000_000),
        "needs `clock`": ("a", "0.3"),
        "UTF-8": ("a", b"\xff\xfe"),
        "nested": ("a", "[" * 5000),
        "before 2001": ("a", {"value": 1, "clock": 1, "time": 86400}),
        "a day ahead": ("a", {"value": 1, "clock": 1, "time": "2199-01-01T00:00:00Z"}),
        "no event": ("a", {"event": "tea"}),
        "characters long": ("a" * 2000, {"value": 1, "clock": 1}),
    }
    for asset, payload in bad.values():
        plant.send(asset, payload)
    plant.send("a", {"value": 5, "clock": 4})
    assert len(plant.decisions(1)) == 1
    wait_for(lambda: len(plant.on("/rejected")) >= len(bad))
    for cause, report in zip(bad, plant.on("/rejected"), strict=True):
        assert cause in report["reason"] and len(report["payload"]) <= 200


def test_an_odd_name_is_encoded_in_the_topic(daemon, plant):
    daemon().online()
    plant.send("a%2Fb%23%0A 泵", {"value": 5, "clock": 4})
    assert plant.decisions(1)[0]["asset"] == "a/b#\n 泵"
    assert plant.on("monitor/a%2Fb%23%0A 泵/decision")


def test_a_second_daemon_on_the_same_store_is_refused(daemon):
    running = daemon().online()
    assert "in use" in command("run", "--config", running.config, status=1).stderr


def test_a_missed_inspection_is_due_then_stale_until_a_reading_comes(daemon, plant):
    daemon(clock="calendar", unit="s", inspect_every=0.5).online()
    plant.send("a", "1")
    wait_for(lambda: len(plant.on("a/status")) == 3)
    plant.send("a", "2")
    wait_for(lambda: len(plant.on("a/status")) > 3)
    assert [mark["status"] for mark in plant.on("a/status")][:4] == ["ok", "due", "stale", "ok"]


def test_a_retained_bare_value_counts_once_across_a_restart(daemon, plant):
    running = daemon({"mqtt": {"protocol": "3.1.1"}}, clock="calendar").online()
    plant.send("a", "4.2", retain=True)
    plant.decisions(1)
    running.stop()
    running.online()
    plant.send("a", "4.3")
    assert [d["level"] for d in plant.decisions(2)] == [4.2, 4.3]


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
def test_it_logs_in_over_tls_and_keeps_its_password_out_of_the_log(own, tmp_path, scheme):
    cert, key, accounts, port = (
        tmp_path / "cert.pem",
        tmp_path / "key.pem",
        tmp_path / "accounts",
        free_port(),
    )
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *make.split(), "-keyout", key, "-out", cert], check=True)
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-c", "-b", accounts, "box", "s3cret"],
        check=True,
    )
    settings = (
        f"password_file {accounts}\nlistener {port} 127.0.0.1\ncertfile {cert}\nkeyfile {key}\n"
    )
    settings += "protocol websockets\nsocket_domain ipv4" * (scheme == "wss")
    broker = own(Mosquitto(tmp_path / "broker", settings)).start()
    plant, url = own(Client(broker.port, login=("box", "s3cret"))), f"{scheme}://127.0.0.1:{port}"
    login = {
        "username": "box",
        "password": "s3cret",
        "ca": "../cert.pem",
        "cert": "../cert.pem",
        "key": "../key.pem",
    }

    wrong = own(Daemon(tmp_path / "wrong", url, {"mqtt": login | {"password": "s3cret!"}})).start()
    untrusted = own(Daemon(tmp_path / "untrusted", url)).start()
    right = own(Daemon(tmp_path / "right", url, {"mqtt": login})).online()
    plant.send("a", json.dumps([{"value": n / 10, "clock": n} for n in range(1, 301)]))
    assert len(plant.decisions(300)) == 300
    wait_for(
        lambda: "mqtt.password" in wrong.log.read_text() and "mqtt.ca" in untrusted.log.read_text()
    )
    assert "s3cret" not in wrong.log.read_text() + right.log.read_text()


def test_a_long_list_holds_up_no_other_asset_and_a_longer_one_is_refused(daemon, plant):
    daemon(clock="calendar").online()
    for count in (100_001, 5000):
        plant.send("a", json.dumps([1] * count))
    plant.send("b", "1")
    wait_for(lambda: plant.on("b/decision"))
    assert [d["asset"] for d in plant.on("/decision")].index("b") < 2500
    assert "limit of 100,000" in plant.on("/rejected")[0]["reason"]
    assert len(plant.decisions(5001)) == 5001
