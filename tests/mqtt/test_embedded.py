"""The broker for trials, beside mosquitto, which shows what MQTT asks of a broker."""

import random
import socket
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.mqtt.embedded import EmbeddedBroker
from tests.mqtt.rig import packet, packets, topic_of
from tests.servers import Client, free_port
from tests.support import wait_for

ODD_TOPICS = ["Ölpumpe/p1", "温度/1", "😀", "/", "//a/", " ", "a\\.*", "$x/y", "é" * 30_000]


@pytest.fixture
def embedded():
    port = free_port()
    broker = EmbeddedBroker(f"127.0.0.1:{port}")
    broker.port = port
    yield broker
    broker.stop()


@pytest.fixture(params=["embedded", "broker"])
def port(request):
    return request.getfixturevalue(request.param).port


def text(value):
    value = value.encode() if isinstance(value, str) else value
    return len(value).to_bytes(2) + value


class Raw:
    """A client that sends nothing unless it is told to."""

    def __init__(self, port, name="", clean=True, will=None, keep_alive=0):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.packets = packets(self.socket)
        flags = 2 * clean | 4 * bool(will)
        head = text("MQTT") + bytes([4, flags]) + keep_alive.to_bytes(2)
        self.send(0x10, head + b"".join(map(text, [name, *(will or ())])))
        self.resumed = next(self.packets) == (0x20, b"\1\0")

    def send(self, first, body=b""):
        self.socket.sendall(packet(first, body))

    def publish(self, topic, payload=b"x", retain=False):
        self.send(0x32 | retain, text(topic) + b"\0\1" + payload)
        assert next(self.packets) == (0x40, b"\0\1")

    def subscribe(self, topic_filter, qos=0):
        self.send(0x82, b"\0\1" + text(topic_filter) + bytes([qos]))
        return self

    def heard(self):
        """Each message up to now, as its first byte, its topic and the rest."""
        found = []
        for _ in range(2):
            self.send(0xC0)
            while (got := next(self.packets))[0] != 0xD0:
                if got[0] >> 4 == 3:
                    found.append((got[0], topic := topic_of(got[1]), got[1][len(text(topic)) :]))
        return found

    def close(self):
        self.socket.shutdown(socket.SHUT_RDWR)
        self.socket.close()


def test_the_daemon_goes_on_deciding_after_any_valid_topic(own, running):
    port = free_port()
    running(None, mqtt={"listen": f"127.0.0.1:{port}"}).online()
    plant = own(Client(port))
    for topic in ODD_TOPICS:
        plant.publish(topic, "1", retain=True)
    plant.send("Ölpumpe", {"value": 5, "clock": 4})
    assert wait_for(lambda: plant.on("/decision"), 10)[0]["asset"] == "Ölpumpe"


def test_a_newcomer_is_given_all_that_is_retained(port):
    sender, topics = Raw(port), [f"a/{number}" for number in range(900)]
    for topic in topics:
        sender.publish(topic, retain=True)
    sender.publish("a/7", b"", retain=True)
    heard = Raw(port).subscribe("a/+").heard()
    assert sorted(heard) == sorted((0x31, topic, b"x") for topic in topics if topic != "a/7")


def test_any_topic_comes_through_unchanged(embedded):
    sender, listener = Raw(embedded.port), Raw(embedded.port).subscribe("#")
    listener.heard()

    @settings(max_examples=30)
    @given(st.text(st.characters(codec="utf-8", exclude_characters="+#\0"), min_size=1))
    def passes(topic):
        sender.publish(topic)
        assert listener.heard() == [(0x30, topic, b"x")] * (topic[0] != "$")

    passes()


def test_filters_take_what_they_take_in_mosquitto(embedded, broker):
    chance, words = random.Random(0), ["a", "b", "", "温", "$s", ".*"]

    def made(words, ends):
        return (
            "/".join([*chance.choices(words, k=chance.randint(0, 2)), chance.choice(ends)]) or "a"
        )

    topics = sorted({made(words, words) for _ in range(150)})
    filters = sorted({made([*words, "+", "+"], [*words, "+", "#", "#"]) for _ in range(60)})

    def taken(port):
        listeners, sender = [Raw(port).subscribe(each) for each in filters], Raw(port)
        assert not any(listener.heard() for listener in listeners)
        for topic in topics:
            sender.publish(topic)
        return dict(zip(filters, (listener.heard() for listener in listeners), strict=True))

    assert taken(embedded.port) == taken(broker.port)


