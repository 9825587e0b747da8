"""One ship month: against the others, split, and down to its units."""

from typing import Any

from dash import html

from fieldrel.analyses.cohorts import one_ship_month
from fieldrel.analyses.cohorts.drivers import drivers, units_in_service
from fieldrel.analyses.cohorts.ship_months import ship_months
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid, is_untraceable
from fieldrel.analyses.population.units.lists import failed_units
from fieldrel.charts.cohorts import against_others_chart, split_chart
from fieldrel.dates import month_key, month_name
from fieldrel.dimensions import dimension_named
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import Finding
from fieldrel.tables.cohorts import ShipMonthOptions
from fieldrel.web.cards.cohort_choice import by_chosen_cohort, cohort_control
from fieldrel.web.cards.unit_lists import FAILURE_COLUMNS, chosen_unit, unit_list
from fieldrel.web.view import Content, View, register_page
from fieldrel.web.widgets import blocks, controls
from fieldrel.web.widgets.grids import WRAPPED, grid
from fieldrel.wording import counted, listed

MOST_DRIVERS = 5


@register_page(__name__, "/ship-month", "Ship month")
def content(view: View) -> Content:
    """Build the page of the chosen ship month, or of the one that stands out most."""
    view = by_chosen_cohort(view)
    subject, noun = view.subject, view.subject.selection.month
    months, suspects = cohort_grid(subject).ship_months.tolist(), ship_months(subject).suspects
    month = ShipMonthOptions.from_query(view.query).ship_month
    month = one_ship_month.most_telling(subject) if month is None else month
    if month is None:
        raise NotFoundError(f"No unit of {subject.title} has a ship month. Import its shipments or installs.")
    names = {
        month_key(each): month_name(each) + (" (suspect)" if each in suspects else "") for each in reversed(months)
    }
    toolbar = blocks.toolbar(
        view.subject_picker(),
        cohort_control(view),
        controls.choice("ship_month", noun.capitalize(), names, month_key(month), as_list=True),
        controls.entry("serial", "Find a serial number", view.value("serial")),
    )
    if month not in months:
        return [
            view.headline(
                f"{subject.title} has no units {subject.selection.shipped} in {month_name(month)}.",
                "Choose another month.",
            ),
            toolbar,
        ]
    result = one_ship_month.against_others(subject, month)
    if is_untraceable(subject):
        return [view.headline(result.verdict, caveats=result.caveats), toolbar, chosen_unit(view, subject)]
    unrecorded = [name for name in one_ship_month.SPLITS if name not in subject.dimensions]
    found = drivers(subject, month)
    # The usual splits, the one that stands out, and any that is asked for.
    shown = [name for name in subject.dimensions if name in (*one_ship_month.SPLITS, *found.leading, view.value("by"))]
    others = {name: dimension_named(name).label for name in subject.dimensions if name not in one_ship_month.SPLITS}
    return [
        view.headline(result.verdict, found.verdict, result.caveats),
        toolbar,
        blocks.row(
            blocks.card(f"Against the other {noun}s")(against_others)(view, month),
            where_to_look(view, month),
        ),
        blocks.toolbar(controls.choice("by", "Also split by", {"": "Nothing"} | others, view.value("by"), as_list=True))
        if others
        else None,
        blocks.row(*(blocks.card(f"By {name.replace('_', ' ')}")(split)(view, month, name) for name in shown)),
        blocks.note(f"The records name no {listed(unrecorded, last='or')}, so there is no split by that.")
        if unrecorded
        else None,
        chosen_unit(view, subject),
        failures(view, month),
    ]


def against_others(view: View, month: int) -> list[Any]:
    """Build the content of the card that charts one ship month against the others."""
    table = one_ship_month.against_others(view.subject, month).table
    if not len(table):
        raise NotFoundError("None of these units is in service yet.")
    return [
        blocks.chart("against-others", against_others_chart(table, view.subject.selection)),
        blocks.footer(
            "The share that had failed by each month in service. The dashed line pools the other ship months, without "
            "the suspect ones. A hollow point is a partial month.",
            "ship-month",
            view.query_for(ship_month=month_key(month)),
        ),
    ]


