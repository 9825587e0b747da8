"""Spreads the counts of weeks, quarters and years over calendar months, in whole numbers with the same totals."""

import datetime as dt
import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from fieldrel.arrays import Bools, Ints
from fieldrel.dates import date_of, first_days, month_key, month_of
from fieldrel.intake.charts.periods.frame import WEEKS, ChartFrame
from fieldrel.intake.charts.shaping.age_trend import AgeTrend, exposure
from fieldrel.intake.charts.shaping.lots import ChartCounts, Subset
from fieldrel.intake.layouts.questions import UnclearSheetError
from fieldrel.wording import counted

_FEW_DUE = 3  # none of these comes by chance once in twenty times
_HALF_A_WEEK = 4  # days by which a week's shipments move when their service starts at its end
_Piece = tuple[int, int, int]  # a month, and the start and stop of some days in it


class _Rounder:
    """Divides whole counts by weights, and carries each rounding error forward.

    What rounding takes from a month or an age is owed to it, so that single returns do not all land alike.
    """

    def __init__(self) -> None:
        self.owed: dict[Hashable, float] = defaultdict(float)

    def shares(self, count: int, weights: Sequence[float], margins: Sequence[Sequence[Hashable]]) -> list[int]:
        """Divide a count into whole shares by these weights, favouring the margins that are owed most.

        A share's margins are the totals that it adds to, such as its month and its age.
        """
        total = sum(weights)
        exact = [count * weight / total for weight in weights]
        shares = [int(each) for each in exact]
        for each, share, own in zip(exact, shares, margins, strict=True):
            for margin in own:
                self.owed[margin] += each - share
        free = [place for place, weight in enumerate(weights) if weight]
        for _ in range(count - sum(shares)):
            place = max(free, key=lambda p: exact[p] - shares[p] + sum(self.owed[margin] for margin in margins[p]))
            free.remove(place)
            shares[place] += 1
            for margin in margins[place]:
                self.owed[margin] -= 1
        return shares


def _pieces(start: int, stop: int) -> list[_Piece]:
    """Cut a stretch of days at the ends of months, and return each piece's month, start and stop."""
    months = range(month_of(start), month_of(stop - 1) + 1)
    edges = [start, *first_days(months[1:]).tolist(), stop]
    return [(month, *days) for month, days in zip(months, itertools.pairwise(edges), strict=True)]


def spreading_note(frame: ChartFrame, through: int) -> str:
    """Return the note that tells the user how a weekly or quarterly chart was spread over months."""
    ships, returns = frame.ships, frame.returns
    edges = (
        f"is by {ships.noun}" if ships == returns else f"has shipments by {ships.noun} and returns by {returns.noun}"
    )
    longest = max(ships, returns, key=lambda grain: grain.months)
    detail = (
        f"Differences between the months of one {longest.noun} are therefore not real, and changes show late."
        if longest.months > 1
        else "The counts of a week that lies in two months are therefore estimates in each."
    )
    note = (
        f"It {edges}, up to {date_of(through)}, and is stored by month with the same totals: shipments are spread "
        f"evenly over their days, and returns by the time in service and its trend with age. {detail}"
    )
    return f"{note} Each ship {ships.noun} counts as {ships.months} rows." if ships.months > 1 else note


