"""A plant's daemon in this process, on a real broker, with a clock that the test moves on."""

import csv
import io
import json
import re
import threading
from datetime import UTC, datetime, timedelta
from html import unescape
from unittest.mock import patch
from urllib.parse import quote

from monitor.daemon.loop import Daemon
from monitor.store.configuration import load_config
from tests.servers import free_port, http
from tests.support import wait_for, write_config

COSTS = {"replacement": 4000, "failure_extra": 15000, "inspection": 10}
COSTS |= {"replacement_in_stop": 2500, "replacement_hours": 6}
RATE = 0.02
PUMPS = {"clock": "calendar", "unit": "d", "baseline": 1.8, "threshold": 7.1, "inspect_every": 14}
PUMPS |= {"maintenance": None, "costs": COSTS, "refit": {"rule": "never"}}
PUMPS["model"] = {"kind": "wiener", "rate": RATE, "rate_sd": 0.003, "sigma": 0.03, "noise": 0.05}
WITH_PM = {"maintenance": {"effect": "ard1", "rho": 0.5, "max": 3}, "costs": COSTS | {"pm": 300}}


def ago(days):
    return (datetime.now(UTC) - timedelta(days)).isoformat()


def day(ahead):
    return datetime.now(UTC).date() + timedelta(ahead)


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]+>", "", html)).split())


class Works:
    def __init__(self, folder, broker, clock, /, sections=None, **changes):
        self.folder, self.clock, listen = folder, clock, f"127.0.0.1:{free_port()}"
        self.sections = {"web": {"listen": listen}, "mqtt": {"url": broker.url}} | (sections or {})
        self.web, self.keys, self.headers = f"http://{listen}", PUMPS | changes, {}
        self.start()

    def _config(self):
        return load_config(write_config(self.folder, self.sections, **self.keys))

    def start(self):
        self.daemon = Daemon(self._config(), self._config)
        self._thread = threading.Thread(target=self.daemon.run)
        self._thread.start()
        wait_for(lambda: hasattr(self.daemon, "_sweeper") and self.daemon.link.online)

    def kill(self):
        self.daemon.stop()
        self._thread.join()

    def restart(self):
        self.kill()
        self.start()
        self.settle()

    def set_stops(self, *stops):
        self.sections["stops"] = list(stops)
        self.daemon.call(lambda _: self.daemon._reconfigure()).result()
        self.settle()

    def pass_days(self, days):
        self.clock.shift(timedelta(days))
        self.settle()

    def settle(self):
        """Does the sweeps now that would come within a second or two."""
        for _ in range(3):
            self.daemon.call(lambda _: self.daemon._sweep()).result()

    def page(self, path):
        status, body = http(self.web + path, headers=self.headers)
        assert status == 200, (path, body)
        return body

    def get(self, path):
        return json.loads(self.page(f"/api/v1/{path}"))

    def post(self, path, body, status=200):
        found, answer = http(f"{self.web}/api/v1/{path}", json.dumps(body).encode(), self.headers)
        assert status in (None, found), answer
        return json.loads(answer)

    def read(self, asset, value, days_ago=0):
        return self.post("readings", {"asset": asset, "value": value, "time": ago(days_ago)})

    def report(self, asset, event, days_ago=None, **more):
        time = {} if days_ago is None else {"time": ago(days_ago)}
        return self.post("events", {"asset": asset, "event": event} | time | more)

    def wear(self, asset, left, days_ago=0):
        """A life on trend, which had so many days left at its last reading."""
        age = (7.1 - 1.8) / RATE - left
        ages = [age - back for back in range(int(age) // 14 * 14, -1, -14)]
        rows = [
            {"asset": asset, "value": 1.8 + RATE * at, "time": ago(days_ago + age - at)}
            for at in ages
        ]
        # A sweep between the two would find a life with no readings, and open cases on that.
        with patch.object(self.daemon._sweeper, "sweep"):
            self.report(asset, "replacement", days_ago + age)
            self.post("readings", rows)

    def cases(self, asset, state=None):
        return self.get(f"cases?asset={quote(asset)}" + f"&state={state}" * bool(state))

    def plan(self, asset, ahead, work="replace", **more):
        return self.post(
            "cases", {"asset": asset, "work": work, "planned_for": str(day(ahead))} | more
        )

    def jobs(self, query=""):
        return list(csv.DictReader(io.StringIO(self.page(f"/work.csv{query}").lstrip("\ufeff"))))

    def stop(self, name):
        return next(stop for stop in self.get("stops") if stop["name"] == name)
