"""The tables of the Failure rates page, and their options."""

from collections.abc import Callable
from typing import Annotated, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from fieldrel.analyses.life import failure_rates as analysis
from fieldrel.analyses.life.failure_rates import Ending, FailureRateInputs, Hours
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.totals import TotalsPart, split_off_totals
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.errors import NotFoundError, UserError
from fieldrel.stats.rates.low_rates import FIT
from fieldrel.tables.options import Options, Share
from fieldrel.tables.table import Table, stacked
from fieldrel.warehouse.snapshot import Snapshot

_MOST_HOURS = 1e18
_MOST_FAILURES = 10**12
_ONE_FOR_EACH_TEST = BeforeValidator(lambda text: text.replace(";", " ").split())
Fit = Annotated[float | None, Field(ge=1e-9, le=FIT)]
Factor = Annotated[float, Field(ge=1e-3, le=1000)]


def field_counts(subject: Population | TotalsPart | None, basis: Hours) -> tuple[float, float]:
    """Return all of a part's field failures and hours, or none of either for no part.

    Totals know nothing of shipments, so their calendar hours are those in service.
    """
    if not isinstance(subject, TotalsPart):
        return analysis.field_counts(subject, basis) if subject else (0.0, 0.0)
    hours_per_day = 24.0 if basis == "operating" else subject.setting("hours_per_day")
    if not hours_per_day:
        raise NotFoundError(f"The parts of {subject.name} run different hours a day, so choose operating hours.")
    return float(subject.periods["failures"].sum()), float(subject.periods["hours"].sum()) * 24 / hours_per_day


class FieldDataOptions(Options):
    """The field's failures and hours, and the confidence, which all three tables take."""

    basis: Hours = Field("operating", description="operating hours, or calendar hours since shipment.")
    failures: int | None = Field(
        None, ge=0, le=_MOST_FAILURES, description="The field failures, in place of the part's own."
    )
    hours: float | None = Field(None, ge=1, le=_MOST_HOURS, description="The field hours, in place of the part's own.")
    confidence: Share = Field(0.9, gt=0.5, le=0.9999, description="The confidence of each one-sided bound.")
    tracked: Share = Field(1.0, ge=1e-4, le=1, description="The share of the units that is tracked.")
    reported: Share = Field(1.0, ge=1e-4, le=1, description="The share of their failures that is reported.")


class FieldBoundOptions(FieldDataOptions):
    """The options that a confidence bound on the field rate depends on."""

    ending: Ending = Field("date", description="Observation ended at a date or a failure; or binomial.")


class HandbookOptions(FieldDataOptions):
    """The field data, with the rate that a handbook predicts."""

    handbook_fit: Fit = Field(None, description="The predicted rate. By default the part's predicted_fit.")


class DemonstrationOptions(HandbookOptions):
    """The field data, with the rate that is to be demonstrated."""

    target_fit: Fit = Field(
        None, description="The rate to demonstrate. By default the goal, or else the handbook rate."
    )


