"""A NATS server that takes little, is too old, or is missing."""

import json
import random
import socket
import subprocess
import threading
from contextlib import closing, suppress

import pytest

from monitor.cluster import trial
from monitor.cluster.bridge import Forwarder
from monitor.cluster.jetstream import JetStream
from monitor.cluster.move_in import _parcels, move_in
from monitor.config.sections.cluster import Cluster
from monitor.errors import Failure, InputError, Unavailable
from monitor.fleet.messages import micros
from monitor.health import Health
from monitor.journal.delivery import Delivery
from monitor.store.store import Store
from monitor.work.cases.marks import Mark
from tests.cluster.rig import SmallSite, taken_over
from tests.daemon.test_refits import FITTING, is_learnt, model, order, with_history
from tests.desk import NOW, Desk, essence
from tests.servers import Site, http, program
from tests.support import ROOT, command, config, event, hour, reading, wait_for, write_config

NOISE = random.Random(1).randbytes(1000).hex()


@pytest.fixture
def small(own, tmp_path):
    return SmallSite(own, tmp_path, "max_payload: 1300")


def worked_off(jet, folder, settings):
    worker = taken_over(jet, folder, settings)

    async def waiting():
        reader = await jet.js.pull_subscribe_bind(
            "partition-0", jet.inputs, priority_group="workers"
        )
        return await reader.fetch((await reader.consumer_info()).num_pending)

    worker.take(messages := jet.call(waiting()))
    while worker.pipeline.busy:
        worker.pipeline.step([])
    return worker, len(messages)


def test_a_long_list_is_split_and_a_message_that_cannot_fit_is_refused_to_its_sender(
    small, tmp_path
):
    chance, settings = random.Random(2), config(threshold=1e4)
    # Two that are alike are no duplicates within one list, wherever it is cut.
    values = [n + chance.random() for n in range(150)]
    long = [reading(n + 1, value) for n, value in enumerate(values) for _ in range(2)][1:]
    heavy = [event(1, "pm", "b", note=NOISE), reading(2, 2, "b")]
    lists = {"first": [reading(1, 1, "c")], "long": long, "heavy": heavy}
    with closing(small.node.connect()) as jet, closing(Store(tmp_path / "bridge.db")) as store:
        bridge = Forwarder(store, settings, jet, lambda: None)
        sent = bridge.step([Delivery(own, micros(NOW), topic) for topic, own in lists.items()])
        counts = [(outcome.accepted, len(outcome.errors)) for _, outcome in sent]
        assert counts == [(1, 0), (len(long), 0), (1, 1)]
        [report] = [json.loads(e[3]) for _, e in store.reader.outbox_after(0) if e[0] == "rejected"]
        assert report["topic"] == "heavy" and "max_payload" in report["reason"]
        with pytest.raises(InputError, match="max_payload"):
            bridge.mark([Mark("a", NOW, id="x", note=NOISE)])

        worker, parcels = worked_off(jet, tmp_path / "worker", settings)
        with closing(worker):
            kept = worker.store.reader.journal("a", -1)[::-1]
            assert [(r.clock, r.value) for r in kept] == [(m.clock, m.value) for m in long]
            assert parcels > 4 and len(worker.store.reader.journal("b", -1)) == 1


def test_a_store_is_moved_in_through_parcels_that_fit_even_at_the_second_try(small, tmp_path):
    with closing(Desk(tmp_path / "single")) as desk:
        decisions = desk.send([reading(n, n, time=hour(n)) for n in range(1, 38)])
        cases = desk.store.cases.live()
    with closing(small.node.connect()) as jet, closing(Store(desk.path)) as store:
        jet.call(jet.send({"a": [*_parcels(store, "a", "plant", jet.room)][:-1]}))
    assert move_in(desk.path, Cluster(**small.cluster), desk.config.types) == 1
    with closing(small.node.connect()) as jet:
        worker, parcels = worked_off(jet, tmp_path / "worker", desk.config)
        with closing(worker):
            moved = worker.store.reader.decisions("a", -1)[::-1]
            assert list(map(essence, moved)) == list(map(essence, decisions)) and parcels > 10
            assert len(worker.store.reader.journal("a", -1)) == 37
            assert [case.id for case in worker.store.cases.live()] == [c.id for c in cases] != []


