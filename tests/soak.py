"""A plant's traffic through every kind of fault, and the proof that nothing was lost.

A reading or event is acknowledged once the daemon has answered it. The broker's answer to the
sensor is only the broker's promise, and one that forgets breaks it. So the plant then sends again
exactly those that the daemon had not answered, and no others.

A decision is delivered once the broker has taken it, and a point once the real InfluxDB has it.
A case counts once it was listed, and a mark once its request was answered with 200.
"""

import json
import random
import re
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import datetime
from http.client import HTTPException
from itertools import count

from tests.influx_front import BAD_REQUEST, LOGIN_PAGE, Front, too_many
from tests.receivers import Mailbox, Webhook
from tests.servers import Client, Daemon, InfluxDB, Mosquitto, http
from tests.support import wait_for
from tests.tap import Tap
from tests.traffic import as_replayed, replayed, traffic

ANSWERS = {"influx 400": BAD_REQUEST, "influx 429": too_many(1), "influx 200": LOGIN_PAGE}
# What a webhook does: its status, its headers, and the seconds that it takes.
HOOKS = {
    "hook is slow": (200, {}, 5),
    "hook refuses": (500, {}, 0),
    "hook redirects": (302, {"Location": "/login"}, 0),
    "hook throttles": (429, {"Retry-After": "2"}, 0),
}
CLOCKS = {"clock jumps ahead": 400 * 86400, "clock falls back": -7200}
FAULTS = ("acl", "kill", "broker restarts", *ANSWERS, "broker forgets", "both forget and die")
FAULTS += (*HOOKS, *CLOCKS)
# The daemon has a name: with an ACL, a restarted mosquitto queues nothing for a client without one.
REFUSING = "topic readwrite #\nuser monitor\ntopic read #\n"
ALLOWING = f"{REFUSING}topic write #\n"
PATIENCE = 120
_NO_SPARE = "WHERE asset !~ /^spare-/"


