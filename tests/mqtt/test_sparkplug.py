"""An alias is used only while it is certain, and every form of payload is read."""

import gzip
import tracemalloc
import zlib

import pytest

from monitor.config.file import validated
from monitor.mqtt.router import Router
from tests.inputs.test_sources import UNIX, field
from tests.servers import Client, Mosquitto, free_port
from tests.support import ROOT, pump, wait_for

SOURCE = {"topic": "spBv1.0/+/DDATA/+/{asset}", "value": "Vib"}
BIRTH = [{1: b"Vib", 2: 1, 4: 9, 12: 1.0}, {1: b"Temp", 2: 2, 4: 9, 12: 60.0}]
SWAPPED = [{1: b"Vib", 2: 2, 4: 9, 12: 2.0}, {1: b"Temp", 2: 1, 4: 9, 12: 61.0}]


def encoded(metrics):
    return b"".join(field(2, b"".join(field(*f) for f in m.items())) for m in metrics)


def topic(kind, device="d"):
    return f"spBv1.0/g/{kind}/n" + f"/{device}" * kind.startswith("D")


class Edge:
    """A node, which numbers and dates its messages."""

    def __init__(self):
        self.seq, self.time = 0, UNIX * 1000

    def message(self, kind, metrics=(), device="d"):
        self.seq, self.time = 0 if kind == "NBIRTH" else (self.seq + 1) % 256, self.time + 3_600_000
        return topic(kind, device), field(1, self.time) + encoded(metrics) + field(3, self.seq)

    def births(self, metrics=BIRTH, session=0):
        node = self.message("NBIRTH", [{1: b"bdSeq", 4: 8, 11: session}])
        return [node, self.message("DBIRTH", metrics)]

    def data(self, value, alias=1, device="d"):
        return self.message("DDATA", [{2: alias, 12: value}], device)


def death(session):
    return topic("NDEATH"), encoded([{1: b"bdSeq", 4: 8, 11: session}])


class Host:
    """It starts anew for each message, so all that it knows has been through the store."""

    def __init__(self, memos=None, **source):
        sections = {"mqtt": {"url": "mqtt://127.0.0.1"}, "sources": [SOURCE | source]}
        self.config = validated({"types": {"pump": pump()}} | sections, ROOT)
        self.memos, self.errors = memos or {}, []

    def values(self, *messages, **flags):
        found = []
        for message in messages:
            decoded = Router(self.config, self.memos.get).decode(*message, **flags)
            self.memos |= decoded.memos or {}
            self.errors += decoded.errors
            found += [reading.value for reading in decoded.messages]
        return found


@pytest.fixture
def edge():
    return Edge()


def test_the_count_runs_across_devices_and_past_255(edge):
    host = Host(topic="spBv1.0/g/DDATA/n/d")
    messages = edge.births()
    for _ in range(100):
        messages += [edge.data(9.0, device="other"), edge.message("NDATA"), edge.data(2.0)]
    assert host.values(*messages) == [1.0] + [2.0] * 100 and not host.errors
    assert Router(host.config).filters()[2:] == ["spBv1.0/g/+/n/+", "spBv1.0/g/+/n"]


@pytest.mark.parametrize("before", [1, 5])
def test_after_a_missed_birth_only_names_count_until_the_next(edge, before):
    host = Host()
    host.values(*edge.births(), *(edge.data(1.5) for _ in range(before)))
    edge.births(SWAPPED)
    named = [{1: b"Vib", 12: 2.5}]
    assert host.values(edge.data(62.0), edge.data(63.0), edge.message("DDATA", named)) == [2.5]
    assert "were missed" in host.errors[0] and len(host.errors) == 3
    assert all("Rebirth" in error for error in host.errors[1:])
    assert host.values(*edge.births(SWAPPED), edge.data(64.0), edge.data(3.0, 2)) == [2.0, 3.0]


@pytest.mark.parametrize(
    ("between", "holds"),
    [
        (lambda edge: death(7), False),
        (lambda edge: death(6), True),
        (lambda edge: edge.message("DDEATH"), False),
        (lambda edge: edge.message("DDEATH", device="other"), True),
        (lambda edge: edge.message("NBIRTH"), False),
        (lambda edge: edge.data(5.0, alias=99), False),
        (lambda edge: edge.message("DBIRTH", [{2: 1}]), False),
        (lambda edge: (topic("NCMD"), b""), True),
    ],
)
def test_what_ends_an_alias(edge, between, holds):
    host = Host()
    host.values(*edge.births(session=7), between(edge))
    assert host.values(edge.data(2.0)) == [2.0] * holds


def test_a_message_that_comes_again_is_no_gap_and_meets_no_newer_birth(edge):
    host = Host()
    old = [*edge.births(), edge.data(1.5)]
    new = [*edge.births(SWAPPED), edge.data(2.5, 2), edge.data(3.0, 2)]
    host.values(*old, *new, new[-1])
    assert host.values(old[-1], *new, redelivered=True) == [2.0, 2.5, 3.0]
    host.values(new[1], new[0], retained=True)
    assert host.values(edge.data(4.0, 2)) == [4.0] and not host.errors


def test_the_aliases_that_the_release_stored_still_hold(edge):
    stored = b'{"names": {"1": "Vib"}, "types": {"Vib": 9}, "values": {"Vib": NaN}}'
    assert Host({"sparkplug/g/n/d": stored}).values(edge.data(2.0), edge.data(3.0)) == [2.0, 3.0]


