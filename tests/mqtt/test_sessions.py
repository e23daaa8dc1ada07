"""Whose session it is, and what happens when the broker has forgotten it."""

import json
import math
import shutil

import pytest

from tests.mqtt.rig import CONNACK, SUBACK, Relay, packet, retained
from tests.release.old import TYPES, old_store
from tests.servers import Client, Mosquitto, free_port
from tests.support import command, wait_for


def test_two_new_daemons_on_one_broker_each_get_their_own_readings(own, broker, running):
    boxes = [running(broker.url, name, mqtt={"prefix": name}).online() for name in ("n", "s")]
    for name in ("n", "s"):
        plant = own(Client(broker.port, name, prefix=name))
        for clock in range(1, 31):
            plant.send("a", {"value": clock / 10, "clock": clock})
        assert len(plant.decisions(30)) == 30
    assert boxes[0].state.client_id != boxes[1].state.client_id
    assert [box.daemon.link.session.hang_ups for box in boxes] == [0, 0]


def test_a_store_of_the_release_keeps_its_session(broker, plant, running, tmp_path):
    release = running(broker.url, "release", mqtt={"client_id": "monitor"}).online()
    assert release.state.client_id == "monitor"
    release.kill()
    plant.send("waiting", {"value": 1, "clock": 1}).wait_for_publish()
    box = running(broker.url, sections=TYPES)
    old_store(tmp_path / "box")
    box.online()
    wait_for(lambda: plant.on("waiting/decision"))
    assert box.state.client_id == "monitor" and "no session" not in box.remarks()


def test_a_backup_that_is_restored_elsewhere_resumes_the_session(broker, plant, running, tmp_path):
    running(broker.url).online().kill()
    plant.send("a", {"value": 1, "clock": 1}).wait_for_publish()
    restored = running(broker.url, "elsewhere")
    shutil.copy(tmp_path / "box/monitor.db", tmp_path / "elsewhere")
    restored.online()
    assert len(plant.decisions(1)) == 1


def test_after_a_restore_the_broker_retains_the_cases_of_the_store(broker, plant, daemon, tmp_path):
    running = daemon(maintenance=None).online()
    plant.send("a", {"event": "failure", "clock": 5})
    plant.send("b", {"value": 1, "clock": 1})
    plant.decisions(2)
    command("backup", tmp_path / "copy.db", "-c", running.config)
    plant.send("a", {"event": "replacement", "clock": 6})
    plant.send("b", {"event": "failure", "clock": 2})
    plant.send("newer", {"event": "failure", "clock": 2})
    plant.decisions(5)
    running.stop()

    def with_a_case(count):
        held = retained(broker.port, count)
        return sorted(topic for topic, body in held.items() if body and topic.endswith("/case"))

    assert with_a_case(8) == ["monitor/b/case", "monitor/newer/case"]
    shutil.copy(tmp_path / "copy.db", tmp_path / "monitor.db")
    running.online()
    wait_for(lambda: with_a_case(5) == ["monitor/a/case"])
    assert not any("newer" in topic for topic in retained(broker.port, 5))


def test_a_store_that_is_begun_again_gets_what_was_queued(broker, plant, running, tmp_path):
    box = running(broker.url).online()
    box.kill()
    (tmp_path / "box/monitor.db").unlink()
    plant.send("a", {"value": 1, "clock": 1}).wait_for_publish()
    box.online()
    assert len(plant.decisions(1)) == 1


def test_two_daemons_that_are_given_one_id_say_so_and_keep_it(broker, running, caplog):
    boxes = [running(broker.url, name, mqtt={"client_id": "same"}).start() for name in "ab"]
    wait_for(lambda: all("mqtt.client_id" in box.fault() for box in boxes))
    assert "over the session 'same'" in caplog.text
    assert [box.state.client_id for box in boxes] == ["same", "same"]


def test_of_two_old_stores_with_one_id_one_moves_to_its_own(own, broker, running, tmp_path):
    boxes = [running(broker.url, name, sections=TYPES, mqtt={"prefix": name}) for name in "ns"]
    plants = [own(Client(broker.port, name, prefix=name)) for name in "ns"]
    for name, box in zip("ns", boxes, strict=True):
        old_store(tmp_path / name)
        box.start()

    def moved():
        for plant in plants:
            plant.send("busy", {"value": 1, "clock": 1})
        return [box for box in boxes if box.state.client_id != "monitor"]

    [mover] = wait_for(moved)
    wait_for(lambda: all(box.state.protocol for box in boxes))
    wait_for(lambda: mover.remembers("client_id") == mover.state.client_id.encode())
    for plant in plants:
        plant.send("after", [{"value": n / 10, "clock": n} for n in range(1, 21)])
        wait_for(lambda plant=plant: len(plant.on("after/decision")) >= 20)
    assert "took over" in mover.remarks() and len(moved()) == 1


def test_a_takeover_that_the_broker_names_shows_at_once(own, broker, running):
    def take_over(kind, body, answer):
        if kind == SUBACK and not told:
            told.append(answer(packet(0xE0, b"\x8e\x07\x1f\0\x04gone")))
            raise OSError
        return body

    told = []
    box = running(own(Relay(broker.port, down=take_over)).url).start()
    wait_for(lambda: "has taken over" in box.fault())


