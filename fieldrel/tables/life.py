"""Life models, and what they project."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import pandas as pd
from pydantic import Field

from fieldrel.analyses.life import model_choice, partial_fits, projection
from fieldrel.analyses.life.age_scale import MONTHS
from fieldrel.analyses.life.fits import MANY_FAILURES, Fits, Method, Named, fits_table
from fieldrel.analyses.life.life_tables import Subject, subjects
from fieldrel.analyses.life.model_choice import ModelChoice
from fieldrel.analyses.life.modes import modes, modes_table
from fieldrel.analyses.life.records import Clock, Returns, Sample, life_records
from fieldrel.analyses.population.selection import Selection
from fieldrel.stats.life.fitted import BoundsMethod
from fieldrel.tables.options import Level, OnlyShipMonth, Options
from fieldrel.tables.table import OptionsT, Table, per_part, stacked
from fieldrel.warehouse.snapshot import Snapshot

# The limit is the same on every clock, and high enough for any unit of usage, such as cycles.
Age = Annotated[float | None, Field(gt=0, le=1e13)]
_IN_ITS_UNIT = "in months, or the unit of usage or of a life table"
# A column says "months" only where its ages are months. Elsewhere `age_unit` names the unit.
_NAMES_IN_MONTHS = {"age": "age_months", "observed_age": "observed_age_months", "split_age": "split_months"}


class SampleOptions(Options):
    """The options that say how ages are counted."""

    clock: Clock = Field(
        "operating", description="Ages in days of operation; ship, in months since shipment; or usage."
    )
    returns: Returns = Field("interval", description="On the ship clock, a return lies within its month, or is exact.")

    @property
    def sample(self) -> Sample:
        """Return the choice of lives and clock, which here is of all ship months."""
        return Sample(self.clock, self.returns)


class LotSampleOptions(SampleOptions):
    """How ages are counted, and optionally the one ship month to fit."""

    ship_month: OnlyShipMonth = None

    @property
    def sample(self) -> Sample:
        """Return the choice of lives and clock, with any ship month."""
        return Sample(self.clock, self.returns, self.ship_month)


class DistributionOptions(LotSampleOptions):
    """The lives to fit, and the distribution to fit to them."""

    distribution: Named | None = Field(
        None,
        description="By default the data chooses. weibull_threshold has three parameters, and is listed among "
        "every model only when it is named.",
    )


class BoundsOptions(Options):
    """The kind and the level of a life model's confidence bounds."""

    bounds: BoundsMethod | None = Field(
        None,
        description="normal or likelihood. By default likelihood for weibull_threshold, and with under "
        f"{MANY_FAILURES} failures for a model with no weak fraction.",
    )
    level: Level = 0.95


class AgeOptions(Options):
    """The one age that a table is to be about."""

    age: Age = Field(None, description=f"The age at which to give the fraction failed, {_IN_ITS_UNIT}.")


class PlotOptions(DistributionOptions):
    """The lives, the distribution and the method of fitting: all that a fitted line depends on."""

    method: Method = Field("likelihood", description="likelihood, or rank for rank regression.")

    def fits(self, subject: Subject) -> Fits:
        """Fit every life model to a subject with these options."""
        return model_choice.fits_for(subject, ModelChoice(self.sample, self.method, self.distribution))


class FitsOptions(BoundsOptions, PlotOptions):
    """The options of a fit, with those of its confidence bounds."""

    def fits_table(self, subject: Subject) -> pd.DataFrame:
        """Tabulate every life model's parameters and bounds for a subject."""
        return fits_table(self.fits(subject), self.level, self.bounds)


class ModesOptions(AgeOptions, BoundsOptions, DistributionOptions):
    """The options of the table of failure modes, which are always fitted by likelihood."""

    def table(self, subject: Subject) -> pd.DataFrame:
        """Tabulate a subject's failure modes at the chosen age, or else at the end of its warranty."""
        age = self.age or projection.usual_age(subject, life_records(subject, self.sample))
        return modes_table(modes(subject, self.sample, self.distribution, self.bounds), age, self.level)


class ProjectionOptions(FitsOptions):
    """The options of a fit, with the shape to assume where failures are too few to fit one."""

    shape: float = Field(1.0, ge=0.2, le=10, description="The Weibull shape to assume with fewer than 3 failures.")

    @property
    def choice(self) -> ModelChoice:
        """Return these options in the form that the life analyses take."""
        return ModelChoice(self.sample, self.method, self.distribution, self.shape, self.level, self.bounds)


class ProjectionAtAgeOptions(AgeOptions, ProjectionOptions):
    """The options of a projection that may be asked for at one age only."""


class SplitFitOptions(LotSampleOptions):
    """The lives to fit, and the age at which to split them."""

    split: Age = Field(None, description=f"The age to split at, {_IN_ITS_UNIT}. By default 10 months.")


class EarlyFitOptions(ProjectionOptions):
    """The options of a projection, with the age up to which it may see the data."""

    first: Age = Field(None, description=f"Fit only up to this age, {_IN_ITS_UNIT}. By default 6 months.")


SampleOptionsT = TypeVar("SampleOptionsT", bound=SampleOptions)


def per_subject(description: str, options: type[OptionsT], rows: Callable[[Subject, OptionsT], pd.DataFrame]) -> Table:
    """Define a table with rows for each selected population and each selected life table."""

    def build(snapshot: Snapshot, selection: Selection, chosen: OptionsT) -> pd.DataFrame:
        everyone = subjects(snapshot, selection)
        if not everyone:
            return per_part(description, options, rows).build(snapshot, selection, chosen)
        return stacked(((each.name, each) for each in everyone), lambda each: rows(each, chosen))

    return Table(description, options, build, reads_life_tables=True)


def _with_ages(
    description: str, options: type[SampleOptionsT], rows: Callable[[Subject, SampleOptionsT], pd.DataFrame]
) -> Table:
    """Define a table for each subject, whose columns of ages are named for months where they are in months."""

    def named_rows(subject: Subject, chosen: SampleOptionsT) -> pd.DataFrame:
        table = rows(subject, chosen)
        is_in_months = life_records(subject, chosen.sample).scale.unit == MONTHS.unit
        return table.rename(columns=_NAMES_IN_MONTHS) if is_in_months else table

    return per_subject(description, options, named_rows)


TABLES = {
    "fits": per_subject(
        "Every life model, the lowest AIC first.",
        FitsOptions,
        lambda p, c: c.fits_table(p),
    ),
    "probability-plot": _with_ages(
        "The points of each model's probability plot.",
        PlotOptions,
        lambda p, c: projection.plot_table(c.fits(p)),
    ),
    "projection": _with_ages(
        "The fraction failed and the failure rate by age.",
        ProjectionAtAgeOptions,
        lambda p, c: projection.project(p, c.choice, c.age).table,
    ),
    "b-lives": _with_ages(
        "The age by which each fraction has failed.", ProjectionOptions, lambda p, c: projection.b_lives(p, c.choice)
    ),
    "modes": _with_ages(
        "Each failure mode by itself, and the fraction that would fail without it.",
        ModesOptions,
        lambda p, c: c.table(p),
    ),
    "split-fit": _with_ages(
        "A Weibull before an age, and another after it.",
        SplitFitOptions,
        lambda p, c: partial_fits.split_fit(p, c.sample, c.split).table,
    ),
    "early-fit": _with_ages(
        "A fit on the first months, against what then happened.",
        EarlyFitOptions,
        lambda p, c: partial_fits.early_fit(p, c.choice, c.first).table,
    ),
}
