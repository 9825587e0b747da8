"""Whether it pays to replace or rework the units that have a problem before they fail."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fieldrel.analyses.decisions.campaign import Campaign, campaign, warranty_of
from fieldrel.analyses.forecasts.components.originals import spares_are_sound
from fieldrel.analyses.forecasts.forecast import count_bounds, quantile
from fieldrel.analyses.forecasts.further_failures import further_failures
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.outlooks import SEED
from fieldrel.analyses.forecasts.survivors import IN_ALL
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import Price, price
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.problems.problem import Problem
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import month_keys, month_of
from fieldrel.dimensions import dimension_named
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio, tail_of

USUAL_MONTHS = 12  # that count, where no warranty ends them
SHIP_MONTH = "ship_month"


@dataclass(frozen=True)
class RetrofitPlan:
    """What a campaign costs, which units it is for, and which failures count."""

    unit_cost: float | None = None  # of one visit, with all its pieces
    reach: float = 1.0
    months: int | None = None  # by default, until the last warranty ends
    after_warranty: bool = False  # whether failures out of warranty count too
    claim_cost: float | None = None  # by default, as recorded
    shipped_from: int | None = None
    shipped_to: int | None = None
    level: float = 0.95

    def takes(self, ship_months: Ints) -> Bools:
        """Mark the ship months that the campaign is for."""
        return (ship_months >= (self.shipped_from or -math.inf)) & (ship_months <= (self.shipped_to or math.inf))


class _Outlook(NamedTuple):
    """A problem's extra failures with no campaign, for each piece that may still have it."""

    months: int
    warranty_months: float | None  # within which they count, if any
    ship_months: Ints
    pieces: Floats  # by ship month
    by_month: Floats  # the expected failures of all those pieces, by ship month and coming month
    runs: Floats  # by run and ship month


@dataclass(frozen=True)
class Retrofit:
    """A campaign's worth. Its tables are of the same forecast, and add up to the same figures."""

    population: Population
    problems: tuple[Problem, ...]  # a problem, and those that were merged into it
    plan: RetrofitPlan
    others: tuple[Problem, ...] = ()  # the part's narrower problems, which a problem of the whole part leaves out

    @property
    def outlook(self) -> _Outlook:
        """Return the forecast for all the problem's units, whatever the filters."""
        selection = self.population.selection
        part = self.population.narrowed(Selection(selection.parts, as_of=selection.as_of))
        return _outlook(part, self.problems, self.others, self.plan.months, self.plan.after_warranty)

    @property
    def claim(self) -> Price:
        """Return what one of the problem's failures costs: as given, or else as its extra ones have cost so far."""
        if self.plan.claim_cost is not None:
            return Price(self.plan.claim_cost)
        selection = self.population.selection
        usual = price(self.population.narrowed(Selection(selection.parts, as_of=selection.as_of)))
        cost, excess, failures = np.sum([(p.excess_cost, p.excess, p.observed) for p in self.problems], axis=0)
        # The cost of a small excess is the difference of two large sums, and says less than the part's mean.
        error = usual.spread * math.sqrt(failures) / excess if excess >= 1 else math.inf
        return Price(cost / excess, usual.spread, error) if cost > 0 and error < usual.mean / 4 else usual

    def total(self) -> pd.DataFrame:
        """Return the whole campaign's figures in one row."""
        tally = self._tally(SHIP_MONTH)
        return pd.DataFrame([self._figures(tally)]).assign(
            reach=self.plan.reach,
            unit_cost=math.nan if self.plan.unit_cost is None else self.plan.unit_cost,
            claim_cost=self.claim.mean,
            months=self.outlook.months,
            within_warranty=self.outlook.warranty_months is not None,
            cost_of_a_months_wait=self.waiting()["cost_of_waiting"].iloc[0],
        )

    def breakdown(self, by: str = SHIP_MONTH) -> pd.DataFrame:
        """Return the figures for each ship month, or for each value of a dimension."""
        if by != SHIP_MONTH:
            self.population.check_dimension(by)
            if self.population.describes_failures(by):
                raise NotFoundError(f"Only failures have a {by}, so it cannot split the units of a campaign.")
        tally, rows = self._tally(by), []
        for value, own in tally.groupby("group"):
            ages = self.population.last_month - own[SHIP_MONTH]
            rows.append({"group": value, "age_months": np.average(ages, weights=own["units"])} | self._figures(own))
        return pd.DataFrame(rows, columns=["group", "age_months", *self._figures(tally[:0])])

    def waiting(self) -> pd.DataFrame:
        """Return the figures of a campaign in each coming month, and the net that is lost by waiting through it.

        A unit that fails meanwhile, and is gone or has a sound spare from then on, needs no visit any more.
        """
        tally, outlook = self._tally(SHIP_MONTH), self.outlook
        lost = self.plan.reach * self._shares(tally) @ outlook.by_month
        avoided, claim = lost[::-1].cumsum()[::-1], self.claim.mean
        is_cured = not self.population.repairable or spares_are_sound(self.population, self.problems[0])
        with_one_piece = max(2 - tally["pieces"].sum() / max(tally["units"].sum(), 1), 0)
        visits_spared = lost * is_cured * with_one_piece * (self.plan.unit_cost or 0)
        return pd.DataFrame(
            {
                "month": month_keys(self.population.last_month + 1 + np.arange(outlook.months)),
                "avoided": avoided,
                "saving": avoided * claim,
                "net": avoided * claim - self._campaign_cost(tally) + visits_spared.cumsum() - visits_spared,
                "failures_while_waiting": lost,
                "cost_of_waiting": lost * claim - visits_spared,
            }
        )

    def best_ship_months(self) -> tuple[str, str] | None:
        """Return the first and last of the run of ship months with the highest net, or None if no run pays."""
        table = self.breakdown()
        before = np.append(0, table["net"].to_numpy(dtype=float).cumsum())
        gains = before - np.minimum.accumulate(before)
        if not gains.max() > 0:
            return None
        last = int(gains.argmax())
        return table["group"].iloc[int(before[:last].argmin())], table["group"].iloc[last - 1]

    def visits(self) -> Campaign:
        """Return the units that the campaign is for."""
        found = campaign(self.population, self.problems)
        kept = self.plan.takes(found.spells.ship_month)
        return Campaign(found.spells.where(kept), found.units[kept], found.pieces[kept], found.warranty_ends[kept])

    def _tally(self, by: str) -> pd.DataFrame:
        """Return the campaign's units and pieces by group and ship month."""
        tally = _tally(self.population, self.problems, by)
        return tally[self.plan.takes(tally[SHIP_MONTH].to_numpy())]

    def _shares(self, tally: pd.DataFrame) -> Floats:
        """Return the share of each ship month's suspect pieces that is in these rows."""
        outlook = self.outlook
        pieces = tally.groupby(SHIP_MONTH)["pieces"].sum().reindex(outlook.ship_months, fill_value=0)
        return ratio(pieces.to_numpy(dtype=float), outlook.pieces, 0.0)

    def _campaign_cost(self, tally: pd.DataFrame) -> float:
        """Return the cost of visiting those of these units that can be reached, or NaN with no cost of a visit."""
        unit_cost = self.plan.unit_cost
        return math.nan if unit_cost is None else float(self.plan.reach * tally["units"].sum() * unit_cost)

    def _figures(self, tally: pd.DataFrame) -> dict[str, float]:
        """Price a campaign on the units in these rows."""
        outlook, plan, claim, random = self.outlook, self.plan, self.claim, np.random.default_rng(SEED)
        reached, cost = plan.reach * self._shares(tally), self._campaign_cost(tally)
        avoided, of_lots = float(reached @ outlook.by_month.sum(axis=1)), outlook.runs @ (reached > 0)
        # Which of a lot's failures fall to the units that are reached is a matter of chance too.
        runs = random.binomial(of_lots.round().astype(np.int64), ratio(outlook.runs @ reached, of_lots, 0.0).clip(0, 1))
        doubt = np.sqrt(runs * claim.spread**2 + (runs * claim.error) ** 2)
        savings = np.maximum(runs * claim.mean + doubt * random.standard_normal(len(runs)), 0)
        low, high = count_bounds(runs.astype(float), np.array(avoided), plan.level)
        saving, units, tail = avoided * claim.mean, int(tally["units"].sum()), tail_of(plan.level)
        return {
            "units": units,
            "avoided": avoided,
            "avoided_low": int(low),
            "avoided_high": int(high),
            "saving": saving,
            "campaign_cost": cost,
            "net": saving - cost,
            "chance_it_pays": float((savings > cost).mean()) if math.isfinite(saving - cost) else math.nan,
            "break_even_cost": saving / (plan.reach * units) if units else math.nan,
            "saving_low": float(np.minimum(quantile(savings, tail), saving)),
            "saving_high": float(np.maximum(quantile(savings, 1 - tail), saving)),
            "pieces": int(tally["pieces"].sum()),
            "units_in_warranty": tally["in_warranty"].sum() if warranty_of(self.population) else math.nan,
        }