def compressed(body, algorithm=b"DEFLATE"):
    return (
        encoded([{1: b"algorithm", 15: algorithm}])
        + field(4, b"SPBV1.0_COMPRESSED")
        + field(5, body)
    )


@pytest.mark.parametrize(("name", "pack"), [(b"DEFLATE", zlib.compress), (b"GZIP", gzip.compress)])
def test_compressed_payloads_are_read(edge, name, pack):
    messages = [(to, compressed(pack(body), name)) for to, body in (*edge.births(), edge.data(2.0))]
    assert Host().values(*messages) == [1.0, 2.0]


def test_a_compressed_payload_is_never_unpacked_past_the_limit(edge):
    host, bomb = Host(), zlib.compress(bytes(30_000_000), 1)
    host.values(*edge.births())
    tracemalloc.start()
    for body in (bomb, b"nonsense", zlib.compress(edge.data(1.0)[1])[:-5]):
        assert host.values((topic("DDATA"), compressed(body))) == []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000 and "over the limit" in host.errors[0]
    assert ["damaged" in error for error in host.errors[1:]] == [True, True]


def test_a_templates_members_are_named_by_their_path_and_a_definition_is_no_reading(edge):
    def motor(bearing, **keys):
        inner = {1: b"Bearing", 4: 19, 18: encoded([bearing])}
        return {4: 19, 18: encoded([inner]) + field(5, keys.get("definition", 0))}

    host, member = Host(value='"Motor/Bearing/Vib"'), {1: b"Vib", 4: 2, 10: 65533}
    birth = [{1: b"Motor"} | motor(member, definition=1), {1: b"Motor", 2: 5} | motor(member)]
    update = [{2: 5} | motor({1: b"Vib", 10: 65532})]
    assert host.values(*edge.births(birth), edge.message("DDATA", update)) == [-3, -4]


def test_history_is_judged_by_its_own_time_and_leaves_the_present_alone(edge):
    def past(minute, metric):
        return metric | {3: UNIX * 1000 + 60_000 * minute, 5: 1}

    host = Host(when="metrics.Running")
    host.values(*edge.births([*BIRTH, {1: b"Running", 2: 3, 4: 11, 14: 1}]))
    history = [past(1, {2: 1, 12: 5.0}), past(2, {2: 1, 12: 0.0}), past(2, {2: 3, 14: 0})]
    more = [past(3, {2: 1, 12: 0.5})]
    messages = [edge.message("DDATA", history), edge.message("DDATA", more), edge.data(2.0)]
    assert host.values(*messages) == [5.0, 2.0]


def publish(plant, *messages):
    for message in messages:
        plant.paho.publish(*message)
    plant.publish("elsewhere", "").wait_for_publish()


def levels(plant, count):
    return [decision["level"] for decision in plant.decisions(count)]


def test_with_the_shipped_broker_settings_an_outage_loses_nothing(own, running, tmp_path, edge):
    shipped = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    settings = ["allow_anonymous true", *(line for line in shipped if line.startswith("queue_"))]
    broker = own(Mosquitto(tmp_path / "broker", "\n".join(settings))).start()
    box = running(broker.url, sections={"sources": [SOURCE]}, clock="calendar").online()
    plant = own(Client(broker.port))
    publish(plant, *edge.births())
    plant.decisions(1)
    box.kill()
    publish(plant, edge.data(1.5), *edge.births(SWAPPED), edge.data(62.0))
    box.online()
    publish(plant, edge.data(63.0), edge.data(2.5, 2))
    assert levels(plant, 4) == [1, 1.5, 2, 2.5] and not plant.on("/rejected")


@pytest.mark.parametrize("rebirth", [True, False])
def test_a_node_is_asked_for_its_births_once_and_only_with_leave(
    broker, plant, running, edge, rebirth
):
    sources = [SOURCE | {"rebirth": rebirth}]
    box = running(broker.url, sections={"sources": sources}, clock="calendar").online()
    plant.paho.subscribe(topic("NCMD"))
    publish(plant, *edge.births(), *(edge.data(1.0) for _ in range(3)))
    plant.decisions(4)
    box.kill()
    publish(plant, *edge.births(SWAPPED))
    box.online()
    for count in (2, 3):
        publish(plant, edge.data(62.0))
        wait_for(lambda count=count: len(plant.on("/rejected")) == count)
    asked = [body for to, body in plant.heard if to == topic("NCMD")]
    assert len(asked) == rebirth
    assert all(field(1, b"Node Control/Rebirth") in body and field(14, 1) in body for body in asked)
    publish(plant, *edge.births(SWAPPED))
    assert levels(plant, 5) == [1, 1, 1, 1, 2]


def test_after_an_outage_a_node_is_asked_even_if_its_count_fits(edge):
    router = Router(Host(rebirth=True).config)
    for message in (*edge.births(), edge.data(1.0)):
        router.decode(*message)
    assert not router.take_commands()
    router.note_outage()
    assert router.decode(*edge.data(1.0)).messages
    assert [to for to, _ in router.take_commands()] == [topic("NCMD")]


def test_the_embedded_broker_keeps_a_nodes_messages_in_order(own, running, edge):
    port = free_port()
    keys = {"mqtt": {"listen": f"127.0.0.1:{port}"}, "sections": {"sources": [SOURCE]}}
    running(None, clock="calendar", **keys).online()
    plant, messages = own(Client(port)), edge.births()
    for _ in range(20):
        messages += [edge.message("NDATA"), edge.data(1.0)]
    publish(plant, *messages)
    assert len(plant.decisions(21)) == 21 and not plant.on("/rejected")
