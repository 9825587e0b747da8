"""The units that can still fail: those that are really there, and those that are planned."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.forecasts.components.products import each_part, further_cover
from fieldrel.analyses.forecasts.cover import is_covered_from_use, late_shares, warranty_terms, within_usage
from fieldrel.analyses.forecasts.model import ForecastModel
from fieldrel.analyses.forecasts.shipments import FutureShipments, shipments_to_come, sockets_to_come
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.scenarios import Scenarios, Stretches, as_recorded, of_each_part
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH, Warranty, at_ages
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, first_days, months_of
from fieldrel.ledger.codes import FOREVER, Outcome
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells, install_delay, pooled

PLANNED = "(planned)"
IN_ALL = math.inf  # as a warranty's months: every failure counts, at any age and usage
STILL_TO_INSTALL_MONTHS = 6  # a unit that has waited longer, where installs are not assumed, is stock


@dataclass(frozen=True)
class Survivors:
    """The units that can still fail, in rows that share an age, a ship month, a region and a warranty."""

    age: Floats  # now, on the model's clock; negative for a unit that starts later
    count: Floats
    ship_month: Ints
    region: Ints
    regions: list[str]
    # In months from the start of the first coming one, where the age does not tell.
    arrives: Floats
    leaves: Floats
    warranties: list[Warranty | None]  # of each part, or None where its failures count at any age
    late_shares: list[Floats]  # of each part by month of its warranty, the share of failures that is claimed after it
    member: Ints  # the position of its part in the pool
    warranty_from: Ints  # the month from which the shares of its warranty count
    warranty_ends: Floats  # as a month with a fraction, where it lasts as long as the part's
    is_weighed: Bools  # by those shares
    within_usage: Floats  # by row and coming month: the share that has not passed the warranty's usage

    def merged(self, group: Ints, months: int) -> tuple["Survivors", Ints]:
        """Combine the rows of surviving units that a forecast treats alike, summing their counts, to save work.

        Rows combine if they share an age group, ship month, region and warranty, and enter and leave service together
        within `months`. The result is the new rows and each one's age group. A combined row has the age of any one of
        its rows. Nothing is combined under a warranty with a limit of usage.
        """
        if self.within_usage.size > 1:
            return self, group
        rows = {
            name: own
            for name, own in vars(self).items()
            if name not in ("regions", "warranties", "late_shares", "within_usage")
        }
        rows |= {"group": group, "arrives": self.arrives.clip(0, months), "leaves": self.leaves.clip(0, months)}
        kind = np.zeros(len(group), dtype=np.int64)
        for codes, values in (pd.factorize(own) for name, own in rows.items() if name not in ("age", "count")):
            kind = pd.factorize(kind * len(values) + codes)[0] if len(values) > 1 else kind
        examples = np.zeros(kind.max(initial=-1) + 1, dtype=np.int64)
        examples[kind] = np.arange(len(kind))
        rows = {name: own[examples] for name, own in rows.items()} | {"count": np.bincount(kind, self.count)}
        group = rows.pop("group")
        return dataclasses.replace(self, **rows), group

    def present(self, months: int) -> Floats:
        """Return the mean number of units in service, by row and coming month."""
        starts = np.arange(months)
        share = np.minimum(self.leaves[:, None], starts + 1) - np.maximum(self.arrives[:, None], starts)
        return self.count[:, None] * np.maximum(share, 0)

    def sold(self, months: Ints) -> Floats:
        """Return the share of each row's units that has been sold by these calendar months, where no record says."""
        shares = np.ones((len(self.count), len(months)))
        for member, warranty in enumerate(self.warranties):
            if warranty and warranty.is_blurred and warranty.fitted:
                rows = (self.member == member) & self.is_weighed
                ages = np.maximum(months - self.warranty_from[rows, None], 0)
                by_age = warranty.fitted.sold_within(np.maximum(np.arange(ages.max(initial=0) + 1), 0.25))
                shares[rows] = by_age[ages]
        return shares

    def covered(self, months: Ints, length: float | None) -> Floats:
        """Return the share of each row's failures that is claimed in each of these calendar months.

        With a `length`, those are the claims under a standard warranty of so many months. Otherwise they are all that
        will reach the records.
        """
        claimed = np.ones((len(self.count), len(months)))
        for member, warranty in enumerate(self.warranties):
            if warranty is None:
                continue
            rows = self.member == member
            shares = warranty.shares if length is None else warranty.shares_if(length)
            ages, is_weighed = months - self.warranty_from[rows, None], self.is_weighed[rows, None]
            longer = (warranty.months if length is None else length) - warranty.months
            longer_for_lots = shares.cut - warranty.shares.cut
            ends = self.warranty_ends[rows, None] + np.where(is_weighed, longer_for_lots, longer)
            weights = np.where(is_weighed, at_ages(shares.heard if length is None else shares.owed, ages), 1)
            claimed[rows] = np.clip(ends - months, 0, 1) * weights
            if length is None:
                claimed[rows] += at_ages(self.late_shares[member], ages)
        return claimed * self.within_usage

    def under_warranty(self, month: int, length: float | None) -> float:
        """Count the units whose warranty has not ended before this month, including those that are still unsold."""
        shares = np.ones(len(self.count))
        for member, warranty in enumerate(self.warranties):
            if warranty is None:
                continue
            rows, months = self.member == member, warranty.months if length is None else length
            shares[rows] = self.warranty_ends[rows] + months - warranty.months > month
            if warranty.is_blurred and warranty.fitted:
                ended = warranty.fitted.sold_within(month - 0.5 - self.warranty_from[rows] - months)
                shares[rows] = np.where(self.is_weighed[rows], 1 - ended, shares[rows])
        return float(self.count @ (shares * self.within_usage[:, 0]))


