"""Life models, and what they project."""

from collections.abc import Callable

import pandas as pd
from pydantic import Field

from fieldrel.analyses.life import partial_fits, projection
from fieldrel.analyses.life.fits import Fits, Method, Named, fits_table
from fieldrel.analyses.life.life_tables import LifeTable, Subject, subjects
from fieldrel.analyses.life.modes import modes, modes_table
from fieldrel.analyses.life.projection import Choice
from fieldrel.analyses.life.records import Clock, Returns, Sample, life_records
from fieldrel.analyses.population.selection import Selection
from fieldrel.errors import FieldError
from fieldrel.stats.life.fitted import BoundsMethod
from fieldrel.tables.options import Level, Month, Options
from fieldrel.tables.table import OptionsT, Table, per_part, stacked
from fieldrel.warehouse.snapshot import Snapshot

_OLDEST = 1e13
_IN_ITS_UNIT = "in months, or the unit of usage or of a life table"


class SampleOptions(Options):
    clock: Clock = Field(
        "operating", description="Ages in days of operation; ship, in months since shipment; or usage."
    )
    returns: Returns = Field("interval", description="On the ship clock, a return lies within its month, or is exact.")

    @property
    def sample(self) -> Sample:
        return Sample(self.clock, self.returns, getattr(self, "ship_month", None))


class ModelOptions(SampleOptions):
    ship_month: Month | None = Field(None, description="Only the units shipped in this month, as YYYY-MM.")
    distribution: Named | None = Field(
        None, description="By default the data chooses. weibull_threshold has three parameters."
    )
    bounds: BoundsMethod | None = Field(None, description="normal or likelihood.")
    level: Level = 0.95


class FitsOptions(ModelOptions):
    method: Method = Field("likelihood", description="likelihood, or rank for rank regression.")

    def fits(self, subject: Subject) -> Fits:
        return projection.fits_for(subject, Choice(self.sample, self.method, self.distribution))


class ModesOptions(ModelOptions):
    age: float | None = Field(None, gt=0, le=_OLDEST, description=f"For the fractions, {_IN_ITS_UNIT}.")

    def table(self, subject: Subject) -> pd.DataFrame:
        age = self.age or projection.usual_age(subject, life_records(subject, self.sample))
        return modes_table(modes(subject, self.sample, self.distribution, self.bounds), age, self.level, self.bounds)


class ProjectionOptions(FitsOptions):
    shape: float = Field(1.0, ge=0.2, le=10, description="The Weibull shape to assume with fewer than 3 failures.")

    @property
    def choice(self) -> Choice:
        return Choice(self.sample, self.method, self.distribution, self.shape, self.level, self.bounds)


class AgesOptions(ProjectionOptions):
    age: float | None = Field(None, gt=0, le=_OLDEST, description=f"Only this age, {_IN_ITS_UNIT}.")


class SplitFitOptions(SampleOptions):
    ship_month: Month | None = Field(None, description="Only the units shipped in this month, as YYYY-MM.")
    method: Method = Field("likelihood", description="Has no effect: both sides are fitted by likelihood.")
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
        if (age := getattr(chosen, name, None)) and getattr(chosen, "clock", None) != "usage":
            limits.from_query({name: [f"{age:.12g}"]})


def per_subject(description: str, options: type[OptionsT], rows: Callable[[Subject, OptionsT], pd.DataFrame]) -> Table:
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
    "fits": per_subject(
        "Every life model, the lowest AIC first.",
        FitsOptions,
        lambda p, c: fits_table(c.fits(p), c.level, c.bounds or "normal"),
    ),
    "probability-plot": per_subject(
        "The points of each model's probability plot.",
        FitsOptions,
        lambda p, c: projection.plot_table(c.fits(p)),
    ),
    "projection": per_subject(
        "The fraction failed and the failure rate by age.",
        AgesOptions,
        lambda p, c: projection.project(p, c.choice, c.age).table,
    ),
    "b-lives": per_subject(
        "The age by which each fraction has failed.", ProjectionOptions, lambda p, c: projection.b_lives(p, c.choice)
    ),
    "modes": per_subject(
        "Each failure mode by itself, and the fraction that would fail without it.",
        ModesOptions,
        lambda p, c: c.table(p),
    ),
    "split-fit": per_subject(
        "A Weibull before an age, and another after it.",
        SplitFitOptions,
        lambda p, c: partial_fits.split_fit(p, c.sample, c.split).table,
    ),
    "early-fit": per_subject(
        "A fit on the first months, against what then happened.",
        EarlyFitOptions,
        lambda p, c: partial_fits.early_fit(p, c.choice, c.first).table,
    ),
}