class RateSourceOptions(HandbookOptions, FieldBoundOptions):
    """The field data, the handbook rate, the laboratory tests and the factors of Telcordia Method III."""

    test_failures: Annotated[tuple[Annotated[int, Field(ge=0, le=_MOST_FAILURES)], ...], _ONE_FOR_EACH_TEST] = Field(
        (0,), description="The failures of each laboratory test, with spaces between."
    )
    test_hours: Annotated[tuple[Annotated[float, Field(ge=0, le=_MOST_HOURS)], ...], _ONE_FOR_EACH_TEST] = Field(
        (0.0,), description="The hours of each test, with spaces between."
    )
    acceleration: Annotated[tuple[Annotated[float, Field(ge=1e-6, le=1e9)], ...], _ONE_FOR_EACH_TEST] = Field(
        (1.0,), description="The acceleration factor of each test, or one for all."
    )
    method: Literal["a", "b", "c"] = Field("a", description="The case of Telcordia Method III: a, b or c.")
    environment: Factor = Field(1.0, description="The environment factor piE of the subject unit.")
    temperature: Factor = Field(1.0, description="For (b): the subject unit's temperature factor.")
    tracked_temperature: Factor = Field(1.0, description="For (b): the tracked unit's temperature factor.")
    tracked_fit: Fit = Field(None, description="For (c): the tracked unit's predicted rate.")
    tracked_environment: Factor | None = Field(None, description="For (c): the tracked unit's piE.")

    @property
    def tests(self) -> tuple[tuple[float, float], ...]:
        """Return each laboratory test's failures, and the field hours that the test stands for."""
        count = len(self.test_hours)
        if len(self.test_failures) != count or len(self.acceleration) not in (1, count):
            raise UserError("Give as many test failures as test hours, and one acceleration or one for each test.")
        factors = self.acceleration * count if len(self.acceleration) == 1 else self.acceleration
        tests = zip(self.test_failures, self.test_hours, factors, strict=True)
        return tuple((failures, hours * factor) for failures, hours, factor in tests if hours)

    def adjustment(self, handbook_fit: float | None) -> float:
        """Return Telcordia's factor V, which converts the tracked unit's hours to the subject unit's."""
        if self.method == "a":
            return 1
        if self.method == "b":
            return self.tracked_temperature / self.temperature
        subject_fit = handbook_fit or 1
        tracked = (self.tracked_fit or subject_fit) * (self.tracked_environment or self.environment)
        return tracked / (subject_fit * self.environment)


class FailureRateOptions(DemonstrationOptions, RateSourceOptions):
    """The options of all three tables together, as the Failure rates page takes them."""

    def rate_inputs(self, population: Population | TotalsPart | None) -> FailureRateInputs:
        """Combine the typed figures with the part's own, which fill in whatever is not typed."""
        failures, hours = field_counts(population, self.basis)
        if not (self.hours or hours):
            raise NotFoundError("There are no field hours. Type them in.")
        handbook, goal = self.handbook_fit, None
        if population:
            # The part's own rates are per operating hour.
            duty = field_counts(population, "operating")[1] / hours if hours else 1.0
            handbook = handbook or (population.setting("predicted_fit") or 0) * duty or None
            goal = (population.goal_rate or 0) * duty * FIT / HOURS_PER_YEAR
        return FailureRateInputs(
            failures=failures if self.failures is None else self.failures,
            hours=(self.hours or hours) * self.tracked,
            reported=self.reported,
            confidence=self.confidence,
            ending=self.ending,
            handbook_fit=handbook,
            target_fit=self.target_fit or goal or handbook,
            tests=self.tests,
            environment=self.environment,
            adjustment=self.adjustment(handbook),
        )


def _table(
    description: str, options: type[FieldDataOptions], rows: Callable[[FailureRateInputs], pd.DataFrame]
) -> Table:
    """Define a table with rows for each selected part or, where all the figures are typed in, for no part."""

    def build(snapshot: Snapshot, selection: Selection, chosen: FieldDataOptions) -> pd.DataFrame:
        with_defaults = FailureRateOptions.from_query({}).model_copy(update=dict(chosen))
        subjects: list[tuple[str | None, Population | TotalsPart | None]] = []
        if not (chosen.hours and chosen.failures is not None and selection == Selection()):
            totals, others = split_off_totals(snapshot, selection)
            dated = populations(snapshot, others) if others and snapshot.parts else []
            subjects += [(each.name, each) for each in dated]
            subjects += [(each.name, each) for each in totals]
        return stacked(subjects or [(None, None)], lambda each: rows(with_defaults.rate_inputs(each)))

    return Table(description, options, build)


TABLES = {
    "failure-rates": _table(
        "FIT from each source, and both updates.",
        RateSourceOptions,
        lambda given: analysis.failure_rates("", given).table,
    ),
    "demonstration": _table("The hours needed to demonstrate a target.", DemonstrationOptions, analysis.demonstration),
    "population-split": _table(
        "The bound for one of so many equal groups.", FieldBoundOptions, analysis.population_split
    ),
}
