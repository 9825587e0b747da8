"""The units that one analysis is about: a part or a pool of parts, within a selection."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa

from fieldrel.analyses.population.caveats import notes_on_filters, notes_on_records
from fieldrel.analyses.population.company import company_habits
from fieldrel.analyses.population.counts.month_table import MonthTable
from fieldrel.analyses.population.known_names import check_can_split, check_values, respelt
from fieldrel.analyses.population.selection import Cohort, Selection
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.scenarios import Stretches, watched
from fieldrel.analyses.population.watching.watch import GapFindings, find_gaps
from fieldrel.arrays import Bools, Ints
from fieldrel.dates import HOURS_PER_YEAR, last_day, month_of
from fieldrel.digests import digest
from fieldrel.dimensions import DIMENSIONS, GROUPED, dimension_named
from fieldrel.errors import EmptyWarehouseError, NotFoundError
from fieldrel.ledger.codes import NONE, Outcome
from fieldrel.ledger.spells import NOT_RECORDED, Spells, install_delay, pooled, spells_as_of
from fieldrel.own_columns import concatenated
from fieldrel.records import Part
from fieldrel.warehouse.snapshot import Snapshot, StoredPart
from fieldrel.warehouse.workspace.register import recorded_fixes
from fieldrel.wording import listed

P = ParamSpec("P")
T = TypeVar("T")


def remembered(
    analysis: "Callable[Concatenate[Population, P], T]",
) -> "Callable[Concatenate[Population, P], T]":
    """Decorate an analysis of a population so that its result is cached until one of its parts changes.

    The analysis may read no other part, and no notes. Its further arguments must be hashable, and its result must never
    be modified.
    """

    @functools.wraps(analysis)
    def wrapper(population: "Population", /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Return the analysis's cached result for this population, working it out if there is none."""
        key = (population.cache_key, analysis, args, tuple(kwargs.items()))
        return population.snapshot.cache.get(key, lambda: analysis(population, *args, **kwargs))

    return wrapper


