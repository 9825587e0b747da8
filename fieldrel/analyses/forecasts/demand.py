"""The pieces that the coming months will take: for failures, on claims for other parts, and in planned work."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldrel.analyses.forecasts.coming_failures import ComingFailures, ForecastPlan, coming_failures
from fieldrel.analyses.forecasts.components.mix import by_causes
from fieldrel.analyses.forecasts.components.products import each_part, longer_warranty, products_of
from fieldrel.analyses.forecasts.components.stocked import is_repaired_with_components
from fieldrel.analyses.forecasts.components.use import UseInClaims, lumps_of, other_use, whole_unit_use
from fieldrel.analyses.forecasts.outlooks import RUNS, SEED
from fieldrel.analyses.forecasts.planned_work import planned_demand
from fieldrel.analyses.forecasts.shipments import machines_to_come, shipments_to_come
from fieldrel.analyses.forecasts.survivors import IN_ALL
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.arrays import Floats
from fieldrel.dates import DAYS_PER_MONTH
from fieldrel.stats.arguments import ratio
from fieldrel.stats.rates.lumps import Lumps


@dataclass(frozen=True)
class Use:
    """One sort of occasion on which a part is used in the coming months, with the pieces that each takes."""

    occasions: Floats  # expected, by region and month
    means: Floats  # by run and month, of the occasions in all regions
    lumps: Lumps
    in_all: Floats  # expected occasions by month, with those that will never reach the records
    most: float = np.inf  # occasions

    @property
    def expected(self) -> Floats:
        """Return the expected pieces, by region and month."""
        return self.occasions * self.lumps.mean

    def runs(self, weights: Floats, random: np.random.Generator) -> Floats:
        """Draw the pieces by run and figure. `weights` give the share of each month's occasions in each figure."""
        most = np.ceil(self.most) * max(self.lumps.sizes.max(), 1)
        return np.minimum(self.lumps.draw(self.means @ weights.T, random), most)


class Demand(NamedTuple):
    """All the uses of a part that a figure counts."""

    ahead: ComingFailures
    for_failures: bool  # one piece goes to each failure, besides the `uses`
    uses: list[Use]

    @property
    def expected(self) -> Floats:
        """Return the expected pieces, by region and month."""
        return sum((each.expected for each in self.uses), self.ahead.expected * self.for_failures)

    @property
    def in_all(self) -> Floats:
        """Return the expected pieces by month, in warranty or not."""
        return sum((each.in_all * each.lumps.mean for each in self.uses), self.ahead.all_failures * self.for_failures)

    def running_totals(self) -> Floats:
        """Draw the pieces up to the end of each month, for each run."""
        random, months = np.random.default_rng(SEED + 3), np.eye(len(self.ahead.months))
        of_uses = sum((each.runs(months, random) for each in self.uses), np.zeros(self.ahead.means.shape))
        return _whole(of_uses.cumsum(axis=1)) + (self.ahead.draw(self.ahead.means) if self.for_failures else 0)

    def runs(self, regions: Floats, within: Floats) -> Floats:
        """Draw the pieces by run, for each row of `regions`, that these shares of the months take.

        A region follows the whole part's level and scatter, with its own count's randomness.
        """

        def weights(occasions: Floats) -> Floats:
            """Return the share of each month's occasions that is in each figure."""
            return ratio(regions @ occasions, occasions.sum(axis=0), 0.0) * within

        ahead, random = self.ahead, np.random.default_rng(SEED + 3)
        runs = np.zeros((RUNS, len(regions)))
        if self.for_failures:
            runs = ahead.draw((ahead.means @ weights(ahead.expected).T)[..., None])[..., 0]
        return _whole(sum((each.runs(weights(each.occasions), random) for each in self.uses), runs))


def _whole(pieces: Floats) -> Floats:
    """Round quantities up to whole pieces."""
    return np.ceil(pieces - 1e-9)


def has_components(population: Population) -> bool:
    """Return whether any of the parts is a component, whose demand is the quantity on every line of a claim."""
    return any(member.holdings for member in population.members)


