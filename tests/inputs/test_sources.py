import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitor
from monitor.config.file import validated
from monitor.inputs.payloads.topics import without_overlap
from monitor.inputs.values.times import iso
from monitor.mqtt.router import Router
from tests.support import ROOT, command, pump, reading

GATEWAYS = {
    path.stem: monitor.load_config(path) for path in (ROOT / "config/gateways").glob("*.toml")
}
NOON, UNIX = "2026-05-04T12:00:00Z", 1777896000
PORT = "/iolinkmaster/port[3]/iolinkdevice/pdin"


def field(number, value):
    """Protobuf's wire format, written out here so that the decoder is not its own witness."""

    def varint(n):
        return bytes([n & 127 | 128]) + varint(n >> 7) if n > 127 else bytes([n])

    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def sparkplug(*metrics, time=UNIX):
    return field(1, time * 1000) + b"".join(
        field(2, b"".join(field(*f) for f in m.items())) for m in metrics
    )


def opc(**value):
    return {
        "Messages": [
            {
                "DataSetWriterName": "s",
                "Payload": {"BearingTemp": value | {"SourceTimestamp": NOON}},
            }
        ]
    }


CASES = [
    ("esphome", "p/sensor/bearing_temp/state", "7.5\0", [("p", 7.5, None)]),
    ("esphome", "p/sensor/bearing_temp/state", "nan", []),
    ("home-assistant", "ha/sensor/fan_3_current/state", "2", [("fan_3", 2, None)]),
    ("home-assistant", "ha/sensor/fan_3_current/state", "unknown", []),
    ("openhab", "plant/f/vibration", "1,250 mm/s", [("f", 1.25, None)]),
    (
        "tasmota",
        "tele/g/SENSOR",
        {"Time": "2026-05-04T14:00:00", "DS18B20-1": {"Temperature": 9}},
        [("g", 9, NOON)],
    ),
    ("zigbee2mqtt", "zigbee2mqtt/roof/fan", {"temperature": 0}, [("roof/fan", 0, None)]),
    ("zigbee2mqtt", "zigbee2mqtt/roof/fan/availability", "online", []),
    (
        "shelly",
        "s/events/rpc",
        {"params": {"ts": UNIX, "switch:0": {"apower": 5}}},
        [("s", 5, NOON)],
    ),
    ("shelly", "s/events/rpc", {"params": {"ts": UNIX, "switch:0": {"output": False}}}, []),
    *(
        (
            "telegraf-json",
            "telegraf/h/condition",
            {"fields": {"vib_rms": 1}, "tags": {"machine": "m"}, "timestamp": UNIX * unit},
            [("m", 1, NOON)],
        )
        for unit in (1, 10**3, 10**6, 10**9)
    ),
    (
        "line-protocol",
        "telegraf/h/condition",
        f'c,machine=a\\,b note="x y,z=\\"",vib_rms=2i {UNIX}000000000\nc,machine=b t=1',
        [("a,b", 2, NOON)],
    ),
    (
        "kepware",
        "iotgateway",
        {"values": [{"id": f"L.{q}.Vibration", "v": 3, "q": q, "t": UNIX} for q in (True, False)]},
        [("True", 3, NOON)],
    ),
    ("opc-ua", "opcua/json/data/c", opc(Value=4), [("s", 4, NOON)]),
    ("opc-ua", "opcua/json/data/c", opc(Value=4, StatusCode=0x80000000), []),
    ("opc-ua", "opcua/json/data/c", opc(Value=4, StatusCode={"Code": 0x80000000}), []),
    (
        "thingsboard",
        "v1/gateway/telemetry",
        {n: [{"ts": UNIX, "values": {"vibration": 1}}] for n in "ab"},
        [("a", 1, NOON), ("b", 1, NOON)],
    ),
    (
        "things-stack",
        "v3/x/devices/c/up",
        {
            "received_at": "2026-05-04T12:00:00.000000001Z",
            "uplink_message": {"decoded_payload": {"velocity_rms": 6}},
        },
        [("c", 6, NOON)],
    ),
    (
        "chirpstack",
        "application/1/device/2/event/up",
        {"time": NOON, "deviceInfo": {"deviceName": "b"}, "object": {"velocity_rms": 7}},
        [("b", 7, NOON)],
    ),
    (
        "senml",
        "senml/h",
        [{"bt": UNIX + 5, "bv": 10, "n": "amps", "v": 1}, {"n": "winding_temp", "t": -5, "v": 2}],
        [("h", 12, NOON)],
    ),
    (
        "io-link",
        "iolink/s",
        {"data": {"payload": {PORT: {"code": 200, "data": "FF380001"}}}},
        [("s", -2, None)],
    ),
    ("io-link", "iolink/s", {"data": {"payload": {PORT: {"code": 503}}}}, []),
    (
        "node-red",
        "nodered/x",
        {"machine": 7, "timestamp": f"{UNIX}000", "torque": "8.5"},
        [("7", 8.5, NOON)],
    ),
    ("node-red", "nodered/x", {"machine": 7, "timestamp": UNIX, "torque": 1, "running": 0}, []),
    (
        "sparkplug",
        "spBv1.0/g/DBIRTH/n/d",
        sparkplug({1: b"Motor/Vibration", 4: 2, 10: 65533}),
        [("d", -3, NOON)],
    ),
]


