"""The groups that are compared: the values of a dimension, parts, or the units shipped before and after a month."""

import dataclasses
from dataclasses import dataclass

from fieldrel.analyses.life.life_tables import LifeTable, Subject
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.analyses.population.counts.cohort_grid import is_untraceable
from fieldrel.analyses.population.population import Population
from fieldrel.dates import month_name
from fieldrel.errors import NotFoundError, UserError
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.spells import Spells
from fieldrel.wording import listed

PART, BEFORE, AFTER = "part", "before", "after"
MOST_GROUPS = 50  # only the largest are compared
MOST_CELLS = 300  # groups times the values to adjust for; each cell needs its own life records


@dataclass(frozen=True)
class Grouping:
    """How units are divided for a comparison: by a dimension, or before and after a ship month."""

    by: str | None = None
    before_after: int | None = None  # the first ship month of the later group
    adjust: str | None = None  # units are compared only with those that have the same value of this


@dataclass(frozen=True)
class Group:
    """One of the groups of units in a comparison."""

    value: str
    title: str  # such as "revision C"
    subject: Subject
    sample: Sample

    @property
    def records(self) -> LifeRecords:
        """Return the group's censored life data."""
        return life_records(self.subject, self.sample)

    @property
    def lives(self) -> Spells:
        """Return the periods of service of the group's units. Do not call this on a life table's group."""
        assert isinstance(self.subject, Population)
        return self.subject.lives.where(self.sample.has(self.subject.lives.ship_month))

    @property
    def units(self) -> int:
        """Count the units in the group."""
        if isinstance(self.subject, LifeTable):
            return int(self.subject.rows["count"].sum())
        return int(self.lives.units @ self.lives.first)

    def within(self, dimension: str, value: str) -> LifeRecords | None:
        """Return the life data of the group's units with one value of a dimension, or None if it has none."""
        try:
            return dataclasses.replace(self, subject=_narrowed(self.subject, dimension, value)).records
        except NotFoundError:  # it has no such units
            return None


def label_of(dimension: str) -> str:
    """Return a dimension's name as it is shown, with spaces for underscores."""
    return dimension.replace("_", " ")


def comparable_dimensions(subject: Subject) -> list[str]:
    """Return the names of the dimensions, such as region, by which a subject's units can be compared.

    A dimension needs two or more values, and must be known of all units and not only of the failed ones.
    """
    return [
        name
        for name in subject.dimensions
        if len(values_of(subject, name)) > 1 and not _describes_failures(subject, name)
    ]


def values_of(subject: Subject, dimension: str) -> list[str]:
    """Return the values of a dimension, such as the regions, with the value that has most units first.

    If the subject is filtered on that dimension, only the filter's values are returned.
    """
    sizes = subject.sizes(dimension)
    return sorted(subject.selection.values(dimension) or sizes, key=lambda value: (-sizes[value], value))


def groups_of(subjects: list[Subject], grouping: Grouping, sample: Sample) -> tuple[list[Group], list[str], list[str]]:
    """Divide units into the groups to compare: by part, by a dimension, or before and after a ship month.

    The result is the groups, the strata (the values of the dimension to adjust for) and any notes. Groups with no units
    are left out, at most `MOST_GROUPS` are kept, and fewer than two raise NotFoundError. Several subjects are given
    only when parts are compared.
    """
    by, adjust = grouping.by, grouping.adjust
    if by is not None and by == adjust:
        raise UserError("Adjust for another dimension than the one that is compared.")
    for subject in subjects:
        for name in {by, adjust} - {None, PART}:
            _check(subject, str(name))
        if isinstance(subject, Population) and is_untraceable(subject):
            raise NotFoundError(
                f"The returns of {subject.title} have no ship dates, so it cannot be compared age for age."
            )
    strata = list(dict.fromkeys(value for each in subjects for value in values_of(each, adjust))) if adjust else []
    values = values_of(subjects[0], by) if by and by != PART else [each.name for each in subjects]
    notes = [f"Only the largest {MOST_GROUPS} of {len(values):,} are compared."] if len(values) > MOST_GROUPS else []
    values = values[:MOST_GROUPS]
    if max(len(values), 2) * len(strata) > MOST_CELLS:
        raise UserError(f"There are too many values of {label_of(str(adjust))} to adjust for. Choose some in a filter.")
    # A company's own columns are then read once for all the groups.
    beside = tuple((name, tuple(each)) for name, each in ((by, values), (adjust, strata)) if name and name != PART)
    subjects = [dataclasses.replace(s, selection=dataclasses.replace(s.selection, beside=beside)) for s in subjects]
    if any(isinstance(each, Population) and sample.clock_of(each) == "ship" for each in subjects):
        sample = dataclasses.replace(sample, clock="ship")
    if by == PART:
        groups = [Group(each.name, each.title, each, sample) for each in subjects[:MOST_GROUPS]]
    elif by:
        groups = [
            Group(each, f"{label_of(by)} {each}", _narrowed(subjects[0], by, each), sample) for each in sorted(values)
        ]
    else:
        groups = _before_and_after(subjects[0], grouping.before_after, sample)
    groups = [each for each in groups if isinstance(each.subject, LifeTable) or each.units]
    if len(groups) < 2:
        only = f"only {groups[0].title}" if groups else "none"
        raise NotFoundError(f"A comparison needs two groups with units, and {subjects[0].title} has {only}.")
    if len(units := {each.records.scale.unit for each in groups}) > 1:
        raise NotFoundError(f"Ages in {listed(sorted(units))} cannot be compared with each other.")
    return groups, strata, notes


def _before_and_after(subject: Subject, month: int | None, sample: Sample) -> list[Group]:
    """Return two groups: the units shipped before a month, and those shipped in it or later."""
    if month is None:
        raise UserError("Say what to compare: by a dimension, or before and after a month.")
    if isinstance(subject, LifeTable):
        raise NotFoundError(f"{subject.name} is a life table, with no dates to be before or after.")
    before, after = (dataclasses.replace(sample, shipped=each) for each in ((NONE, month - 1), (month, FOREVER)))
    return [
        Group(BEFORE, f"units shipped before {month_name(month)}", subject, before),
        Group(AFTER, f"units shipped since {month_name(month)}", subject, after),
    ]


def _narrowed(subject: Subject, dimension: str, value: str) -> Subject:
    """Return a subject filtered to one value of a dimension."""
    return dataclasses.replace(subject, selection=subject.selection.with_values(dimension, value))


def _describes_failures(subject: Subject, dimension: str) -> bool:
    """Return whether a dimension is known only of failed units, as the reason is."""
    return dimension == "reason" or (isinstance(subject, Population) and subject.describes_failures(dimension))


def _check(subject: Subject, dimension: str) -> None:
    """Raise NotFoundError unless the subject's units can be grouped by this dimension."""
    if isinstance(subject, Population):
        subject.check_dimension(dimension)
    if _describes_failures(subject, dimension):
        raise NotFoundError(
            f"The {label_of(dimension)} is known only of failed units, so it makes no groups of units to compare. "
            "For reasons, see the failure modes."
        )
    if dimension not in subject.dimensions:
        raise NotFoundError(
            f"{subject.title} has no {label_of(dimension)} on record. It can be compared by: "
            f"{listed(map(label_of, comparable_dimensions(subject))) or 'no dimension'}."
        )