class MonthSpreader:
    """Turns one part's chart by weeks, quarters or years into one by months.

    `through` is the chart's last day, which may cut its last period short.
    """

    def __init__(self, lots: ChartCounts, frame: ChartFrame, through: int) -> None:
        self.lots, self.frame, self.notes = lots, frame, list[str]()
        self.firsts = frame.returns.first_days(lots.periods)
        self.lasts = frame.returns.first_days(lots.periods + 1)
        self.lasts[-1] = min(self.lasts[-1], through + 1)
        self.end = int(self.lasts[lots.known.any(axis=0)].max())
        self.starts, self.stops = frame.ships.first_days(lots.ships), frame.ships.first_days(lots.ships + 1)
        self.ages = lots.periods - frame.returns.periods_of(self.starts)[:, None]
        self.is_begun = self.starts < self.end
        self.ship_days = self.starts, np.where(self.is_begun, np.minimum(self.stops, self.end), self.stops)
        self._start_late_if_idle_at_first()
        self.rounder = _Rounder()

    def _age_trend(self) -> AgeTrend:
        """Return the chart's returns by age, with the ship days as they now stand."""
        lots = self.lots
        return AgeTrend(lots.shipped, self.ship_days, (self.firsts, self.lasts), self.ages, lots.returns, lots.known)

    def _start_late_if_idle_at_first(self) -> None:
        """Move each lot's start of service to its period's end, if no period has returns of its own shipments.

        Such a chart starts the clock then. Zeros before that would read as wear-out.
        """
        grain, (starts, stops) = self.frame.ships, self.ship_days
        if grain != self.frame.returns or self.lots.returns[self.ages == 0].any():
            return
        if self._age_trend().due_in_the_ship_period() < _FEW_DUE:
            return
        # On one day, weeks would fall four or five to a month.
        is_weekly = grain.months == WEEKS
        self.ship_days = (starts + _HALF_A_WEEK, stops + _HALF_A_WEEK) if is_weekly else (stops - 1, stops)
        self.notes.append(
            f"No {grain.noun} has returns of its own shipments, so their time in service starts at its end"
            + ("." if is_weekly else ", and they count as shipped in its last month.")
        )

    def by_month(self) -> ChartCounts:
        """Return the chart by ship month and calendar month, with the same totals."""
        shipped: Counter[tuple[int, Subset]] = Counter()
        returns: Counter[tuple[tuple[int, Subset], int]] = Counter()
        deliveries: dict[int, list[int]] = defaultdict(list)
        hazards, periods = self._age_trend().hazards(), list(map(_pieces, self.firsts.tolist(), self.lasts.tolist()))
        # In the chart's own order of rows, the same counts would be rounded in different ways.
        for lot in sorted(range(len(self.starts)), key=lambda lot: (self.starts[lot], repr(self.lots.subsets[lot]))):
            subset, units = self.lots.subsets[lot], self._units(lot)
            # Months that get none are stored too, to replace what an earlier chart put there.
            for month in {month for month, *_ in (*_pieces(int(self.starts[lot]), int(self.stops[lot])), *units)}:
                shipped[month, subset] += sum(count for piece, count in units.items() if piece[0] == month)
                deliveries[month].append(lot)
            for column in np.flatnonzero(self.lots.returns[lot] * self.lots.known[lot]):
                count, hazard = int(self.lots.returns[lot, column]), hazards[self.ages[lot, column]]
                for (ship, month), share in self._returns(count, units, periods[column], hazard, subset).items():
                    returns[(ship, subset), month] += share
        rows = {key: row for row, key in enumerate(shipped)}
        months = np.arange(min(*deliveries, periods[0][0][0]), month_of(self.end - 1) + 1)
        counts = np.zeros((len(rows), len(months)), dtype=np.int64)
        for (key, month), count in returns.items():
            counts[rows[key], month - months[0]] = count
        cover = {ship: self._cover(ship, np.array(lots), months) for ship, lots in deliveries.items()}
        known, cut_short = (np.array([cover[ship][which] for ship, _ in rows]) for which in (0, 1))
        if lost := int(counts[~known | cut_short].sum()):
            self.notes.append(f"Not counted, as the chart covers only part of their month: {counted(lost, 'return')}.")
        ships, sizes = np.array([ship for ship, _ in rows]), np.array(list(shipped.values()))
        return ChartCounts(ships, [subset for _, subset in rows], sizes, months, counts, known, cut_short)

    def partial_months(self, monthly: ChartCounts) -> dict[dt.date, float]:
        """Return the ship months that begin before the chart's shipments do, each with its units and two days' more.

        Two days' shipments tell a month that has earlier weeks from one whose quantity was merely corrected.
        """
        start, first = int(self.ship_days[0].min()), self.starts == self.starts.min()
        in_a_day = float((self.lots.shipped / (self.stops - self.starts))[first].sum())
        return {
            date_of(int(first_days(month))): float(monthly.shipped[monthly.ships == month].sum()) + 2 * in_a_day
            for month in set(monthly.ships.tolist())
            if self.frame.ships.months == WEEKS and first_days(month) < start
        }

    def _units(self, lot: int) -> dict[_Piece, int]:
        """Divide one lot's units among the months of its ship period, by their days."""
        pieces = _pieces(int(self.ship_days[0][lot]), int(self.ship_days[1][lot]))
        days, margins = [stop - start for _, start, stop in pieces], [[("units", month)] for month, *_ in pieces]
        return dict(zip(pieces, self.rounder.shares(int(self.lots.shipped[lot]), days, margins), strict=True))

    def _returns(
        self, count: int, units: dict[_Piece, int], period: list[_Piece], hazard: tuple[float, float], subset: Subset
    ) -> Counter[tuple[int, int]]:
        """Divide one cell's returns among pairs of ship month and month of return.

        They are taken off `units`, so that no unit comes back twice.
        """
        cells = [(ship, month) for ship in units for month in period if month[2] > ship[1]]
        days = np.array([(*ship[1:], *month[1:]) for ship, month in cells]).T
        # Never quite zero, as the units of the likelier months may all be back.
        risks = np.maximum(exposure((days[0], days[1]), (days[2], days[3]), *hazard), 1e-6).tolist()
        margins = [[("ship", s), ("month", m), ("age", m - s), (subset, m - s)] for (s, *_), (m, *_) in cells]
        placed: Counter[tuple[int, int]] = Counter()
        while count:
            weights = [units[ship] * risk for (ship, _), risk in zip(cells, risks, strict=True)]
            if not any(weights):
                raise UnclearSheetError(
                    f"by {month_key(period[-1][0])} more units are back than an even pace of shipments would have "
                    "sent out. Save a copy with the quantities shipped in each month."
                )
            for (ship, month), share in zip(cells, self.rounder.shares(count, weights, margins), strict=True):
                taken = min(share, units[ship])
                placed[ship[0], month[0]] += taken
                units[ship] -= taken
                count -= taken
        return placed

    def _cover(self, ship: int, lots: Ints, months: Ints) -> tuple[Bools, Bools]:
        """Tell which months of returns one ship month's lots cover, and in which some of them stop being followed."""
        lots = lots[self.is_begun[lots]]
        known = self.lots.known[lots]
        if not len(lots) or not known.any(axis=1).all():
            return np.zeros(len(months), dtype=bool), np.zeros(len(months), dtype=bool)
        since, until = self.firsts[known.argmax(axis=1)], np.where(known, self.lasts, self.firsts[0]).max(axis=1)
        # A chart may have no column for its first week of shipments.
        grace_days = 7 if self.frame.returns.months == WEEKS else 0
        is_late = since > self.starts[lots] + grace_days
        seen_from = since[is_late].max(initial=first_days(ship))
        starts, stops = first_days(months), np.minimum(first_days(months + 1), self.end)
        is_seen = ((starts >= seen_from) | ((months == ship) & (stops > seen_from))) & (starts < until.max())
        return is_seen, is_seen & (stops > until.min())
