"""Uploaded files, and the corrections to their preview. Both are named in the query string."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, get_args

from fieldrel.analyses.population.selection import Query
from fieldrel.dates import parse_through
from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, validate_choices
from fieldrel.intake.layouts.corrections import KEPT, Correction
from fieldrel.intake.layouts.layout import Choices
from fieldrel.scratch import disk_message, scratch_folder
from fieldrel.status_words import PLANNED
from fieldrel.warehouse.records.delivery import Answer, Progress, no_progress
from fieldrel.warehouse.workspace.uploads import copy_upload
from fieldrel.web.state import AppState

NOTHING = "-"  # as a kind, leaves the sheet out; as a column, the heading
MOST_FILES = 50
_KEY = re.compile(r"s([0-9]{1,4})-(kind|part|first_month|age_unit|order|decimal|column-[0-9]{1,4}|action-.+|status-.+)")


def key_of(sheet: int, choice: str) -> str:
    """Return the name in the query string of one choice for one sheet, such as s0-kind."""
    return f"s{sheet}-{choice}"


@contextlib.contextmanager
def upload_request(state: AppState, query: Query, progress: Progress = no_progress) -> Iterator[ImportRequest]:
    """Copy the uploads that a query string names to scratch files, and yield the request to import them."""
    tokens = list(dict.fromkeys(query.get("upload", ())))
    if not 0 < len(tokens) <= MOST_FILES:
        raise UserError(f"Upload between 1 and {MOST_FILES} files at a time.")
    rules = ImportRules(state.settings, through=parse_through(_first(query, "through")), progress=progress)
    try:
        with scratch_folder() as folder:
            paths = {token: folder / str(number) for number, token in enumerate(tokens)}
            files = [(path, copy_upload(state.warehouse, token, path)) for token, path in paths.items()]
            yield ImportRequest(
                files,
                rules,
                corrections=_corrections(query),
                encoding=_first(query, "encoding"),
                exact_keys="exact" in query.get("keys", ()),
                accept="true" in query.get("accept", ()),
                source=(_first(query, "source") or "").strip() or None,
                answer=next((each for each in get_args(Answer) if each in query.get("answer", ())), None),
            )
    except OSError as error:
        raise UserError(f"On the server: {disk_message(error)}") from None


def _first(query: Query, name: str) -> str | None:
    """Return the first value of a parameter in the query string, if there is any."""
    return next(iter(query.get(name, ())), None)


def _corrections(query: Query) -> dict[int, Correction]:
    """Return the preview's corrections from the query string, by the number of their sheet."""
    given: dict[int, dict[str, str]] = defaultdict(dict)
    for key, values in query.items():
        match = _KEY.fullmatch(key)
        if match and values[-1].strip():
            given[int(match[1])][match[2]] = values[-1].strip()
    return {sheet: _correction(choices) for sheet, choices in given.items()}


def _correction(given: dict[str, str]) -> Correction:
    """Turn the values of one sheet's controls into a correction, and refuse a value that is not valid."""

    def under(prefix: str) -> dict[str, str]:
        return {key.removeprefix(prefix): value for key, value in given.items() if key.startswith(prefix)}

    stated: dict[str, Any] = {
        name: given[name] for name in ("kind", "part", "first_month", "age_unit") if name in given
    }
    if stated.get("kind") == NOTHING:
        stated |= {"kind": None, "skip": True}
    if given.get("order") == "year":
        stated["year_first"] = True
    elif "order" in given:
        stated["day_first"] = given["order"] == "day"
    if "decimal" in given:
        stated["decimal_comma"] = given["decimal"] == "comma"
    if statuses := under("status-"):
        stated["statuses"] = {
            word: PLANNED if means == "planned" else means == "cancelled" for word, means in statuses.items()
        }
    columns = {int(position): "" if name == NOTHING else name for position, name in under("column-").items()}
    validate_choices(Choices(**stated, actions=under("action-")))
    validate_choices(Choices(columns=dict.fromkeys(set(columns.values()) - {"", KEPT}, "")))
    return Correction(stated, columns, under("action-"))
