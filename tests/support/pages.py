"""Pages as the server sends them, with no browser."""

import json
from urllib.parse import urlencode

import dash

from fieldrel.settings import Settings
from fieldrel.web.app import create_app


class Site:
    def __init__(self, company, **settings):
        self.app = create_app(Settings(db=company.url, **settings))
        self.client = self.app.server.test_client()
        self.paths = [page["path"] for page in dash.page_registry.values() if page.get("listed", True)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.app.server.extensions["fieldrel"].warehouse.close()

    def page(self, path, **query):
        """With the cards that follow later."""
        page = self.first_response(path, **query)
        asked = later_requests(page)
        return Page([page.tree, *map(self.later, asked)]) if asked else page

    def later(self, request):
        answer = self.client.post("/_dash-update-component", json=request).json
        for again in answer.get("sideUpdate", {}).values():
            return self.later(request | {"inputs": [request["inputs"][0] | {"value": again["data"]}]})
        (card,) = answer["response"].values()
        return card["children"]

    def first_response(self, path, **query):
        response = self.client.post("/_dash-update-component", json=page_request(path, query))
        assert response.status_code == 200, response.text
        return Page(response.json["response"]["_pages_content"]["children"])


def page_request(path, query):
    location = {"pathname": path, "search": f"?{urlencode(query, doseq=True)}"}
    return {
        "output": ".._pages_content.children..._pages_store.data..",
        "outputs": [{"id": "_pages_content", "property": "children"}, {"id": "_pages_store", "property": "data"}],
        "inputs": [{"id": "_pages_location", "property": name, "value": value} for name, value in location.items()],
        "changedPropIds": ["_pages_location.pathname"],
    }


def later_requests(page):
    return [
        {
            "output": '{"name":["MATCH"],"type":"later"}.children',
            "outputs": {"id": store["id"] | {"type": "later"}, "property": "children"},
            "inputs": [{"id": store["id"], "property": "data", "value": store["data"]}],
            "changedPropIds": [],
        }
        for store in page.all("Store")
        if "later-asked" in str(store["id"])
    ]


class Page:
    def __init__(self, tree):
        self.tree, self.text = tree, json.dumps(tree, ensure_ascii=False)

    def all(self, kind, node=None):
        """The properties of every component of one type."""
        node = self.tree if node is None else node
        if isinstance(node, list):
            return [found for child in node if child for found in self.all(kind, child)]
        if not isinstance(node, dict):
            return []
        return [node["props"]] * (node["type"] == kind) + self.all(kind, node["props"].get("children") or [])

    @property
    def headline(self):
        return self.all("H1")[0]["children"]

    @property
    def has_failed(self):
        return "The server's log has the cause" in self.text