@remembered
def _tally(population: Population, problems: tuple[Problem, ...], by: str) -> pd.DataFrame:
    """Count a campaign's units and pieces by ship month and by the values of a dimension."""
    visits = campaign(population, problems)
    spells, ends = visits.spells, visits.warranty_ends
    if by == SHIP_MONTH:
        months, group = np.unique(spells.ship_month, return_inverse=True)
        values = month_keys(months)
    else:
        group, values = spells.coded(dimension_named(by).of_life)
    rows = pd.DataFrame({"group": group, SHIP_MONTH: spells.ship_month, "units": visits.units, "pieces": visits.pieces})
    rows = rows.assign(in_warranty=visits.units * (ends > population.through + 1), last_end=ends)
    sums = dict.fromkeys(("units", "pieces", "in_warranty"), "sum") | {"last_end": "max"}
    tally = rows.groupby(["group", SHIP_MONTH], as_index=False).agg(sums)
    return tally.assign(group=[values[each] for each in tally["group"]])


@remembered
def _outlook(
    part: Population, problems: tuple[Problem, ...], others: tuple[Problem, ...], months: int | None, in_all: bool
) -> _Outlook:
    """Forecast the extra failures of a problem and of those merged into it, by the ship months of its units."""
    tally = _tally(part, problems, SHIP_MONTH)
    if not len(tally):
        raise NotFoundError("No unit on record still has this problem, so there is nothing to retrofit.")
    warranty = None if in_all else warranty_of(part)
    if months is None:
        left = month_of(tally["last_end"].max() - 1) - part.last_month if warranty is not None else 0
        months = min(left, LONGEST_FORECAST) if left > 0 else USUAL_MONTHS
    lots = tally[SHIP_MONTH].to_numpy()
    found = [
        further_failures(part, each, months, IN_ALL if warranty is None else warranty, others) for each in problems
    ]
    places = [lots[:, None] == each.ship_months for each in found]
    by_month = np.sum([place @ each.by_month for place, each in zip(places, found, strict=True)], axis=0)
    runs = np.sum([each.runs @ place.T for place, each in zip(places, found, strict=True)], axis=0)
    return _Outlook(months, warranty, lots, tally["pieces"].to_numpy(dtype=float), by_month, runs)
