"""Which month can be closed, what is stored of it, and the table of closed months."""

import math
from collections.abc import Callable

import pandas as pd

from fieldrel.analyses.closing.changes import settings_of
from fieldrel.analyses.closing.movement import open_movement, part_movements, selected_names
from fieldrel.analyses.closing.period import Period
from fieldrel.analyses.closing.problem_changes import figures_of
from fieldrel.analyses.closing.reported import MonthFigures, PartFigures, as_files, reported_figures
from fieldrel.analyses.costs.claims import claim_list
from fieldrel.analyses.costs.provision import provisions
from fieldrel.analyses.overview.overview import overview
from fieldrel.analyses.overview.problem_list import problems
from fieldrel.analyses.population.population import populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import date_of, last_day, month_key, month_name, month_of
from fieldrel.errors import UserError
from fieldrel.records import ALL_PARTS
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.closes import Close, closes

COLUMNS = ["part", "month", "replacements", "cost", "rate", "status", "reserve", "closed_by", "closed_at"]


def report_month(snapshot: Snapshot, selection: Selection) -> int:
    """Return the month that a report is about: the last that the data covers to its end, up to the as-of month."""
    last = month_of(snapshot.through + 1) - 1
    return last if selection.as_of is None else min(last, selection.as_of)


def close_of(snapshot: Snapshot, selection: Selection) -> Close | None:
    """Return the close whose stored report stands for a selection's, which must be of the whole company."""
    if selection != Selection(as_of=selection.as_of):
        return None
    closed = {each.month: each for each in closes(snapshot)}
    if selection.as_of in closed:
        return closed[selection.as_of]
    return closed.get(report_month(snapshot, selection)) if snapshot.parts else None


def selection_to_close(snapshot: Snapshot, month: int) -> Selection:
    """Return the whole company as it was known at the end of a month, or say why that month cannot be closed."""
    name, closed = month_name(month), closes(snapshot)
    if same := next((each for each in closed if each.month == month), None):
        how = " To close it again, reopen it first." if same == closed[-1] else ""
        raise UserError(f"{name} was closed on {same.closed_at:%d %B %Y}, and stays as it was reported.{how}")
    if closed and closed[-1].month > month:
        raise UserError(f"Months are closed in order, and {month_name(closed[-1].month)} is closed already.")
    if not populations(snapshot, Selection(as_of=month)):
        raise UserError(f"There are no records of {name} or earlier.")
    if snapshot.through < last_day(month):
        raise UserError(
            f"The data runs through {date_of(snapshot.through):%d %B %Y}, so it does not cover all of {name}. Import "
            "the rest or, if there is none, import the latest file again with a later data-through date."
        )
    return Selection(as_of=month if snapshot.through > last_day(month) else None)


def files_to_store(
    snapshot: Snapshot, selection: Selection, progress: Callable[[str, float], None]
) -> dict[str, bytes]:
    """Work out a month's figures, with every part's reserve however long that takes, as the files of its close."""
    period, parts = Period.of(snapshot, selection), populations(snapshot, selection)
    claims, provided = {}, {}
    for done, part in enumerate(parts):
        progress("Working out the reserve", done / len(parts))
        if each := provisions([part])[0]:
            provided[part.name] = each
        part_movements([part], period)
        claims[part.name] = claim_list(part.detached())
    moved = open_movement(snapshot, selection).parts
    figures = {
        each.name: PartFigures(
            replacements=each.span.replacements,
            cost=each.year.cost,
            years=each.span.years,
            status=each.status,
            returns_to_date=sum(each.spent.replacements),
            cost_to_date=math.fsum(cost for cost in each.spent.cost if math.isfinite(cost)),
            settings=settings_of(snapshot, each.name),
            movement=moved.get(each.name),
        )
        for each in overview(snapshot, selection).parts
    }
    for name in moved.keys() - figures.keys():  # its reserve is released, since it has no records any more
        figures[name] = PartFigures(0, math.nan, 0.0, "not in service", 0, 0.0, {}, moved[name])
    standing = {each.id: figures_of(each) for each in problems(snapshot, selection) if each.id}
    return as_files(MonthFigures(figures, standing, period.since), provided, claims)


def closed_months(snapshot: Snapshot, selection: Selection) -> pd.DataFrame:
    """Tabulate each closed month's figures as they were reported, with the parts' total where there are several."""
    if not selection.no_defect_found or any(name != "family" for name, _ in selection.where):
        raise UserError("A closed month holds the figures of whole parts, so it cannot be filtered.")
    rows = []
    for close in (each for each in closes(snapshot) if selection.as_of is None or each.month <= selection.as_of):
        figures = reported_figures(snapshot, close).parts
        chosen = {name: figures[name] for name in selected_names(snapshot, selection, figures)}
        about = {
            "month": month_key(close.month),
            "closed_by": close.closed_by,
            "closed_at": close.closed_at.isoformat(" "),
        }
        rows += [{"part": name, "status": each.status} | _sums([each]) | about for name, each in chosen.items()]
        if len(chosen) > 1:
            rows.append({"part": ALL_PARTS} | _sums(list(chosen.values())) | about)
    return pd.DataFrame(rows, columns=COLUMNS)


def _sums(parts: list[PartFigures]) -> dict[str, float]:
    """Add up the reported figures of some parts. An amount is blank if none of them has it."""
    replacements, years = sum(each.replacements for each in parts), sum(each.years for each in parts)
    costs = [each.cost for each in parts if math.isfinite(each.cost)]
    reserves = [each.movement.closing for each in parts if each.movement]
    return {
        "replacements": replacements,
        "cost": math.fsum(costs) if costs else math.nan,
        "rate": replacements / years if years else math.nan,
        "reserve": sum(reserves) / 100 if reserves else math.nan,
    }