@dataclass(frozen=True)
class Population:
    """One part or a pool of parts, within a selection. It is good for as long as its snapshot is open."""

    snapshot: Snapshot
    name: str
    selection: Selection  # with exactly its own parts

    @functools.cached_property
    def members(self) -> list[StoredPart]:
        """Return what the warehouse has stored about each of the population's parts."""
        return [self.snapshot.parts[name] for name in self.selection.parts]

    @functools.cached_property
    def cache_key(self) -> Hashable:
        """Return a key that changes with the selection, its own parts and the company's habits."""
        versions = [part_version(self.snapshot, name) for name in self.selection.parts]
        # One text, since Python keeps the hash of a text and would work out that of a selection at every use.
        return repr((self.name, self.selection, versions, company_habits(self.snapshot).stamp))

    @functools.cached_property
    def gap_findings(self) -> tuple[GapFindings, ...]:
        """Return each part's gaps in the records, with the evidence for them."""
        return tuple(find_gaps(self.snapshot, part, self.through) for part in self.settings)

    @property
    def settings(self) -> list[Part]:
        """Return each part's settings, with the selection's what-if values (`supposing`) overriding them."""
        supposed = dict(self.selection.supposing)
        return [dataclasses.replace(each.settings, **supposed) if supposed else each.settings for each in self.members]

    @functools.cached_property
    def gaps(self) -> tuple[Gaps, ...]:
        """Return the gaps that are allowed for in each part's records, such as the end of the warranty."""
        return tuple(
            watch.gaps.sensitivity_case() if self.selection.is_sensitivity_case else watch.gaps
            for watch in self.gap_findings
        )

    @functools.cached_property
    def sensitivity_case(self) -> "Population | None":
        """Return this population under other gap assumptions, to widen the bounds, or None if none is in doubt.

        How far a figure moves between the two counts as a standard error.
        """
        is_in_doubt = any(gaps.are_in_doubt for gaps in self.gaps)
        return self.narrowed(dataclasses.replace(self.selection, is_sensitivity_case=True)) if is_in_doubt else None

    @property
    def title(self) -> str:
        """Return the population's name with its filters, such as "Pump (plant East)"."""
        return f"{self.name} ({self.selection.segment})" if self.selection.segment else self.name

    @functools.cached_property
    def through(self) -> int:
        """Return the last day that counts: the end of the data, or of the as-of month."""
        through = min(member.through for member in self.members)
        return through if self.selection.as_of is None else min(through, last_day(self.selection.as_of))

    @functools.cached_property
    def last_month(self) -> int:
        """Return the last month that has any data, even if it is only partly covered."""
        return month_of(self.through)

    @functools.cached_property
    def last_full_month(self) -> int:
        """Return the last month that the data covers to its end."""
        return month_of(self.through + 1) - 1

    @property
    def in_whole_months(self) -> bool:
        """Return whether any of the parts has only counts by ship month and month of return."""
        return any(member.settings.in_whole_months for member in self.members)

    @property
    def has_counts(self) -> bool:
        """Return whether some units of any of the parts are known only as quantities shipped."""
        return any(member.has_counts for member in self.members)

    @property
    def repairable(self) -> bool:
        """Return whether a failed unit stays in service, in all of the parts."""
        return all(member.settings.repairable for member in self.members)

    @functools.cached_property
    def spells(self) -> Spells:
        """Return the spells in service from which rates are worked out, with like units grouped in one row.

        Filters apply to where each spell was run, not to where its unit began. The spells are as recorded: `table` and
        `watched` give the time that counts.
        """
        return self.selected(_spells(self._without_grouped_filters(), self.has_spares), by_spell=True)

    @functools.cached_property
    def lives(self) -> Spells:
        """Return the spells in service for cohorts and life fits, with like units grouped in one row.

        Filters apply to where each unit began, so all the spells of a unit are kept or dropped together. Spares, and
        units with no ship month, are left out.
        """
        spells = _spells(self._without_grouped_filters(), False)
        return self.selected(spells.where(spells.in_cohort), by_spell=False)

    def unit_spells(
        self, month: int | None = None, *, serial: str | None = None, by_spell: bool = False, only_returns: bool = False
    ) -> Spells:
        """Return the spells in service unit by unit, ungrouped: all, or those of one cohort month or serial number.

        Filters apply to where each unit began or, with `by_spell`, to where each spell was run. `only_returns` keeps
        the spells that end in a failure or in planned work, which is much quicker.
        """
        # An assumed install's month is not stored.
        cohort = {} if self.selection.cohort == "install" else {f"{self.selection.cohort}_month": month}
        wanted = {name: value for name, value in (cohort | {"serial_number": serial}).items() if value is not None}
        pieces = []
        for member, part in enumerate(self.selection.parts):
            read = self.snapshot.unit_spells(part, lambda piece: piece, equal_to=wanted, only_returns=only_returns)
            stored = concatenated(read)
            pieces.append(self._resolver(member)(stored.append_column("part_number", pa.repeat(part, len(stored)))))
        spells = self.selected(pooled(pieces), by_spell=by_spell)
        return spells if month is None else spells.where(self.cohort_of(spells) == month)

    def map_unit_spells(self, labels: Sequence[str], work: Callable[[Spells], T]) -> list[T]:
        """Call `work` on each batch of the ungrouped, unit-by-unit spells, and return the list of its results.

        All the spells at once may be too many for memory. `work` runs on other threads, so it cannot read the
        warehouse. Of the labels and amounts, a batch has only `labels` and those that the selection needs.
        """
        filters = [dimension_named(name) for name, _ in self.selection.where]
        labels = [*labels, *(label for each in filters for label in (each.of_life, each.of_failure))]

        def of_part(member: int) -> list[T]:
            """Call `work` on each batch of the spells of the part at this index, and return the results."""
            resolve = self._resolver(member)

            def done(stored: pa.Table) -> T:
                """Turn one stored piece into the selected spells, and hand those to `work`."""
                spells = resolve(stored)
                spells = dataclasses.replace(spells, member=spells.member + member) if member else spells
                return work(self.selected(spells, by_spell=False))

            return self.snapshot.unit_spells(self.selection.parts[member], done, labels=labels)

        return [each for member in range(len(self.members)) for each in of_part(member)]

    def cohort_of(self, spells: Spells) -> Ints:
        """Return each spell's cohort: its unit's month of shipment, production or first install, or NONE."""
        if self.selection.cohort == "install":
            has_started = (spells.outcome != Outcome.UNUSED) & (spells.start <= self.through)
            return np.where(spells.in_cohort & has_started, spells.install_month, NONE)
        return spells.ship_month if self.selection.cohort == "ship" else spells.build_month

    def by_cohort(self, cohort: Cohort) -> "Population":
        """Return the same population with its cohorts taken by ship month, build month or install month.

        Raise `NotFoundError` if build months are asked for and no part has build dates.
        """
        if cohort == "build" and not any(member.has_build_dates for member in self.members):
            raise NotFoundError(f"{self.title} has no build dates. Add the column build_date to its shipments.")
        return self.narrowed(dataclasses.replace(self.selection, cohort=cohort))

    def counted(self, spells: Spells) -> Bools:
        """Mark the spells that end in a failure which counts in rates, cohorts and fits.

        A failure counts if it passes the selection's filters and falls in the watched time, when failures reach the
        records. One after the warranty's end or before the failure log's start may not.
        """
        return self.returned(spells) & spells.is_watched

    def returned(self, spells: Spells) -> Bools:
        """Mark the spells that end in a failure which passes the selection's filters on failures, such as reason.

        Returns with no defect found are marked only if the selection includes them.
        """
        returned = self._within_failure_filters(spells, spells.failed)
        return returned if self.selection.no_defect_found else returned & ~spells.no_defect

    def planned(self, spells: Spells) -> Bools:
        """Mark the spells that end in a planned removal or visit which passes the filters on failures."""
        return self._within_failure_filters(spells, spells.planned)

    def _within_failure_filters(self, spells: Spells, among: Bools) -> Bools:
        """Narrow a mask of spells to those whose return passes the filters on failures, such as reason."""
        for name, values in self.selection.where:
            if (describes := self._describes_failures(name)).any():
                among &= spells.has(dimension_named(name).of_failure, values) | ~describes[spells.member]
        return among

    @property
    def has_spares(self) -> bool:
        """Return whether any of the parts has its failed units swapped for spares."""
        return any(gaps.after_failure == "swapped" for gaps in self.gaps)

    @property
    def watched_months(self) -> float:
        """Return the length of the shortest warranty after which failures go unheard, or infinity if there is none."""
        return min((gaps.warranty.months for gaps in self.gaps if gaps.warranty), default=np.inf)

    def table(self, spells: Spells) -> MonthTable:
        """Return the table of time at risk and counted failures of these spells, by ship month and month."""
        return MonthTable(spells, self.counted(spells), self.through, self.gaps)

    def life_table(self, lives: Spells) -> MonthTable:
        """Return the month table of these lives for cohorts and fits, in which spares do not count."""
        return self.table(lives).of_originals()

    def watched(self, spells: Spells) -> Stretches:
        """Return the stretches of these spells in which a failure would be on record by now."""
        return watched(spells, self.gaps, self.through)

    def supposing(self, settings: tuple[tuple[str, Any], ...]) -> "Population":
        """Return the same population with these settings in place of its parts' own."""
        return self.narrowed(dataclasses.replace(self.selection, supposing=settings))

    @functools.cached_property
    def goal_rate(self) -> float | None:
        """Return the goal as failures per unit and year of operation, or None if any part has no goal.

        The goals of pooled parts are averaged, weighted by each part's operating hours.
        """
        goals = [member.settings.goal_mtbpr_hours for member in self.members]
        if not all(goals):
            return None
        rates = [HOURS_PER_YEAR / goal for goal in goals if goal]
        if len(set(rates)) == 1:
            return rates[0]
        each_part = [
            self.narrowed(dataclasses.replace(self.selection, parts=(p,))).spells for p in self.selection.parts
        ]
        hours = [(s.units * s.hours_per_day * (s.end - s.start)).sum() for s in each_part]
        return float(np.average(rates, weights=hours if sum(hours) else None))

    def setting(self, name: str) -> Any:
        """Return the value of a part setting, or None if the parts of a pool disagree."""
        values = {getattr(member.settings, name) for member in self.members}
        return values.pop() if len(values) == 1 else None

    def narrowed(self, selection: Selection) -> "Population":
        """Return a population of the same name and snapshot, with this selection in place of its own.

        The new selection is not combined with the old one, and may be wider.
        """
        return Population(self.snapshot, self.name, selection)

    def detached(self) -> "Population":
        """Return a new handle on the same units, for one step of a pass over many parts.

        A handle keeps the spells that it has read. Work on this one, and they can go when the step is done.
        """
        return self.narrowed(self.selection)

    def as_of(self, month: int) -> "Population":
        """Return the population as it was known at the end of an earlier month."""
        return self.narrowed(dataclasses.replace(self.selection, as_of=min(month, self.last_month)))

    def values(self, dimension: str) -> list[str]:
        """Return the values that the parts have in a dimension, whatever the filters, in alphabetical order."""
        return sorted({value for member in self.members for value in member.values.get(dimension, [])})

    def sizes(self, dimension: str) -> Counter[str]:
        """Count the units that have each value of a dimension, ignoring the selection's filters.

        For a dimension that is known only of failures, such as reason, count the failures.
        """
        return sum((member.values.get(dimension, Counter()) for member in self.members), Counter[str]())

    @property
    def dimensions(self) -> list[str]:
        """Return the dimensions that the records have any value of, with the built-in ones first."""
        named = {name for member in self.members for name, each in member.values.items() if set(each) - {NOT_RECORDED}}
        return [*(name for name in DIMENSIONS if name in named), *sorted(named - DIMENSIONS.keys())]

    def describes_failures(self, dimension: str) -> bool:
        """Return whether a dimension is known only of failures, so that it cannot split the time in service."""
        return bool(self._describes_failures(dimension).any())

    def _describes_failures(self, dimension: str) -> Bools:
        """Mark the parts in which a dimension is known only of failures."""
        return np.array([dimension == "reason" or dimension in member.of_failures for member in self.members])

    @property
    def failure_filters(self) -> list[str]:
        """Return the filtered dimensions that choose only failures, and leave the time in service whole."""
        return [name for name, _ in self.selection.where if self.describes_failures(name)]

    def check_dimension(self, dimension: str) -> None:
        """Raise `NotFoundError` unless the population can be split by this dimension."""
        check_can_split(self.snapshot, self.selection.parts, dimension)

    def caveats(self) -> list[str]:
        """Return the notes that go with every figure of this population, about its records and its filters."""
        return [*notes_on_records(self), *notes_on_filters(self)]

    @property
    def filters_missing_values(self) -> list[str]:
        """Return the names of the filters on failures, such as reason, that drop failures with no recorded value."""
        return [
            name
            for name in self.failure_filters
            if NOT_RECORDED not in self.selection.values(name) and NOT_RECORDED in self.values(name)
        ]

    def _without_grouped_filters(self) -> "Population":
        """Return the population with only those filters that must be applied when its spells are read from storage.

        The filters on columns that grouped spells carry, on family and on failures are dropped, to be applied later in
        memory. So segments that differ only in those share one cached set of spells.
        """
        where = tuple(
            (name, dict(self.selection.beside).get(name, values))
            for name, values in self.selection.where
            if name not in (*GROUPED, "family") and not self._describes_failures(name).all()
        )
        return Population(
            self.snapshot,
            "",
            Selection(self.selection.parts, where, self.last_month, supposing=self.selection.supposing),
        )

    def _resolver(self, member: int) -> Callable[[pa.Table], Spells]:
        """Return a function that turns stored rows of the part at index `member` into `Spells`.

        The spells are as known on the population's last day, and carry the days between which a failure would be on
        record. Their assumed installs follow the delay of the whole part.
        """
        part, gaps = self.members[member], self.gaps[member]
        groups = self.snapshot.grouped_spells(part.settings.part_number)
        delay = gaps.install_delay(install_delay(groups, self.last_month))
        return lambda stored: gaps.marked(spells_as_of(stored, part.settings, self.through, delay=delay))

    def stored_groups(self) -> list[pa.Table]:
        """Return for each part the warehouse's raw table of spells, in which like units share one row.

        A table has every version of each row, so that any as-of month can be read from it. Only the filters that cannot
        be applied to those rows later have been applied.
        """
        filters, tables = self._without_grouped_filters().selection.where, []
        for part, member in zip(self.selection.parts, self.members, strict=True):
            where = tuple((name, values) for name, values in filters if name not in member.of_failures)
            tables.append(self.snapshot.grouped_spells(part, where))
        return tables

    def selected(self, spells: Spells, *, by_spell: bool) -> Spells:
        """Return the spells that pass the selection's filters on units, such as plant or site.

        With `by_spell`, a filter tests where each spell was run, and otherwise where its unit began. No spell is
        returned if the selection filters on a column of failures, such as reason, that no failure has a value in.
        """
        # With no reason on any failure, a rate of zero for the chosen reason would look like good news.
        keep = np.full(
            len(spells), not any(self.values(name) == [NOT_RECORDED] for name in self.filters_missing_values)
        )
        for name, values in self.selection.where:
            dimension, describes = dimension_named(name), self._describes_failures(name)
            if dimension.narrows_units and not describes.all():
                keep &= (
                    spells.has(dimension.of_spell if by_spell else dimension.of_life, values) | describes[spells.member]
                )
        return spells.where(keep)


