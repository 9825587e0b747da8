import re

import pytest

from fieldrel.warehouse.workspace import accounts
from tests.support.fleets import monthly_lots
from tests.support.pages import Site, page_request

OURS = {"X-Requested-With": "fieldrel"}
PASSWORD = "correct horse"
EXAMPLES = {
    "name": "rates",
    "ending": "csv",
    "import_id": 1,
    "note_id": 1,
    "month": "2023-03",
    "path": "trends",
    "rest": "x",
    "filename": "style.css",
    "package_name": "dash",
    "fingerprinted_path": "deps/polyfill@7.12.1.min.js",
}


@pytest.fixture
def staffed(company):
    company.load(monthly_lots([5, 5, 5, 60], part="Secret part"))
    for role in ("viewer", "editor"):
        accounts.add_user(company.warehouse, role, role, PASSWORD, "test")
    return company


def attempt(client, name, password=PASSWORD, address="/login", **options):
    token = re.search(r'name="token" value="(\w+)"', client.get("/login").text)[1]
    return client.post(address, data={"name": name, "password": password, "token": token}, **options)


def signed_in(site, name):
    client = site.app.server.test_client()
    assert name is None or attempt(client, name).status_code == 303
    return client


def every_route(server):
    adapter = server.url_map.bind("localhost")
    for rule in server.url_map.iter_rules():
        values = EXAMPLES | {"api.report": {"ending": "xlsx"}, "data.template": {"name": "units"}}.get(
            rule.endpoint, {}
        )
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            yield method, adapter.build(rule.endpoint, {name: values[name] for name in rule.arguments}, method)


def callback_requests(site):
    """A request for every callback that runs on the server, with its outputs as its name."""
    yield from (page_request(path, {}) for path in site.paths)
    yield from (
        {"output": name, "outputs": [], "inputs": []}
        for name, each in site.app.callback_map.items()
        if "callback" in each
    )


def test_every_route_and_callback_against_every_role(staffed):
    with Site(staffed) as site:
        routes = [each for each in every_route(site.app.server) if each[1] not in ("/login", "/logout", "/healthz")]
        writes = [each for each in routes if each[0] != "GET" and each[1] != "/_dash-update-component"]
        reads = [path for method, path in routes if method == "GET"] + site.paths
        assert len(writes) >= 7
        anonymous, viewer, editor = (signed_in(site, name) for name in (None, "viewer", "editor"))
        before = staffed.everything(), staffed.table("notes"), staffed.table("follow-ups")
        for path in reads:
            refused = anonymous.get(path)
            assert refused.status_code == 401 or refused.location.startswith("/login?next="), path
            assert viewer.get(path).status_code == editor.get(path).status_code not in (302, 401, 403, 500), path
        for body in callback_requests(site):
            assert anonymous.post("/_dash-update-component", json=body).status_code == 401
        # Only these five callbacks run on the server, and none writes. A new one has to be looked at.
        assert sum("callback" in each for each in site.app.callback_map.values()) == 5
        for path in site.paths:
            assert viewer.post("/_dash-update-component", json=page_request(path, {})).status_code == 200
        for method, path in writes:
            statuses = [
                client.open(path, method=method, headers=headers).status_code
                for client, headers in ((anonymous, OURS), (viewer, OURS), (editor, {}))
            ]
            assert statuses == [401, 403, 403], path
        assert (staffed.everything(), staffed.table("notes"), staffed.table("follow-ups")) == before
        for method, path in writes:
            assert editor.open(path, method=method, headers=OURS).status_code in (200, 400, 404, 409), path
    assert staffed.stored("units") == []
    assert re.search(r"Z +editor +/data/imports/1/undo", staffed.run("log").stdout)


