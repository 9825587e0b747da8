import json

from fieldrel.warehouse.workspace import accounts
from tests.support.claims import SHIPMENTS, log
from tests.support.pages import Site


def test_only_an_editor_closes_and_reopens_a_month(lite):
    lite.load(SHIPMENTS, log(), through="2024-03-31")
    for name, role in (("vi", "viewer"), ("ed", "editor")):
        accounts.add_user(lite.warehouse, name, role, None, "test")
    with Site(lite, sso_header="X-User", trusted_proxies="127.0.0.1") as site:

        def post(path, user):
            response = site.client.post(path, headers={"X-Requested-With": "fieldrel", "X-User": user})
            return json.loads(response.text.splitlines()[-1])

        assert "Only an editor" in post("/closes/2024-03", "vi")["error"]
        assert "does not cover" in post("/closes/2024-04", "ed")["error"]
        assert post("/closes/2024-03", "ed")["go"].startswith("/report")
        assert "Only an editor" in post("/closes/2024-03/reopen", "vi")["error"]
        assert lite.table("closed-months", "month", "closed_by", "reserve") == [("2024-03", "ed", None)]
        post("/closes/2024-03/reopen", "ed")
        assert lite.table("closed-months") == []