def body(payload):
    return (
        payload
        if isinstance(payload, bytes)
        else (payload if isinstance(payload, str) else json.dumps(payload)).encode()
    )


@pytest.mark.parametrize(
    ("gateway", "topic", "payload", "expected"), CASES, ids=[case[0] for case in CASES]
)
def test_each_gateway_example_reads_its_messages(gateway, topic, payload, expected):
    decoded = Router(GATEWAYS[gateway]).decode(topic, body(payload))
    assert [(m.asset, m.value, m.time and iso(m.time)) for m in decoded.messages] == expected
    assert not decoded.errors and bool(decoded.skipped) == (not expected)


def test_every_example_has_a_case():
    assert {case[0] for case in CASES} == set(GATEWAYS)


@pytest.mark.parametrize(
    ("payload", "told"), [("1,250", "`decimal`"), ("0142", "hex"), ("ON", "finite number")]
)
def test_what_could_be_misread_is_refused(payload, told):
    assert (
        told
        in Router(GATEWAYS["esphome"])
        .decode("p/sensor/bearing_temp/state", body(payload))
        .errors[0]
    )


def test_local_times_run_on_through_the_end_of_summer_time():
    router = Router(GATEWAYS["tasmota"])
    first, second = (
        router.decode(
            "tele/g/SENSOR", body({"Time": f"2025-10-26T{at}", "DS18B20-1": {"Temperature": 9}})
        ).messages[0]
        for at in ("02:59:00", "02:00:00")
    )
    assert (second.time - first.time).total_seconds() == 60


def test_sparkplug_aliases_outlive_a_restart(daemon, plant):
    sources = [{"topic": "spBv1.0/+/DDATA/+/{asset}", "value": "Vib", "when": "metrics.Running"}]
    running = daemon({"sources": sources}, clock="calendar").online()
    plant.publish("spBv1.0/g/DDATA/n/d", sparkplug({2: 7, 12: 9.0}))
    plant.publish(
        "spBv1.0/g/DBIRTH/n/d",
        sparkplug({1: b"Vib", 2: 7, 4: 9, 12: 1.1}, {1: b"Running", 2: 8, 4: 11, 14: 1}),
    )
    plant.decisions(1)
    running.kill()
    running.online()
    for hours, metrics in enumerate(
        [[{2: 7, 12: 9.0}, {2: 8, 14: 0}], [{2: 8, 14: 1}], [{2: 7, 7: 1}], [{2: 7, 12: 2.2}]], 1
    ):
        plant.publish("spBv1.0/g/DDATA/n/d", sparkplug(*metrics, time=UNIX + 3600 * hours))
    assert [decision["level"] for decision in plant.decisions(2)] == [1.1, 2.2]
    assert "Rebirth" in plant.on("/rejected")[0]["reason"]


def test_check_shows_what_a_message_gives_or_why_nothing():
    ask = (
        "check",
        "-c",
        ROOT / "config/gateways/zigbee2mqtt.toml",
        "--topic",
        "zigbee2mqtt/fan",
        "--payload",
    )
    assert json.loads(command(*ask, '{"temperature": 3}').stdout)["value"] == 3
    assert "no value at `temperature`" in command(*ask, '{"battery": 3}').stdout
    assert "not JSON" in command(*ask, "{oops", status=2).stderr


def test_no_message_is_subscribed_to_twice():
    assert without_overlap(["a/+/c", "x/y", "a/b/+", "x/#", "q"]) == ["a/+/+", "x/#", "q"]


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(
                [
                    "value",
                    "time",
                    "clock",
                    "id",
                    "event",
                    "values",
                    "v",
                    "n",
                    "bt",
                    "t",
                    "q",
                    "ts",
                    "metrics",
                    "torque",
                    "machine",
                    "timestamp",
                ]
            ),
            inner,
        )
    ),
    max_leaves=8,
)


@given(
    payload=st.binary(max_size=60) | st.text(max_size=30).map(str.encode) | JSON.map(body),
    cut=st.integers(0, 200),
)
def test_no_bytes_crash_a_decoder(payload, cut):
    own = [("esphome", f"monitor/a/{end}", "1", None) for end in ("reading", "event")]
    for gateway, topic, good, _ in CASES + own:
        for tried in (payload, body(good)[:cut] + payload[:2] + body(good)[cut + 1 :]):
            for message in Router(GATEWAYS[gateway]).decode(topic, tried).messages:
                assert isinstance(message, monitor.Event) or reading(1, message.value)


@pytest.mark.parametrize(("said", "events"), [("Greased", ["pm"]), ("ok", []), ("", [])])
def test_a_source_may_carry_an_event_beside_its_value(said, events):
    source = {"topic": "cmms/{asset}", "value": "level", "event": "work"}
    router = Router(validated({"types": {"pump": pump()}, "sources": [source]}, ROOT))
    decoded = router.decode("cmms/a", body({"level": 3, "work": said}))
    assert [getattr(m, "event", 3) for m in decoded.messages] == [3, *events]
    assert not decoded.errors