class Soak(ExitStack):
    def run(self, folder, faults, messages_each, assets, seed=0):
        """An ACL, a server's answer or a wrong clock lasts through the next fault or two."""
        self.chance, self.counts = random.Random(seed), Counter(faults)
        messages = traffic(len(faults) * messages_each, assets)
        self._start(folder)
        lasting = {}
        for turn, fault in enumerate(faults):
            if fault == "acl" or fault in ANSWERS | HOOKS | CLOCKS:
                lasting[fault.split()[0]] = turn + self.chance.randint(1, 2)
            self._strike(fault, messages[turn * messages_each :][:messages_each])
            self._fail_an_asset(turn)
            self._mend(part for part, last in lasting.items() if last == turn)
        self._mend(lasting)
        self._stop_marking()
        expected = replayed(messages, self.daemon.config)
        self._check_decisions(expected)
        self._check_points(messages, expected)
        self._check_cases()
        self._check_notices(len(faults))
        self._check_retained(assets)
        # With no traffic after it, all that the broker has comes from the store.
        self._strike("broker forgets", [])
        self._check_retained(assets)
        wait_for(self._has_only_lasting_faults, PATIENCE)
        assert "Traceback" not in self.daemon.log.read_text()
        return self.counts + Counter(
            {"refused by the ACL": len(self.tap.refused), "writes not taken": self.front.answered}
        )

    def _own(self, thing):
        self.callback(thing.kill)
        return thing

    def _start(self, folder):
        self.acl = folder / "acl"
        self.acl.write_text(ALLOWING)
        settings = f"allow_anonymous true\nacl_file {self.acl}"
        self.broker = self._own(Mosquitto(folder / "broker", settings))
        self._limit_queue(True)
        self.broker.start()
        self.influx = self._own(InfluxDB(folder / "influx")).start()
        self.tap, self.front = self._own(Tap(self.broker.port)), self._own(Front(self.influx))
        sections = {"influx": {"url": self.front.url, "database": "plant"}}
        sections["mqtt"] = {"username": "monitor"}
        self.hook, self.mail = self._own(Webhook()).start(), self._own(Mailbox()).start()
        urls = (self.hook.url, f"{self.mail.url},gone@plant.example")
        sections["notify"] = [{"url": url, "on": "failed", "assets": "spare-*"} for url in urls]
        self.daemon = self._own(Daemon(folder, self.tap.url, sections)).set_clock(0).online()
        self.plant = self._own(Client(self.broker.port))
        self.unanswered, self.cases, self.marks = [], set(), {}
        self._done, self._planner = threading.Event(), threading.Thread(target=self._mark)
        self._planner.start()
        self.callback(self._stop_marking)

    def _strike(self, fault, messages):
        refused, answered = len(self.tap.refused), self.front.answered
        if fault == "acl":
            self._set_acl(REFUSING)
        elif fault in ANSWERS:
            self.front.answer = lambda lines: ANSWERS[fault]
        elif fault in HOOKS:
            self.hook.status, self.hook.headers, self.hook.delay = HOOKS[fault]
        self._send([_on_the_wire(*message) for message in messages])
        time.sleep(self.chance.uniform(0, 0.1))
        if fault == "acl":
            wait_for(lambda: len(self.tap.refused) > refused, PATIENCE)
        elif fault in ANSWERS:
            wait_for(lambda: self.front.answered > answered, PATIENCE)
        elif fault in CLOCKS:
            self.daemon.set_clock(CLOCKS[fault])
            time.sleep(0.6)
        elif fault == "kill":
            self.daemon.kill()
            self.daemon.online()
        elif fault not in HOOKS:
            self._restart_broker(forgets=fault != "broker restarts", kills="die" in fault)

    def _mend(self, parts):
        for part in parts:
            if part == "acl":
                self._set_acl(ALLOWING)
            elif part == "hook":
                self.hook.status, self.hook.headers, self.hook.delay = 200, {}, 0
            elif part == "clock":
                self.daemon.set_clock(0)
            else:
                self.front.answer = lambda lines: None

    def _set_acl(self, rules):
        self.acl.write_text(rules)
        reloads = self.broker.log.read_text().count("Reloading config")
        self.broker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.broker.log.read_text().count("Reloading config") > reloads)

    def _limit_queue(self, limited):
        """With no limit, mosquitto 2.0.11 also hangs up on each message that it refuses."""
        file, line = self.broker.folder / "mosquitto.conf", f"max_queued_messages {10**6 * limited}"
        file.write_text(re.sub(r"max_queued_messages \d+", line, file.read_text()))

    def _send(self, messages):
        self.unanswered = self._still_unanswered() + messages
        sent = [self.plant.publish(*message) for message in messages]
        wait_for(lambda: all(one.is_published() for one in sent), PATIENCE)

    def _still_unanswered(self):
        return [message for message in self.unanswered if message not in self.tap.taken_by_daemon]

    def _restart_broker(self, forgets, kills):
        if forgets:
            self.broker.kill()
            (self.broker.folder / "mosquitto.db").unlink(missing_ok=True)
            self._limit_queue(self.chance.random() < 0.5)
        else:
            self.broker.stop()
        wait_for(lambda: not self.plant.paho.is_connected())
        ended = time.monotonic()
        self.broker.start()
        wait_for(lambda: self.tap.online_since > ended and self.plant.paho.is_connected(), PATIENCE)
        if kills:
            # It has a new session, and may not yet have put back what the broker lacks.
            self.daemon.kill()
            self.daemon.online()
        if forgets:
            forgotten, self.unanswered = self._still_unanswered(), []
            self.counts["forgotten by the broker, and sent again"] += len(forgotten)
            self._send(forgotten)

    def _fail_an_asset(self, turn):
        """Over HTTP, and outside the plant's traffic."""
        report = {"asset": f"spare-{turn}", "event": "failure", "clock": 1, "id": "1"}
        assert http(f"{self.daemon.web}/api/v1/events", json.dumps(report).encode())[0] == 200

    def _check_notices(self, failures):
        def told(receiver):
            named = (set(re.findall(r"spare-\d+", body)) for _, body in list(receiver.got))
            return Counter(name for names in named for name in names)

        for receiver in (self.hook, self.mail):
            wait_for(lambda receiver=receiver: len(told(receiver)) == failures, 3 * PATIENCE)
            assert max(told(receiver).values()) <= 2
            self.counts["failures told"] += failures
            self.counts["failures told twice"] += told(receiver).total() - failures

    def _has_only_lasting_faults(self):
        """The dead address stays dead, and a jump of the clock is shown for a minute."""
        health = json.loads(http(f"{self.daemon.web}/healthz")[1])
        return {part for part, said in health.items() if said != "ok"} <= {
            "status",
            "notify[2]",
            "clock",
        }

    def _mark(self):
        """A planner, who works on through every fault."""
        chance, url = random.Random(1), f"{self.daemon.web}/api/v1/cases"
        for number in count():
            if self._done.wait(0.1):
                return
            with suppress(OSError, HTTPException):
                status, listed = http(f"{url}?limit=20")
                if status == 200 and (cases := [case["id"] for case in json.loads(listed)]):
                    self.cases.update(cases)
                    said = {"note": f"note {number}", "order": f"WO-{number}"}
                    said |= chance.choice([{}, {"state": "seen"}, {"state": "planned"}])
                    case = chance.choice(cases)
                    if http(f"{url}/{case}", json.dumps(said).encode())[0] == 200:
                        self.marks.setdefault(case, []).append(said["note"])

    def _stop_marking(self):
        self._done.set()
        self._planner.join()

    def _get(self, path):
        status, body = http(f"{self.daemon.web}/api/v1/{path}")
        assert status == 200, (path, body)
        return json.loads(body)

    def _check_decisions(self, expected):
        wait_for(lambda: not self._still_unanswered(), PATIENCE)
        missing, ids, read = set(expected), set(), 0

        def all_taken():
            nonlocal read
            news = self.tap.taken_by_broker[read:]
            read += len(news)
            for decision in (json.loads(body) for to, body in news if _is_of_the_traffic(to)):
                replay = as_replayed(decision)
                assert replay == expected[replay["id"]], (replay, expected[replay["id"]])
                missing.discard(replay["id"])
                ids.add(decision["id"])
            return not missing

        wait_for(all_taken, PATIENCE)
        assert len(ids) == len(expected)
        self.counts["decisions"] = len(ids)

    def _check_points(self, messages, expected):
        query, total = self.influx.query, f"SELECT count(action) FROM monitor_decision {_NO_SPARE}"
        wait_for(lambda: sum(row["count"] for row in query(total)) >= len(expected), PATIENCE)
        decisions = query(f"SELECT id, action, risk FROM monitor_decision {_NO_SPARE}")
        assert sorted((as_replayed(r)["id"], r["action"], r["risk"]) for r in decisions) == sorted(
            (d["id"], d["action"], d["risk"]) for d in expected.values()
        )
        rows = query("SELECT * FROM monitor_reading") + query(
            f"SELECT * FROM monitor_event {_NO_SPARE}"
        )
        assert Counter(_essence(row["asset"], row) for row in rows) == Counter(
            _essence(*message) for message in messages
        )
        self.counts["points"] = len(rows) + len(decisions)

    def _check_cases(self):
        for case in self.cases:
            notes = [note["note"] for note in self._get(f"cases/{case}")["notes"]]
            marks = self.marks.get(case, [])
            assert [note for note in notes if note in marks] == marks
            self.counts["marks"] += len(marks)
        self.counts["cases"] = len(self.cases)

    def _check_retained(self, assets):
        """A newcomer is told each asset's latest decision, its status and its most urgent case."""
        fleet = self._get("assets?limit=1000")["assets"]
        assert sum(not known["asset"].startswith("spare-") for known in fleet) == assets
        heard = {}

        def is_right():
            # Asked each time, since a clock that is set right revises the decisions that it dated.
            right = {}
            for known in self._get("assets?limit=1000")["assets"]:
                right[f"monitor/{known['asset']}/decision"] = known["decision"]["id"]
                right[f"monitor/{known['asset']}/status"] = known["status"]
            cases = {f"monitor/{c['asset']}/case": c["id"] for c in self._get("cases")[::-1]}
            told = {topic: json.loads(body) for topic, body in heard.copy().items() if body}
            found = {topic: body.get("id") or body["status"] for topic, body in told.items()}
            self.wrong = set(found.items()) ^ set((right | cases).items())
            return not self.wrong or time.sleep(0.2)

        newcomer = Client(self.broker.port, f"newcomer-{time.monotonic_ns()}", prefix="none")
        try:
            newcomer.paho.on_message = lambda _client, _, m: heard.update({m.topic: m.payload})
            newcomer.paho.subscribe([(f"monitor/+/{e}", 1) for e in ("decision", "status", "case")])
            with suppress(AssertionError):
                wait_for(is_right, PATIENCE)
            assert not self.wrong, sorted(self.wrong)[:10]
        finally:
            newcomer.kill()


def _is_of_the_traffic(topic):
    return topic.endswith("/decision") and "/spare-" not in topic


def _on_the_wire(asset, body):
    topic = f"monitor/{asset}/{'event' if 'event' in body else 'reading'}"
    return topic, json.dumps(body).encode()


def _essence(asset, told):
    time = datetime.fromisoformat(told["time"])
    return asset, time, told["clock"], told.get("value"), told.get("event")