def survivors(
    population: Population,
    shipments: FutureShipments,
    model: ForecastModel,
    edges: Floats,
    on_ship_clock: bool,
    only_planned: bool = False,
    warranty_months: float | None = None,
) -> Survivors:
    """Gather the units in the field and those still to be shipped, with their ages on the model's clock.

    `edges` are the ends of the coming months on the model's clock, after a first for their start. With
    `warranty_months`, even a part whose failures are heard of at any age gets a warranty, unless they are `IN_ALL`.
    """
    warranties = [gaps.warranty for gaps in population.gaps]
    if warranty_months == IN_ALL:
        warranties = [None] * len(warranties)
    elif warranty_months is not None:
        warranties = [each.warranty(warranty_months) for each in population.gap_findings]
    now, newest_age = population.through + 1, model.records.newest_age
    in_the_field = population.spells.taken(np.arange(0)) if only_planned else _in_the_field(population)
    region, regions = in_the_field.coded("region")
    planned, quantities = _planned_units(population, shipments, len(edges) - 1)
    spells = pooled([in_the_field, planned], of_one_part=True)

    def still_there(own: Spells, gaps: Gaps) -> Stretches:
        """Estimate how many of one part's units are really still in service, and until when.

        Where gaps in the records can hide failures or removals, the counts are cut by the chance of those.
        """
        if not (gaps.hide_units or gaps.end_with_warranty):
            return dataclasses.replace(as_recorded(own), end=np.full(len(own), np.inf))
        to_clock = model.records.month / DAYS_PER_MONTH
        return Scenarios(own, gaps, population.through).still_there(
            lambda days: model.outlook.log_survival(days * to_clock)
        )

    rows = of_each_part(spells, population.gaps, still_there)
    count = rows.units * np.append(np.ones(len(in_the_field)), quantities)[rows.spell]
    kept = count > 1e-9
    of, start = rows.spell[kept], rows.start[kept]
    first_day = first_days(population.last_month + 1)
    if on_ship_clock:
        age = population.last_month - spells.ship_month[of] + newest_age
        # A spare is new when it is fitted, and a unit on the shelf ages with its lot but cannot fail.
        age = np.where(
            spells.first[of] | spells.intact[of] | (spells.start_age[of] > 0),
            age,
            np.round(2 * (now - start) / DAYS_PER_MONTH) / 2,
        )
        is_on_shelf = np.array([bool(gaps.shelf) for gaps in population.gaps])[spells.member[of]]
        arrives = np.where(is_on_shelf, (start - first_day) / DAYS_PER_MONTH, -np.inf)
        arrives = np.where(arrives < spells.ship_month[of] - population.last_month, -np.inf, arrives)
    else:
        age = np.where(start >= now, now - start, rows.start_age[kept] + np.maximum(spells.end[of], now) - start)
        arrives = np.full(len(of), -np.inf)
    # Shipped in mid-month on average, a unit's warranty ends in the middle of a calendar month.
    last_cell = 1.0 if on_ship_clock and not newest_age else 0.5
    warranty_from, warranty_ends, is_weighed = warranty_terms(population, spells, warranties, last_cell)
    for member, part in enumerate(each_part(population)):
        if part.members[0].holdings and (warranty := warranties[member]):
            own = spells.where(is_own := spells.member == member)
            warranty_ends[is_own] += further_cover(
                part, own, warranty, is_standard_warranty=warranty_months is not None
            )
    waited = (start - spells.start[of]) / CALENDAR_MONTH * is_covered_from_use(population, spells)[of]
    usage = np.ones((1, 1))
    if warranty_months != IN_ALL:
        usage = within_usage(population, spells, of, start - rows.start_age[kept], len(edges) - 1)
    return Survivors(
        age=age.astype(float),
        count=count[kept],
        ship_month=spells.ship_month[of],
        region=np.append(region, np.full(len(planned), len(regions)))[of],
        regions=[*regions, PLANNED] if any(shipments_to_come(population, shipments).units) else regions,
        arrives=arrives,
        leaves=(rows.end[kept] - first_day) / DAYS_PER_MONTH,
        warranties=warranties,
        late_shares=[late_shares(gaps, model) for gaps in population.gaps],
        member=spells.member[of],
        warranty_from=warranty_from[of] + waited.round().astype(np.int64),
        warranty_ends=warranty_ends[of] + waited.round(),
        is_weighed=is_weighed[of],
        within_usage=usage,
    )


