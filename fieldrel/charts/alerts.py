"""The timeline of when each alert was first raised."""

from collections.abc import Sequence

from fieldrel.analyses.alerts.alerts import KINDS
from fieldrel.analyses.alerts.follow_up import TrackedAlert
from fieldrel.charts import theme
from fieldrel.charts.theme import Figure, plain
from fieldrel.dates import month_key, short_month_name


def timeline_chart(tracked: Sequence[TrackedAlert], last_month: int) -> Figure:
    """Draw when each alert was raised, with a row for each whole part and for each of its ship months."""

    def row(each: TrackedAlert) -> tuple[str, int | None]:
        return each.part, each.alert.ship_month

    parts = list(dict.fromkeys(each.part for each in tracked))
    ordered = sorted(tracked, key=lambda each: (parts.index(each.part), each.alert.ship_month or 0))
    rows = list(dict.fromkeys(map(row, ordered)))
    shipped = {row(each): each.month for each in tracked if each.alert.ship_month is not None}
    traces = []
    if shipped:
        traces.append(
            theme.series(
                list(shipped.values()),
                list(map(rows.index, shipped)),
                "Shipped",
                colour=theme.MUTED,
                mode="markers",
                symbol="line-ns-open",
                size=14,
            )
        )
    for number, (kind, name) in enumerate(KINDS.items()):
        if found := [each for each in tracked if each.alert.kind == kind]:
            raised = [month_key(each.alert.raised) for each in found]
            hover = [
                f"<b>{name}, {short_month_name(each.alert.raised)}</b><br>{each.alert.observed:,} against "
                f"{each.alert.expected:,.1f} expected"
                for each in found
            ]
            # Apart within a row, so that two methods in one month both show.
            heights = [rows.index(row(each)) + 0.22 * (number % 3 - 1) for each in found]
            links = [f"as_of={month}" for month in raised]
            traces.append(
                theme.series(
                    raised,
                    heights,
                    name,
                    colour=theme.SERIES[number],
                    symbol=theme.SYMBOLS[number],
                    mode="markers",
                    size=10,
                    hover=hover,
                    links=links,
                )
            )
    first = min(min(each.alert.raised, each.alert.ship_month or last_month) for each in tracked)
    months = [month_key(month) for month in range(first - 1, last_month + 2)]
    x = theme.month_axis("Month raised", months, range=[months[0], months[-1]], showgrid=True)
    names = [plain(part[:24]) + ("" if lot is None else f"<br>shipped {short_month_name(lot)}") for part, lot in rows]
    y = theme.axis(
        "", tickvals=list(range(len(rows))), ticktext=names, range=[len(rows) - 0.4, -0.6], ticklabelstandoff=6
    )
    return theme.figure(traces, x, y, height=150 + 36 * len(rows))
