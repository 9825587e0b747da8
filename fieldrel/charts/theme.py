"""The one look of every chart, and the pieces that charts share."""

import datetime as dt
import html
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Figure = dict[str, Any]
Trace = dict[str, Any]

INK, MUTED, GREY, GRID = "#1c2733", "#566370", "#b9c1c9", "#e9edf1"
# After Okabe and Ito, whose colours stay apart for colour-blind readers. Symbols differ too.
BLUE, ALARM, GREEN = "#0065a3", "#c24700", "#00795a"
SERIES = (BLUE, ALARM, GREEN, "#a8508a", "#9a6a00", "#2f8fc4", INK, MUTED)
SUSPECTS = (ALARM, "#a8508a", "#9a6a00", BLUE, GREEN)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star", "pentagon")
FONT = "Inter, system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif"

CONFIG = {
    "displaylogo": False,
    "responsive": True,
    # Only these: the default toolbar can send a chart, and so the data, to another host.
    "modeBarButtons": [["toImage", "resetScale2d"]],
    "showSendToCloud": False,
}


def plain(text: object) -> str:
    """Escape text for a Plotly label, where tags and %{...} would otherwise be interpreted."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{")


def numbers(values: ArrayLike) -> list[float | None]:
    """Convert values to a JSON list of six digits each, with None for what is not finite.

    Six digits are more than a screen shows, and keep the response small.
    """
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in np.asarray(values, dtype=float).tolist()]


def tint(colour: str, opacity: float) -> str:
    """Return a hex colour as an rgba colour of this opacity."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **more: Any) -> dict[str, Any]:
    """Return the layout of an axis with this title, in the shared style."""
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "gridcolor": GRID,
        "linecolor": GREY,
        "zeroline": False,
        "automargin": True,
    } | more


def month_axis(title: str, months: Iterable[str], **more: Any) -> dict[str, Any]:
    """Return the layout of a date axis for these months."""
    ordered = sorted(set(months))
    # Left alone, Plotly puts ticks between the months of a short series.
    short = {"tickvals": ordered} if len(ordered) < 10 else {}
    if len(ordered) == 1:
        short["range"] = [str(np.datetime64(ordered[0]) + offset) for offset in (-1, 1)]
    return axis(title, type="date", tickformat="%b %Y", showgrid=False, showline=True, **short) | more


def whole_number_axis(title: str, largest: float, **more: Any) -> dict[str, Any]:
    """Return the layout of an axis whose ticks fall only on whole numbers."""
    return axis(title, **({"dtick": 1} if largest < 8 else {})) | more


def log_axis(title: str, span: Sequence[float], wide: float = 3.5, **more: Any) -> dict[str, Any]:
    """Return the layout of a logarithmic axis over `span`, which is in powers of ten.

    A span of `wide` powers or more has a tick only at each power.
    """
    steps = (1, 2, 5) if span[1] - span[0] < wide else (1,)
    ticks = [step * 10.0**power for power in range(int(np.floor(span[0])), int(span[1]) + 1) for step in steps]
    return axis(title, type="log", range=list(span), tickvals=ticks) | more


def from_zero(title: str, top: float, **more: Any) -> dict[str, Any]:
    """Return the layout of an axis that runs from zero to `top`."""
    top = float(top) if top > 0 else 1.0
    return axis(title, range=[-0.025 * top, top]) | more


def figure(
    traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], *, height: int = 330, **layout: Any
) -> Figure:
    """Assemble traces and two axes into a Plotly figure in the shared style."""
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "xaxis": x,
            "yaxis": y,
            "font": {"family": FONT, "size": 12, "color": INK},
            "margin": {"l": 8, "r": 16, "t": 28, "b": 8},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "white", "align": "left", "font": {"family": FONT, "color": INK}},
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "showlegend": any(trace.get("showlegend") for trace in traces),
        }
        | layout,
    }


def series(
    x: Sequence[Any],
    y: ArrayLike,
    name: str | None = None,
    *,
    colour: str = BLUE,
    mode: str = "lines+markers",
    hover: Sequence[str] | None = None,
    links: Sequence[str] | None = None,
    symbol: Any = "circle",
    size: float = 6,
    width: float = 2,
    dash: str = "solid",
    shape: str = "linear",
) -> Trace:
    """Return a trace of lines, markers or both.

    `hover` is markup, so users' text in it must have been through `plain`. `links` are query strings, one for each
    point.
    """
    trace = {
        "type": "scatter",
        "x": list(x),
        "y": numbers(y),
        "name": plain(name or ""),
        "showlegend": name is not None,
        "mode": mode,
        "line": {"color": colour, "width": width, "dash": dash, "shape": shape},
        "marker": {"color": colour, "size": size, "symbol": symbol},
        "hoverinfo": "skip" if hover is None else "text",
    }
    if hover is not None:
        trace["hovertext"] = list(hover)
    if links is not None:
        trace["customdata"] = list(links)
    return trace


def band(x: Sequence[Any], low: ArrayLike, high: ArrayLike, colour: str = BLUE, name: str | None = None) -> Trace:
    """Return a trace that shades the area between lower and upper bounds."""
    lows, highs = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    known = np.flatnonzero(np.isfinite(lows) & np.isfinite(highs))
    xs = [x[index] for index in known.tolist()]
    outline = series(
        [*xs, *reversed(xs)], [*lows[known], *highs[known][::-1]], name, colour=colour, mode="lines", width=0
    )
    return outline | {"fill": "toself", "fillcolor": tint(colour, 0.13)}


def level(x: Sequence[Any], y: float, name: str, colour: str = INK, dash: str = "dash") -> Trace:
    """Return a trace for a horizontal line, such as a goal."""
    ends = [x[0], x[-1]]
    return series(
        ends,
        [y, y],
        name,
        colour=colour,
        mode="lines" if len(x) > 1 else "markers",
        dash=dash,
        width=1.5,
        symbol="line-ew-open",
        size=40,
    )


def label(x: Any, y: float, text: str, colour: str = INK, **more: Any) -> dict[str, Any]:
    """Return an annotation that puts text just above a point."""
    font = {"color": colour, "size": 12}
    return {
        "x": x,
        "y": y,
        "text": plain(text),
        "showarrow": False,
        "yanchor": "bottom",
        "yshift": 5,
        "font": font,
    } | more


def with_notes(chart: Figure, notes: Iterable[tuple[dt.date, str]]) -> Figure:
    """Mark each dated note that falls within a chart of months, and return the same chart.

    A month is drawn at its first day.
    """
    months = [x for trace in chart["data"] for x in trace["x"]]
    inside = [(date, text) for date, text in notes if months and min(months) <= f"{date:%Y-%m}" <= max(months)]
    layout = chart["layout"]
    for number, (date, text) in enumerate(inside):
        at = f"{date:%Y-%m}"
        line = {
            "type": "line",
            "x0": at,
            "x1": at,
            "y0": 0,
            "y1": 1,
            "yref": "paper",
            "line": {"color": GREEN, "width": 1, "dash": "dot"},
        }
        flag = label(
            at, 1, textwrap.shorten(text, 28, placeholder="…"), GREEN, yref="paper", yanchor="top", xanchor="right"
        )
        layout.setdefault("shapes", []).append(line)
        layout.setdefault("annotations", []).append(
            flag | {"yshift": -16 * (number % 3), "hovertext": plain(f"{date}: {text}"), "bgcolor": "white"}
        )
    return chart
