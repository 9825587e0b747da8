"""Which group fails more, age for age, and whether that can be told yet."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.life.age_scale import AgeScale
from fieldrel.analyses.life.comparison.groups import Grouping, groups_of, label_of
from fieldrel.analyses.life.comparison.ratios import GroupRatios, intervals_overlap, ratios
from fieldrel.analyses.life.comparison.waiting import WORTH_KNOWING, waiting_time_note
from fieldrel.analyses.life.curves import BoundedFit
from fieldrel.analyses.life.fits import bounds_method, fit_all
from fieldrel.analyses.life.life_tables import Subject
from fieldrel.analyses.life.model_choice import observed_to
from fieldrel.analyses.life.records import LifeRecords, Sample
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.result import Result
from fieldrel.stats.arguments import z_of
from fieldrel.stats.life.nonparametric import kaplan_meier_of
from fieldrel.stats.life.turnbull import turnbull_of
from fieldrel.stats.rates.hazard_ratios import RiskTable, ratios_of
from fieldrel.stats.surveillance.scatter import lot_scatter
from fieldrel.wording import figure, listed

_CURVE_STEPS = 120  # a group's curve with more steps than this is given at even ages


@dataclass(frozen=True)
class GroupComparison(Result):
    """A comparison of groups of units: the table of ratios, the verdict, and any warning."""

    detail: str
    warning: str | None
    groups: list[str]  # the reference, the one that the verdict is about, then the others by size
    scale: AgeScale
    month: float  # in the table's unit of age


def compare(
    subjects: list[Subject], grouping: Grouping, sample: Sample, reference: str | None = None, level: float = 0.95
) -> GroupComparison:
    """Compare the failure rate of each group of units with a reference group's, age for age."""
    key = ("compare", tuple((each.name, each.selection) for each in subjects), grouping, sample, reference, level)
    return subjects[0].snapshot.cached(
        key, lambda: _summarise(ratios(subjects, grouping, sample, reference, level), grouping, level)
    )


def _summarise(result: GroupRatios, grouping: Grouping, level: float) -> GroupComparison:
    """Turn the groups' hazard ratios into a table with each group's Weibull, a verdict and caveats."""
    groups, found, records = result.groups, result.found, result.groups[result.reference].records
    table = pd.DataFrame(
        {
            "value": found.groups,
            "units": [each.units for each in groups],
            "failures": [round(each.records.failures) for each in groups],
            "ratio": found.ratio,
            "ratio_low": found.low,
            "ratio_high": found.high,
            "p_value": found.p_value,
        }
    ).replace(np.inf, np.nan)
    columns = ["shape", "scale", "b10", "b10_low", "b10_high", "b10_extrapolated", "b1"]
    table = table.join(pd.DataFrame([_weibull_figures(each.records, level) for each in groups], columns=columns))
    table = table.assign(reference=table.index == result.reference, age_unit=records.unit)
    # Of many groups, some differ by chance.
    is_clear = found.p_value * (len(groups) - 1) < 1 - level
    others = [each.title for number, each in enumerate(groups) if is_clear[number] and number != result.named]
    verdict = _verdict(result, grouping, is_clear=bool(is_clear[result.named]))
    details = [_lot_scatter_note(result, level) if is_clear[result.named] else waiting_time_note(result, level)]
    if others:
        details.append(f"Also clearly different from {groups[result.reference].title}: {listed(others, most=4)}.")
    by_size = table.sort_values("failures", ascending=False, kind="stable")["value"]
    order = list(dict.fromkeys([found.groups[result.reference], found.groups[result.named], *by_size]))
    # On the usage clock each group may have a pace of its own.
    paces = {each.records.notes: each.title for each in (groups[result.reference], groups[result.named])}
    notes = list(result.notes)
    for said, title in paces.items():
        if said:
            whose = f"For {title}: " if len(paces) > 1 else ""
            notes.append(whose + " ".join(said))
    warning = None if intervals_overlap(groups) else _crossing_warning(result, level)
    if warning and not is_clear[result.named]:
        pair = listed(groups[each].title for each in (result.named, result.reference))
        verdict = f"{pair[0].upper()}{pair[1:]} fail at different ages, and neither is clearly better over all."
        details[0] = ""
    scale = max((each.records.scale for each in groups), key=lambda each: each.horizon)
    return GroupComparison(
        table, verdict, tuple(notes), " ".join(filter(None, details)), warning, order, scale, records.month
    )


def _weibull_figures(records: LifeRecords, level: float) -> tuple[object, ...]:
    """Return a group's Weibull shape, scale, B10 with bounds, whether B10 is extrapolated, and B1."""
    if not (fit := fit_all(records, ("weibull",)).best):
        return (*[np.nan] * 5, False, np.nan)
    curve = records.of_all_units(BoundedFit(fit, bounds_method(fit, records)))
    b10, (low, high) = curve.quantile(0.1), curve.quantile_bounds(0.1, level)
    return fit.shape, fit.scale, b10, low, high, bool(b10 > observed_to(records) * records.month), curve.quantile(0.01)


