import json

from tests.servers import Process, free_port, http, program
from tests.support import wait_for

TIME = "2026-03-10T08:15:00Z"


def test_readings_events_and_decisions_reach_influxdb_1(daemon, plant, influx):
    daemon({"influx": {"url": influx.url, "database": "plant"}}).online()
    plant.send(
        "a", [{"value": 0, "clock": 4, "time": TIME}, {"value": 0.5, "clock": 4, "time": TIME}]
    )
    told = {"event": "pm", "note": 'a 2" seal, C:\\', "by": "Shift B", "cost": 120}
    plant.send("a", told | {"clock": 4, "time": TIME})
    sent = plant.decisions(3)[-1]
    wait_for(lambda: len(influx.query("SELECT * FROM monitor_decision")) == 3)
    assert [row["value"] for row in influx.query("SELECT * FROM monitor_reading")] == [0, 0.5]
    assert influx.query("SELECT * FROM monitor_event")[0].items() >= told.items()
    point = influx.query("SELECT * FROM monitor_decision")[-1]
    assert (point["trigger"], point["rul_p50"], point["flags"]) == (
        "pm",
        sent["rul"]["p50"],
        "age_assumed",
    )
    assert (
        point["time"].startswith("2026-03-10T08:15:00.0000000")
        and point["cost_rate_with_pm"] is None
    )
    assert "integer" not in {row["fieldType"] for row in influx.query("SHOW FIELD KEYS")}


def test_a_name_cannot_break_out_of_its_tag(daemon, plant, influx):
    daemon({"influx": {"url": influx.url, "database": "plant"}}).online()
    names = {'a b,c=d"': 'a b,c=d"', "end\\": "end%5C", "x%0Ay": "x%0Ay", "a\\b 泵": "a\\b 泵"}
    for name in names:
        plant.send(name, {"value": 1, "clock": 4})
    wait_for(lambda: len(influx.query("SELECT * FROM monitor_decision")) == len(names))
    assert {row["asset"] for row in influx.query("SELECT * FROM monitor_decision")} == set(
        names.values()
    )


def test_the_v2_api_gets_the_same_points(own, daemon, plant, tmp_path):
    port = free_port()
    flags = [f"-httpListenAddr=127.0.0.1:{port}", f"-storageDataPath={tmp_path}/v2/data"]
    server = own(Process(tmp_path / "v2", [program("victoria-metrics"), *flags]))
    server.port, url = port, f"http://127.0.0.1:{port}"
    server.start()
    daemon({"influx": {"url": url, "org": "o", "bucket": "b", "token": "t"}}).online()
    plant.send("a", {"value": 0.5, "clock": 4})

    def exported():
        http(f"{url}/internal/force_flush")
        return http(f"{url}/api/v1/export?match[]=monitor_decision_level")[1]

    series = json.loads(wait_for(exported))
    assert (series["metric"]["asset"], series["values"]) == ("a", [0.5])