def test_a_bad_network_never_makes_it_leave_its_session(own, broker, running):
    def drop(kind, body, answer):
        if kind == SUBACK and len(drops) < 5:
            drops.append(kind)
            raise OSError
        return body

    drops = []
    box = running(own(Relay(broker.port, down=drop)).url).start()
    first = box.state.client_id
    wait_for(lambda: box.state.protocol)
    assert box.state.client_id == first


def test_what_a_broker_has_forgotten_is_put_back_and_the_loss_is_told(own, running, tmp_path):
    broker = own(Mosquitto(tmp_path / "broker", "allow_anonymous true\npersistence false")).start()
    box, plant = running(broker.url).online(), own(Client(broker.port))
    plant.send("gone", {"value": 1, "clock": 1})
    plant.send("gone", {"event": "retire"})
    plant.send("a%2Fb", [{"value": 1, "clock": 1}, {"value": 2, "clock": 2}])
    plant.send("broken", {"event": "failure", "clock": 1})
    wait_for(lambda: plant.on("broken/status") and not box.backlog())
    before = retained(broker.port, 5)
    assert "monitor/broken/case" in before and "no session" not in box.remarks()
    for _ in range(2):
        broker.kill()
        broker.start()
        assert retained(broker.port, 5) == before
    assert "no session" in box.remarks() and not box.fault()
    assert not box.daemon.health.counts["broker_refused"]


@pytest.mark.parametrize("restarted", [False, True])
def test_a_kill_just_after_a_new_session_is_made_does_not_hide_the_loss(
    broker, plant, running, tmp_path, restarted
):
    box, after_kill = running(broker.url).online(), running(broker.url, "killed")
    plant.send("a", {"event": "failure", "clock": 1})
    before = retained(broker.port, 3)
    wait_for(lambda: not box.backlog())
    if restarted:
        box.kill()
    broker.kill()
    if restarted:
        box.start()
    wait_for(lambda: "Trying again" in box.fault())
    box.daemon.call(lambda store: store.save_cursors(box.daemon.cursors)).result(30)
    copy = str(tmp_path / "killed/monitor.db")
    box.daemon.call(lambda store: store.sql.execute("VACUUM INTO ?", [copy])).result(30)
    box.kill()
    (broker.folder / "mosquitto.db").unlink(missing_ok=True)
    # This stands for its last connection, of which it had no time to make a note.
    Client(broker.start().port, box.state.client_id, prefix="none").kill()
    assert "no session" not in after_kill.online().remarks()
    assert retained(broker.port, 3) == before


@pytest.mark.parametrize("outage", [False, True])
def test_a_broker_that_remembers_is_told_nothing_twice(broker, plant, running, outage):
    box = running(broker.url).online()
    plant.send("a", {"value": 1, "clock": 1})
    plant.decisions(1)
    box.kill()
    if outage:
        away = running(f"mqtt://127.0.0.1:{free_port()}").start()

        def is_between_tries(_):
            away.daemon.link._next_try = math.inf
            return not away.daemon.link.may_have_forgotten

        wait_for(lambda: "Trying again" in away.fault())
        wait_for(lambda: away.daemon.call(is_between_tries).result(30))
        away.kill()
    box.online()
    plant.send("b", {"value": 1, "clock": 1})
    plant.decisions(2)
    assert len(plant.on("/decision")) == 2


def test_the_embedded_broker_has_the_decisions_again_after_a_restart(own, running):
    port = free_port()
    box = running(None, mqtt={"listen": f"127.0.0.1:{port}"}).online()
    plant = own(Client(port))
    plant.send("a", {"event": "failure", "clock": 1})
    [decision] = plant.decisions(1)
    plant.kill()
    box.kill()
    box.online()
    assert json.loads(retained(port, 3)["monitor/a/decision"]) == decision
    assert "no session" not in box.remarks() and not box.daemon.health.counts["skipped"]


def test_a_session_that_the_broker_cuts_short_is_remarked(own, broker, running):
    def limit(kind, body, answer):
        return body[:2] + b"\x05\x11" + (3600).to_bytes(4) if kind == CONNACK else body

    box = running(own(Relay(broker.port, down=limit)).url).online()
    assert "only 3,600 seconds" in box.remarks() and not box.fault()


def test_status_shows_each_subscription_that_has_never_delivered(daemon, plant):
    box = daemon({"sources": [{"topic": "tele/{asset}/SENSOR"}]}).online()
    plant.send("a", {"value": 1, "clock": 1})
    plant.decisions(1)
    said = command("status", "-c", box.config).stderr
    assert "on monitor/+/event, tele/+/SENSOR yet" in said and "Warning" not in said


def test_silence_on_the_broker_for_trials_is_no_remark(running):
    box = running(None, mqtt={"listen": f"127.0.0.1:{free_port()}"}).online()
    assert box.state.delivered and not any(box.state.delivered.values()) and not box.remarks()
