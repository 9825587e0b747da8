"""What people do with a problem: own it, act on it, fix it, merge it, split it, or open one by hand."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fieldrel.analyses.alerts.follow_up import STATUSES
from fieldrel.analyses.overview.problem_list import problem_named, update_register
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.register.by_hand import Months, described, first_shipped, split_in_two
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.errors import FieldError, NotFoundError, UserError, WarehouseBusyError
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.register import Action, Register, as_text, editing

LONGEST = {"title": 150, "owner": 100, "root_cause": 2_000, "note": 2_000, "text": 300, "fixed_from": 200}
FIELD_NAMES = {
    "title": "title",
    "status": "status",
    "owner": "owner",
    "root_cause": "root cause",
    "fixed_from": "date of the fix",
    "first_good_lot": "first good lot",
    "part": "part",
}
_YEARS = range(1970, 2200)


def set_fields(
    warehouse: Warehouse,
    name: str,
    typed: Mapping[str, str],
    by: str,
    *,
    within: Selection | None = None,
    seen: int | None = None,
) -> int:
    """Record a problem's title, status, owner, root cause, fix or a note, and return its number. A blank clears.

    `seen` is the last line of the history that a form was drawn with. Only the fields that differ from how they stood
    then are saved, and nothing is saved if a colleague has since changed one of those to something else.
    """
    typed = {field: _tidy(field, text) for field, text in typed.items()}
    if typed.get("status", "open") not in STATUSES:
        raise FieldError("status", f"Choose a status: {', '.join(STATUSES)}.")
    with _working_on(warehouse, name, within) as (snapshot, followed):
        values: dict[str, Any] = {field: text or None for field, text in typed.items() if field != "note"}
        if "fixed_from" in typed:
            values |= _fix(snapshot, followed, typed["fixed_from"])
    with editing(warehouse) as register:
        number = _number(register, followed)
        changed = _changed(register, number, values, seen)
        if "fixed_from" in changed:
            _assess_again(register, number)
            register.update(number, fix_scope=followed.problem.where.to_json())
        if changed or typed.get("note"):
            register.enter(number, by, note=typed.get("note") or None, **changed)
    return number


def add_action(warehouse: Warehouse, name: str, text: str, owner: str, due: str, by: str) -> Action:
    """Give a problem an action, with someone to do it by a date."""
    what, who, when = _needed("text", text), _needed("owner", owner), _date("due", due, "Write it as YYYY-MM-DD.")
    with _working_on(warehouse, name) as (_, followed), editing(warehouse) as register:
        action = Action(max(register.actions, default=0) + 1, _number(register, followed), what, who, when)
        register.actions[action.id] = action
        register.enter(action.problem_id, by, event=f"Added the action “{what}”, for {who} by {when}.")
    return action


def finish_action(warehouse: Warehouse, action_id: int, by: str, *, is_done: bool = True) -> Action:
    """Mark an action as done today, or as still to do after all."""
    with editing(warehouse) as register:
        if action_id not in register.actions:
            raise NotFoundError(f"There is no action {action_id}. `fieldrel table actions` lists them.")
        action = register.actions[action_id]
        if is_done != bool(action.done_on):
            register.actions[action_id] = replace(action, done_on=dt.date.today() if is_done else None)
            register.enter(action.problem_id, by, event=f"{'Done' if is_done else 'To do again'}: {action.text}")
    return action


def merge(warehouse: Warehouse, name: str, into: str, by: str) -> int:
    """Make one problem a piece of another of the same part, and return the other's number.

    The other keeps its number and what people have said of it. Its blanks are filled from the merged problem.
    """
    with _working_on(warehouse, name) as (snapshot, piece):
        lead = problem_named(snapshot, Selection(), into)
    if lead.problem.part != piece.problem.part:
        raise FieldError("into", f"Only problems of one part can be merged, and {lead.short_name} is of another.")
    with editing(warehouse) as register:
        own, other = (register.problems[_number(register, each)] for each in (piece, lead))
        if own.id == other.id:
            raise FieldError("into", "Those are one problem already.")
        for each in list(register.problems.values()):
            if own.id in (each.id, each.merged_into):
                register.update(each.id, merged_into=other.id)
        blanks = {field: vars(own)[field] for field in ("owner", "root_cause") if not vars(other)[field]}
        if not other.fixed_from:
            blanks |= {"fixed_from": own.fixed_from, "first_good_lot": own.first_good_lot}
            register.update(other.id, fix_scope=own.fix_scope)
        register.enter(other.id, by, event=f"Merged #{own.id}, “{piece.title}”, into #{other.id}.", **blanks)
        _assess_again(register, other.id)
    return other.id


def unmerge(warehouse: Warehouse, number: int, by: str) -> int:
    """Make a problem that was merged into another a problem of its own again, and return its number."""
    with editing(warehouse) as register:
        record = register.problems.get(number)
        if record is None or record.merged_into is None:
            raise UserError(f"Problem {number} is not merged into another. To split it, name the units to split off.")
        _assess_again(register, record.merged_into)
        register.update(number, merged_into=None)
        for each in (number, record.merged_into):
            register.enter(each, by, event=f"Split #{number} off from #{record.merged_into} again.")
    return number


def split(warehouse: Warehouse, name: str, selection: Selection, months: Months, by: str) -> int:
    """Split some of a problem's units, months or reasons off as a new problem, and return its number."""
    with _working_on(warehouse, name) as (snapshot, followed):
        part = _one_part(snapshot, replace(selection, parts=(followed.problem.part,)))
        rest, piece = split_in_two(part, followed.assessment.description, months)
    with editing(warehouse) as register:
        record = register.problems[_number(register, followed)]
        if record.description != followed.record.description:
            raise UserError("The problem has just changed. Look at it again before you split it.")
        number = register.open(record.part, "split", piece.to_json()).id
        event = f"Split off from #{record.id}: {piece.words}."
        register.enter(number, by, event=event, owner=record.owner, status=record.status)
        register.update(record.id, origin="split", description=rest.to_json(), failures=None)
        register.enter(record.id, by, event=f"Split #{number} off. What is left is {rest.words}.")
    return number


