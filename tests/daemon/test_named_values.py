"""A machine with several signals, from the broker to each destination."""

import json

import jinja2
import jsonschema
import pytest

from tests.named_values import MACHINE, with_signals
from tests.servers import Client, Daemon, free_port, http
from tests.support import command, wait_for

ODD = "a b,c=\"d'] }} {{ 7 * 7 }} 泵\\"


@pytest.mark.parametrize("embedded", [False, True])
def test_signals_on_separate_topics_make_one_inspection(own, tmp_path, broker, embedded):
    port = free_port() if embedded else broker.port
    sections = {"mqtt": {"listen": f"127.0.0.1:{port}"}} if embedded else None
    own(Daemon(tmp_path, None if embedded else broker.url, sections, **MACHINE)).online()
    plant = own(Client(port))
    for clock in (4, 8):
        for name, value in {
            "speed": 2000,
            "oil": 1,
            "heat": 50 + clock,
            "vibration": 5 + clock,
        }.items():
            plant.publish(f"monitor/a/reading/{name}", {"value": value, "clock": clock})
    plant.send("a", {"clock": 12, "heat": 62, "oil": 1})
    signals = plant.decisions(5)[3]["signals"]
    assert signals["vibration"] == {"value": 13, "level": pytest.approx(8), "threshold": 40}
    assert signals["heat"]["level"] == 58
    [report] = plant.on("/rejected")
    assert "'oil'" in report["reason"] and report["topic"] == "monitor/a/reading/oil"


def test_http_and_the_terminal_take_and_show_signals(daemon):
    running = daemon(**MACHINE).online()

    def post(**fields):
        body = json.dumps({"asset": "a", "clock": 4} | fields).encode()
        status, text = http(f"{running.web}/api/v1/readings", body)
        return status, json.loads(text)

    status, outcome = post(vibration=4.5, heat=54, oil=1)
    assert (status, outcome["accepted"]) == (200, 1) and "'oil'" in outcome["warnings"][0]
    assert post(oil=2)[0] == 400
    command("event", "a", "withdraw", "--clock", 4, "--signal", "heat", "-c", running.config)
    *_, first, second = command("status", "a", "-c", running.config).stdout.splitlines()
    assert first.split() == ["vibration", "4.5", "4.5", "40", "cause"]
    assert second.split()[:2] == ["heat", "-"]
    [decision, _] = json.loads(http(f"{running.web}/api/v1/assets/a/decisions")[1])
    jsonschema.validate(decision, json.loads(command("schema", "decision").stdout))


def test_influxdb_gets_a_field_for_each_signal_whatever_its_name(daemon, plant, influx):
    daemon({"influx": {"url": influx.url, "database": "plant"}}, **with_signals(ODD)).online()
    plant.send("a", {"clock": 4, "vibration": 4, ODD: 3})
    [decision] = wait_for(
        lambda: plant.decisions(1) and influx.query("SELECT * FROM monitor_decision")
    )
    [reading] = influx.query("SELECT * FROM monitor_reading")
    written = ODD.replace("\\", "%5C")
    assert (reading["values_vibration"], reading[f"values_{written}"]) == (4, 3)
    assert (decision["cause"], decision["signals_vibration_threshold"]) == ("vibration", 40)
    assert decision[f"signals_{ODD}_level"] == 3


def test_home_assistant_gets_a_sensor_for_each_signal_until_the_asset_is_retired(daemon, plant):
    running = daemon({"home_assistant": {}}, **with_signals(ODD)).online()
    plant.paho.subscribe("homeassistant/#", 1)
    plant.send("a", {"clock": 4, "vibration": 4, "heat": 54, ODD: 3})
    wait_for(lambda: len(plant.on("/config")) == 9)
    [decision], entities = plant.decisions(1), {e["name"]: e for e in plant.on("/config")}
    shown = [
        jinja2.Template(entities[name]["value_template"]).render(value_json=decision)
        for name in ("Cause", "heat", ODD)
    ]
    assert shown == ["vibration", "54.0", "3.0"] and entities["heat"]["unit_of_measurement"] == "°C"
    running.stop()
    plant.send("a", {"event": "retire"}).wait_for_publish()
    running.online()
    wait_for(lambda: [t for t, body in dict(plant.heard).items() if body] == ["monitor/status"])


def test_a_cluster_carries_signals_and_their_withdrawal(site, broker, plant):
    site.join(role="worker", changes=MACHINE)
    site.join(broker.url, changes=MACHINE)
    plant.send("a", {"clock": 4, "vibration": 4, "heat": 54, "oil": 1})
    plant.send("a", {"event": "withdraw", "clock": 4, "signal": "heat"})
    [revised] = wait_for(lambda: [d for d in plant.decisions() if "revised" in d["flags"]], 90)
    assert [revised["signals"][name]["value"] for name in ("vibration", "heat")] == [4, None]
    assert len(plant.on("/rejected")) == 1
