"""Addresses within the app."""

from collections.abc import Mapping, Sequence
from urllib.parse import urlencode

import dash

Values = Mapping[str, str | Sequence[str] | None]


def query_string(values: Values) -> str:
    """Encode values as a URL's query string, leaving out the empty ones."""
    return urlencode({key: value for key, value in values.items() if value}, doseq=True)


def link(path: str, values: Values | None = None) -> str:
    """Return the address of a path within the app, with the path prefix and a query string."""
    query = query_string(values or {})
    return dash.get_relative_path(path) + (f"?{query}" if query else "")
