"""Life models, and what they project."""

from collections.abc import Callable

import pandas as pd
from pydantic import Field

from fieldrel.analyses.life import projection
from fieldrel.analyses.life.fits import Distribution, Method, fits, fits_table
from fieldrel.analyses.life.life_tables import LifeTable, Subject, subjects
from fieldrel.analyses.life.projection import Choice
from fieldrel.analyses.life.records import Clock, Returns, Sample
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import FieldError
from fieldrel.tables.options import Level, Month, Options
from fieldrel.tables.table import OptionsT, Table, per_part, stacked
from fieldrel.warehouse.snapshot import Snapshot

_OLDEST = 1e13
_IN_ITS_UNIT = "in months or a life table's own unit"


class SampleOptions(Options):
    clock: Clock = Field("operating", description="Ages in days of operation, or in months since shipment: ship.")
    returns: Returns = Field("interval", description="On the ship clock, a return lies within its month, or is exact.")

    @property
    def sample(self) -> Sample:
        return Sample(self.clock, self.returns, getattr(self, "ship_month", None))


class FitsOptions(SampleOptions):
    ship_month: Month | None = Field(None, description="Only the units shipped in this month, as YYYY-MM.")
    method: Method = Field("likelihood", description="likelihood, or rank for rank regression.")


class ProjectionOptions(FitsOptions):
    distribution: Distribution | None = Field(None, description="By default, the one with the lowest AIC.")
    shape: float = Field(1.0, ge=0.2, le=10, description="The Weibull shape to assume with fewer than 3 failures.")
    level: Level = 0.95

    @property
    def choice(self) -> Choice:
        return Choice(self.sample, self.method, self.distribution, self.shape, self.level)


class AgesOptions(ProjectionOptions):
    age: float | None = Field(None, gt=0, le=_OLDEST, description=f"Only this age, {_IN_ITS_UNIT}.")


class SplitFitOptions(FitsOptions):
    split: float | None = Field(
        None, gt=0, le=_OLDEST, description=f"The age to split at, {_IN_ITS_UNIT}. By default 10 months."
    )


class EarlyFitOptions(ProjectionOptions):
    first: float | None = Field(
        None, gt=0, le=_OLDEST, description=f"Fit only up to this age, {_IN_ITS_UNIT}. By default 6 months."
    )


# The narrower limits of a part that has a calendar.
class AgesInMonths(AgesOptions):
    age: float | None = Field(None, gt=0, le=1200)


class SplitInMonths(SplitFitOptions):
    split: int | None = Field(None, ge=1, le=600)


class FirstInMonths(EarlyFitOptions):
    first: int | None = Field(None, ge=1, le=600)


_IN_MONTHS: dict[str, type[Options]] = {"age": AgesInMonths, "split": SplitInMonths, "first": FirstInMonths}


def _check_months(chosen: Options) -> None:
    for name, limits in _IN_MONTHS.items():
        if age := getattr(chosen, name, None):
            limits.from_query({name: [f"{age:.12g}"]})


def _per_subject(description: str, options: type[OptionsT], rows: Callable[[Subject, OptionsT], pd.DataFrame]) -> Table:
    def build(snapshot: Snapshot, selection: Selection, chosen: OptionsT) -> pd.DataFrame:
        everyone = subjects(snapshot, selection)
        try:
            _check_months(chosen)
        except FieldError:  # such an age can only be meant for a life table
            if not (everyone := [each for each in everyone if isinstance(each, LifeTable)]):
                raise
        if not everyone:
            return per_part(description, options, rows).build(snapshot, selection, chosen)
        return stacked(((each.name, each) for each in everyone), lambda each: rows(each, chosen))

    return Table(description, options, build, reads_life_tables=True)


TABLES = {
    "fits": _per_subject(
        "Every life model, the lowest AIC first.", FitsOptions, lambda p, c: fits_table(fits(p, c.sample, c.method))
    ),
    "probability-plot": _per_subject(
        "The points of each model's probability plot.",
        FitsOptions,
        lambda p, c: projection.plot_table(fits(p, c.sample, c.method)),
    ),
    "projection": _per_subject(
        "The fraction failed and the failure rate by age.",
        AgesOptions,
        lambda p, c: projection.project(p, c.choice, c.age).table,
    ),
    "b-lives": _per_subject(
        "The age by which each fraction has failed.", ProjectionOptions, lambda p, c: projection.b_lives(p, c.choice)
    ),
    "split-fit": _per_subject(
        "A Weibull before an age, and another after it.",
        SplitFitOptions,
        lambda p, c: projection.split_fit(p, c.sample, c.split).table,
    ),
    "early-fit": _per_subject(
        "A fit on the first months, against what then happened.",
        EarlyFitOptions,
        lambda p, c: projection.early_fit(p, c.choice, c.first).table,
    ),
}