@pytest.mark.parametrize(
    "request_",
    [
        {"environ_base": {"REMOTE_ADDR": "192.0.2.7"}},
        {"headers": {"Host": "fieldrel.example.com"}},
        {"headers": {"Host": "localhost.example.com"}},
        {"headers": {"X-Forwarded-For": "127.0.0.1"}},
        {"headers": {"Forwarded": "for=192.0.2.7"}},
    ],
)
def test_with_no_accounts_only_this_machine_is_served(lite, request_):
    with Site(lite) as site:
        for path in ("/trends", "/api/v1/tables", "/_dash-layout", "/login"):
            refused = site.client.get(path, **request_)
            assert (refused.status_code, "fieldrel user add" in refused.text) == (403, True)
        assert site.client.get("/trends", headers={"Host": "[::1]:8050"}).status_code == 200


def test_a_session_works_on_another_worker_until_the_user_is_removed(staffed):
    with Site(staffed) as one, Site(staffed) as other:
        answer = attempt(
            one.client, "Viewer", address="/login?next=//elsewhere.example", headers={"X-Forwarded-Proto": "https"}
        )
        assert answer.location == "/"
        assert all(flag in answer.headers["Set-Cookie"] for flag in ("HttpOnly", "Secure", "SameSite=Lax"))
        other.client.set_cookie("fieldrel", one.client.get_cookie("fieldrel").value)
        token = staffed.run("token", "add", "viewer").stdout.strip()
        script, path = other.app.server.test_client(), "/api/v1/tables/rates.json"
        ways = [
            (other.client, {}),
            (script, {"headers": {"Authorization": f"Bearer {token}"}}),
            (script, {"auth": ("any", token)}),
        ]
        assert [client.get(path, **how).status_code for client, how in ways] == [200] * 3
        assert staffed.run("user", "remove", "viewer").returncode == 0
        assert staffed.spawn("user", "add", "viewer", input=PASSWORD).returncode == 0
        assert [client.get(path, **how).status_code for client, how in ways] == [401] * 3


def test_signing_out_ends_a_copy_of_the_cookie_too(staffed):
    with Site(staffed) as site:
        client = signed_in(site, "viewer")
        site.client.set_cookie("fieldrel", client.get_cookie("fieldrel").value)
        assert client.post("/logout", headers=OURS).status_code == 200
        assert site.client.get("/api/v1/tables").status_code == 401


def test_attempts_are_limited_across_workers_and_the_form_is_our_own(staffed):
    with Site(staffed) as one, Site(staffed) as other:
        assert one.client.post("/login", data={"name": "editor", "password": PASSWORD, "token": ""}).status_code == 400
        assert [attempt(site.client, "editor", "wrong").status_code for site in (one, other) * 3] == [401] * 5 + [429]
        assert attempt(one.client, "editor").status_code == 429
        assert attempt(one.client, "editor", environ_base={"REMOTE_ADDR": "192.0.2.7"}).status_code == 303
    with staffed.warehouse.snapshot() as snapshot:
        assert accounts.account_named(snapshot, "editor").password_hash.startswith("scrypt:")


def test_the_user_header_counts_only_from_the_named_proxy(staffed):
    def status(site, name, peer, method="GET", path="/api/v1/tables"):
        return site.client.open(
            path, method=method, headers=OURS | {"X-User": name}, environ_base={"REMOTE_ADDR": peer}
        ).status_code

    sso = {"sso_header": "X-User", "trusted_proxies": "192.0.2.0/28"}
    with Site(staffed, **sso) as site:
        assert [
            status(site, *each) for each in (("editor", "192.0.2.7"), ("editor", "127.0.0.1"), ("new", "192.0.2.7"))
        ] == [200, 401, 401]
    with Site(staffed, **sso, sso_viewers=True) as site:
        assert (status(site, "new", "192.0.2.7"), status(site, "new", "192.0.2.7", "POST", "/data/imports/1/undo")) == (
            200,
            403,
        )


def test_a_request_that_could_not_be_checked_gets_no_data_even_if_the_database_is_back(staffed, monkeypatch):
    from fieldrel.errors import WarehouseUnavailableError

    def away(_):
        raise WarehouseUnavailableError("for a moment")

    with Site(staffed) as site:
        monkeypatch.setattr(accounts, "has_accounts", away)
        for method, path in every_route(site.app.server):
            assert b"Secret part" not in site.client.open(path, method=method, headers=OURS).data, path
        assert "not available" in site.page("/").headline
    assert len(staffed.stored("units")) == 4000
