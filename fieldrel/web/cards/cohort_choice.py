"""The choice between ship, build and install months, on the pages that compare them."""

import dataclasses
from typing import Any

from fieldrel.tables.options import CohortOptions
from fieldrel.web.view import View
from fieldrel.web.widgets import controls


def by_chosen_cohort(view: View) -> View:
    """The same view, with subjects whose cohorts are those of the address."""
    cohort = CohortOptions.from_query(view.query).cohort
    chosen = dataclasses.replace(view)
    vars(chosen)["subjects"] = [
        each.by_cohort(cohort if cohort in _cohorts(view) else "ship") for each in view.subjects
    ]
    return chosen


def _cohorts(view: View) -> dict[str, str]:
    """Those that the records can tell apart."""
    is_built = all(any(member.has_build_dates for member in each.members) for each in view.subjects)
    is_installed = view.subject.lives.dated_install.any()
    return (
        {"ship": "Shipment"}
        | ({"build": "Production"} if is_built else {})
        | ({"install": "Install"} if is_installed else {})
    )


def cohort_control(view: View) -> Any:
    names = _cohorts(view)
    return controls.choice("cohort", "By month of", names, view.subject.selection.cohort) if len(names) > 1 else None


def month_heading(view: View) -> dict[str, dict[str, str]]:
    return {"ship_month": {"headerName": view.subject.selection.month.capitalize()}}
