"""One part's warranty: its cost for each unit shipped, at other lengths, and how earlier reserves turned out."""

import dataclasses

import numpy as np
import pandas as pd

from fieldrel.analyses.costs.reserve import OutstandingClaims, outstanding_claims
from fieldrel.analyses.costs.terms import warranty_plan, within_warranty
from fieldrel.analyses.costs.total_reserve import reserve
from fieldrel.analyses.forecasts.coming_failures import coming_failures
from fieldrel.analyses.forecasts.forecast import count_bounds, settled_months, spells_known_by
from fieldrel.analyses.forecasts.model import LONGEST_FORECAST
from fieldrel.analyses.forecasts.unreported import unheard_hours
from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.population import Population, remembered
from fieldrel.analyses.population.prices import Priced, price, priced
from fieldrel.analyses.population.watching.warranty import at_ages
from fieldrel.analyses.result import Result
from fieldrel.arrays import Floats, Ints
from fieldrel.dates import month_key, month_keys, month_name, month_of
from fieldrel.errors import NotFoundError
from fieldrel.money import money
from fieldrel.stats.arguments import ratio, tail_of
from fieldrel.wording import counted, percent

EXTENSIONS = (0, 6, 12, 24)  # the months by which the table of longer warranties extends it
EARLIER = 4  # the most earlier reserves that are checked
STEP = 6  # the months between them


def _check_traced(population: Population) -> None:
    """Raise NotFoundError if the returns cannot be traced to ship months."""
    if is_untraceable(population):
        raise NotFoundError(f"The returns of {population.title} have no ship dates, so they belong to no ship month.")


@remembered
def unit_costs(population: Population, months: float) -> Result:
    """Tabulate each ship month's warranty cost per unit, so far and projected to the warranty's end.

    Returns with no ship date are shared out in proportion to those with one.
    """
    _check_traced(population)
    covered, found = within_warranty(population, months), outstanding_claims(population, months)
    spells, claims = covered.spells, priced(covered, only_watched=True)
    lots = covered.table(spells).ship_months()
    if not len(lots):
        raise NotFoundError(f"{population.title} has no ship months.")

    def lot_of(ship_months: Ints) -> Ints:
        """Return the position of each of these ship months among the part's ship months."""
        return np.minimum(np.searchsorted(lots, ship_months), len(lots) - 1)

    is_new, is_traced = spells.first & spells.in_cohort, claims.spells.in_cohort & ~claims.spells.is_untraced
    shipped = np.bincount(lot_of(spells.ship_month[is_new]), spells.units[is_new], len(lots))
    place = np.where(is_traced, lot_of(claims.spells.ship_month), len(lots))
    counts, costs = np.bincount(place, claims.spells.units, len(lots) + 1), claims.by(place, len(lots) + 1)
    shares = ratio(counts[:-1], counts[:-1].sum(), 0.0)
    so_far, cost = counts[:-1] + counts[-1] * shares, costs[:-1] + costs[-1] * shares
    if not counts.any():
        cost = np.zeros(len(lots)) * found.price

    ahead = np.array([found.ahead.by_ship_month.get(lot, 0.0) for lot in lots.tolist()])
    unheard = unheard_hours(covered, lot_of(spells.ship_month), len(lots)).sum(axis=1)
    to_come = _scaled(ahead, found.expected - found.unreported) + _scaled(unheard, found.unreported)
    unwatched = shipped * _claims_never_watched(population, found, lots)
    matured = cost + (to_come + unwatched) * found.price
    # A lot whose first months were before the log began has had claims that nobody can count.
    log_starts = covered.gaps[0].log_starts
    is_whole = lots >= (month_of(log_starts - 1) + 1 if log_starts else lots[0])
    is_whole &= ~np.isin(lots, spells.ship_month[spells.entry_age > 0])
    table = pd.DataFrame(
        {
            "ship_month": month_keys(lots),
            "shipped": shipped.astype(np.int64),
            "claims": so_far,
            "claims_to_come": to_come,
            "cost": cost,
            "cost_to_come": to_come * found.price,
            "cost_per_unit": ratio(cost, shipped),
            "matured_claims_per_unit": np.where(is_whole, ratio(so_far + to_come + unwatched, shipped), np.nan),
            "matured_cost_per_unit": np.where(is_whole, ratio(matured, shipped), np.nan),
        }
    )
    caveats = []
    if unwatched.any():
        caveats.append("The matured figures include an estimate for the past months in which no claim was heard of.")
    if not is_whole.all():
        caveats.append("Ship months whose first claims were before the records began have no matured figure.")
    if not shipped[is_whole].any():
        return Result(table, "No ship month has been on record from its start.", tuple(caveats))
    has_cost = np.isfinite(found.price)
    values = matured if has_cost else so_far + to_come + unwatched

    def each(value: float) -> str:
        """Write an amount for one unit as money, or as claims where no cost is known."""
        return money(value, 3) if has_cost else f"{value:.3g} claims"

    worst = int(np.argmax(np.where(is_whole, ratio(values, shipped, 0.0), -np.inf)))
    verdict = (
        f"Over its {months:g}-month warranty, a unit of {population.title} comes to "
        f"{each(values[is_whole].sum() / shipped[is_whole].sum())}. Those shipped in {month_name(int(lots[worst]))} "
        f"come to the most, {each(values[worst] / shipped[worst])}."
    )
    return Result(table, verdict, tuple(caveats))


