"""Brokers that change topics, or keep retained messages from a wildcard, as RabbitMQ does."""

from tests.mqtt.rig import PUBLISH, SUBACK, Relay, topic_of
from tests.support import wait_for


def with_slashes_for_dots(kind, body, _answer):
    topic = topic_of(body).encode() if kind == PUBLISH else b""
    return body.replace(topic, topic.replace(b".", b"/"), 1)


def test_a_message_that_matches_nothing_is_reported_once_for_its_topic(
    own, running, broker, plant, caplog
):
    running(own(Relay(broker.port, down=with_slashes_for_dots)).url).online()
    for clock in (4, 8, 12):
        for asset in ("10.P.101", "10.P.102", "10%2EP%2E103"):
            plant.send(asset, {"value": clock, "clock": clock})
    assert {decision["asset"] for decision in plant.decisions(3)} == {"10.P.103"}
    reports = wait_for(lambda: plant.on("/rejected")[1:] and plant.on("/rejected"), 10)
    assert [r["topic"] for r in reports] == [f"monitor/10/P/{n}/reading" for n in (101, 102)]
    assert "%2E" in reports[0]["reason"] and caplog.text.count("is not used") == 2


def test_it_is_no_fault_if_home_assistants_status_may_not_be_read(own, running, broker, plant):
    def refusing_the_last(kind, body, _answer):
        return body[:-1] + b"\x87" if kind == SUBACK else body

    relay = own(Relay(broker.port, down=refusing_the_last))
    box = running(relay.url, sections={"home_assistant": {}}).online()
    plant.send("a", {"value": 5, "clock": 4})
    assert plant.decisions(1) and not box.fault() and "homeassistant" not in box.remarks()


def test_devices_are_announced_again_when_home_assistant_starts(running, broker, plant):
    def configs():
        return plant.on("/config")

    plant.paho.subscribe("homeassistant/+/+/+/config", 1)
    running(broker.url, sections={"home_assistant": {}}).online()
    plant.send("a", {"value": 5, "clock": 4})
    first = wait_for(lambda: len(configs()) == 5 and configs(), 10)
    for status in ("offline", "online"):
        plant.publish("homeassistant/status", status)
    assert wait_for(lambda: len(configs()) == 10 and configs(), 10) == first + first
    assert len(plant.decisions(1)) == 1 and not plant.on("/rejected")
