"""The rows that a life distribution is fitted to: a population's lives on any clock, or a life table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fieldrel.analyses.life.age_scale import MONTHS, AgeScale
from fieldrel.analyses.life.dead_on_arrival import DEAD_ON_ARRIVAL, DeadOnArrival
from fieldrel.analyses.life.life_tables import LifeTable, Subject, no_calendar_message, remembered_of_either
from fieldrel.analyses.life.usage import usage, usage_unit
from fieldrel.analyses.population.ages import has_unnamed_sockets, lives_in_unnamed_sockets, operating_ages
from fieldrel.analyses.population.counts.cohort_grid import cohort_grid
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import DAYS_PER_MONTH, month_name
from fieldrel.errors import NotFoundError
from fieldrel.ledger.codes import FOREVER, NONE, Finding, Outcome
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.competing import CompetingModes, Curve
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.systems.unidentified import Lives, lives_in_sockets
from fieldrel.wording import counted, percent

Clock = Literal["operating", "ship", "usage"]
Returns = Literal["interval", "exact"]
_NOTABLE_DOUBT = 1.05  # with fewer failures of spares, that their ages are worked out needs no note
_UNNAMED_SOCKETS = (
    "The records do not say which socket each replacement was in, so the ages of spares are worked out, and the bounds "
    "are wider."
)


@dataclass(frozen=True)
class Sample:
    """The choice of which of a population's lives to fit, and of the clock on which their ages are counted."""

    clock: Clock = "operating"
    returns: Returns = "interval"
    ship_month: int | None = None
    repeats: bool = False  # a repaired unit stays at risk, so the fitted hazard is the rate of all its failures
    shipped: tuple[int, int] = (NONE, FOREVER)  # the first and last ship month

    def has(self, ship_months: Ints) -> Bools:
        """Mark the ship months that are in the sample."""
        first, last = self.shipped if self.ship_month is None else (self.ship_month, self.ship_month)
        return (ship_months >= first) & (ship_months <= last)

    def clock_of(self, population: Population) -> Clock:
        """Return how a population's ages are counted in a fit: by operating time, time since shipment, or usage.

        This may not be the clock that was asked for, though usage always is. Shipments known only as counts need the
        ship clock. Otherwise, a sample with repeat failures needs the operating clock.
        """
        if self.clock == "usage":
            return "usage"
        if population.has_counts:
            return "ship"
        return "operating" if self.repeats else self.clock

    def title(self, subject: Subject) -> str:
        """Return the subject's title, with the sample's ship month if it has one."""
        return subject.title + ("" if self.ship_month is None else f" shipped in {month_name(self.ship_month)}")


