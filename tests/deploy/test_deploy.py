import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import yaml

import monitor
from tests.servers import Client, Daemon, Process, free_port, program
from tests.support import ROOT
from tests.traffic import as_replayed

DEPLOY = ROOT / "deploy"


def test_a_sensors_account_cannot_publish_a_decision(own, tmp_path):
    program("mosquitto")
    with tempfile.TemporaryDirectory() as name:
        home, port = Path(name), free_port()
        home.chmod(0o755)
        (home / "data").mkdir()
        for file in shutil.copytree(DEPLOY / "mosquitto", home / "config").iterdir():
            text = file.read_text().replace("/mosquitto/", f"{home}/")
            file.write_text(text.replace("listener 1883", f"listener {port} 127.0.0.1"))
        broker = own(Process(tmp_path, ["sh", home / "config/start"]))
        broker.env = {
            f"MQTT_{who.upper()}_PASSWORD": f"{who}!" for who in ("monitor", "sensor", "viewer")
        }
        broker.env["PATH"], broker.port = "/usr/sbin:/usr/bin:/bin", port
        broker.start()
        own(Daemon(tmp_path, f"mqtt://monitor:monitor!@127.0.0.1:{port}")).online()
        viewer, sensor = (own(Client(port, who, (who, f"{who}!"))) for who in ("viewer", "sensor"))
        sensor.publish("monitor/a/decision", {"id": "forged"})
        sensor.send("a", {"value": 4, "clock": 4})
        assert [decision["id"] for decision in map(as_replayed, viewer.decisions(1))] == [
            "a/1/1"
        ] and not sensor.heard
        broker.kill()


def test_compose_has_no_default_password_and_its_parts_fit(tmp_path, monkeypatch):
    text = (DEPLOY / "compose.yaml").read_text()
    subprocess.run([shutil.copy(DEPLOY / "make-secrets", tmp_path)], check=True)
    secrets = dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines())
    assert set(re.findall(r"\$\{(\w+):\?", text)) == set(secrets) and len(
        set(secrets.values())
    ) == len(secrets)
    services = yaml.safe_load(text)["services"]
    for service in services.values():
        for key, value in service["environment"].items():
            assert value.startswith("${") or not key.endswith(("PASSWORD", "TOKEN"))
        assert all((DEPLOY / v.split(":")[0]).exists() for v in service["volumes"] if v[0] == ".")
    for key in services["monitor"]["environment"]:
        monkeypatch.setenv(key, "secret")
    assert monitor.load_config(DEPLOY / "config/monitor.toml").mqtt.credentials() == (
        "monitor",
        "secret",
    )
