"""The tables of the Failure rates page, and their options."""

from collections.abc import Callable
from typing import Annotated, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from fieldrel.analyses.life import failure_rates as analysis
from fieldrel.analyses.life.failure_rates import Ending, Evidence, Hours
from fieldrel.analyses.population.population import Population, populations
from fieldrel.analyses.population.selection import Selection
from fieldrel.dates import HOURS_PER_YEAR
from fieldrel.errors import NotFoundError, UserError
from fieldrel.stats.rates.low_rates import FIT
from fieldrel.tables.options import Options, Share
from fieldrel.tables.table import Table, stacked
from fieldrel.warehouse.snapshot import Snapshot

_MOST = 1e18
_OF_EACH_TEST = BeforeValidator(lambda text: text.replace(";", " ").split())


class FailureRateOptions(Options):
    basis: Hours = Field("operating", description="operating hours, or calendar hours since shipment.")
    failures: int | None = Field(None, ge=0, le=10**12, description="In place of the part's own.")
    hours: float | None = Field(None, ge=1, le=_MOST, description="In place of the part's own.")
    confidence: Share = Field(0.9, gt=0.5, le=0.9999, description="Of each one-sided bound.")
    ending: Ending = Field("date", description="Observation ended at a date or a failure; or binomial.")
    tracked: Share = Field(1.0, ge=1e-4, le=1, description="The share of the units that is tracked.")
    reported: Share = Field(1.0, ge=1e-4, le=1, description="The share of their failures that is reported.")
    target_fit: float | None = Field(
        None, ge=1e-9, le=FIT, description="By default the goal, or else the handbook rate."
    )
    handbook_fit: float | None = Field(None, ge=1e-9, le=FIT, description="By default the part's predicted_fit.")
    test_failures: Annotated[tuple[Annotated[int, Field(ge=0, le=10**12)], ...], _OF_EACH_TEST] = Field(
        (0,), description="One number for each test, with spaces between."
    )
    test_hours: Annotated[tuple[Annotated[float, Field(ge=0, le=_MOST)], ...], _OF_EACH_TEST] = Field(
        (0.0,), description="Likewise."
    )
    acceleration: Annotated[tuple[Annotated[float, Field(ge=1e-6, le=1e9)], ...], _OF_EACH_TEST] = Field(
        (1.0,), description="Of each test, or one for all."
    )
    method: Literal["a", "b", "c"] = Field("a", description="Of Telcordia Method III.")
    environment: float = Field(1.0, ge=1e-3, le=1000, description="piE of the subject unit.")
    temperature: float = Field(1.0, ge=1e-3, le=1000, description="For (b): the subject unit's temperature factor.")
    tracked_temperature: float = Field(1.0, ge=1e-3, le=1000, description="For (b): the tracked unit's.")
    tracked_fit: float | None = Field(None, ge=1e-9, le=FIT, description="For (c): the tracked unit's predicted rate.")
    tracked_environment: float | None = Field(None, ge=1e-3, le=1000, description="For (c): its piE.")

    @property
    def tests(self) -> tuple[tuple[float, float], ...]:
        """The failures of each, and the field hours that it stands for."""
        count = len(self.test_hours)
        if len(self.test_failures) != count or len(self.acceleration) not in (1, count):
            raise UserError("Give as many test failures as test hours, and one acceleration or one for each test.")
        factors = self.acceleration * (count // max(len(self.acceleration), 1))
        tests = zip(self.test_failures, self.test_hours, factors, strict=True)
        return tuple((failures, hours * factor) for failures, hours, factor in tests if hours)

    def evidence(self, population: Population | None) -> Evidence:
        failures, hours = analysis.field_counts(population, self.basis) if population else (0.0, 0.0)
        if not (self.hours or hours):
            raise NotFoundError("There are no field hours. Type them in.")
        handbook, goal = self.handbook_fit, None
        if population:
            # The part's own rates are per operating hour.
            duty = analysis.field_counts(population, "operating")[1] / hours if hours else 1.0
            handbook = handbook or (population.setting("predicted_fit") or 0) * duty or None
            goal = (population.goal_rate or 0) * duty * FIT / HOURS_PER_YEAR
        similar = (
            (self.tracked_fit or handbook or 1)
            * (self.tracked_environment or self.environment)
            / ((handbook or 1) * self.environment)
        )
        return Evidence(
            failures=failures if self.failures is None else self.failures,
            hours=(self.hours or hours) * self.tracked,
            reported=self.reported,
            confidence=self.confidence,
            ending=self.ending,
            handbook_fit=handbook,
            target_fit=self.target_fit or goal or handbook,
            tests=self.tests,
            environment=self.environment,
            adjustment={"a": 1, "b": self.tracked_temperature / self.temperature, "c": similar}[self.method],
        )


def _table(description: str, rows: Callable[[Evidence], pd.DataFrame]) -> Table:
    def build(snapshot: Snapshot, selection: Selection, chosen: FailureRateOptions) -> pd.DataFrame:
        is_typed = not snapshot.parts or (chosen.hours and chosen.failures is not None and selection == Selection())
        subjects: list[tuple[str | None, Population | None]] = (
            [] if is_typed else [(each.name, each) for each in populations(snapshot, selection)]
        )
        return stacked(subjects or [(None, None)], lambda each: rows(chosen.evidence(each)))

    return Table(description, FailureRateOptions, build)


TABLES = {
    "failure-rates": _table(
        "FIT from each source, and both updates.", lambda given: analysis.failure_rates("", given).table
    ),
    "demonstration": _table("The hours needed to demonstrate a target.", analysis.demonstration),
    "population-split": _table("The bound for one of so many equal groups.", analysis.population_split),
}