@dataclass(frozen=True)
class LifeRecords:
    """Censored life data: each row is `count` units, watched from `entry`, that failed in (lower, upper].

    `upper` is infinite for units that have not failed.
    """

    lower: Floats
    upper: Floats
    count: Floats
    entry: Floats
    month: float  # the length on this clock of a month or, in a life table, of its own unit
    install_failures: float = 0.0  # as a fraction of the units installed; on the ship clock they are failures
    newest_age: float = 0.0  # on the ship clock, that of a lot at the end of its ship month
    scale: AgeScale = MONTHS
    doubt: float = 1.0  # the factor on variances, where usage or ages are imputed
    notes: tuple[str, ...] = ()
    dead: DeadOnArrival | None = None  # a life table's failures at age 0, which the rows hold as survivors of that age

    @property
    def unit(self) -> str:
        """Return the unit of the ages as they are held here, which is days on the operating clock."""
        return self.scale.unit if self.month == 1 else "days"

    @property
    def exits(self) -> Floats:
        """Return the age at which each row stops being at risk, taking an interval at its middle."""
        return np.where(np.isfinite(self.upper), (self.lower + self.upper) / 2, self.lower)

    @cached_property
    def data(self) -> LifeData:
        """Return the rows in the form that the estimators take."""
        return LifeData.of(self.lower, self.upper, self.count, self.entry)

    @property
    def failures(self) -> float:
        """Return the number of failures, with any at age 0."""
        return self.data.failures + (self.dead.failures if self.dead else 0)

    def of_all_units(self, curve: Curve) -> Curve:
        """Return a curve that was fitted to these records, with any failures at age 0 added to it."""
        return CompetingModes({"later": curve, DEAD_ON_ARRIVAL: self.dead}) if self.dead else curve

    def with_dead_as_rows(self) -> "LifeRecords":
        """Return the records with any failures at age 0 as a row just after it, for estimates by rank."""
        if not self.dead:
            return self
        at_zero = (self.lower == 0) & np.isinf(self.upper)
        just_after, working = 1e-9 * (self.data.oldest or 1), self.count[at_zero].sum() - self.dead.failures
        return replace(
            self,
            lower=np.append(self.lower[~at_zero], [just_after, just_after]),
            upper=np.append(self.upper[~at_zero], [just_after, np.inf]),
            count=np.append(self.count[~at_zero], [self.dead.failures, working]),
            entry=np.append(self.entry[~at_zero], [0, 0]),
            dead=None,
        )

    def rate_in_words(self, rate: float) -> str:
        """Convert a failure rate per day, month or other unit of age into words, such as "2.1% a year"."""
        return f"{percent(rate * self.scale.spoken_span * self.month)} {self.scale.per}"

    def before(self, age: float) -> "LifeRecords":
        """Return the records up to an age, with all longer lives censored there."""
        cut = self._divided_at(age)
        upper = np.where(cut.upper <= age, cut.upper, np.inf)
        return replace(cut._with(np.minimum(cut.lower, age), upper, cut.entry, cut.entry < age), dead=self.dead)

    def after(self, age: float) -> "LifeRecords":
        """Return the records of the units that got past an age, left-truncated there."""
        cut = self._divided_at(age)
        kept = (cut.lower >= age) & (cut.upper > age)
        return cut._with(cut.lower, cut.upper, np.maximum(cut.entry, age), kept)

    def _divided_at(self, age: float) -> "LifeRecords":
        """Divide each interval of failures that spans an age in two, sharing the failures by length.

        Otherwise neither side of the age would have these failures, while both had the survivors' time.
        """
        spans = (self.lower < age) & (age < self.upper) & np.isfinite(self.upper)
        lower, upper = self.lower[spans], self.upper[spans]
        later = self.count[spans] * (upper - age) / (upper - lower)
        count = self.count.astype(float)
        count[spans] -= later
        return replace(
            self,
            lower=np.append(self.lower, np.full(len(later), age)),
            upper=np.append(np.where(spans, age, self.upper), upper),
            count=np.append(count, later),
            entry=np.append(self.entry, self.entry[spans]),
        )

    def _with(self, lower: Floats, upper: Floats, entry: Floats, kept: Bools) -> "LifeRecords":
        """Return a copy of the records with these ages in place of their own, and only the `kept` rows.

        The notes, the install failures and the newest age are not carried over.
        """
        rows = lower[kept], upper[kept], self.count[kept], entry[kept]
        return LifeRecords(*rows, self.month, scale=self.scale, doubt=self.doubt)


@remembered_of_either
def life_records(subject: Subject, sample: Sample) -> LifeRecords:
    """Return the censored life data of a population or a life table, ready for fitting."""
    return (
        _records_of_table(subject, sample)
        if isinstance(subject, LifeTable)
        else _records_of_population(subject, sample)
    )


def _records_of_table(table: LifeTable, sample: Sample) -> LifeRecords:
    """Return a life table's rows as life records, in the table's own unit of age."""
    if sample.ship_month is not None:
        raise NotFoundError(f"{no_calendar_message([table.name])}, so it has no ship months.")
    lower, upper, count, entry = table.rows[["lower", "upper", "count", "entry"]].to_numpy(float).T
    ages = table.whole[["lower", "upper"]].to_numpy(float)
    scale, is_dead = AgeScale.of_ages(table.unit, ages[np.isfinite(ages)]), upper == 0
    records = LifeRecords(lower, np.where(is_dead, np.inf, upper), count, entry, 1.0, scale=scale)
    if not is_dead.any():
        return records
    dead = DeadOnArrival(float(count[is_dead].sum()), float(count[entry == 0].sum()))
    note = (
        f"This includes {counted(dead.failures, 'unit')} ({percent(dead.fraction)}) that failed at age 0. The model's "
        "shape and scale are those of the other units."
    )
    return replace(records, dead=dead, notes=(note,))


