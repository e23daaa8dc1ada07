"""A crew works on the running daemon for months, mistakes and all. After each step, all agrees."""

import json
import random
import re
from collections import Counter
from datetime import UTC, date, datetime, timedelta

import pytest
from icalendar import Calendar
from pytest import approx

from monitor.text.figures import percent
from tests.servers import Client
from tests.support import wait_for
from tests.works import COSTS, RATE, day, text_of

ASSETS = [f"pump-{number}" for number in range(6)]
KEYS = {"maintenance": {"effect": "ard1", "rho": 0.3, "max": 0}}
KEYS["costs"] = COSTS | {"inspection": 0, "pm": 300, "pm_hours": 2}
HOURS = {"replacement": 6, "pm": 2}


class Crew:
    def __init__(self, plant, seed):
        self.plant, self.chance, self.count = plant, random.Random(seed), 0
        # What stands in the journal: id, asset, time, and the event and cost or the value.
        self.entries, self.retired, self.planned, self.stops = [], set(), {}, {}
        self.born = {
            asset: self.now() - timedelta(self.chance.uniform(150, 230)) for asset in ASSETS
        }
        for asset in ASSETS:
            self.enter(asset, self.born[asset], event="replacement", cost=0)
            self.read(asset)
        self.move_a_stop()

    def now(self):
        return datetime.now(UTC)

    def enter(self, asset, time, **content):
        self.count += 1
        entry = {"id": str(self.count), "asset": asset, "time": time.isoformat()} | content
        for _ in range(self.chance.choice([1, 1, 2])):
            self.plant.post("events" if "event" in content else "readings", entry)
        self.entries.append(entry)

    def pick(self):
        return self.chance.choice([asset for asset in ASSETS if asset not in self.retired])

    def read(self, asset=None, slip=1):
        asset = asset or self.pick()
        level = min(1.8 + RATE * ((self.now() - self.born[asset]) / timedelta(1)), 7.0)
        self.enter(
            asset, self.now(), value=slip * (level + self.chance.gauss(0, 0.02) * (level < 6.9))
        )

    def go_round(self):
        self.plant.pass_days(self.chance.choice([2, 7, 14]))
        for asset in sorted(set(ASSETS) - self.retired):
            if self.chance.random() < 0.7:
                self.read(asset)

    def let_days_pass(self):
        self.plant.pass_days(self.chance.choice([1, 3, 20]))

    def mistype(self):
        self.read(slip=self.chance.choice([10, 0.1]))
        self.check()
        self.withdraw(self.entries[-1])

    def report(self):
        asset, event = self.pick(), self.chance.choice(["replacement"] * 2 + ["pm", "failure"])
        time = max(
            self.now() - timedelta(self.chance.choice([0, 0, 2, 5])),
            self.born[asset] + timedelta(hours=1),
        )
        time = min(time, self.now())
        self.enter(asset, time, event=event, cost=self.chance.randrange(100, 9000))
        if event == "replacement":
            self.born[asset] = time

    def withdraw(self, entry=None):
        recent = [e for e in self.entries[2 * len(ASSETS) :][-8:] if e["asset"] not in self.retired]
        if entry := entry or (recent and self.chance.choice(recent)):
            self.plant.report(entry["asset"], "withdraw", id=entry["id"])
            self.entries.remove(entry)
            if entry.get("event") == "replacement":
                # It was done all the same, and only its cost was wrong.
                self.enter(
                    entry["asset"],
                    datetime.fromisoformat(entry["time"]),
                    event="replacement",
                    cost=77,
                )

    def mark(self):
        if cases := self.plant.get("cases"):
            case, state = (
                self.chance.choice(cases),
                self.chance.choice(["seen", "planned", "dismissed", "open"]),
            )
            said = (
                {"planned_for": str(day(self.chance.randrange(30)))} if state == "planned" else {}
            )
            self.plant.post(f"cases/{case['id']}", {"state": state, "by": "Planner"} | said)

    def plan_a_stop(self):
        if stops := self.plant.get("stops"):
            self.plant.post("stops/plan", {"stop": self.chance.choice(stops)["name"]})

    def move_a_stop(self):
        name, start = self.chance.choice("ABC"), self.chance.randrange(0, 25)
        self.stops[name] = {"name": name, "start": day(start), "end": day(start + 12), "hours": 18}
        if self.chance.random() < 0.15:
            del self.stops[name]
        self.plant.set_stops(*self.stops.values())

    def retire_or_restore(self):
        asset = self.retired.pop() if self.retired else None
        self.retired |= set() if asset else {self.pick()}
        self.plant.report(asset or min(self.retired), "restore" if asset else "retire")

    def restart(self):
        self.plant.restart()

    def step(self):
        moves = [self.go_round] * 3 + [
            self.report,
            self.mark,
            self.plan_a_stop,
            self.move_a_stop,
        ] * 2
        moves += [
            self.read,
            self.let_days_pass,
            self.mistype,
            self.withdraw,
            self.retire_or_restore,
            self.restart,
        ]
        self.chance.choice(moves)()
        self.check()

    def check(self):
        self.plant.settle()
        cases = self.plant.get("cases")
        self.check_lists(cases)
        self.check_stops(cases)
        self.check_plans(cases)
        self.check_money()
        self.check_broker(cases)

    def check_lists(self, cases):
        plant = self.plant
        fleet = {known["asset"]: known["now"] for known in plant.get("assets")["assets"]}
        assert set(fleet) == set(ASSETS) - self.retired
        jobs = plant.jobs()
        shown = {job["case"]: job for job in jobs if job["case"]}
        assert set(shown) == {case["id"] for case in cases if case["state"] != "dismissed"}
        assert all(job["case"] or job["kind"] in ("coming", "inspect") for job in jobs)
        for case in cases:
            assert case["risk"] == fleet[case["asset"]]["risk"]
            if job := shown.get(case["id"]):
                assert (job["state"], job["planned_for"]) == (
                    case["state"],
                    case["planned_for"] or "",
                )
                assert float(job["cost"]) == case["cost"]
        for asset, now in fleet.items():
            assert now["action"] in {"none", *(c["work"] for c in cases if c["asset"] == asset)}
        rows = re.findall(r'<tr id="job-.*?</tr>', plant.page("/work"), re.DOTALL)
        events = Calendar.from_ical(plant.page("/work.ics")).walk("VEVENT")
        for job, entry in zip(jobs, events, strict=True):
            risk = fleet[job["asset"]]["risk"]
            assert float(job["risk"]) == approx(risk, abs=1e-4) and job["id"] == entry["uid"]
            assert percent(risk) in entry["description"]
        # Inspections may be gathered in a round.
        work = [job for job in jobs if job["work"] != "Inspect"]
        for job, row in zip(work, [r for r in rows if " Inspect</span>" not in r], strict=True):
            shown = percent(fleet[job["asset"]]["risk"]) in text_of(row)
            assert job["asset"] in row and (shown or job["kind"] == "failed")

    def check_stops(self, cases):
        stops, done = self.plant.get("stops"), []
        for stop in stops:
            assert stop["booked"] == sum(job["hours"] for job in stop["jobs"] + stop["done"])
            held = {
                c["asset"]
                for c in cases
                if c["stop"] == stop["name"] and c["work"] in ("replace", "failed")
            }
            assert held == {job["asset"] for job in stop["jobs"] if job["planned"]}
            done += [
                (job["asset"], datetime.fromisoformat(job["time"]), job["hours"])
                for job in stop["done"]
            ]
        for case in cases:
            if stop := case["stop"] and self.stops[case["stop"]]:
                assert stop["start"] <= date.fromisoformat(case["planned_for"]) <= stop["end"]
        work = [
            (e["asset"], datetime.fromisoformat(e["time"]), HOURS[e["event"]])
            for e in self.entries
            if e.get("event") in HOURS
        ]

        def covering(time):
            return {name for name, s in self.stops.items() if s["start"] <= time.date() <= s["end"]}

        listed = {stop["name"] for stop in stops}
        assert Counter(done) <= Counter(job for job in work if covering(job[1]))
        assert Counter(done) >= Counter(job for job in work if set() < covering(job[1]) <= listed)

    def check_plans(self, cases):
        planned = {case["id"]: case for case in cases if case["state"] == "planned"}
        for name in self.planned.keys() - planned.keys():
            case = self.plant.get(f"cases/{name}")
            later = case["notes"][len(self.planned[name]["notes"]) :]
            assert case["ending"] or any(n["by"] == "Planner" or ", as " in n["did"] for n in later)
        self.planned = planned

    def check_money(self):
        """A life counts once it has ended or had a failure. A failure's last report gives its cost."""
        total = 0
        for asset in ASSETS:
            own = [e for e in self.entries if e["asset"] == asset and "event" in e]
            spent, down, has_failed = 0, None, False
            for entry in sorted(own, key=lambda e: (e["time"], int(e["id"])))[1:]:
                spent += entry["cost"] - ((down or 0) if entry["event"] == "failure" else 0)
                down = entry["cost"] if entry["event"] == "failure" else None
                has_failed |= down is not None
                if entry["event"] == "replacement":
                    total, spent, has_failed = total + spent, 0, False
            total += has_failed * spent + (down is not None) * COSTS["replacement"]
        [record] = self.plant.get("record")
        assert record["costs"]["since"]["cost"] == approx(total)

    def check_broker(self, cases):
        right = {
            f"{k['asset']}/decision": k["decision"]["id"]
            for k in self.plant.get("assets")["assets"]
        }
        right |= {
            f"{c['asset']}/case": (c["id"], c["state"], int(100 * c["risk"])) for c in cases[::-1]
        }

        def told():
            found = {
                t.removeprefix("monitor/"): json.loads(b)
                for t, b in self.retained.copy().items()
                if b
            }
            return {
                t: (b["id"], b["state"], int(100 * b["risk"])) if "state" in b else b["id"]
                for t, b in found.items()
            }

        try:
            wait_for(lambda: told() == right, 10)
        finally:
            assert told() == right


@pytest.mark.parametrize("seed", [0, 1, 2, 6])
def test_the_pages_the_files_the_broker_the_stops_and_the_record_agree(own, broker, works, seed):
    listener, retained = own(Client(broker.port, prefix="none")), {}
    listener.paho.on_message = lambda _client, _, m: retained.update({m.topic: m.payload})
    listener.paho.subscribe([(f"monitor/+/{kind}", 1) for kind in ("decision", "case")])
    crew = Crew(works(**KEYS), seed)
    crew.retained = retained
    for _ in range(60):
        crew.step()
