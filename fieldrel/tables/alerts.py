"""The named tables of problems, alerts, their follow-ups, and dated notes."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from fieldrel.analyses.alerts.follow_up import alerts_table
from fieldrel.analyses.cohorts.drivers import containment
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_list import problem_named, problems, update_register
from fieldrel.analyses.overview.problem_table import (
    actions_table,
    follow_up_rows,
    history_table,
    months_table,
    problems_table,
)
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.phrases import phrases_as_of
from fieldrel.analyses.problems.scope import ProblemScope
from fieldrel.analyses.register.tracked import TrackedProblem
from fieldrel.dates import parse_month
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import FollowUp, Note, dated_notes, follow_ups


def _table(entries: Sequence[FollowUp | Note], columns: str) -> pd.DataFrame:
    """Make a table of follow-ups or notes with these columns, and who made each entry and when."""
    rows = [vars(each) | {"made_at": f"{each.made_at:%Y-%m-%dT%H:%M:%S}Z"} for each in entries]
    return pd.DataFrame(rows, columns=[*columns.split(), "made_by", "made_at"])


def follow_ups_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """List the follow-up entries of the chosen parts."""
    of_problems = [row for each in update_register(snapshot).problems for row in follow_up_rows(each)]
    entries = [*follow_ups(snapshot), *sorted(of_problems, key=lambda each: each.made_at)]
    entries = [each for each in entries if not selection.parts or each.part in selection.parts]
    return _table(entries, "part kind month status owner note")


def notes_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """List the dated notes of the chosen parts, and the notes for every part."""
    return _table(dated_notes(snapshot, selection.parts), "part id date text").astype({"date": str})


def _alerts(snapshot: Snapshot, selection: Selection, _options: Options) -> pd.DataFrame:
    """List every alert of the chosen parts, the worst part first."""
    result = overview(snapshot, selection)
    tracked = [alert for each in result.parts for alert in result.alerts[each.name]]
    table = alerts_table(tracked)
    return table.assign(part=[each.part for each in tracked])[["part", *table.columns]]


def _problems(snapshot: Snapshot, selection: Selection, _options: Options) -> pd.DataFrame:
    """List the problems of the chosen parts. Their phrases are found only now, since no list on a page needs them."""
    followed = problems(snapshot, selection)
    phrases = [
        phrases_as_of(snapshot, each.problem, selection.as_of).text if each.problem.part in snapshot.parts else None
        for each in followed
    ]
    return problems_table(followed).assign(phrases=pd.Series(phrases, dtype="str"))


class ProblemOptions(Options):
    """The option that names one problem."""

    problem: str = Field(
        description="Its id in the table problems. With a part, that table's column problem also does."
    )


class AnyProblemOptions(Options):
    """The option that narrows a table of all problems to one."""

    problem: str | None = Field(None, description="Only the problem with this id.")


def _of_problems(description: str, rows: Callable[[list[TrackedProblem], Selection], pd.DataFrame]) -> Table:
    """Define a table from a function that gives the rows of the selected problems, or of one that is named."""

    def build(snapshot: Snapshot, selection: Selection, chosen: AnyProblemOptions) -> pd.DataFrame:
        named = [problem_named(snapshot, selection, chosen.problem)] if chosen.problem else None
        return rows(named or problems(snapshot, selection), selection)

    return Table(description, AnyProblemOptions, build)


def _problem_units(snapshot: Snapshot, selection: Selection, chosen: ProblemOptions) -> pd.DataFrame:
    """List the units of one problem, and of those merged into it, that are in service or awaiting installation."""
    followed = problem_named(snapshot, selection, chosen.problem)
    part = followed.problem.part
    (population,) = populations(
        snapshot, dataclasses.replace(selection.with_values("family"), parts=(part,), pool=False)
    )
    lists = [_units_within(population, each.problem.where) for each in followed.pieces.values()]
    table = lists[0] if len(lists) == 1 else pd.concat(lists).drop_duplicates(ignore_index=True)
    return table.assign(part=part)[["part", *table.columns]]


def _units_within(population: Population, where: ProblemScope) -> pd.DataFrame:
    """List a population's units that lie in a scope and are in service or awaiting installation."""
    table = containment(population.narrowed(where.selection(population.selection)), None)
    shipped = table["ship_month"].dropna().unique()
    touched = shipped[where.holds_ship_months(np.array([parse_month(month) for month in shipped], dtype=int))]
    return table[table["ship_month"].isin(touched) | (table["ship_month"].isna() & (not where.is_of_units))]


TABLES = {
    "problems": Table(
        "The register: each cause of extra failures once, the open ones first and then the largest.",
        Options,
        _problems,
    ),
    "problem-units": Table("The units of a problem that are still in service.", ProblemOptions, _problem_units),
    "problem-months": _of_problems(
        "Each problem's trend and figures, as they stood when the data ended in each month.",
        lambda followed, selection: months_table(followed, selection.as_of),
    ),
    "problem-history": _of_problems(
        "All that has been said of each problem, and each change of its description.",
        lambda followed, _: history_table(followed),
    ),
    "actions": _of_problems(
        "The actions on problems, with their owners and dates.", lambda followed, _: actions_table(followed)
    ),
    "alerts": Table("Every alert that has been raised, with the counts that raised it.", Options, _alerts),
    "follow-ups": Table(
        "What has been done about problems and alerts.",
        Options,
        lambda snapshot, selection, _: follow_ups_table(snapshot, selection),
    ),
    "notes": Table(
        "Dated notes. One for every part has no part.",
        Options,
        lambda snapshot, selection, _: notes_table(snapshot, selection),
    ),
}
