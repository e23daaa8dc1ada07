"""Nothing counts as delivered until the broker has taken it, and no refusal holds up the rest."""

import json

import pytest

from monitor.mqtt import link
from monitor.sinks.mqtt import refusals
from tests.mqtt.rig import PUBLISH, SUBACK, SUBSCRIBE, Guarded, Relay, packet, retained, topic_of
from tests.servers import Client, Mosquitto
from tests.support import ROOT, wait_for

READS = ("read monitor/+/reading", "read monitor/+/event")
WRITES = tuple(f"write monitor/{end}" for end in ("+/status", "status", "rejected"))
_RULES = (ROOT / "deploy/mosquitto/acl").read_text().split("\nuser ")[1].splitlines()
SHIPPED = [line.removeprefix("topic ") for line in _RULES if line.startswith("topic")]
OLDER = [rule for rule in SHIPPED if "case" not in rule]
EITHER_MANNER = pytest.mark.parametrize("queue", [1000, 0], ids=["stays", "hangs up"])


def readings(first, last):
    return [{"value": clock / 10, "clock": clock} for clock in range(first, last + 1)]


def clocks(plant, asset):
    return [decision["clock"] for decision in plant.on(f"/{asset}/decision")]


@EITHER_MANNER
def test_refused_decisions_wait_through_a_restart_while_others_flow(own, running, tmp_path, queue):
    rules = (*READS, *WRITES, "write monitor/+/case", "write monitor/b/decision")
    broker = own(Guarded(tmp_path / "broker", *rules, queue=queue)).start()
    box, plant = running(broker.url).online(), own(broker.plant())
    plant.send("a", readings(1, 30))
    plant.send("b", readings(1, 2))
    wait_for(lambda: clocks(plant, "b") == [1, 2] and "monitor/+/decision" in box.fault())
    box.kill()
    box.online()
    wait_for(lambda: "ACL" in box.fault())
    broker.allow("#")
    wait_for(lambda: clocks(plant, "a"))
    plant.send("a", readings(31, 32))
    wait_for(lambda: not box.fault() and len(clocks(plant, "a")) >= 32)
    assert clocks(plant, "a") == list(range(1, 33))


def test_past_its_bound_the_oldest_refused_is_given_up_aloud(own, running, tmp_path, monkeypatch):
    monkeypatch.setitem(refusals._KEPT, "decision", 3)
    broker = own(Guarded(tmp_path / "broker", *READS, *WRITES)).start()
    box, plant = running(broker.url).online(), own(broker.plant())
    plant.send("a", readings(1, 5))
    wait_for(lambda: box.fault() and not box.backlog())
    broker.allow("#")
    wait_for(lambda: "given up" in box.fault())
    wait_for(lambda: clocks(plant, "a") == [3, 4, 5])


@EITHER_MANNER
def test_rules_from_before_the_cases_cost_a_warning_and_no_decision(
    own, running, tmp_path, caplog, queue
):
    broker = own(Guarded(tmp_path / "broker", *OLDER, queue=queue)).start()
    box, plant = running(broker.url).online(), own(broker.plant())
    plant.paho.subscribe("monitor/+/case", 1)
    plant.send("a", {"event": "failure", "clock": 1})
    wait_for(lambda: "monitor/+/case" in box.remarks())
    for number in range(30):
        plant.send(f"b{number}", {"event": "failure", "clock": 1})
    wait_for(lambda: len(plant.decisions()) == 31 and not box.backlog() and not box.fault())
    assert caplog.text.count("monitor/+/case") == 1 and caplog.text.count("lost the conn") < 5
    broker.allow(*SHIPPED)
    box.kill()
    box.online()
    assert wait_for(lambda: plant.on("a/case"))[0]["work"] == "failed"
    wait_for(lambda: "monitor/+/case" not in box.remarks())


def test_a_hang_up_after_each_case_is_seen_through_over_the_older_version(own, running, tmp_path):
    broker = own(Guarded(tmp_path / "broker", *OLDER, queue=0)).start()
    box, plant = running(broker.url, mqtt={"protocol": "3.1.1"}).online(), own(broker.plant())
    for number in range(30):
        plant.send(f"b{number}", {"event": "failure", "clock": 1})
    wait_for(lambda: len(plant.decisions()) == 30 and "monitor/+/case" in box.remarks())


@EITHER_MANNER
def test_a_refused_online_status_is_a_fault_that_stops_no_decision(own, running, tmp_path, queue):
    rules = [rule for rule in SHIPPED if rule != "write monitor/status"]
    broker = own(Guarded(tmp_path / "broker", *rules, queue=queue)).start()
    box, plant = running(broker.url).online(), own(broker.plant())
    plant.send("a", readings(1, 1))
    assert plant.decisions(1) and "refuses monitor/status" in box.fault()


def test_over_the_older_version_a_restart_sends_what_was_dropped_unseen(own, running, tmp_path):
    broker = own(Guarded(tmp_path / "broker", *READS, *WRITES)).start()
    box, plant = running(broker.url, mqtt={"protocol": "3.1.1"}).online(), own(broker.plant())
    plant.send("a", readings(1, 2))
    wait_for(lambda: plant.on("a/status") and not box.backlog())
    box.kill()
    broker.allow("#")
    box.online()
    wait_for(lambda: clocks(plant, "a") == [2])