@blocks.card("Where to look")
def where_to_look(view: View, month: int) -> list[Any]:
    """Build the card with the values that hold a ship month's failures, and its containment lists."""
    result, about = drivers(view.subject, month), view.query_for(ship_month=month_key(month))
    table = result.table
    if len(table):
        table = table.assign(driver=table["dimension"].str.replace("_", " ").str.capitalize() + " " + table["value"])
    overrides: dict[str, dict[str, Any]] = {
        "driver": {"minWidth": 190} | WRAPPED,
        "observed": {"headerName": "Failed", "minWidth": 62},
        "p_value": {"headerName": "p, against the rest"},
    }
    shown = table.head(MOST_DRIVERS)
    return [
        grid(
            shown,
            ["driver", "observed", "expected", "p_value"],
            marked=lambda row: row["stands_out"],
            overrides=overrides,
        )
        if len(table)
        else None,
        *containment_lists(view, month, result.leading),
        blocks.footer(
            "Expected is from the other ship months at the same ages. The p-value compares each value with the rest "
            "of this ship month, and allows for the number of comparisons; shaded rows stand out. The containment "
            "list has the units still in service, with their sites.",
            "drivers",
            about,
        ),
    ]


def containment_lists(view: View, month: int, leading: dict[str, str]) -> list[Any]:
    """Build the containment downloads for the leading driver's units and for the whole ship month."""
    lists = [still_in_service(view, month, where) for where in ([leading, {}] if leading else [{}])]
    counted_only = blocks.note("Units that were only counted have no serial numbers, and are listed as their lots.")
    is_counted = one_ship_month.spells_of(view.subject, month).found(Finding.COUNTED).any()
    return [html.H3("Containment list"), *lists, counted_only if is_counted else None]


def still_in_service(view: View, month: int, where: dict[str, str]) -> html.P:
    """Build a line that counts a ship month's units in service within a filter, with their downloads."""
    selection = view.subject.selection
    for dimension, value in where.items():
        selection = selection.with_values(dimension, value)
    units = view.subject.narrowed(selection)
    named = (
        listed(f"{name.replace('_', ' ')} {value}" for name, value in where.items()) or f"the whole {selection.month}"
    )
    links = blocks.downloads("/api/v1/tables/containment", view.query_for(units, ship_month=month_key(month)))
    return html.P(
        [f"{counted(units_in_service(units, month), 'unit')} still in service, of {named}. ", links],
        className="containment",
    )


def split(view: View, month: int, dimension: str) -> list[Any]:
    """Build the content of the card that charts a ship month's failures by one dimension."""
    table = one_ship_month.split(view.subject, month, dimension)
    if not len(table):
        raise NotFoundError("No unit has failed.")
    return [
        blocks.chart(f"split-{dimension}", split_chart(table)),
        blocks.footer(
            "The bar is what failed. The mark is what the other ship months would have had among as many units at the "
            "same ages. Look for a bar that passes its mark by much more than the others do.",
            "splits",
            view.query_for(ship_month=month_key(month), by=dimension),
        ),
    ]


@blocks.card("Failed units")
def failures(view: View, month: int) -> list[Any]:
    """Build the card that lists a ship month's failed units."""
    table = failed_units(view.subject, month)
    if not len(table):
        raise NotFoundError("None of these units has failed.")
    again = (~table["first_failure"]).sum()
    return [
        *unit_list(view, table, FAILURE_COLUMNS),
        blocks.note(f"{again:,} of these failed once before, and count only once in the charts.") if again else None,
        blocks.footer(
            "Click a serial number for the unit's history.",
            "failed-units",
            view.query_for(ship_month=month_key(month)),
        ),
    ]
