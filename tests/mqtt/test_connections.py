"""The version of MQTT, oversized payloads, and a paho that has changed."""

import logging
import socket
import tracemalloc

import paho.mqtt.client as paho
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.mqtt.bulk_socket import BulkSocket
from monitor.mqtt.channel import BulkChannel, HookedClient
from tests.mqtt.rig import CONNECT, Relay, packet
from tests.servers import free_port
from tests.support import wait_for


def version_of(connect):
    return connect[6]


@pytest.mark.parametrize("hang_ups", [1, 2, 3])
def test_a_broker_that_restarts_behind_a_proxy_still_gets_mqtt_5(own, broker, running, hang_ups):
    def restart(kind, body, answer):
        if kind == CONNECT and next(left, None) is not None:
            raise OSError
        return body

    left = iter(range(hang_ups))
    assert running(own(Relay(broker.port, up=restart)).url).online().state.protocol == "5"


@pytest.mark.parametrize("refusal", [b"", packet(0x20, b"\0\x01")], ids=["silent", "spoken"])
def test_the_older_version_is_used_only_while_the_broker_lacks_5(own, broker, running, refusal):
    def lack_5(kind, body, answer):
        if kind == CONNECT and version_of(body) in lacking:
            answer(refusal)
            raise OSError
        return body

    lacking = [5]
    relay = own(Relay(broker.port, up=lack_5))
    box = running(relay.url).online()
    assert box.state.protocol == "3.1.1"
    lacking.clear()
    relay.cut()
    wait_for(lambda: box.state.protocol == "5")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_oversized_payload_is_reported_once_and_never_held(broker, plant, running, protocol):
    box = running(broker.url, mqtt={"protocol": protocol}).online()
    box.kill()
    plant.send("a", bytes(40_000_000)).wait_for_publish()
    tracemalloc.start()
    try:
        box.start()
        [report] = wait_for(lambda: plant.on("/rejected"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "too large: 40,000,000 bytes" in report["reason"] and peak < 15_000_000
    box.kill()
    box.online()
    plant.send("a", {"value": 1, "clock": 1})
    assert plant.decisions(1) and len(plant.on("/rejected")) == 1


def test_the_embedded_broker_says_which_clients_it_refuses(running, caplog):
    caplog.set_level(logging.INFO, "monitor")
    port = free_port()
    running(None, mqtt={"listen": f"127.0.0.1:{port}"}).online()
    accepted = []
    for start in (b"\0\6MQIsdp\3\2\0\x30", b"\0\4MQTT\4\2\0\x30", b"\0\4MQTT\5\2\0\x30\0"):
        with socket.create_connection(("127.0.0.1", port), 30) as client:
            client.sendall(packet(0x10, start + b"\0\1x"))
            accepted.append(client.recv(4) == b"\x20\2\0\0")
    assert accepted == [False, True, False] and "set to MQTT 5 or 3.1" in caplog.text


class Chunks:
    def __init__(self, data, size):
        self.data, self.size = memoryview(data), size

    def recv(self, count):
        taken, self.data = self.data[: self.size], self.data[self.size :]
        return bytes(taken)


@given(
    st.lists(st.sampled_from([0, 5, 200, 1_000_000, 1_131_070, 1_500_000]), max_size=4),
    st.integers(20_000, 2_000_000),
)
def test_packets_are_found_however_the_stream_is_cut(sizes, chunk):
    stream = b"".join(
        packet(0x32, b"\0\x01t" + n.to_bytes(2) + b"\0" + b"x" * size) + packet(0x40, b"\0\x07")
        for n, size in enumerate(sizes, 1)
    )
    bulk, messages, answers = BulkSocket(Chunks(stream, chunk), "5"), [], []
    while not bulk.closed:
        new_messages, new_answers = bulk.read()
        messages, answers = messages + new_messages, answers + new_answers
    assert [(m.receipt, m.size) for m in messages] == list(enumerate(sizes, 1))
    assert all(m.payload == b"x" * m.size for m in messages if m.size <= 1_000_000)
    assert answers == [(7, 0)] * len(sizes)


def test_the_fast_path_fits_the_installed_paho(broker, running):
    assert isinstance(running(broker.url).online().daemon.link.channel, BulkChannel)


def pass_the_hook_by(monkeypatch):
    monkeypatch.setattr(HookedClient, "_create_socket", paho.Client._create_socket)


def give_the_hook_an_argument(monkeypatch):
    monkeypatch.setattr(HookedClient, "_create_socket", lambda self, address: socket.socket())


def read_in_a_way_that_it_lacks(monkeypatch):
    monkeypatch.delattr(BulkSocket, "recv")


@pytest.mark.parametrize(
    "change", [pass_the_hook_by, give_the_hook_an_argument, read_in_a_way_that_it_lacks]
)
def test_a_paho_that_does_not_fit_is_used_the_public_way(
    broker, plant, running, monkeypatch, caplog, change
):
    change(monkeypatch)
    box = running(broker.url).online()
    for _ in range(2):
        plant.send("a", "{")
    for clock in range(1, 41):
        plant.send("a", {"value": clock / 10, "clock": clock})
    wait_for(lambda: len(plant.decisions()) == 40 and not box.backlog())
    box.kill()
    assert caplog.text.count("does not fit the fast path") == 1
    box.online()
    plant.send("b", {"value": 1, "clock": 1})
    assert plant.decisions(41) and len(plant.on("/rejected")) == 2