def _verdict(result: GroupRatios, grouping: Grouping, *, is_clear: bool) -> str:
    """Write the sentence that compares one group's failure rate with the reference group's, as a ratio.

    The group is the one whose difference from the reference is most significant. Unless `is_clear`, the text opens by
    saying that there is no clear difference.
    """
    found, group, base = result.found, result.groups[result.named], result.groups[result.reference]
    name, factor = group.title[0].upper() + group.title[1:], found.ratio[result.named]
    other = base.value if grouping.by else base.title.replace("units", "those")
    alike = f", {label_of(grouping.adjust)} for {label_of(grouping.adjust)}" if grouping.adjust else ""
    fails, has = ("fails", "has") if grouping.by else ("fail", "have")
    if np.isnan(factor):
        where = f" and {label_of(grouping.adjust)}" if grouping.adjust else ""
        return f"{name} cannot be compared with {other}: no failure came at an age{where} at which both had units."
    low, high = figure(found.low[result.named]), figure(found.high[result.named])
    if factor == 0:
        said = f"{has} had no failure, and {fails} at no more than {high} times the rate of {other}"
    elif np.isinf(factor):
        said = f"{fails} at no less than {low} times the rate of {other}, which had no failure at those ages"
    else:
        said = f"{fails} at {figure(factor)} times the rate of {other} ({low} to {high})"
    return f"{name} {said}{alike}." if is_clear else f"There is no clear difference. {name} {said}{alike}."


def _lot_scatter_note(result: GroupRatios, level: float) -> str:
    """Return a caveat if the ordinary scatter between lots could explain the difference.

    Groups that were shipped in different months differ as lots do, which the bounds take no account of.
    """
    pair, named = [result.groups[each] for each in (result.named, result.reference)], result.named
    grids = [cohort_grid(each.subject) for each in pair if isinstance(each.subject, Population)]
    if len(grids) < 2 or pair[0].subject.name != pair[1].subject.name or not np.isfinite(result.found.se[named]):
        return ""
    first, second = (
        pd.Series(grid.at_risk.sum(axis=1) * each.sample.has(grid.ship_months), grid.ship_months)
        for grid, each in zip(grids, pair, strict=True)
    )
    apart = (first / first.sum()).sub(second / second.sum(), fill_value=0)
    variance = result.found.se[named] ** 2 + lot_scatter(grids[1].at_risk, grids[1].failures) ** 2 * (apart**2).sum()
    if abs(np.log(result.found.ratio[named])) > z_of(level) * np.sqrt(variance):
        return ""
    return "They were shipped in different months, and the ordinary scatter between lots could give as much."


def _crossing_warning(result: GroupRatios, level: float) -> str | None:
    """Return a warning if two groups' hazard ratio clearly differs between young and old ages, or None.

    The two are the reference group and the group that the verdict names. Young and old are divided at the median age at
    failure of whichever has fewer failures.
    """
    pair, table = [result.named, result.reference], result.table
    # The smaller group's failures are what both halves are short of.
    scarce = min(pair, key=lambda each: table.failures[:, each].sum())
    weights = table.failures[:, scarce] * (table.at_risk[:, pair] > 0).all(axis=1)
    if not weights.any():
        return None
    middle = float(np.quantile(table.age, 0.5, weights=weights, method="inverted_cdf"))
    sides = [
        RiskTable(table.age, table.at_risk[:, pair], table.failures[:, pair]).where(kept)
        for kept in (table.age <= middle, table.age > middle)
    ]
    sides = [each.where(each.failures.sum(axis=1) > 0) for each in sides]
    if not all(len(each.age) for each in sides):
        return None
    young, old = (ratios_of(each, ["", ""], 1, level) for each in sides)
    lower, higher = sorted((young, old), key=lambda each: each.ratio[0])
    if not (lower.high[0] < higher.low[0] and higher.ratio[0] > WORTH_KNOWING * lower.ratio[0]):
        return None
    what = "The failure rates cross" if lower.high[0] < 1 < higher.low[0] else "The ratio changes with age"
    before, after = (
        figure(each.ratio[0]) if np.isfinite(each.ratio[0]) else f"over {figure(each.low[0])}" for each in (young, old)
    )
    unit = result.groups[0].records.scale.unit
    return f"{what}, so one ratio misleads: it is {before} up to {figure(middle)} {unit}, and {after} after that."


def curves(subjects: list[Subject], grouping: Grouping, sample: Sample, level: float = 0.95) -> pd.DataFrame:
    """Tabulate each compared group's observed fraction failed by age, with Kaplan-Meier bounds.

    A curve stops at the age that too few of the group's units have reached. Where intervals of inspection overlap, the
    curve is Turnbull's estimate and has no bounds.
    """
    tables = []
    groups = groups_of(subjects, grouping, sample)[0]
    for group in groups:
        records = group.records.with_dead_as_rows()
        failed = np.isfinite(records.upper) & (records.count > 0)
        exits = np.where(failed, records.upper, records.lower)
        found = kaplan_meier_of(records.entry, exits, failed, records.count / records.doubt, level)
        if intervals_overlap([group]):  # Turnbull's estimate has no bounds
            curve = turnbull_of(records.data)
            found = dataclasses.replace(
                found, age=curve.upper, cdf=curve.cdf, low=curve.cdf * np.nan, high=curve.cdf * np.nan
            )
        start = records.entry[records.count > 0].min(initial=records.data.oldest)
        end = min(max(observed_to(records) * records.month, start), records.data.oldest)
        ages = found.age[found.age <= end]
        ages = np.unique([start, *(ages if len(ages) <= _CURVE_STEPS else np.linspace(start, end, _CURVE_STEPS)), end])
        step = np.searchsorted(found.age, ages, side="right")
        columns = zip(("fraction", "fraction_low", "fraction_high"), (found.cdf, found.low, found.high), strict=True)
        table = pd.DataFrame({name: np.append(0, values)[step] for name, values in columns})
        tables.append(table.assign(value=group.value, age=ages / records.month, age_unit=records.scale.unit))
    return pd.concat(tables, ignore_index=True)[
        ["value", "age", "fraction", "fraction_low", "fraction_high", "age_unit"]
    ]