def _claims_never_watched(population: Population, found: OutstandingClaims, lots: Ints) -> Floats:
    """Estimate for each ship month the claims per unit that a longer warranty than the real one would have had so far.

    Those months have passed with no record of their failures, and were not free of them.
    """
    watched, model, warranty = population.watched_months, found.ahead.model, population.gaps[0].warranty
    if found.warranty_months <= watched:
        return np.zeros(len(lots))
    wait = warranty.fitted.mean_wait if warranty and warranty.fitted and warranty.is_blurred else 0.0
    ages = np.clip(np.append(0, population.last_month + 0.5 - wait - lots), watched, found.warranty_months)
    logs = model.outlook.log_survival(ages * model.records.month)
    return logs[0] - logs[1:] if population.repairable or population.has_spares else np.exp(logs[0]) - np.exp(logs[1:])


def _scaled(shares: Floats, total: float) -> Floats:
    """Divide a total in proportion to some shares. Shares that are all zero get nothing."""
    return ratio(shares, shares.sum(), 0.0) * total


@remembered
def longer_warranties(population: Population, months: float, level: float = 0.95) -> Result:
    """Tabulate the claims and cost of a warranty of `months`, and of ones 6, 12 and 24 months longer.

    Each row gives the figures for one new unit, and the reserve for the units already shipped. The bounds of a new
    unit are those of the mean over many such units.
    """
    rows, each, tail = [], price(population).mean, tail_of(level)
    for length in (months + more for more in EXTENSIONS if not more or months + more < LONGEST_FORECAST):
        one_unit = dataclasses.replace(
            warranty_plan(population, length), future_shipments=(1.0, 0.0), only_planned=True
        )
        ahead = coming_failures(population, one_unit)
        claims, (low, high) = ahead.expected.sum(), np.quantile(ahead.means.sum(axis=1), [tail, 1 - tail])
        bounds = {"low": min(low, claims), "high": max(min(high, ahead.limit), claims)}
        row = reserve([population], length, level).table.iloc[0]
        figures = row[["claims_to_come", "cost", "cost_low", "cost_high", "extrapolated"]].to_dict()
        rows.append(
            {"warranty_months": length, "claims_per_new_unit": claims, "cost_per_new_unit": claims * each}
            | figures
            | {f"claims_per_new_unit_{side}": bound for side, bound in bounds.items()}
            | {f"cost_per_new_unit_{side}": bound * each for side, bound in bounds.items()}
        )
    table = pd.DataFrame(rows)
    now, longer = table.iloc[0], table.iloc[min(2, len(table) - 1)]
    if len(table) == 1:
        return Result(table, f"A forecast reaches only {LONGEST_FORECAST} months ahead.", ())
    change = f"A warranty of {longer['warranty_months']:g} months in place of {months:g} would"
    if np.isfinite(each):
        verdict = (
            f"{change} cost {money(longer['cost_per_new_unit'], 3)} for each new unit "
            f"({money(longer['cost_per_new_unit_low'], 2)} to {money(longer['cost_per_new_unit_high'], 2)}), against "
            f"{money(now['cost_per_new_unit'], 3)}. Granted from today to the units already shipped, it would add "
            f"{money(longer['cost'] - now['cost'], 2)} to the reserve."
        )
    else:
        verdict = (
            f"{change} bring claims on {percent(longer['claims_per_new_unit'])} of new units "
            f"({percent(longer['claims_per_new_unit_low'])} to {percent(longer['claims_per_new_unit_high'])}), against "
            f"{percent(now['claims_per_new_unit'])}."
        )
    if longer["extrapolated"]:
        verdict += " That is an extrapolation, and the upper bound allows for wear-out that has not yet shown."
    return Result(table, verdict, ())


