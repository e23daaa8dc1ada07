"""What the pages of the settings and of uploads post, without a browser."""

import json
import re
import sys

from tests.servers import Process, free_port
from tests.support import wait_for
from tests.visitors import Visitor
from tests.works import text_of


class Unconfigured(Process):
    """`monitor run` with no file. Only its ports and the place of its store are given."""

    def __init__(self, folder):
        super().__init__(folder, [sys.executable, "-m", "monitor", "run"])
        self.port, self.broker_port = free_port(), free_port()
        self.web = f"http://127.0.0.1:{self.port}"
        self.env = {
            "MONITOR_WEB__LISTEN": f"127.0.0.1:{self.port}",
            "MONITOR_MQTT__LISTEN": f"127.0.0.1:{self.broker_port}",
            "MONITOR_STORE__PATH": str(folder / "monitor.db"),
        }


class Admin(Visitor):
    def json(self, path):
        answer = self.get(f"/api/v1/{path}")
        assert answer.status_code == 200, answer.text
        return answer.json()

    def text(self, path):
        answer = self.get(path)
        assert answer.status_code == 200, answer.text
        return text_of(answer.text)

    def opened(self, section, name="", new=False):
        """What its form is sent with."""
        page = self.get("/settings/edit", params={"section": section, "name": "" if new else name})
        return json.loads(re.search(r"data-form='(.*?)'", page.text)[1]) | {"name": name}

    def tell(self, verb, form, values=None, status=200, **more):
        answer = self.post(f"/settings/{verb}", json=form | {"values": values or {}} | more)
        assert answer.status_code == status, answer.text
        return text_of(answer.json().get("html") or answer.json().get("detail", ""))

    def save(self, section, name, values=None, new=False, **more):
        return self.tell("save", self.opened(section, name, new), values, **more)

    def review(self, section, name, values=None, new=False, **more):
        return self.tell("review", self.opened(section, name, new), values, **more)

    def advice(self):
        """Of each asset, what does not depend on when it was decided."""
        keys = ("action", "health", "level", "rul", "replace_in", "time", "type")
        listed = self.json("assets?limit=1000")["assets"]
        return {one["asset"]: {key: one["decision"][key] for key in keys} for one in listed}

    def until(self, asset, **wanted):
        wait_for(lambda: wanted.items() <= self.advice().get(asset, {}).items())

    def upload(self, **files):
        """The address of a new upload. Each file's name is written with _ for its dot."""
        page = f"/upload/{self.post('/upload').json()['number']}"
        for name, content in files.items():
            body = content.encode() if isinstance(content, str) else content
            name = ".".join(name.rsplit("_", 1))
            answer = self.post(f"{page}/files", params={"name": name}, data=body)
            assert answer.status_code == 200, answer.text
        return page

    def settled(self, page):
        """An upload's page, once no work on it is under way."""
        return wait_for(lambda: "data-busy" not in (html := self.get(page).text) and html, 90)

    def says(self, page):
        return text_of(self.settled(page))

    def button(self, page, words):
        """What the first button with these words posts."""
        buttons = re.findall(r"data-order='([^']*)'[^>]*>([^<]*)", self.settled(page))
        orders = [json.loads(order) for order, said in buttons if text_of(said) == words]
        assert orders, self.says(page)
        return orders[0]

    def press(self, page, words):
        return self.order_upload(page, self.button(page, words))

    def order_upload(self, page, order):
        answer = self.post(page, json=order)
        assert answer.status_code == 200, answer.text
        return self.says(page)