def test_a_passing_quota_loses_nothing_and_leaves_the_latest_retained(own, broker, plant, running):
    def ration(kind, body, answer):
        if kind == PUBLISH and topic_of(body).endswith("decision") and next(turns, 0):
            return answer(packet(0x40, body[2 + len(topic_of(body)) :][:2] + b"\x97"))
        return body

    turns = iter([0, 1, 0, 1, 1, 0, 0, 1])
    box = running(own(Relay(broker.port, up=ration)).url).online()
    plant.send("a", readings(1, 6))
    wait_for(lambda: len(plant.decisions()) == 6 and not box.fault() and not box.backlog())
    assert json.loads(retained(broker.port, 2)["monitor/a/decision"])["clock"] == 6


@pytest.mark.parametrize("to_blame", ["network", "message"])
def test_hang_ups_cost_a_decision_only_if_it_is_to_blame(
    own, broker, plant, running, monkeypatch, to_blame
):
    def hang_up(kind, body, answer):
        if kind == PUBLISH and topic_of(body).endswith("decision"):
            if b'"clock":1.00000001' in body and not healed:
                raise OSError
        return body

    monkeypatch.setattr(refusals, "_FIRST_BAN", 1.5)
    monkeypatch.setattr(link, "_LASTING", 1.0)
    healed = False
    box = running(own(Relay(broker.port, up=hang_up)).url).online()
    # The first decision is the longer, so the second could overtake it.
    plant.send("a", {"value": 1.00000001, "clock": 1.00000001})
    plant.send("a", {"event": "failure", "clock": 2})
    wait_for(lambda: "hangs up" in box.fault())
    healed = to_blame == "network"
    wait_for(lambda: 2 in clocks(plant, "a"))
    if healed:
        assert clocks(plant, "a") == [1.00000001, 2]
    else:
        wait_for(lambda: "given up" in box.fault())


@pytest.mark.parametrize(("protocol", "told"), [("5", "packet size"), ("3.1.1", "hangs up")])
def test_a_message_too_large_for_the_broker_blocks_no_other(own, running, tmp_path, protocol, told):
    broker = own(Mosquitto(tmp_path / "broker", "allow_anonymous true\nmax_packet_size 2000"))
    box = running(broker.start().url, mqtt={"protocol": protocol}).online()
    plant = own(Client(broker.port))
    plant.send("x" * 900, readings(1, 2))
    plant.send("b", readings(1, 3))
    wait_for(lambda: len(plant.decisions()) == 3 and told in box.fault())
    assert "client_id" not in box.fault()
    box.kill()
    settings = broker.folder / "mosquitto.conf"
    settings.write_text(settings.read_text().replace("max_packet_size 2000", ""))
    broker.stop()
    broker.start()
    box.online()
    wait_for(lambda: len(plant.decisions()) == 5 and not box.fault())


@pytest.mark.parametrize(
    ("limit", "told"), [("retain_available false", "retains nothing"), ("max_qos 0", "only QoS 0")]
)
def test_it_works_within_what_the_broker_allows(own, running, tmp_path, limit, told):
    broker = own(Mosquitto(tmp_path / "broker", f"allow_anonymous true\n{limit}")).start()
    box, plant = running(broker.url).online(), own(Client(broker.port))
    plant.paho.publish("monitor/a/reading", json.dumps(readings(1, 3)))
    wait_for(lambda: len(plant.decisions()) == 3 and not box.backlog())
    assert told in box.remarks() and not box.fault()


def test_a_subscription_that_is_refused_or_lowered_is_named(own, broker, plant, running):
    def grant(kind, body, answer):
        return body[:3] + b"\x00\x87" if kind == SUBACK else body

    box = running(own(Relay(broker.port, down=grant)).url).online()
    assert "only QoS 0 on monitor/+/reading," in box.remarks()
    assert "read monitor/+/event." in box.fault()
    plant.send("a", readings(1, 1))
    assert plant.decisions(1)


def test_a_subscription_that_mosquitto_starves_is_a_remark(own, running, tmp_path):
    broker = own(Guarded(tmp_path / "broker", "monitor/#")).start()
    box = running(broker.url, sections={"sources": [{"topic": "tele/{asset}"}]}).online()
    plant = own(broker.plant())
    plant.publish("tele/a", "1")
    plant.send("a", readings(1, 1))
    wait_for(lambda: b"reading" in box.remembers("delivered"))
    box.kill()
    box.online()
    expected = {"monitor/+/reading": True, "monitor/+/event": False, "tele/+": False}
    assert box.state.delivered == expected and not box.fault()


def test_many_sources_are_subscribed_to_eight_at_a_time(own, broker, running):
    def count(kind, body, answer):
        if kind == SUBSCRIBE:
            counts.append(body.count(b"/+"))
        return body

    counts, sources = [], [{"topic": f"line{n}/{{asset}}"} for n in range(9)]
    running(own(Relay(broker.port, up=count)).url, sections={"sources": sources}).online()
    assert counts == [8, 3]
