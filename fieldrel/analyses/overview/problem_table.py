"""The table `problems`, with a row for each problem."""

import pandas as pd

from fieldrel.analyses.overview.problem_list import TrackedProblem
from fieldrel.dates import month_key


def problems_table(followed: list[TrackedProblem]) -> pd.DataFrame:
    """Return a table with a row for each problem."""
    rows = [_row(each) for each in followed]
    columns = "part shape first_month last_month segment reason raised current observed expected excess excess_cost"
    columns += " units_exposed more_expected summary status owner p_value problem suspect_ship_months"
    return pd.DataFrame(rows, columns=columns.split())


def _row(followed: TrackedProblem) -> tuple[object, ...]:
    """Return one problem's values, in the order of the table's columns."""
    problem, where = followed.problem, followed.problem.where
    return (
        problem.part,
        where.shape,
        month_key(where.first_month),
        month_key(where.last_month),
        where.segment_text or None,
        problem.reason,
        month_key(problem.raised),
        problem.current,
        problem.observed,
        problem.expected,
        problem.excess,
        problem.excess_cost,
        problem.units_exposed,
        problem.more_expected,
        problem.account,
        followed.status,
        followed.owner,
        problem.p_value,
        where.key,
        " ".join(map(month_key, problem.bad_lots)) or None,
    )