def part_version(snapshot: Snapshot, part: str) -> str:
    """Return a text that changes with any input to an analysis of a part, of which its recorded fixes are one."""
    fixes = recorded_fixes(snapshot).get(part)
    return digest(snapshot.part_versions[part], fixes) if fixes else snapshot.part_versions[part]


@remembered
def _spells(whole: Population, with_spares: bool) -> Spells:
    """Return the grouped spells of a population's parts, with or without the spares that replaced failed units."""
    pieces = []
    for member, (stored, gaps) in enumerate(zip(whole.stored_groups(), whole.gaps, strict=True)):
        spells = whole._resolver(member)(stored)
        pieces.append(gaps.marked(gaps.with_spares(spells, whole.through)) if with_spares else spells)
    return pooled(pieces)


def populations(snapshot: Snapshot, selection: Selection) -> list[Population]:
    """Return a population for each part that the selection names, or one for them all if it pools them.

    A selection that names no part stands for all those that have records by its as-of month.
    """
    if not snapshot.parts:
        raise EmptyWarehouseError(
            "The warehouse holds no units yet. Load some with `fieldrel import`, or try `fieldrel demo`."
        )
    selection = respelt(snapshot, selection)
    check_values(snapshot, selection)
    families = selection.values("family")
    names = list(selection.parts) or [
        name
        for name, part in snapshot.listed_parts.items()
        if selection.as_of is None or part.first_month <= selection.as_of
    ]
    if families:
        of_family = [name for name, part in snapshot.parts.items() if part.settings.family in families]
        names = [name for name in names if name in of_family]
        if not (selection.parts or snapshot.listed_parts.keys() & of_family):
            names = of_family  # a family of components
    if selection.pool and names:
        for name in names:
            if shared := [product for product in snapshot.parts[name].products if product in names]:
                raise NotFoundError(f"{name} is in {listed(shared, most=3)}, so together they count claims twice.")
        title = listed(selection.parts or families) or "All parts"
        return [Population(snapshot, title, dataclasses.replace(selection, parts=tuple(names)))]
    single = dataclasses.replace(selection.with_values("family"), pool=False)
    of_each = snapshot.cached(
        ("selections", selection), lambda: [dataclasses.replace(single, parts=(name,)) for name in names]
    )
    return [Population(snapshot, each.parts[0], each) for each in of_each]


def populations_with_components(snapshot: Snapshot, selection: Selection) -> list[Population]:
    """Return the `populations` of a selection and, unless it pools them, those of the components in its products.

    Each claim is then in two of them, so their figures must not be added up.
    """
    parts = populations(snapshot, selection)
    if selection.pool or not snapshot.components:
        return parts
    chosen, last = {each.name for each in parts}, np.inf if selection.as_of is None else selection.as_of
    names = [
        name
        for name, part in snapshot.components.items()
        if part.is_used and name not in chosen and part.first_month <= last and not chosen.isdisjoint(part.products)
    ]
    of_components = dataclasses.replace(selection.with_values("family"), parts=tuple(names))
    return [*parts, *(populations(snapshot, of_components) if names else ())]