def _records_of_population(population: Population, sample: Sample) -> LifeRecords:
    """Return a population's censored life data, with ages in operating days, months since shipment or usage.

    If most returns of a repairable part name no unit, repeat failures are counted too, and a note says so.
    """
    if sample.ship_month is not None and sample.ship_month not in cohort_grid(population).ship_months:
        raise NotFoundError(f"{population.title} has no units shipped in {month_name(sample.ship_month)}.")
    clocks = {"operating": _on_operating_clock, "ship": _on_ship_clock, "usage": _on_usage_clock}
    on_its_clock = clocks[sample.clock_of(population)]
    if (
        on_its_clock is _on_ship_clock
        and not sample.repeats
        and has_unnamed_sockets(population, population.lives).any()
    ):
        return _of_unnamed_sockets(_on_ship_clock(population, replace(sample, repeats=True)))
    if sample.repeats or sample.clock == "usage" or not _has_hidden_repeats(population):
        return on_its_clock(population, sample)
    note = (
        "Most returns name no unit, so a first failure cannot be told from a repeat. The curve takes a repaired unit "
        "to fail as often as any other of its age."
    )
    return replace(on_its_clock(population, replace(sample, repeats=True)), notes=(note,))


def _of_unnamed_sockets(sockets: LifeRecords) -> LifeRecords:
    """Turn the records of all failures in unnamed sockets, by their systems' age, into those of components' lives."""
    if not sockets.count.any():
        return sockets
    rows = Lives(sockets.entry, sockets.exits, np.isfinite(sockets.upper), sockets.count).where(sockets.count > 0)
    none = np.zeros(0)
    empty = replace(sockets, lower=none, upper=none, count=none, entry=none)
    return _with_worked_out_lives(empty, *lives_in_sockets(rows, none, none))


def _has_hidden_repeats(population: Population) -> bool:
    """Return whether a repairable part's returns mostly name no unit, which hides repeat failures.

    Each such return was given a unit of its own, which would count the repeats as first failures.
    """
    if not population.repairable:
        return False
    lives = population.lives
    failures = lives.units * lives.failed
    return bool(2 * (failures @ lives.found(Finding.NO_SERIAL_NUMBER)) > failures.sum())


def _on_usage_clock(population: Population, sample: Sample) -> LifeRecords:
    """Return life records with ages in usage, such as miles, imputed for units with no reading."""
    found, lives = usage(population), population.lives
    row, entry, exits, failed, count = found.rows.with_paces(found.pace, found.life)
    kept = sample.has(lives.ship_month)[found.spell[row]]
    upper = np.where(failed & population.counted(lives)[found.spell[row]], exits, np.inf)
    # The imputed ages have a thin tail that no unit may have reached.
    reached = np.quantile(exits, 0.99, weights=count, method="inverted_cdf") if len(exits) else 0
    scale = AgeScale.of_ages(usage_unit(population), np.append(exits[failed & (count >= 0.5)], reached))
    rows = exits[kept], upper[kept], count[kept], entry[kept]
    return LifeRecords(*rows, 1.0, scale=scale, doubt=found.doubt, notes=found.notes)


def _on_operating_clock(population: Population, sample: Sample) -> LifeRecords:
    """Return life records with ages in days of operation, and install failures kept apart."""
    lives = population.lives.where(sample.has(population.lives.ship_month))
    is_unnamed = has_unnamed_sockets(population, lives) & (not sample.repeats)
    ages = operating_ages(population, lives.where(~is_unnamed), repeats=sample.repeats)
    lower = np.where(ages.in_first_day, ages.entry, ages.exit)
    is_tried = (
        (lives.outcome != Outcome.UNUSED) & (lives.start <= population.through) & (lives.start >= lives.watched_from)
    )
    tried = lives.units[lives.first & is_tried].sum()
    dead = lives.units[population.counted(lives) & lives.intact & (lives.outcome > Outcome.FAIL)].sum()
    upper = np.where(ages.failed, ages.exit, np.inf)
    records = LifeRecords(lower, upper, ages.units, ages.entry, DAYS_PER_MONTH, float(dead / tried) if tried else 0.0)
    for member in np.unique(lives.member[is_unnamed]):
        if found := lives_in_unnamed_sockets(population, lives.where(is_unnamed & (lives.member == member))):
            records = _with_worked_out_lives(records, *found)
    return records