def demand(population: Population, plan: ForecastPlan) -> Demand:
    """Return what a forecast counts: a component's quantity on every line, and any other part's failures."""
    ahead = coming_failures(population, plan)
    if not has_components(population):
        return Demand(ahead, True, [])
    own = Use(
        ahead.expected, ahead.means, lumps_of(population, population.counted(population.spells)), ahead.all_failures
    )
    return Demand(ahead, False, [own, *_beside_other_parts(population, plan), *in_planned_work(population, plan)])


def demand_for_spares(population: Population, plan: ForecastPlan) -> Demand:
    """Return what a stock must cover. That is planned work too, but of a repaired product only the units swapped."""
    if has_components(population):
        return demand(population, plan)
    ahead = coming_failures(population, plan)
    if not is_repaired_with_components(population):
        return Demand(ahead, True, in_planned_work(population, plan))
    if not (use := whole_unit_use(population)):
        return Demand(ahead, False, [])
    (share,) = use.lines_a_claim.values()
    means = share * ahead.means * _doubt_about(use)
    return Demand(ahead, False, [Use(share * ahead.expected, means, use.lumps, share * ahead.all_failures)])


def _beside_other_parts(population: Population, plan: ForecastPlan) -> list[Use]:
    """Return the use of each component on claims for other parts, which follows its products' coming claims."""
    ahead, uses = coming_failures(population, plan), []
    for component in each_part(population):
        if not (use := has_components(component) and other_use(component)):
            continue
        expected, in_all, means = np.zeros(plan.months), np.zeros(plan.months), np.zeros((RUNS, plan.months))
        random = np.random.default_rng(SEED)
        for product in products_of(component):
            if share := use.lines_a_claim.get(product.name):
                claims = coming_failures(product, _plan_of(product, component, plan))
                expected += share * claims.expected.sum(axis=0)
                in_all += share * claims.all_failures
                means += share * random.permutation(claims.means)  # or all products would rise and fall together
        if plan.warranty_months == IN_ALL:
            in_all = by_causes(component, use.lines_a_claim, plan, expected)
            expected, means = in_all, means * ratio(in_all, expected, 0.0)
        uses.append(Use(_by_region(ahead, expected), means * _doubt_about(use), use.lumps, in_all))
    return uses


def _plan_of(product: Population, component: Population, plan: ForecastPlan) -> ForecastPlan:
    """Return the assumptions for a product's claims that go with those for one of its components."""
    longer = longer_warranty(component, product.name)
    return dataclasses.replace(
        plan,
        future_shipments=machines_to_come(component, plan.future_shipments)[product.name],
        warranty_months=plan.warranty_months and max(plan.warranty_months + longer, 0),
        sockets=product.snapshot.component_reader.sockets_behind_claims(product.name, product.last_month),
    )


@remembered
def in_planned_work(population: Population, plan: ForecastPlan) -> list[Use]:
    """Return the use of a part in each sort of planned work that goes on."""
    ahead, spells, uses = coming_failures(population, plan), population.spells, []
    shipments, random = shipments_to_come(population, plan.future_shipments).units, np.random.default_rng(SEED + 1)
    for pace, by_month in planned_demand(population, shipments, plan.months):
        scatter = pace.scatter(round(plan.months * DAYS_PER_MONTH))
        means = random.gamma(1 / scatter, scatter, (RUNS, 1)) * by_month
        lumps = lumps_of(population, population.planned(spells) & (spells.work == pace.work))
        uses.append(Use(_by_region(ahead, by_month), means, lumps, by_month, pace.most))
    return uses


def _by_region(ahead: ComingFailures, by_month: Floats) -> Floats:
    """Share out monthly figures among the regions, by their units."""
    return np.outer(ratio(ahead.units, ahead.units.sum(), 0.0), by_month)


def _doubt_about(use: UseInClaims) -> Floats:
    """Draw for each run the factor by which the lines on a claim may differ from those counted so far."""
    lines = use.lumps.counts.sum()
    return np.random.default_rng(SEED + 2).gamma(lines, 1 / lines, (RUNS, 1))