def open_by_hand(warehouse: Warehouse, selection: Selection, months: Months, typed: Mapping[str, str], by: str) -> int:
    """Open a problem of one part's units within a selection and some ship months, and return its number."""
    values = {field: _tidy(field, typed.get(field, "")) or None for field in ("title", "owner")}
    with warehouse.snapshot() as snapshot:
        part = _one_part(snapshot, selection)
        description = described(part, months)
        for each in update_register(snapshot, (part.name,)).problems:
            if (
                each.problem.part == part.name
                and each.needs_attention
                and each.assessment.description.words == description.words
            ):
                raise UserError(f"Problem {each.heading} has just these units already.")
    with editing(warehouse) as register:
        number = register.open(part.name, "hand", description.to_json()).id
        register.enter(number, by, event=f"Opened by hand: {description.words}.", **values)
    return number


def note_mailed(warehouse: Warehouse, mailed: list[TrackedProblem], note: str, by: str) -> None:
    """Write in the history of each of these problems that it has been mailed."""
    with editing(warehouse) as register:
        for each in mailed:
            register.enter(_number(register, each), by, note=note)


@contextlib.contextmanager
def _working_on(
    warehouse: Warehouse, name: str, within: Selection | None = None
) -> Iterator[tuple[Snapshot, TrackedProblem]]:
    """Yield a snapshot and the problem that a number, or a key within a selection, names."""
    with warehouse.snapshot() as snapshot:
        yield snapshot, problem_named(snapshot, within or Selection(), name)


def _number(register: Register, followed: TrackedProblem) -> int:
    """Return the number under which work on a problem is stored. One that has no number yet gets the next."""
    if followed.id is None:
        return register.open(followed.problem.part, "follow-up", followed.record.description).id
    if followed.id not in register.problems:
        raise WarehouseBusyError("The register is just being brought up to date. Try again.")
    return register.problems[followed.id].merged_into or followed.id


def _assess_again(register: Register, number: int) -> None:
    """Mark a problem's assessment as out of date, so that the next reader assesses its part again."""
    register.update(number, basis=None)


def _changed(register: Register, number: int, values: dict[str, Any], seen: int | None) -> dict[str, Any]:
    """Return the values that the user has changed, or raise `FieldError` for one that a colleague has changed too."""
    record, changed = vars(register.problems[number]), {}
    since = [
        each for each in register.entries.values() if each.problem_id == number and seen is not None and each.id > seen
    ]
    for field, value in values.items():
        saves = [each for each in since if field in each.changes]
        shown = saves[0].changes[field][0] if saves else as_text(record[field])
        if as_text(value) == shown or value == record[field]:
            continue
        if as_text(record[field]) != shown:
            raise FieldError(
                "fixed_from" if field == "first_good_lot" else field,
                f"{saves[-1].made_by or 'An import'} has just changed the {FIELD_NAMES[field]} to "
                f"“{record[field] or 'nothing'}”. Nothing was saved. Reload the page to change it again.",
            )
        changed[field] = value
    return changed


def _fix(snapshot: Snapshot, followed: TrackedProblem, text: str) -> dict[str, Any]:
    """Read a fix that is given as a date, as its first good ship month, or as a lot such as "batch=B17"."""
    if text and text == followed.record.first_good_lot:
        return {"fixed_from": followed.record.fixed_from, "first_good_lot": text}
    if "=" in text:
        column, _, value = (each.strip() for each in text.partition("="))
        try:
            lot = _one_part(snapshot, Selection((followed.problem.part,)).with_values(column, value))
            return {"fixed_from": first_shipped(lot), "first_good_lot": f"{column}={value}"}
        except UserError as error:
            raise FieldError("fixed_from", str(error)) from None
    how = "Write a date as YYYY-MM-DD, the first good ship month as YYYY-MM, or the first good lot as COLUMN=VALUE."
    if re.fullmatch(r"\d{4}-\d\d", text):
        return {"fixed_from": _date("fixed_from", f"{text}-01", how), "first_good_lot": text}
    return {"fixed_from": _date("fixed_from", text, how) if text else None, "first_good_lot": None}


def _one_part(snapshot: Snapshot, selection: Selection) -> Population:
    """Return today's population of the one part that a selection names, with the selection's filters."""
    found = populations(snapshot, Selection(selection.parts, selection.where))
    if len(found) != 1:
        raise UserError("A problem is of one part. Choose one.")
    return found[0]


def _tidy(field: str, text: str) -> str:
    """Return a typed text with its spacing tidied, or raise `FieldError` if it is too long."""
    text = " ".join(text.replace("\0", "").split())
    if len(text) > LONGEST.get(field, 200):
        raise FieldError(
            field, f"The {FIELD_NAMES.get(field, field)} is longer than {LONGEST.get(field, 200):,} characters."
        )
    return text


def _needed(field: str, text: str) -> str:
    """Return a tidied text, or raise `FieldError` if it is blank."""
    if not (text := _tidy(field, text)):
        raise FieldError(field, f"The action's {field} is needed.")
    return text


def _date(field: str, text: str, how: str) -> dt.date:
    """Read a typed date, or raise `FieldError` with `how` to write it."""
    with contextlib.suppress(ValueError):
        if (date := dt.date.fromisoformat(text.strip())).year in _YEARS:
            return date
    raise FieldError(field, f"“{text}” is no date. {how}")