def _in_the_field(population: Population) -> Spells:
    """Return the spells of the units that are in service, or were lately shipped and await their install.

    A unit that awaits its recorded install is taken to start now.
    """
    spells, now = population.spells, population.through + 1.0
    is_unused = (spells.outcome == Outcome.UNUSED) & (
        spells.ship_month > population.last_month - STILL_TO_INSTALL_MONTHS
    )
    spells = spells.where((spells.outcome == Outcome.OPEN) | is_unused)
    is_unused = spells.outcome == Outcome.UNUSED
    return dataclasses.replace(
        spells,
        start=np.where(is_unused, now, spells.start),
        end=np.where(is_unused, now, spells.end),
        outcome=np.full(len(spells), Outcome.OPEN.value),
    )


def _planned_units(population: Population, shipments: FutureShipments, months: int) -> tuple[Spells, Floats]:
    """Return a stand-in record of one new unit for each coming month with shipments, and the months' quantities.

    The unit is shipped in the middle of its month, and starts service after the usual delay to install. A component has
    one in each of its products, since their warranties may differ.
    """
    by_row = {0: np.take(shipments_to_come(population, shipments).units or (0.0,), np.arange(months), mode="clip")}
    if len(population.members) == 1 and population.members[0].holdings and by_row[0].any():
        by_row = {}
        for product, units in sockets_to_come(population, shipments).items():
            row = int(population.spells.has(PRODUCT, [product]).argmax())
            by_row[row] = by_row.get(row, 0) + units[:months]
    quantities = np.array(list(by_row.values())).reshape(len(by_row), months)
    kind, month = np.nonzero(quantities)
    ship_month = population.last_month + 1 + month
    shipped = ((first_days(ship_month) + first_days(ship_month + 1)) // 2).astype(float)
    start, size = shipped + _install_delay(population), len(ship_month)
    template = population.spells.taken(np.array(list(by_row), dtype=np.int64)[kind])
    yes, zeros = np.ones(size, dtype=bool), np.zeros(size)
    spells = dataclasses.replace(
        template,
        units=np.ones(size, dtype=np.int64),
        ship_month=ship_month,
        ship_day=shipped,
        install_month=months_of(start),
        start=start,
        end=start,
        start_age=zeros,
        outcome=np.full(size, Outcome.OPEN.value),
        findings=np.zeros(size, dtype=np.int64),
        first=yes,
        waiting=yes,
        watched_until=np.full(size, float(FOREVER)),
    )
    return spells, quantities[quantities > 0]


def _install_delay(population: Population) -> int:
    """Return the usual days from shipment to install, as a mean over the population's parts."""
    stored = (population.snapshot.grouped_spells(part) for part in population.selection.parts)
    recorded = (install_delay(each, population.last_month) for each in stored)
    return round(
        float(np.mean([gaps.install_delay(days) for gaps, days in zip(population.gaps, recorded, strict=True)]))
    )
