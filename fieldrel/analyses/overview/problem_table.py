"""The register as tables: its problems, their months, their actions and their history."""

import itertools
import math
from typing import Any

import pandas as pd

from fieldrel.analyses.overview.problem_work import FIELD_NAMES
from fieldrel.analyses.register.adoption import KIND
from fieldrel.analyses.register.description import Description
from fieldrel.analyses.register.tracked import TrackedProblem, most_pressing
from fieldrel.dates import month_key
from fieldrel.ledger.spellings import Spellings
from fieldrel.warehouse.workspace.notes import FollowUp
from fieldrel.warehouse.workspace.register import Entry, as_text


def problems_table(followed: list[TrackedProblem]) -> pd.DataFrame:
    """Return a table with a row for each problem."""
    columns = "part shape first_month last_month segment reason raised current observed expected excess excess_cost"
    columns += " units_exposed more_expected summary status owner p_value problem suspect_ship_months"
    columns += (
        " id title trend root_cause fixed_from fix open_actions overdue_actions merged_ids products more_low more_high"
    )
    return pd.DataFrame([_row(each) for each in followed], columns=columns.split()).astype({"id": "Int64"})


def _row(followed: TrackedProblem) -> dict[str, object]:
    """Return one problem's values, by the table's columns."""
    problem, where, record, fix = followed.problem, followed.problem.where, followed.record, followed.assessment.fix
    return {
        "part": problem.part,
        "shape": where.shape,
        "first_month": month_key(where.first_month),
        "last_month": month_key(where.last_month),
        "segment": followed.segment_text or None,
        "reason": problem.reason,
        "raised": month_key(problem.raised),
        "current": problem.current,
        "observed": problem.observed,
        "expected": problem.expected,
        "excess": problem.excess,
        "excess_cost": problem.excess_cost,
        "units_exposed": problem.units_exposed,
        "more_expected": problem.more_expected,
        "more_low": problem.more_low,
        "more_high": problem.more_high,
        "summary": followed.account,
        "status": followed.status,
        "owner": followed.owner,
        "p_value": problem.p_value,
        "problem": where.key,
        "suspect_ship_months": " ".join(map(month_key, problem.bad_lots)) or None,
        "id": followed.id,
        "title": followed.title,
        "trend": followed.trend,
        "root_cause": record.root_cause,
        "fixed_from": record.fixed_from and record.fixed_from.isoformat(),
        "fix": fix and fix.outcome,
        "open_actions": sum(not each.done_on for each in followed.actions),
        "overdue_actions": len(followed.overdue),
        "merged_ids": " ".join(str(number) for number in followed.pieces if number != record.id) or None,
        "products": ", ".join(problem.products) or None,
    }


def months_table(followed: list[TrackedProblem], as_of: int | None) -> pd.DataFrame:
    """Return each problem's trend and figures as they stood in each month, with those merged into it added in."""
    rows = []
    for each in followed:
        kept = (month for month in each.months if as_of is None or month.month <= month_key(as_of))
        for month, group in itertools.groupby(kept, lambda stored: stored.month):
            pieces = list(group)
            words = (Description.read(piece.description, Spellings.none()).words for piece in pieces)
            observed, expected, cost, units = (
                sum(math.nan if (value := getattr(piece, name)) is None else value for piece in pieces)
                for name in ("observed", "expected", "excess_cost", "units_exposed")
            )
            trend, figures = most_pressing(piece.trend for piece in pieces), (observed - expected, cost, units)
            rows.append((each.problem.part, each.id, month, trend, observed, expected, *figures, "; ".join(words)))
    columns = "part id month trend observed expected excess excess_cost units_exposed description"
    return pd.DataFrame(rows, columns=columns.split())


def actions_table(followed: list[TrackedProblem]) -> pd.DataFrame:
    """Return a table with a row for each action of these problems."""
    rows = [
        (
            each.problem.part,
            each.id,
            own.id,
            own.text,
            own.owner,
            str(own.due),
            as_text(own.done_on),
            own in each.overdue,
        )
        for each in followed
        for own in each.actions
    ]
    return pd.DataFrame(rows, columns=["part", "id", "action_id", "action", "owner", "due", "done_on", "overdue"])


def history_table(followed: list[TrackedProblem]) -> pd.DataFrame:
    """Return a table with a row for each line of these problems' histories, the oldest first."""
    rows = [
        (each.problem.part, each.id, _in_words(own), own.note, own.made_by, f"{own.made_at:%Y-%m-%dT%H:%M:%S}Z")
        for each in followed
        for own in sorted(each.history, key=lambda entry: entry.made_at)
    ]
    return pd.DataFrame(rows, columns=["part", "id", "what", "note", "made_by", "made_at"])


def follow_up_rows(followed: TrackedProblem) -> list[FollowUp]:
    """Return what people have entered on a problem as follow-ups, each with the status and the owner after it."""
    problem, rows = followed.problem, []
    state: dict[str, Any] = {"status": "open", "owner": None}
    for entry in followed.history:
        if entry.problem_id == followed.id:
            state |= {name: entry.changes[name][1] for name in state.keys() & entry.changes.keys()}
        if entry.made_by and entry.follow_up_id is None:
            about = problem.part, KIND + problem.where.key, month_key(problem.raised)
            rows.append(
                FollowUp(
                    *about, state["status"], state["owner"], entry.note or entry.event, entry.made_by, entry.made_at
                )
            )
    return rows


def _in_words(entry: Entry) -> str | None:
    """Say what happened in one line of a history, such as "Owner: Quality."."""
    changes = (f"{FIELD_NAMES[name].capitalize()}: {new or 'none'}." for name, (_, new) in entry.changes.items())
    return " ".join(filter(None, [entry.event, *changes])) or None
