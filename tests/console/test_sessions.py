"""Signing in and out, and what a session is refused."""

import sqlite3
import time
from contextlib import closing

import pytest

from plantmark.store.sessions import SESSIONS_A_TOKEN
from tests.console.client import Page
from tests.support.forked import ForkedService
from tests.support.service import eventually


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("sessions")) as service:
        yield service


def sql(service, statement, *args):
    with closing(sqlite3.connect(service.store, timeout=30)) as store, store:
        return store.execute(statement, args).fetchall()


def test_a_session_acts_as_its_token(service):
    viewer, admin = Page(service).sign_in(service.token("viewer")["token"]), Page(service).sign_in()
    wanted = {"name": "made in the console", "role": "viewer"}
    assert viewer.get("/console/session") == {"name": "viewer", "role": "viewer"}
    assert viewer.request("POST", "/v1/tokens", json=wanted).status_code == 403
    assert admin.request("POST", "/v1/tokens", json=wanted).status_code == 201
    assert service.events()[0]["token"] == "PLANTMARK_ADMIN_TOKEN"


@pytest.mark.parametrize(("role", "hours"), [("viewer", 720), ("operator", 12), ("admin", 12)])
def test_the_cookie_is_hidden_from_scripts_and_other_sites_and_expires(service, role, hours):
    token = service.token(role)
    cookie = Page(service).try_token(token["token"]).headers["set-cookie"]
    assert {"HttpOnly", "SameSite=strict", f"Max-Age={3600 * hours}"} <= set(cookie.split("; "))
    assert "Secure" not in cookie and token["token"] not in cookie
    [(expires,)] = sql(service, "SELECT expires FROM sessions WHERE token_id = ?", token["id"])
    assert (expires - time.time()) / 3600 == pytest.approx(hours, abs=0.1)


def test_the_cookie_is_secure_behind_a_proxy_that_adds_tls(service):
    origin = service.url.replace("http:", "https:")
    assert (
        "Secure"
        in Page(service).try_token(service.admin_token, Origin=origin).headers["set-cookie"]
    )


def test_only_a_person_s_valid_token_signs_in(service):
    page = Page(service)
    assert page.try_token("pm_wrong").status_code == 401
    refusal = page.try_token(service.token("gateway", "tank")["token"])
    assert refusal.status_code == 403 and "gateway's token" in refusal.json()["detail"]
    assert page.cookies == {} and page.get("/console/session") is None


@pytest.mark.parametrize("path", ["/console/status", "/console/fleet", "/console/plants/a/trend"])
def test_the_console_s_routes_need_a_viewer(service, path):
    assert Page(service).request("GET", path).status_code == 401
    assert service.request("GET", path, token="").status_code == 401
    assert (
        service.request("GET", path, token=service.token("gateway", "a")["token"]).status_code
        == 403
    )
    assert Page(service).sign_in(service.token("viewer")["token"]).request("GET", path).ok


def test_neither_the_cookie_nor_the_key_is_of_use_alone(service):
    page, other = Page(service).sign_in(), Page(service).sign_in()
    assert page.status() == 200
    assert page.status({"Plantmark-Console": None}) == 401
    # Even under the name that goes with another key.
    other.cookies = dict(zip(other.cookies, page.cookies.values(), strict=True))
    assert other.status() == 401
    page.cookies = {}
    assert page.status() == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://["},
    ],
)
def test_a_request_from_another_origin_is_refused(service, headers):
    page = Page(service).sign_in()
    assert page.status(headers) == 403
    assert page.try_token(service.admin_token, **headers).status_code == 403
    assert page.request("DELETE", "/console/session", headers).status_code == 403
    assert page.status({"Origin": service.url}) == 200


def test_signing_out_or_in_again_ends_the_session_itself(service):
    page = Page(service).sign_in()
    first = page.at(service)
    second = page.sign_in().at(service)
    assert (first.status(), second.status()) == (401, 200)
    assert page.request("DELETE", "/console/session").status_code == 204
    assert second.status() == 401


def test_a_session_ends_with_its_token(service):
    token = service.token("operator")
    page = Page(service).sign_in(token["token"])
    assert page.status() == 200
    service.call("DELETE", f"/v1/tokens/{token['id']}")
    assert page.status() == 401


@pytest.mark.slow
def test_a_session_ends_when_its_time_is_up(service):
    token = service.token("operator")
    page = Page(service).sign_in(token["token"])
    assert page.status() == 200
    sql(service, "UPDATE sessions SET expires = ? WHERE token_id = ?", time.time(), token["id"])
    eventually(lambda: page.status() == 401)


def test_a_restart_keeps_sessions_but_a_new_admin_token_ends_the_old_one_s(tmp_path):
    with ForkedService(tmp_path) as service:
        admin = Page(service).sign_in()
        viewer, left = (Page(service).sign_in(service.token("viewer")["token"]) for _ in range(2))
        left.at(service).request("DELETE", "/console/session")
        service.admin_token = "another-admin-token"
        service.restart()
        assert (viewer.status(), left.status(), admin.status()) == (200, 401, 401)


def test_a_token_keeps_only_its_newest_sessions(service):
    token = service.token("viewer")
    pages = [Page(service).sign_in(token["token"]) for _ in range(SESSIONS_A_TOKEN + 1)]
    eventually(lambda: pages[0].status() == 401)
    assert pages[1].status() == pages[-1].status() == 200


def new_code(service, token=None):
    return service.call("POST", "/console/links", token=token)["path"].removeprefix("/#/link/")


def test_a_link_signs_in_once(service):
    code, first, second = new_code(service), Page(service), Page(service)
    assert first.request("POST", "/console/session/link", data=code).status_code == 201
    assert second.request("POST", "/console/session/link", data=code).status_code == 403
    assert (first.status(), second.status()) == (200, 401)
    assert service.admin_token not in code


def test_a_link_expires_and_is_not_made_from_a_session(service):
    token, page = service.token("admin"), Page(service).sign_in()
    code = new_code(service, token["token"])
    sql(service, "UPDATE sessions SET expires = expires - 3601 WHERE token_id = ?", token["id"])
    for wrong in (code, *page.cookies.values(), "", b"\xff.\x00"):
        assert Page(service).request("POST", "/console/session/link", data=wrong).status_code == 403
    assert page.request("POST", "/console/links").status_code == 401
    operator = service.token("operator")["token"]
    assert service.request("POST", "/console/links", token=operator).status_code == 403


def test_the_page_has_a_strict_policy(service):
    response = service.request("GET", "/", token="")
    policy = dict(
        rule.split(" ", 1) for rule in response.headers["content-security-policy"].split("; ")
    )
    assert policy["default-src"] == policy["frame-ancestors"] == policy["base-uri"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'", "'script'"}
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    again = Page(service).request("GET", "/", {"If-None-Match": response.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("name", ["..%2Ffiles.py", "types.d.ts", "pages", "%00"])
def test_only_the_console_s_own_files_are_served(service, name):
    assert service.request("GET", f"/console/static/{name}", token="").status_code == 404