def test_an_accepted_model_moves_in(own, broker, daemon, tmp_path):
    small = SmallSite(own, tmp_path)
    single = with_history(daemon())
    proposal = wait_for(lambda: model(single)["refit"], FITTING)
    assert order(single, action="accept", id=proposal["id"])[0] == 200
    wait_for(lambda: is_learnt(single))
    single.stop()
    small.join(role="worker")
    member = small.join(broker.url)
    move_in(single.folder / "monitor.db", Cluster(**small.cluster), config().types)
    wait_for(lambda: http(f"{member.web}/api/v1/assets/young")[0] == 200)
    after = {"asset": "young", "clock": 5, "value": 10, "time": hour(1900).isoformat()}
    assert http(f"{member.web}/api/v1/readings", json.dumps(after).encode())[0] in (200, 202)

    def latest():
        return json.loads(http(f"{member.web}/api/v1/assets/young")[1])["decision"]

    wait_for(lambda: latest()["age"] == 5)
    assert latest()["rul"]["p50"] == pytest.approx(15, rel=0.15)


def test_more_replicas_are_made_or_refused(own, tmp_path, small):
    def replicas(cluster, count):
        with closing(JetStream(Cluster(**cluster | {"replicas": count}), Health())) as jet:
            wait_for(lambda: jet.check() or jet.identity, 60)

            def ask():
                with suppress(Unavailable):
                    return {
                        stream.config.num_replicas for stream in jet.call(jet.js.streams_info())
                    }

            return wait_for(ask, 60)

    three = Site(own, tmp_path / "three").cluster
    assert [replicas(three, count) for count in (1, 3)] == [{1}, {3}]
    assert replicas(small.cluster, 1) == {1}
    with pytest.raises(InputError, match=r"cluster\.replicas is 3"):
        replicas(small.cluster, 3)


def greet_as_2_9(listener):
    said = {"server_id": "N", "version": "2.9.10", "proto": 1, "headers": True, "jetstream": True}
    with suppress(OSError), listener.accept()[0] as client:
        client.sendall(b"INFO %s \r\n" % json.dumps(said | {"max_payload": 1048576}).encode())
        for line in client.makefile("rb"):
            if line.startswith(b"PING"):
                client.sendall(b"PONG\r\n")


def test_a_server_that_is_too_old_is_named_with_the_least_version(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=greet_as_2_9, args=(listener,), daemon=True).start()
        place = f"127.0.0.1:{listener.getsockname()[1]}"
        file = write_config(tmp_path, {"cluster": {"servers": f"nats://{place}", "role": "worker"}})
        said = command("run", "-c", file, status=2, timeout=60).stderr
    assert f"{place} is version 2.9.10, and a cluster needs 2.11 or later" in " ".join(said.split())


def test_a_trial_with_no_server_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(trial.sysconfig, "get_path", lambda _: str(tmp_path))
    with pytest.raises(Failure, match=r"nats\.io/download.*\[trial\]"):
        trial.run_trial(write_config(tmp_path), tmp_path)


def test_the_deployed_node_starts_from_its_units_settings_and_never_from_the_trials_build():
    folder = ROOT / "deploy/cluster"
    lines = (folder / "node.env").read_text().splitlines()
    env = dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))
    check = [program("nats-server"), "-t", "-c", folder / "nats-server.conf"]
    # It has no password of its own, and does not start without one.
    assert subprocess.run(check, env=env, capture_output=True).returncode
    env |= {"CLIENT_PASSWORD": "a", "ROUTE_PASSWORD": "b"}
    assert subprocess.run(check, env=env).returncode == 0
    assert "/opt/monitor" not in (folder / "nats-server.service").read_text()