@remembered
def earlier_reserves(population: Population, months: float, level: float = 0.95) -> Result:
    """Check reserves made as of earlier months against what the same units then claimed.

    Only the part of each reserve for the months that have since passed is compared. A longer warranty than the one
    with which the records end cannot be checked, so that one is.
    """
    asked, months = months, min(months, population.watched_months)
    _check_traced(population)
    started, last = settled_months(population)
    now, rows = within_warranty(population, months), []
    claims = priced(now, only_watched=True)
    owed = _owed_share(now, claims)
    for origin in (each for each in range(last - EARLIER * STEP, last, STEP) if each > started):
        past = population.as_of(origin)
        try:
            then = outstanding_claims(past, months, last - origin)
            before = priced(within_warranty(past, months), only_watched=True)
        except NotFoundError:
            continue
        own = spells_known_by(now, origin)[now.counted(now.spells)] & (claims.month <= last)
        owed_before = _owed_share(now, before)
        actual = round(float(claims.spells.units[own] @ owed[own] - before.spells.units @ owed_before))
        expected = then.by_month[: last - origin].sum()
        low, high = map(int, count_bounds(then.claims, expected, level))
        counts = month_key(origin), then.expected, expected, low, high, actual, low <= actual <= high
        costs = (
            then.expected * then.price,
            expected * then.price,
            claims.cost[own] @ owed[own] - before.cost @ owed_before,
        )
        rows.append((*counts, *costs))
    columns = "as_of claims_to_come expected low high actual inside reserve expected_cost actual_cost"
    table = pd.DataFrame(rows, columns=columns.split())
    if not rows:
        return Result(table, "There is too little history to test a reserve.", ())
    verdict = (
        f"Claims up to {month_name(last)} lay within the bounds of {table['inside'].sum()} of "
        f"{counted(len(rows), 'earlier reserve')}."
    )
    if table["actual"].sum() > 0:
        off = table["expected"].sum() / table["actual"].sum() - 1
        verdict += f" Together they were {abs(off):.0%} too {'high' if off > 0 else 'low'}."
    unchecked = f"These are reserves for {months:g} months, since the records have no failures to check {asked:g} by."
    return Result(table, verdict, (unchecked,) if asked > months else ())


def _owed_share(population: Population, claims: Priced) -> Floats:
    """Return the share of each group of claims that is under the standard warranty, and not goodwill or longer cover.

    It is 1 except where the warranty runs from a sale that is on no record, so that no single claim tells.
    """
    warranty = population.gaps[0].warranty
    if not (warranty and warranty.is_blurred):
        return np.ones(len(claims.month))
    return at_ages(ratio(warranty.shares.owed, warranty.shares.heard, 1.0), claims.month - claims.spells.ship_month)
