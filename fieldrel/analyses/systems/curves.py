"""What a fleet of systems shows: its mean cumulative function, its renewal model, and its components' life."""

import dataclasses

import numpy as np
import pandas as pd

from fieldrel.analyses.result import Result
from fieldrel.analyses.systems.fleets import Fleet, Split
from fieldrel.arrays import Floats
from fieldrel.errors import NotFoundError
from fieldrel.stats.arguments import ratio, z_of
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.stats.rates.poisson import poisson_bounds
from fieldrel.stats.systems.deconvolution import component_life_of
from fieldrel.stats.systems.recurrence import MeanCumulative, SystemHistories, mean_cumulative_of
from fieldrel.stats.systems.renewal import RenewalMixture, fit_renewal, fit_renewal_mcf_of, renewal_mcf
from fieldrel.wording import counted, figure, listed, percent, rounded

RATE_STEPS = 16  # the even steps of age in which the systems' failure rate is given
METHODS = {"likelihood": "Maximum likelihood", "least_squares": "Least squares"}
PARAMETERS = ["sound_rate", "weak_rate", "weak_fraction"]


def _groups_in_service(fleet: Fleet, split: Split | None) -> dict[str, Fleet]:
    """Split a fleet into groups, leaving out those in which most systems have had no service."""
    groups = {name: group for name, group in fleet.groups(split).items() if group.has_run}
    return groups or {"(all)": fleet}


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Join the groups' tables into one, with the group's name as its first column."""
    return pd.concat(tables, names=["group"]).reset_index(level=0).reset_index(drop=True)


def mcf(fleet: Fleet, split: Split | None = None, robust: bool = True) -> Result:
    """Estimate the mean cumulative function: replacements per system by age, with bounds and a verdict.

    `split` gives a curve for each vintage or machine type, and `robust` chooses robust standard errors. Past an age at
    which no system was watched the function is a sum over the watched ages, and has no upper bound.
    """
    tables = {}
    for name, group in _groups_in_service(fleet, split).items():
        curve = mean_cumulative_of(group.histories, robust=robust)
        columns = (curve.age, curve.at_risk, curve.failures, curve.mcf, curve.se, *curve.bounds())
        tables[name] = pd.DataFrame(
            dict(zip(["age_days", "at_risk", "failures", "mcf", "se", "mcf_low", "mcf_high"], columns, strict=True))
        )
        starts, ends = group.histories.windows.holes
        skipped = np.append(0, np.cumsum(ends - starts))[np.searchsorted(ends, curve.age)]
        tables[name]["unwatched_days"] = skipped.round(3)
        tables[name].loc[tables[name]["unwatched_days"] > 0, "mcf_high"] = np.nan
    start, stop = fleet.histories.windows.first_stretch
    middle, whole = fleet.histories.middle_age, mean_cumulative_of(fleet.histories)
    age = min(middle, stop)
    verdict = (
        f"{counted(fleet.size, 'system')} had {counted(len(fleet.failures), 'replacement')} of {fleet.name}: "
        f"{figure(_mcf_at(whole, np.array([age]))[0][0])} a system {_age_range_words(start, age)}"
    )
    table = _stacked(tables)
    return Result(table, _sentence_with_basis(verdict, fleet), (*fleet.notes, *_holes_note(fleet, table)))


def _age_range_words(start: float, age: float) -> str:
    """Word a range of ages in days, such as "by 400 days"."""
    return f"between {start:,.0f} and {age:,.0f} days" if start else f"by {age:,.0f} days"


def _sentence_with_basis(verdict: str, fleet: Fleet) -> str:
    """End a verdict with what the fleet's figures rest on, if anything, and a full stop."""
    return f"{verdict}, {fleet.basis}." if fleet.basis else f"{verdict}."


def _holes_note(fleet: Fleet, table: pd.DataFrame) -> list[str]:
    """Return caveats about ages at which no system was watched, past which a curve has no upper bound."""
    holes = [f"from {start:,.0f} to {end:,.0f}" for start, end in zip(*fleet.histories.windows.holes, strict=True)]
    late = table.loc[(table["unwatched_days"] > 0) & (table["group"] != "(all)"), "group"].unique().tolist()
    notes = []
    if holes:
        notes.append(f"No system was watched {listed(holes, most=3)} days, so later totals have no upper bound.")
    if late:
        notes.append(f"The curves of {listed(late, most=3)} leave out ages at which none was watched.")
    return notes


def _mcf_at(curve: MeanCumulative, ages: Floats) -> tuple[Floats, Floats]:
    """Return a mean cumulative function and its standard error at these ages."""
    step = np.searchsorted(curve.age, ages, side="right")
    return np.append(0, curve.mcf)[step], np.append(0, curve.se)[step]


