"""Every part's last twelve months against its goal, worst first."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.cohorts import ship_months
from fieldrel.analyses.exposure import monthly_exposure
from fieldrel.analyses.p_chart import early_failures
from fieldrel.analyses.population import Population, populations
from fieldrel.analyses.rates import RECENT_MONTHS, Span, rate_verdict, recent
from fieldrel.analyses.result import Result
from fieldrel.analyses.selection import Selection
from fieldrel.dates import HOURS_PER_YEAR, month_key, month_name
from fieldrel.stats.arguments import ratio
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.wording import counted, figure, listed, percent

# With no goal, parts that differ by design are compared with each other, so it takes a clear margin.
TYPICAL_MARGIN = 1.5
FEWEST_FOR_TYPICAL = 3
FEWEST_FOR_TROUBLE = 3  # among many parts, some small one always has a failure or two
IN_TROUBLE = ("above goal", "above typical")


@dataclass(frozen=True)
class Standing:
    name: str
    span: Span
    units_in_service: int
    goal_rate: float | None
    benchmark: float | None  # the goal or, without one, the typical part's rate
    monthly_rates: tuple[float, ...]
    flagged: tuple[int, ...]  # ship months, the worst first

    @property
    def excess(self) -> float:
        return self.span.replacements - self.benchmark * self.span.years if self.benchmark else np.nan

    @property
    def status(self) -> str:
        low, high = self.span.bounds
        if not self.span.hours:
            return "not in service"
        if self.span.replacements < FEWEST_FOR_TROUBLE and not (self.goal_rate and high < self.goal_rate):
            return "too few to tell" if self.benchmark and high > self.benchmark else "no goal"
        if self.goal_rate:
            return "above goal" if low > self.goal_rate else "meets goal" if high < self.goal_rate else "near goal"
        return "above typical" if self.benchmark and low > TYPICAL_MARGIN * self.benchmark else "no goal"


@dataclass(frozen=True)
class Overview(Result):
    standings: tuple[Standing, ...]
    detail: str


def overview(snapshot: Snapshot, selection: Selection) -> Overview:
    return snapshot.cached(("overview", selection), lambda: _overview(snapshot, selection))


def typical_rate(snapshot: Snapshot, selection: Selection) -> float | None:
    """The rate of the median operating hour, among all parts whichever of them are selected."""
    everything = Selection(where=selection.with_values("family").where, as_of=selection.as_of)
    spans = sorted(
        (span for each in populations(snapshot, everything) if (span := recent(each)).hours),
        key=lambda s: s.rate,
    )
    if len(spans) < FEWEST_FOR_TYPICAL:
        return None
    hours = np.cumsum([span.hours for span in spans])
    return spans[int(np.searchsorted(hours, hours[-1] / 2))].rate or None


def _overview(snapshot: Snapshot, selection: Selection) -> Overview:
    chosen = {each.name: each for each in populations(snapshot, selection) if len(each.service)}
    typical = None if all(each.goal_rate for each in chosen.values()) else typical_rate(snapshot, selection)
    standings = sorted((_standing(each, typical) for each in chosen.values()), key=_worst_first)
    caveats = list(dict.fromkeys(note for each in chosen.values() for note in each.caveats()))
    if typical:
        caveats.append(
            f"A part with no goal is compared with the typical part, which ran at {percent(typical)} a year."
        )
    verdict, detail = _headline(standings, chosen)
    return Overview(_table(standings), verdict, tuple(caveats), tuple(standings), detail)


def _standing(population: Population, typical: float | None) -> Standing:
    exposure, span = monthly_exposure(population), recent(population)
    rates = dict(
        zip(
            exposure.months.tolist(),
            ratio(exposure.replacements, exposure.hours / HOURS_PER_YEAR),
            strict=True,
        )
    )
    flagged = [*ship_months(population).suspects, *reversed(early_failures(population).high)]
    return Standing(
        name=population.name,
        span=span,
        units_in_service=int(exposure.units_in_service[-1:].sum()),
        goal_rate=population.goal_rate,
        benchmark=population.goal_rate or typical,
        monthly_rates=tuple(float(rates.get(span.last - back, np.nan)) for back in reversed(range(RECENT_MONTHS))),
        flagged=tuple(dict.fromkeys(flagged)),
    )


def _worst_first(standing: Standing) -> tuple[int, float, str]:
    last = {"too few to tell": 3, "not in service": 4}
    tier = 0 if standing.status in IN_TROUBLE else last.get(standing.status, 1 if standing.flagged else 2)
    badness = standing.excess if standing.benchmark else standing.span.rate
    return tier, -np.nan_to_num(badness), standing.name


def _headline(standings: list[Standing], chosen: dict[str, Population]) -> tuple[str, str]:
    if not standings:
        return "No units match this selection.", "Clear a filter, or choose a later as-of month."
    worst, population = standings[0], chosen[standings[0].name]
    troubled = [each.name for each in standings if each.status in IN_TROUBLE]
    if worst.status == "above typical" and worst.benchmark:
        verdict = (
            f"{population.title} ran at {percent(worst.span.rate)} a year in {worst.span.name}, "
            f"{figure(worst.span.rate / worst.benchmark)} times the typical part."
        )
    elif troubled or len(standings) == 1 or not any(each.benchmark for each in standings):
        verdict = rate_verdict(population)
    else:
        against = "its goal" if all(each.goal_rate for each in standings) else "its goal, or than the typical part,"
        verdict = f"No part was clearly worse than {against} in {worst.span.name}."
    details = []
    if worst.flagged:
        months = listed(map(month_name, sorted(worst.flagged[:2]) + list(worst.flagged[2:])), most=2)
        owner = "Its" if troubled or len(standings) == 1 else f"{worst.name}’s"
        details.append(
            f"{owner} ship month{'s' * (len(worst.flagged) > 1)} {months} stand{'s' * (len(worst.flagged) == 1)} out."
        )
    if others := troubled[1:]:
        details.append(
            f"{counted(len(others), 'other part')} {'needs' if len(others) == 1 else 'need'} attention: "
            f"{listed(others, most=3)}."
        )
    return verdict, " ".join(details)


def _table(standings: list[Standing]) -> pd.DataFrame:
    rows = [
        (
            each.name,
            each.status,
            month_key(each.span.first),
            month_key(each.span.last),
            each.units_in_service,
            each.span.hours,
            each.span.replacements,
            each.span.rate,
            *each.span.bounds,
            float(ratio(each.span.hours or np.nan, each.span.replacements)),
            each.goal_rate or np.nan,
            each.benchmark or np.nan,
            each.excess,
            " ".join(map(month_key, each.flagged)) or None,
        )
        for each in standings
    ]
    columns = "part status first_month last_month units_in_service hours replacements rate rate_low rate_high"
    columns += " mtbpr_hours goal_rate benchmark_rate excess flagged_ship_months"
    return pd.DataFrame(rows, columns=columns.split())
