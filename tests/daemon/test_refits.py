import json
import os
import re
import signal
import tomllib
from pathlib import Path

import pytest

from monitor.daemon.importing import import_history
from monitor.daemon.refits.process import FitJob, FitProcess
from monitor.errors import Failure
from monitor.store.configuration import load_config
from monitor.store.reader import reading as read_store
from tests.refitting.lives import lives, running
from tests.servers import http
from tests.support import COSTS, command, hour, pump, reading, wait_for

# The plant's lives wear at twice the rate that its configuration says.
HISTORY = lives([2.0] * 12) + running("young", 2.0, 4)
FITTING = 240


def model(daemon):
    return json.loads(http(f"{daemon.web}/api/v1/models/pump")[1])


def order(daemon, **fields):
    status, text = http(f"{daemon.web}/api/v1/models/pump", json.dumps(fields).encode())
    return status, json.loads(text)


def life_left(daemon):
    return json.loads(http(f"{daemon.web}/api/v1/assets/young")[1])["decision"]["rul"]["p50"]


def is_learnt(daemon):
    """At the true rate, 16 hours are left. The configured model expects over 20."""
    return life_left(daemon) == pytest.approx(16, rel=0.15)


def fit_process(daemon, count):
    def started():
        return re.findall(r"Fitting the type pump in process (\d+)", daemon.log.read_text())[count:]

    return int(wait_for(started, FITTING)[0])


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True


def with_history(daemon):
    import_history(load_config(daemon.config), HISTORY)
    return daemon.online()


def test_a_proposal_is_accepted_outlives_a_restore_and_yields_to_an_edit(daemon, tmp_path):
    ours = with_history(daemon(costs=COSTS))
    written, terminal = ours.config.read_bytes(), ("refit", "-c", ours.config)
    proposal = wait_for(lambda: model(ours)["refit"], FITTING)
    assert (proposal["state"], proposal["reason"]) == ("proposed", "12 lives had ended")
    assert not is_learnt(ours)
    assert http(f"{ours.web}/healthz")[0] == 200
    assert "The new model is clearly better" in http(f"{ours.web}/models")[1]
    assert order(ours, action="accept", id=proposal["id"] + 1)[0] == 400
    assert order(ours, action="approve")[0] == order(ours, action="undo")[0] == 400
    assert http(f"{ours.web}/api/v1/models/fan")[0] == 404

    said = command(*terminal, "accept", "--by", "Planning", "--note", "new <oil>").stdout
    assert re.search(r"accepted +Planning +new <oil>", said)
    wait_for(lambda: is_learnt(ours))
    assert "new &lt;oil&gt;" in http(f"{ours.web}/models")[1]
    exported = tomllib.loads(http(f"{ours.web}/api/v1/models/pump/toml")[1])["types"]["pump"]
    assert exported["threshold"] == 40 and exported["costs"]["replacement"] == 2000
    assert ours.config.read_bytes() == written

    command("backup", tmp_path / "copy.db", "-c", ours.config)
    ours.stop()
    for file in tmp_path.glob("monitor.db*"):
        file.unlink()
    (tmp_path / "copy.db").rename(tmp_path / "monitor.db")
    import_history(load_config(ours.config), [reading(4, 8.0, "newer", time=hour(4))])
    with read_store(tmp_path / "monitor.db") as reader:
        assert reader.asset("newer").decision.rul.p50 == pytest.approx(16, rel=0.15)
    (tmp_path / "row.csv").write_text("asset,time,value\nx,4,8\n")
    replayed = command("replay", tmp_path / "row.csv", "-c", ours.config, "--json")
    assert json.loads(replayed.stdout)["rul"]["p50"] == pytest.approx(16, rel=0.15)
    assert "is in force" in replayed.stderr

    ours.configure(costs=COSTS | {"replacement": 2500})
    assert is_learnt(ours.online())
    ours.configure(threshold=50)
    ours.process.send_signal(signal.SIGHUP)
    wait_for(lambda: life_left(ours) > 25)
    assert "`threshold`" in model(ours)["why"] and model(ours)["in_force"] is None
    ours.configure()
    ours.process.send_signal(signal.SIGHUP)
    wait_for(lambda: is_learnt(ours))

    assert order(ours, action="undo")[1]["changes"][0]["did"] == "undone"
    wait_for(lambda: not is_learnt(ours))
    assert ours.log.read_text().count("Fitting the type") == 1


def test_a_killed_refit_changes_nothing_and_none_outlives_the_daemon(daemon):
    ours = with_history(daemon(refit={"rule": "auto"}))
    first = fit_process(ours, 0)
    os.kill(first, signal.SIGSTOP)
    assert os.getpriority(os.PRIO_PROCESS, first) >= min(os.nice(0) + 10, 19)
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: "was killed" in http(f"{ours.web}/healthz")[1])
    standing = model(ours)
    assert (standing["activity"], standing["refit"], standing["changes"]) == ("failed", None, [])
    assert "tried again" in standing["next"] and not is_learnt(ours)

    order(ours, action="fit")
    second = fit_process(ours, 1)
    ours.kill()
    wait_for(lambda: has_ended(second), FITTING)

    ours.online()
    [change] = wait_for(lambda: model(ours)["changes"], FITTING)
    assert change["did"] == "accepted" and "auto" in change["by"] and "clearly" in change["why"]
    wait_for(lambda: is_learnt(ours))


def test_a_refit_that_crashes_says_why(tmp_path):
    with pytest.raises(Failure, match=r"crashed .*There is no store"):
        FitProcess(FitJob(str(tmp_path / "gone.db"), "pump", pump(), pump(), False)).result()