def test_a_session_keeps_what_came_meanwhile_and_what_was_not_acknowledged(port):
    sender, listener = Raw(port), Raw(port, "box", clean=False).subscribe("a/#", 1)
    listener.heard()
    sender.publish("a/1")
    sender.publish("a/2")
    (_, _, first), _ = listener.heard()
    listener.send(0x40, first[:2])
    listener.send(0xE0)
    assert not list(listener.packets)
    sender.publish("a/3")
    back = Raw(port, "box", clean=False)
    assert back.resumed and [got[:2] for got in back.heard()] == [(0x3A, "a/2"), (0x32, "a/3")]
    back.send(0xA2, b"\0\2" + text("a/#"))
    back.heard()
    sender.publish("a/4")
    assert not back.heard() and not Raw(port, "box").resumed and not list(back.packets)


def test_a_message_at_qos_2_comes_once(port):
    sender, listener = Raw(port), Raw(port).subscribe("a")
    listener.heard()
    for first in (0x34, 0x3C):
        sender.send(first, text("a") + b"\0\7x")
        assert next(sender.packets) == (0x50, b"\0\7")
    sender.send(0x62, b"\0\7")
    assert next(sender.packets) == (0x70, b"\0\7") and listener.heard() == [(0x30, "a", b"x")]


def test_a_will_is_told_of_a_client_that_drops_out_or_falls_silent(embedded):
    port, heard = embedded.port, []
    listener = Raw(port).subscribe("gone/+")
    listener.heard()
    Raw(port, will=("gone/politely", "x")).send(0xE0)
    Raw(port, will=("gone/abruptly", "x")).close()
    silent = Raw(port, will=("gone/silently", "x"), keep_alive=1)
    wait_for(lambda: heard.extend(listener.heard()) or len(heard) > 1)
    assert [topic for _, topic, _ in heard] == ["gone/abruptly", "gone/silently"]
    assert not list(silent.packets)


def test_what_is_not_mqtt_costs_only_its_own_connection(embedded, caplog):
    port, chance = embedded.port, random.Random(0)
    listener = Raw(port).subscribe("after")
    wrong = [packet(0x30, text(topic)) for topic in ("", "a/+", "#", "a\0", b"\xff")]
    wrong += [b"\x30\xff\xff\xff\x7f", b"\x30\xff\xff\xff\xff\xff", packet(0x32, b"\0\x09a")]
    for sent in wrong:
        client = Raw(port)
        client.socket.sendall(sent)
        assert not list(client.packets)
    for _ in range(200):
        client = Raw(port)
        client.send(chance.randrange(256), chance.randbytes(chance.randrange(9)))
        client.socket.close()
    refused = Raw(port).subscribe("a/#/b")
    assert next(refused.packets) == (0x90, b"\0\1\x80")
    Raw(port).publish("after")
    assert listener.heard() == [(0x30, "after", b"x")] and "Traceback" not in caplog.text


def test_a_client_that_is_away_cannot_fill_the_memory(embedded, monkeypatch, caplog):
    monkeypatch.setattr("monitor.mqtt.embedded.sessions.MOST_QUEUED_BYTES", 10_000)
    away, sender = Raw(embedded.port, "away", clean=False).subscribe("a", 1), Raw(embedded.port)
    away.send(0xE0)
    list(away.packets)
    for _ in range(50):
        sender.publish("a", b"x" * 1000)
    assert len(Raw(embedded.port, "away", clean=False).heard()) == 9
    assert caplog.text.count("'away' is too far behind") == 1


def test_it_is_started_again_with_all_that_it_held(embedded, caplog):
    Raw(embedded.port).publish("a", retain=True)
    embedded._loop.call_soon_threadsafe(sys.exit)
    assert Raw(embedded.port).subscribe("a").heard() == [(0x31, "a", b"x")]
    assert "is started again" in caplog.text
