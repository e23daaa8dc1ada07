"""Runs the alert rules in promtool, on the series that a real daemon serves."""

import subprocess

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.servers import http, program
from tests.support import ROOT

FOLDER = ROOT / "deploy/prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
TARGET = {"job": "monitor", "instance": "box"}
ACCEPTED, REJECTED = (f'monitor_messages_total{{outcome="{o}"}}' for o in ("accepted", "rejected"))
BACKLOG, FREE = 'monitor_backlog{sink="influx-journal"}', "monitor_store_free_bytes{}"
ASSETS, STALE = 'monitor_assets{action="none"}', 'monitor_overdue_assets{status="stale"}'
# Each is three hours, by the minute: the alert, its further labels, and the series that differ.
STORIES = [
    (None, {}, {}),
    (None, {}, {ACCEPTED: "0+100x180", REJECTED: "0+1x180", BACKLOG: "30 50 " * 91}),
    (None, {}, {'monitor_up{part="broker"}': "1x177 0 0 0", ASSETS: "10x180", STALE: "2x180"}),
    (None, {}, {"process_start_time_seconds{}": "1x170 2x10", FREE: "50000000000-1000x180"}),
    ("MonitorDown", {}, {"up{}": "1x170 0x10"}),
    ("MonitorPartFailing", {"part": "influx"}, {'monitor_up{part="influx"}': "1x170 0x10"}),
    ("MonitorRestarting", {}, {"process_start_time_seconds{}": "1x170 2+1x10"}),
    ("MonitorDiskFilling", {}, {FREE: "100000000x180"}),
    ("MonitorDiskFilling", {}, {FREE: "9000000000-1000000x180"}),
    ("MonitorSinkStuck", {"sink": "influx-journal"}, {BACKLOG: "0x120 1+1x60"}),
    (
        "MonitorOutputRefused",
        {"sink": "broker"},
        {'monitor_refused_total{sink="broker"}': "0x170 1x10"},
    ),
    ("MonitorRejectingMessages", {}, {ACCEPTED: "0+3x180", REJECTED: "0+1x180"}),
    ("MonitorFleetSilent", {}, {ASSETS: "10x180", STALE: "0x150 6x30"}),
]


def series(name, labels):
    return name + "{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"


def story(served, alert, labels, changes):
    assert set(changes) <= set(served)
    values = {key: f"{value:.0f}x180" for key, value in served.items()} | changes
    target = series("", TARGET)[:-1]
    firing = [rule["labels"] | TARGET | labels for rule in RULES if rule["alert"] == alert]
    state = {"alertname": alert, "alertstate": "firing"}
    return {
        "name": f"{alert}: {changes}",
        "interval": "1m",
        "input_series": [
            {"series": key.replace("{", target + ","), "values": text.strip()}
            for key, text in values.items()
        ],
        "promql_expr_test": [
            {
                "expr": 'ALERTS{alertstate="firing"}',
                "eval_time": "180m",
                "exp_samples": [
                    {"labels": series("ALERTS", f | state), "value": 1} for f in firing
                ],
            }
        ],
    }


def test_each_alert_fires_on_its_own_fault_and_none_on_a_healthy_daemon(daemon, influx, tmp_path):
    running = daemon({"influx": {"url": influx.url, "database": "plant"}}).online()
    families = text_string_to_metric_families(http(f"{running.web}/metrics")[1])
    served = {series(s.name, s.labels): s.value for family in families for s in family.samples}
    assert served[FREE] > 0
    served |= {"up{}": 1, FREE: 5e10}
    assert {alert for alert, _, _ in STORIES} == {None, *(rule["alert"] for rule in RULES)}
    tests = [story(served, *one) for one in STORIES]
    file = tmp_path / "tests.yml"
    file.write_text(yaml.safe_dump({"rule_files": [str(FOLDER / "alerts.yml")], "tests": tests}))
    for words in (["test", "rules", file], ["check", "config", FOLDER / "prometheus.yml"]):
        promtool = [program("promtool", "prometheus"), *words]
        done = subprocess.run(promtool, capture_output=True, text=True)
        assert done.returncode == 0 and "SUCCESS" in done.stdout, done.stdout + done.stderr
