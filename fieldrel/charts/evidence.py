"""Charts of the records as they stand, which show a gap such as the end of a warranty or the start of a log."""

from typing import Any

import pandas as pd

from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, Trace
from fieldrel.dates import key_name
from fieldrel.wording import counted, figure, percent

_HEIGHT = 250


def _mark(at: float | str | None, text: str, side: str) -> dict[str, Any]:
    """Return the layout for a labelled vertical line, or nothing if there is no place for it."""
    if at is None:
        return {}
    line = {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "yref": "paper"}
    place = {"yref": "paper", "yanchor": "top", "xanchor": side, "xshift": 4 if side == "left" else -4, "yshift": 0}
    return {
        "shapes": [line | {"line": {"color": theme.ALARM, "width": 1.5, "dash": "dash"}}],
        "annotations": [theme.label(at, 1, text, theme.ALARM) | place],
    }


def by_age_chart(table: pd.DataFrame, warranty_months: float | None) -> Figure:
    """Draw the recorded failure rate by months since shipment, and mark where the warranty ends."""
    hover = [
        f"<b>Month {age}</b><br>{counted(failures, 'failure')} in {figure(years)} unit-years: {percent(rate)} a year"
        for age, years, failures, rate in table[["month_in_service", "years", "failures", "rate"]].itertuples(
            index=False
        )
    ]
    ages = table["month_in_service"].tolist()
    # An age that few units have reached would flatten everything else.
    top = 125 * table.loc[table["years"] >= table["years"].median() / 20, "rate"].max()
    return theme.figure(
        [theme.series(ages, 100 * table["rate"], hover=hover, size=5)],
        theme.whole_number_axis("Months since shipment", max(ages), showgrid=False, showline=True),
        theme.from_zero("Failures on record, % a year", top),
        height=_HEIGHT,
        **_mark(warranty_months, "Warranty ends", "left"),
    )


def by_month_chart(table: pd.DataFrame, log_starts: str | None, *, unknown_apart: bool = False) -> Figure:
    """Draw the recorded failures and hours by calendar month, and mark where the log starts."""
    months, apart = table["month"].tolist(), table["never_shipped"] * unknown_apart
    hover = [
        f"<b>{key_name(month)}</b><br>{counted(failures, 'failure')} in {hours:,.0f} h"
        + (f"<br>{unknown:,.0f} of serial numbers never shipped" if unknown else "")
        for month, failures, hours, unknown in zip(months, table["failures"], table["hours"], apart, strict=True)
    ]

    def bars(counts: pd.Series, name: str, marker: dict[str, Any]) -> Trace:
        trace = {"type": "bar", "x": months, "y": theme.numbers(counts), "name": name, "marker": marker}
        return trace | {"showlegend": True, "hovertext": hover, "hoverinfo": "text"}

    traces = [bars(table["failures"] - apart, "Failures", {"color": theme.BLUE})]
    if apart.any():
        traces.append(bars(apart, "Of unknown serials", {"color": theme.ALARM, "pattern": {"shape": "/"}}))
    traces.append(
        theme.series(months, table["hours"], "Hours", colour=theme.INK, mode="lines", width=1.5) | {"yaxis": "y2"}
    )
    most = table["failures"].max()
    return theme.figure(
        traces,
        theme.month_axis("Month", months),
        theme.from_zero("Failures on record", 1.25 * most, **({"dtick": 1} if most < 8 else {})),
        height=_HEIGHT,
        barmode="stack",
        yaxis2=theme.from_zero(
            "Hours in service", 1.25 * table["hours"].max(), overlaying="y", side="right", showgrid=False
        )
        | {"tickformat": "~s", "tickmode": "auto"},
        **_mark(log_starts, "Log starts", "right"),
    )