def _with_worked_out_lives(records: LifeRecords, lives: Lives, doubt: float) -> LifeRecords:
    """Add to life records the lives that were worked out from replacements in unnamed sockets."""
    known, added = records.count @ np.isfinite(records.upper), lives.count @ lives.failed
    return replace(
        records,
        lower=np.append(records.lower, lives.exit),
        upper=np.append(records.upper, np.where(lives.failed, lives.exit, np.inf)),
        count=np.append(records.count, lives.count),
        entry=np.append(records.entry, lives.entry),
        doubt=float(ratio(known + added, known / records.doubt + added / doubt, 1.0)),
        notes=(_UNNAMED_SOCKETS,) if doubt > _NOTABLE_DOUBT else records.notes,
    )


def age_after_ship_month(population: Population) -> float:
    """Return the age in months, 0 or 0.5, that units are taken to have at the end of their ship month.

    If no unit of the part was returned in its own ship month, the clock starts at that month's end, which gives 0.
    Otherwise it starts in the middle.
    """
    whole = population.narrowed(Selection(population.selection.parts, as_of=population.selection.as_of))
    return 0.5 if cohort_grid(whole).failures[:, 0].any() else 0.0


def ship_clock_counts(population: Population, sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Return the units at risk and the failures by ship month and month of age, and the edges of those ages.

    Only complete calendar months, and the sample's ship months, count. If the sample has repeats, failed units stay at
    risk and all their failures count.
    """
    grid = cohort_grid(population)
    edges = np.maximum(np.arange(-1, grid.at_risk.shape[1]) + age_after_ship_month(population), 0)
    counted = (grid.calendar_months <= population.last_full_month) & (np.diff(edges) > 0)
    counted &= sample.has(grid.ship_months)[:, None]
    at_risk, failures = grid.at_risk, grid.failures
    if sample.repeats:
        # A repaired unit stays at risk. The cohort table has taken it out at its first failure, if that named it.
        lives, ages = population.lives, at_risk.shape[1]
        named = population.life_table(lives.where(~lives.found(Finding.NO_SERIAL_NUMBER)))
        taken_out = named.by_age("first_failures", grid.ship_months, ages)[0]
        stayed = (taken_out.cumsum(axis=1) - taken_out) * grid.watched
        table = population.life_table(lives)
        failures = table.by_age("replacements", grid.ship_months, ages)[0]
        # Readers take half of a month's failures off those at risk.
        at_risk = np.maximum(at_risk + stayed + failures / 2, failures)
    return at_risk * counted, failures * counted, edges


def _on_ship_clock(population: Population, sample: Sample) -> LifeRecords:
    """Return life records with ages in months since shipment, from the cohort table."""
    at_risk, failures, edges = ship_clock_counts(population, sample)
    lasts = np.diff(edges) > 0
    at_risk, failures, starts, ends = (
        at_risk.sum(axis=0)[lasts],
        failures.sum(axis=0)[lasts],
        edges[:-1][lasts],
        edges[1:][lasts],
    )
    newest_age = age_after_ship_month(population)
    exact = (starts + ends) / 2 if newest_age else ends
    # Each month is entered afresh by those at risk in it, which allows for units that leave and join.
    return LifeRecords(
        lower=np.concatenate([exact if sample.returns == "exact" else starts, ends]),
        upper=np.concatenate([exact if sample.returns == "exact" else ends, np.full(len(ends), np.inf)]),
        count=np.concatenate([failures, at_risk - failures]),
        entry=np.concatenate([starts, starts]),
        month=1.0,
        newest_age=newest_age,
    )
