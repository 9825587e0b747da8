"""The choice between ship, build and install months, on the pages that compare them."""

import dataclasses
from typing import Any

from fieldrel.tables.options import CohortOptions
from fieldrel.web.view import View
from fieldrel.web.widgets import controls


def by_chosen_cohort(view: View) -> View:
    """Return the same view with its units grouped by the kind of month that the address chooses."""
    cohort = CohortOptions.from_query(view.query).cohort
    chosen = dataclasses.replace(view)
    vars(chosen)["subjects"] = [
        each.by_cohort(cohort if cohort in _cohorts(view) else "ship") for each in view.subjects
    ]
    return chosen


def _cohorts(view: View) -> dict[str, str]:
    """Return the kinds of cohort that the records allow, each with its label."""
    is_built = all(any(member.has_build_dates for member in each.members) for each in view.subjects)
    is_installed = view.subject.lives.dated_install.any()
    names = {"ship": "Shipment"}
    if is_built:
        names["build"] = "Production"
    if is_installed:
        names["install"] = "Install"
    return names


def cohort_control(view: View) -> Any:
    """Build the control that chooses the kind of cohort, or None if the records allow only one."""
    names = _cohorts(view)
    return controls.choice("cohort", "By month of", names, view.subject.selection.cohort) if len(names) > 1 else None


def month_heading(view: View) -> dict[str, dict[str, str]]:
    """Return the grid setting that heads the `ship_month` column with the chosen kind of month."""
    return {"ship_month": {"headerName": view.subject.selection.month.capitalize()}}
