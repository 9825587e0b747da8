"""Tables on pages."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dash_ag_grid as dag
import pandas as pd
from dash import html

from fieldrel.money import with_currency
from fieldrel.tables.formats import records

Row = dict[str, Any]
WRAPPED = {"wrapText": True, "autoHeight": True, "cellClass": "prose"}
_ROWS_WITHOUT_SCROLLING, _MOST_ROWS = 12, 2000
_WIDEST_UNWRAPPED = 330
_HEADINGS = {
    "ri": "Index, % a year",
    "p": "Fraction",
    "lcl": "Lower limit",
    "ucl": "Upper limit",
    "center": "Centre",
    "rate": "Rate a year",
    "rate_low": "Rate, low",
    "rate_high": "Rate, high",
    "mtbpr_hours": "MTBPR, h",
    "mtbpr_low": "MTBPR at least, h",
    "p_value": "p-value",
    "site_id": "Site",
    "age_days": "Age, days",
    "ratio": "Times expected",
    "aic": "AIC",
    "mttr_hours": "MTTR, h",
    "rule": "Run rule",
    "cumulative": "Total",
    "cumulative_high": "Total, high",
    "loglik": "Log-likelihood",
    "background_rate": "Background a year",
}
_FORMATS = dict.fromkeys(
    ("p", "lcl", "ucl", "center", "rate", "rate_low", "rate_high", "goal_rate", "fraction", "background_rate"),
    "percent",
)
_FORMATS |= dict.fromkeys(("mu", "sigma", "correlation"), "precise") | dict.fromkeys(("aic", "loglik"), "tenths")
_FORMATS |= {"age_adjusted_rate": "percent", "matched": "percent", "cost": "money"}
_FORMATS |= {"field_call_rate": "percent", "ewma": "percent", "availability": "nines", "p_value": "pValue"}
_HEADINGS |= {
    name + end: name.upper() + end.replace("_", " ")
    for name in ("eri", "yrr", "ltr", "cusum", "ewma")
    for end in ("", "_returns")
}


def grid(
    table: pd.DataFrame,
    columns: Sequence[str],
    *,
    links: Mapping[str, Callable[[Row], str | None]] | None = None,
    marked: Callable[[Row], bool] | None = None,
    overrides: Mapping[str, Mapping[str, Any]] | None = None,
    whole: bool = False,
    sortable: bool = True,
) -> html.Div:
    """Return a sortable on-screen table of these columns of a data frame.

    `links` makes a column's cells links, `marked` highlights rows, and `whole` shows every row with no scroll bar.
    """
    links, overrides = links or {}, overrides or {}
    rows = [
        {name: row[name] for name in columns}
        | {f"{name}__link": target(row) for name, target in links.items()}
        | {"marked": bool(marked and marked(row))}
        for row in records(table.head(_MOST_ROWS))
    ]
    definitions = [
        _column(name, table[name], is_link=name in links) | dict(overrides.get(name, {})) for name in columns
    ]
    whole = whole or len(rows) <= _ROWS_WITHOUT_SCROLLING
    options: dict[str, Any] = {
        "domLayout": "autoHeight" if whole else "normal",
        "enableCellTextSelection": True,
        "ensureDomOrder": True,
    }
    options |= {
        "rowHeight": 34,
        "suppressColumnVirtualisation": True,
        "suppressMovableColumns": True,
        "animateRows": False,
    }
    component = dag.AgGrid(
        rowData=rows,
        columnDefs=definitions,
        defaultColDef={
            "sortable": sortable,
            "wrapHeaderText": True,
            "autoHeaderHeight": True,
            "cellDataType": False,
        },
        dashGridOptions=options,
        rowClassRules={"marked": "params.data.marked"},
        style={"height": None if whole else 440},
    )
    cut = f"The first {_MOST_ROWS:,} of {len(table):,} rows. The download has them all."
    return html.Div([component, html.P(cut, className="note") if len(table) > _MOST_ROWS else None], className="grid")


def _pixels(text: str) -> float:
    """Estimate how many pixels wide a text is in the widest of the usual fonts."""
    return sum(12 if each in "mwMW" else 7.3 if each.islower() or each in " .,-:" else 8.9 for each in text)


def _column(name: str, values: pd.Series, *, is_link: bool) -> dict[str, Any]:
    """Return the AG Grid definition of one column: its heading, number format and width."""
    heading = _HEADINGS.get(name) or name.replace("_", " ").capitalize()
    longest_word = max(map(len, heading.split()))
    definition: dict[str, Any] = {"field": name, "headerName": heading} | ({"cellRenderer": "Link"} if is_link else {})
    if pd.api.types.is_bool_dtype(values):
        return definition | {
            "valueFormatter": {"function": "yesOrBlank(params.value)"},
            "flex": 1,
            "minWidth": 30 + 7.5 * longest_word,
        }
    if pd.api.types.is_numeric_dtype(values):
        formatter = {"function": f"{_FORMATS.get(name, 'number')}(params.value)"}
        sizes = values.abs().dropna()
        small = sizes[sizes.between(1e-4, 1)]  # shown to three figures; smaller ones get an exponent
        digits = len(f"{sizes.max():,.0f}") if len(sizes) else 1
        digits = max(digits, len(f"{small.min():#.3g}") if len(small) and name not in _FORMATS else 1)
        width = 30 + 7.5 * max(longest_word, digits, 8 if name == "p_value" else 6)
        return definition | {
            "valueFormatter": formatter,
            "type": "rightAligned",
            "flex": 1,
            "minWidth": width,
        }
    widest = max((_pixels(value) for value in values.head(_MOST_ROWS) if isinstance(value, str)), default=0)
    if widest > _WIDEST_UNWRAPPED:
        return definition | WRAPPED | {"flex": 5, "minWidth": 300}
    return definition | {
        "flex": max(widest / 80, 1),
        "minWidth": 24 + max(widest * (1.13 if is_link else 1), 8 * longest_word),
    }


def amounts(headings: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return the grid overrides that show these columns as money, with the currency in their headings."""
    shown = {"valueFormatter": {"function": "amount(params.value)"}}
    return {name: shown | {"headerName": with_currency(heading)} for name, heading in headings.items()}


def headed(headings: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return the grid overrides that give these columns these headings."""
    return {name: {"headerName": heading} for name, heading in headings.items()}


def filled(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """Return those of the columns that have any value, so that what a company does not record is not shown."""
    return [name for name in columns if table[name].notna().any()]
