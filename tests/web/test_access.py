"""Every route of the real application, with every kind of visitor."""

import re

import pytest

from monitor.web.access import NEEDS
from monitor.web.app import create_app
from monitor.web.guard import route_name
from tests.visitors import PASSWORD, Visitor, signed_in, staff

pytestmark = pytest.mark.usefixtures("quick_hashes")
TOKEN = "a-long-secret-token"
ENOUGH = {
    "public": {
        "nobody",
        "ended",
        "expired",
        "wrong token",
        "viewer",
        "technician",
        "admin",
        "token",
    },
    "viewer": {"viewer", "technician", "admin", "token"},
    "technician": {"technician", "admin", "token"},
    "admin": {"admin", "token"},
}


def routes_of(plant):
    """Signing out comes last. The route `/login` answers 401 itself, so it is sent a right password."""
    routes = create_app(plant.daemon).routes
    names = {route_name(m, route) for route in routes for m in getattr(route, "methods", ["GET"])}
    missing = sorted(names - NEEDS.keys())
    assert not missing, (
        f"List these under the least role that they need, in monitor/web/access.py: {missing}"
    )
    return sorted(names, key=lambda name: (name == "POST /logout", name))


def status_of(visitor, route, **options):
    method, path = re.sub(r"{\w+}", "x", route).split()
    if route == "POST /login":
        return Visitor(visitor).sign_in("viewer").status_code
    return visitor.request(method, path, **options).status_code


def with_token(plant):
    plant.sections["web"]["token"] = TOKEN
    plant.restart()
    return plant


def test_each_route_lets_in_just_those_whose_role_is_enough(works):
    plant = with_token(works())
    staff(plant, TOKEN)
    visitors = {"nobody": Visitor(plant), "expired": signed_in(plant, "admin")}
    plant.pass_days(15)
    visitors |= {role: signed_in(plant, role) for role in ("viewer", "technician", "admin")}
    visitors |= {"token": Visitor(plant, TOKEN), "wrong token": Visitor(plant, "x")}
    leaving, visitors["ended"] = signed_in(plant, "admin"), Visitor(plant)
    visitors["ended"].cookies.update(leaving.cookies)
    leaving.post("/logout")
    wrong = []
    for route in routes_of(plant):
        for who, visitor in visitors.items():
            status = status_of(visitor, route)
            refusal = (
                None if who in ENOUGH[NEEDS[route]] else 403 if who in ENOUGH["viewer"] else 401
            )
            if (status if status in (401, 403, 500) else None) != refusal:
                wrong.append((route, who, status))
    assert not wrong


def test_the_table_itself_keeps_to_the_roles():
    public = {route.split()[1] for route, need in NEEDS.items() if need == "public"}
    assert public == {"/healthz", "/login", "/logout", "/static/{name}", "/static/plots.js"}
    for route, need in NEEDS.items():
        method, path = route.split()
        if path.startswith(("/settings", "/api/v1/settings", "/api/v1/people")):
            assert need == "admin", route
        if method != "GET" and need == "viewer":
            assert path.startswith("/api/v1/account/"), route


def test_a_route_that_is_not_classified_is_refused_even_to_an_admin(works, monkeypatch):
    monkeypatch.delitem(NEEDS, "GET /metrics")
    plant = works()
    answer = Visitor(plant).get("/metrics")
    assert answer.status_code == 403 and "access.py" in answer.text
    with pytest.raises(AssertionError, match=r"access\.py.*GET /metrics"):
        routes_of(plant)


def test_no_other_sites_page_can_use_a_session_on_any_route_that_writes(works):
    plant = works()
    admin = staff(plant)
    for route in routes_of(plant):
        method, path = re.sub(r"{\w+}", "x", route).split()
        for forged in (
            {"Origin": "http://other.test"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Referer": "http://other.test/page"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            if method != "GET":
                assert admin.request(method, path, headers=forged).status_code == 403, route
    assert admin.is_in


@pytest.mark.parametrize(
    "afar",
    [{"X-Forwarded-For": "192.0.2.7"}, {"Forwarded": "for=192.0.2.7"}, {"Host": "rebound.test"}],
)
def test_with_no_people_and_no_token_the_admin_routes_are_for_this_computer(works, afar):
    plant = works()
    visitor = Visitor(plant)
    visitor.headers.update(afar)
    for route in routes_of(plant):
        if NEEDS[route] == "admin":
            assert status_of(visitor, route) == 403, route
    visitor.order("add", "intruder", 403, role="admin", password=PASSWORD)
    assert visitor.is_in == ("Host" not in afar)
    assert Visitor(plant).get("/settings/people").status_code == 200


def test_with_a_token_the_first_admin_needs_it(works):
    plant = with_token(works())
    Visitor(plant).order("add", "first", 401, role="admin", password=PASSWORD)
    assert "Basic" in Visitor(plant).get("/settings/people").headers["WWW-Authenticate"]
    Visitor(plant, TOKEN).order("add", "first", role="admin", password=PASSWORD)
    asked = Visitor(plant).get("/work?days=7", headers={"Accept": "text/html"})
    assert asked.headers["Location"] == "/login?next=%2Fwork%3Fdays%3D7"


def test_people_need_no_token_behind_the_sites_own_proxy(works):
    plant = works({"site": {"url": "https://monitor.example"}})
    staff(plant)
    visitor = Visitor(plant)
    assert visitor.get("/login", headers={"Host": "rebound.test"}).status_code == 403
    visitor.headers.update({"Host": "monitor.example", "Origin": "https://monitor.example"})
    cookies = visitor.sign_in("admin").raw.headers.getlist("Set-Cookie")
    assert len(cookies) == 2
    assert all(
        word in cookie for cookie in cookies for word in ("Secure", "HttpOnly", "SameSite=lax")
    )
