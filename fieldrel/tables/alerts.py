"""The named tables of problems, alerts, their follow-ups, and dated notes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from fieldrel.analyses.alerts.follow_up import alerts_table
from fieldrel.analyses.cohorts.drivers import containment
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_list import problem_named, problems
from fieldrel.analyses.overview.problem_table import problems_table
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.phrases import phrases_as_of
from fieldrel.dates import parse_month
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table, per_part
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.notes import FollowUp, Note, dated_notes, follow_ups


def _table(entries: Sequence[FollowUp | Note], columns: str) -> pd.DataFrame:
    """Make a table of follow-ups or notes with these columns, and who made each entry and when."""
    rows = [vars(each) | {"made_at": f"{each.made_at:%Y-%m-%dT%H:%M:%S}Z"} for each in entries]
    return pd.DataFrame(rows, columns=[*columns.split(), "made_by", "made_at"])


def follow_ups_table(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """List the follow-up entries of the chosen parts."""
    entries = [each for each in follow_ups(snapshot) if not selection.parts or each.part in selection.parts]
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
    phrases = [phrases_as_of(snapshot, each.problem, selection.as_of).text for each in followed]
    return problems_table(followed).assign(phrases=pd.Series(phrases, dtype="str"))


class ProblemOptions(Options):
    """The option that names one of a part's problems."""

    problem: str = Field(description="As in that column of the table problems.")


def _problem_units(population: Population, chosen: ProblemOptions) -> pd.DataFrame:
    """List the units of one problem that are in service or awaiting installation."""
    where = problem_named(population.snapshot, population.selection, population.name, chosen.problem).problem.where
    table = containment(population.narrowed(where.selection(population.selection)), None)
    shipped = table["ship_month"].dropna().unique()
    touched = shipped[where.holds_ship_months(np.array([parse_month(month) for month in shipped], dtype=int))]
    return table[table["ship_month"].isin(touched) | (table["ship_month"].isna() & (not where.is_of_units))]


TABLES = {
    "problems": Table(
        "Each cause of extra failures once, the open ones first and then the largest.",
        Options,
        _problems,
    ),
    "problem-units": per_part("The units of a problem that are still in service.", ProblemOptions, _problem_units),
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
