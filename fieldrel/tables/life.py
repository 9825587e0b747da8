"""Life models, and what they project."""

from pydantic import Field

from fieldrel.analyses.life import projection
from fieldrel.analyses.life.fits import Distribution, Method, fits, fits_table
from fieldrel.analyses.life.projection import Choice
from fieldrel.analyses.life.records import Clock, Returns, Sample
from fieldrel.tables.options import Level, Month, Options
from fieldrel.tables.table import per_part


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
    age: float | None = Field(None, gt=0, le=1200, description="Only this age, in months.")


class SplitFitOptions(FitsOptions):
    split: int = Field(10, ge=1, le=600, description="The age to split at, in months.")


class EarlyFitOptions(ProjectionOptions):
    first: int = Field(6, ge=1, le=600, description="Fit only on this many first months of each life.")


TABLES = {
    "fits": per_part(
        "Every life model, the lowest AIC first.", FitsOptions, lambda p, c: fits_table(fits(p, c.sample, c.method))
    ),
    "probability-plot": per_part(
        "The points of each model's probability plot.",
        FitsOptions,
        lambda p, c: projection.plot_table(fits(p, c.sample, c.method)),
    ),
    "projection": per_part(
        "The fraction failed and the failure rate by age.",
        AgesOptions,
        lambda p, c: projection.project(p, c.choice, c.age).table,
    ),
    "b-lives": per_part(
        "The age by which each fraction has failed.", ProjectionOptions, lambda p, c: projection.b_lives(p, c.choice)
    ),
    "split-fit": per_part(
        "A Weibull before an age, and another after it.",
        SplitFitOptions,
        lambda p, c: projection.split_fit(p, c.sample, c.split).table,
    ),
    "early-fit": per_part(
        "A fit on the first months, against what then happened.",
        EarlyFitOptions,
        lambda p, c: projection.early_fit(p, c.choice, c.first).table,
    ),
}