def system_rocof(fleet: Fleet, split: Split | None = None) -> pd.DataFrame:
    """Tabulate the rate of replacements per system per year, in equal bands of age, with Poisson bounds.

    `split` gives the rates of each vintage or machine type.
    """
    tables, edges = {}, np.linspace(0, fleet.histories.windows.exit.max(), RATE_STEPS + 1)
    for name, group in _groups_in_service(fleet, split).items():
        windows, failures = group.histories.of_all, np.histogram(group.failures["age"], edges)[0]
        years = np.diff([windows.time_by(edge) for edge in edges]) / 365
        # As the step begins or, where more enter during it, on average.
        at_risk = np.maximum(windows.at_risk(np.nextafter(edges[:-1], np.inf)), years * 365 / edges[1])
        columns = {
            "from_days": edges[:-1],
            "to_days": edges[1:],
            "at_risk": np.ceil(at_risk.round(6)).astype(np.int64),
            "failures": failures,
        }
        rates = ratio([failures, *poisson_bounds(failures)], years)
        tables[name] = pd.DataFrame(columns | dict(zip(["rate", "rate_low", "rate_high"], rates, strict=True)))[
            years > 1e-8
        ]
    return _stacked(tables)


def difference(fleet: Fleet, split: Split, first: str | None, second: str | None) -> Result:
    """Subtract one group's mean cumulative function from another's, over the ages watched in both.

    By default the groups are the two largest.
    """
    groups = _groups_in_service(fleet, split)
    largest = sorted(groups, key=lambda name: -groups[name].size)
    first = first or next((name for name in largest if name != second), None)
    second = second or next((name for name in largest if name != first), None)
    if first is None or second is None or first == second or not {first, second} <= groups.keys():
        raise NotFoundError(
            f"A comparison needs two groups. By {split.replace('_', ' ')} there are: {', '.join(groups)}."
        )
    starts, stops = zip(*(groups[name].histories.firm_ages() for name in (first, second)), strict=True)
    start = max(starts)
    if start >= min(stops):
        raise NotFoundError(f"{first} and {second} were not watched at the same ages, so they cannot be compared.")
    ages = np.linspace(start, min(stops), 101)[1:]
    (one, one_se), (other, other_se) = (
        _mcf_at(mean_cumulative_of(_failures_from(groups[name].histories, start)), ages) for name in (first, second)
    )
    gap, margin = one - other, z_of(0.95) * np.hypot(one_se, other_se)
    table = pd.DataFrame(
        {
            "first": first,
            "second": second,
            "age_days": ages,
            "difference": gap,
            "low": gap - margin,
            "high": gap + margin,
            "from_days": round(start, 3),
        }
    )
    verdict = (
        f"{_age_range_words(start, ages[-1]).capitalize()}, a system of {first} had {figure(abs(gap[-1]))} "
        f"{'more' if gap[-1] > 0 else 'fewer'} replacements than one of {second}"
    )
    return Result(table, f"{verdict}, which is {'beyond' if abs(gap[-1]) > margin[-1] else 'within'} chance.", ())


def _failures_from(histories: SystemHistories, start: float) -> SystemHistories:
    """Return the systems' histories without the failures before an age."""
    later = histories.age >= start
    return dataclasses.replace(histories, system=histories.system[later], age=histories.age[later])


def renewal_fits(fleet: Fleet) -> dict[str, RenewalMixture | str]:
    """Fit the renewal model, a mix of weak and sound components, by maximum likelihood and by least squares.

    Weak components fail at a high constant rate, and sound ones at a low one. The result maps each method to its fit,
    or to the reason why it could not be fitted.
    """
    fits: dict[str, RenewalMixture | str] = {}
    lives = fleet.component_lives()
    for method in METHODS:
        try:
            if method == "least_squares":
                fits[method] = fit_renewal_mcf_of(fleet.histories)
            elif fleet.enters_late:
                fits[method] = "This needs every component's life from new, and some were watched only later."
            elif lives is None:
                fits[method] = "This needs the socket, or the serial number, of every replacement."
            else:
                fits[method] = fit_renewal(lives["age"], lives["failed"], lives["count"])
        except (NoEstimateError, ValueError) as error:
            fits[method] = str(error) if isinstance(error, NoEstimateError) else "The systems have too little service."
    return fits


