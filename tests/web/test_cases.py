"""Cases from HTTP and the terminal, on a running daemon."""

import json
from datetime import date, timedelta

from tests.servers import http
from tests.support import command, wait_for

WORN = [{"clock": clock, "value": clock} for clock in range(0, 33, 4)]
DAY = str(date.today() + timedelta(40))


def test_a_case_is_marked_from_http_and_the_terminal_and_outlives_a_kill(daemon, plant):
    running = daemon({"site": {"timezone": "Europe/Berlin"}}, maintenance=None).online()
    plant.paho.subscribe("monitor/+/case", 1)

    def ask(path="", body=None):
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        status, answer = http(f"{running.web}/api/v1/cases{path}", sent)
        return status, json.loads(answer)

    def case(*words, status=0):
        return command("case", *words, "-c", running.config, status=status)

    for asset, readings in (
        ("worn", WORN),
        ("fresh", WORN[:2]),
        ("odd", [*WORN[:3], {"clock": 12, "value": 90}]),
    ):
        plant.send(asset, readings)
    plant.decisions(15)
    odd, worn = ask()[1]
    assert (odd["work"], worn["work"], worn["state"], worn["cost"]) == (
        "check",
        "replace",
        "open",
        2000,
    )
    path = f"/{worn['id']}"

    said = {
        "state": "planned",
        "planned_for": DAY,
        "order": "WO-17",
        "note": "Crane.",
        "by": "Shift B",
    }
    status, planned = ask(path, said)
    assert (status, planned["state"], planned["planned_for"], planned["order"]) == (
        200,
        "planned",
        DAY,
        "WO-17",
    )
    assert ask(path, {"note": "And a seal."})[1]["planned_for"] == DAY
    for wrong, cure in (
        ({"state": "done"}, "Report the pm or replacement"),
        ({"state": "closed"}, "A state is open"),
        ({"plannedFor": DAY}, "planned_for"),
        ({"planned_for": "03/04/2027"}, "two ways"),
        ({"planned_for": "soon"}, "2027-03-14"),
        ({"state": "seen", "planned_for": DAY}, "goes with the state planned"),
        ({"note": "x" * 3000}, "2000"),
        ({}, "changes nothing"),
        (b"\xff{", "JSON"),
    ):
        status, answer = ask(path, wrong)
        assert status == 400 and cure in answer["detail"]
    assert ask("/nothing", {"state": "seen"})[0] == 404

    assert "dismissed it: Loose cable." in case("odd", "dismiss", "--note", "Loose cable.").stdout
    assert "--work replace" in case("fresh", "plan", DAY, status=2).stderr
    assert f"planned it for {DAY}" in case("fresh", "plan", DAY, "--work", "replace").stdout
    assert "no asset" in case("typo", "seen", status=2).stderr

    running.kill()
    running.online()
    after = ask()[1]
    assert [(c["asset"], c["state"]) for c in after] == [
        ("worn", "planned"),
        ("fresh", "planned"),
        ("odd", "dismissed"),
    ]
    assert [(n["by"], n["note"]) for n in after[0]["notes"]] == [
        ("Shift B", "Crane."),
        (None, "And a seal."),
    ]
    plant.send("worn", {"event": "replacement", "clock": 33})
    wait_for(lambda: ("monitor/worn/case", b"") in plant.heard)
    assert plant.on("worn/case")[-1]["state"] == "done"
    assert [c["id"] for c in ask("?asset=worn&state=done")[1]] == [worn["id"]]
    assert ask(path, {"state": "seen"})[0] == 400
