"""A whole cluster on this machine: three NATS nodes, three workers and a bridge."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

import tomli_w

from monitor.config.file import Table, with_includes
from monitor.errors import Failure
from monitor.mqtt.embedded import free_port
from monitor.text.notes import note


def node_commands(
    folder: Path, count: int = 3, pick: Callable[[], int] = free_port
) -> dict[str, list[str]]:
    """Each node's URL, with the command that starts it."""
    server = shutil.which(
        "nats-server", path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    )
    if server is None:
        raise Failure(note("cluster.no_server"))
    ports: set[int] = set()
    while len(ports) < 2 * count:
        ports.add(pick())
    clients = sorted(ports)[:count]
    peers = [f"nats://127.0.0.1:{port}" for port in sorted(ports)[count:]]
    return {
        f"nats://127.0.0.1:{port}": [
            server,
            "--jetstream",
            f"--store_dir={folder}/node-{n}",
            f"--name=node-{n}",
            "--addr=127.0.0.1",
            f"--port={port}",
            "--cluster_name=trial",
            f"--cluster={peers[n]}",
            f"--routes={','.join(peers)}",
        ]
        for n, port in enumerate(clients)
    }


def run_trial(config: Path, folder: Path) -> None:
    """Starts a cluster on this machine. Runs until it is interrupted, or until the bridge ends.

    Only the types and sources are taken. On the plant's own broker, a trial would take over the
    daemon's session, and its messages would be gone with the folder.
    """
    nodes, started = node_commands(folder), list[subprocess.Popen[bytes]]()
    broker, web = (f"127.0.0.1:{free_port(usual)}" for usual in (11883, 18750))
    given = with_includes(config)
    table: Table = {key: given[key] for key in ("types", "sources") if key in given}
    table |= {"mqtt": {"listen": broker}, "web": {"listen": web}}
    own = folder / "monitor.toml"
    own.write_text(tomli_w.dumps(table | {"cluster": {"servers": list(nodes)}}), encoding="utf-8")
    plain = {name: text for name, text in os.environ.items() if not name.startswith("MONITOR_")}
    run = [sys.executable, "-m", "monitor", "run", "--config", str(own)]
    try:
        with (folder / "nodes.log").open("ab") as log:
            started += [subprocess.Popen(command, stderr=log) for command in nodes.values()]
        for number in (1, 2, 3):
            worker = {"MONITOR_CLUSTER__ROLE": "worker", "MONITOR_STORE__PATH": f"worker-{number}"}
            started.append(subprocess.Popen(run, env=plain | worker))
        started.append(bridge := subprocess.Popen(run, env=plain))
        while bridge.poll() is None and not _is_healthy(web):
            time.sleep(0.2)
        if bridge.poll() is None:
            workers = [worker.pid for worker in started[3:6]]
            where = {"broker": broker, "web": web, "nodes": list(nodes), "config": str(own)}
            print(note("cluster.trial_ready", workers=workers, **where), flush=True)
        bridge.wait()
        raise Failure(note("cluster.bridge_ended"))
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()


def _is_healthy(web: str) -> bool:
    with suppress(OSError), closing(HTTPConnection(web, timeout=2)) as connection:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    return False
