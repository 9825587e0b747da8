"""The evidence of one problem."""

from collections.abc import Sequence
from typing import Any

from fieldrel.analyses.problems.problem import Problem
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure
from fieldrel.dates import month_key, month_name
from fieldrel.wording import counted, figure


def evidence_chart(problem: Problem) -> Figure:
    """Draw a problem's failures by month beside the expected ones, with its own failures in colour."""
    where, evidence = problem.where, problem.evidence
    months = [month_key(month) for month in evidence.months]
    hover = [
        f"<b>{month_name(month)}</b><br>{counted(observed, 'failure')}<br>{figure(expected)} expected"
        for month, observed, expected in zip(evidence.months, evidence.observed, evidence.expected, strict=True)
    ]

    def bars(name: str, colour: str, failures: Sequence[float]) -> theme.Trace:
        at = [n for n, count in enumerate(failures) if count > 0]
        values: dict[str, list[Any]] = {"x": months, "y": theme.numbers(failures), "hovertext": hover}
        style = {"type": "bar", "name": name, "hoverinfo": "text", "showlegend": True, "marker": {"color": colour}}
        return style | {key: [each[n] for n in at] for key, each in values.items()}

    others = [observed - own for observed, own in zip(evidence.observed, problem.own_failures, strict=True)]
    traces = [
        bars("Failures of this problem", theme.tint(theme.ALARM, 0.8), problem.own_failures),
        bars("Other failures", theme.tint(theme.BLUE, 0.45), others),
        theme.series(
            months, evidence.expected, "Expected", colour=theme.INK, mode="lines+markers", size=4, hover=hover
        ),
    ]
    x = theme.month_axis("Ship month" if where.is_of_units else "Month", months)
    y = theme.from_zero("Failures", 1.08 * max(*evidence.observed, *evidence.expected, 1))
    return theme.figure([trace for trace in traces if trace["x"]], x, y, barmode="stack")
