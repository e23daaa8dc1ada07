"""People at a plant's pages, without a browser."""

import requests

PASSWORD = "correct horse"


class Visitor(requests.Session):
    """Keeps its cookies, and follows no redirection."""

    def __init__(self, plant, token=None):
        super().__init__()
        self.web, self.trust_env = plant.web, False
        self.headers.update({"Authorization": f"Bearer {token}"} if token else {})
        self.headers["Connection"] = "close"

    def request(self, method, path, **options):
        options |= {"allow_redirects": False, "timeout": 30}
        return super().request(method, self.web + path, **options)

    def sign_in(self, name, password=PASSWORD, **more):
        return self.post("/login", {"name": name, "password": password} | more)

    def order(self, action, name, status=200, **more):
        answer = self.post("/api/v1/people", json={"action": action, "name": name} | more)
        assert answer.status_code == status, answer.text
        return answer.json()

    @property
    def is_in(self):
        return self.get("/api/v1/assets").status_code == 200


def signed_in(plant, name, password=PASSWORD):
    visitor = Visitor(plant)
    assert visitor.sign_in(name, password).status_code == 303
    return visitor


def staff(plant, token=None):
    """Adds an admin, a technician and a viewer, each named for their role. Returns the admin."""
    first = Visitor(plant, token)
    for role in ("admin", "technician", "viewer"):
        first.order("add", role, role=role, password=PASSWORD)
    return signed_in(plant, "admin")