def renewal_table(fits: dict[str, RenewalMixture | str]) -> pd.DataFrame:
    """Tabulate the renewal model's parameters and standard errors, with a row for each method."""
    numbers = [*PARAMETERS, *(f"se_{name}" for name in PARAMETERS)]
    rows = [
        {"method": method, "note": fit}
        if isinstance(fit, str)
        else {"method": method, **dict(zip(numbers, [*fit.values, *np.asarray(fit.se)], strict=True))}
        for method, fit in fits.items()
    ]
    return pd.DataFrame(rows, columns=["method", *numbers, "note"]).astype(dict.fromkeys(numbers, float))


def renewal_curves(fleet: Fleet, fits: dict[str, RenewalMixture | str]) -> pd.DataFrame:
    """Tabulate each fitted renewal model's mean cumulative replacements by age, with bounds."""
    ages, sockets = np.linspace(0, fleet.histories.age.max(initial=0), 100), fleet.mean_sockets
    rows = [
        (method, *row)
        for method, fit in fits.items()
        if not isinstance(fit, str)
        for row in zip(
            ages, renewal_mcf(ages, *fit.values, sockets=sockets), *fit.mcf_bounds(ages, sockets=sockets), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["method", "age_days", "mcf", "mcf_low", "mcf_high"])


def in_words(fit: RenewalMixture, sockets: float) -> str:
    """Describe a fitted mix of weak (short-lived) and sound components in plain sentences.

    They give the share that is weak, the share of new systems that hold one, a weak component's mean life, and the
    failure rate of sound ones.
    """
    return (
        f"About 1 component in {rounded(1 / fit.weak_fraction, 2)} is weak, so "
        f"{percent(1 - (1 - fit.weak_fraction) ** sockets)} of new systems "
        f"hold one. A weak component lasts {rounded(1 / fit.weak_rate, 2)} days on average. Sound ones fail at "
        f"{figure(fit.sound_rate / 24 * 1e9)} FIT, or {figure(365 * sockets * fit.sound_rate)} a year in a system."
    )


def component_life(fleet: Fleet, split: Split | None = None, specification_fit: float | None = None) -> Result:
    """Estimate the fraction of components failed by each age, from the replacements in whole systems.

    The records need not say which component of a system was replaced. A group with no system watched from new is left
    out. The verdict compares the fraction with a constant rate of `specification_fit` FIT, if that is given.
    """
    if not fleet.has_run:
        raise NotFoundError("These systems have too little service.")
    groups = _groups_in_service(fleet, split)
    late = [name for name, group in groups.items() if group.histories.windows.first_stretch[0]]
    if len(late) == len(groups):
        raise NotFoundError(f"No system of {fleet.name} was watched from new, so its components' life cannot be told.")
    tables = {}
    for name, group in groups.items():
        if name in late:
            continue
        life = component_life_of(group.histories)
        columns = {"age_days": life.age, "per_socket": life.renewal, "fraction": life.cdf, "fraction_low": life.low}
        columns |= {"fraction_high": life.high, "hazard": 365 * life.hazard}
        tables[name] = pd.DataFrame(columns).assign(
            specification=-np.expm1(-life.age * 24e-9 * (specification_fit or np.nan))
        )
    # At the age that half of the systems have reached, where the estimate is still firm.
    whole = tables["(all)"] if "(all)" in tables else component_life(fleet, None, specification_fit).table
    row = whole.iloc[min(int(whole["age_days"].searchsorted(fleet.histories.middle_age)), len(whole) - 1)]
    verdict = (
        f"{percent(row['fraction'])} of {fleet.name} ({percent(row['fraction_low'])} to "
        f"{percent(row['fraction_high'])}) fail by {row['age_days']:,.0f} days"
    )
    if specification_fit:
        if row["fraction_low"] > row["specification"]:
            side = "worse than"
        elif row["fraction_high"] < row["specification"]:
            side = "better than"
        else:
            side = "within chance of"
        verdict += f", {side} the specification's {percent(row['specification'])}"
    left_out = [f"Left out: {listed(late, most=3)}, of which no system was watched from new."] if late else []
    return Result(_stacked(tables), _sentence_with_basis(verdict, fleet), (*fleet.notes, *left_out))


def removals(fleet: Fleet) -> pd.DataFrame:
    """Tabulate every system with its removals and watched days, the one with most removals first.

    `systems` is how many like ones a row stands for.
    """
    counts = fleet.failures["system"].value_counts().reindex(fleet.systems.index, fill_value=0)
    table = (
        fleet.systems.assign(removals=counts, watched_days=fleet.histories.windows.time_of_each(len(counts)).round(5))
        .rename(columns={"end": "age_days", "count": "systems"})
        .rename_axis("parent_serial")
        .reset_index()
    )
    table["systems"] = table.pop("systems")
    return table.sort_values("removals", ascending=False, kind="stable", ignore_index=True)
