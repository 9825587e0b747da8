"""Addresses within the app."""

from collections.abc import Mapping, Sequence
from urllib.parse import urlencode

import dash

Values = Mapping[str, str | Sequence[str] | None]


def query_string(values: Values) -> str:
    return urlencode({key: value for key, value in values.items() if value}, doseq=True)


def link(path: str, values: Values | None = None) -> str:
    query = query_string(values or {})
    return dash.get_relative_path(path) + (f"?{query}" if query else "")
