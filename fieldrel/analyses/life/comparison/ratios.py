"""Each group's failure rate over the reference's, age for age."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.analyses.life.comparison.groups import BEFORE, Group, Grouping, groups_of
from fieldrel.analyses.life.life_tables import LifeTable, Subject
from fieldrel.analyses.life.records import LifeRecords, Sample
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.rates.common_shape import with_a_common_shape
from fieldrel.stats.rates.hazard_ratios import HazardRatios, RiskTable, ratios_of
from fieldrel.wording import listed


@dataclass(frozen=True)
class GroupRatios:
    """Each group's hazard ratio against the reference group, with the table of units at risk behind it."""

    groups: list[Group]
    table: RiskTable
    found: HazardRatios
    reference: int
    named: int  # the group that differs most surely
    notes: list[str]


def ratios(
    subjects: list[Subject], grouping: Grouping, sample: Sample, reference: str | None, level: float
) -> GroupRatios:
    """Estimate each group's hazard ratio against the reference group by Cox's model, within any strata.

    The default reference is the earlier shipments, or else the group with most failures. The result also names the
    group that differs most significantly from the reference. Where a life table's intervals overlap, the ratio is that
    of Weibulls with one shape.
    """
    groups, strata, notes = groups_of(subjects, grouping, sample)
    table, cells = _risk_table([[each] for each in groups], grouping.adjust, strata)
    values = [each.value for each in groups]
    if reference is not None and reference not in values:
        raise NotFoundError(
            f"There is no group '{reference}' to be the reference. There are: {listed(values, most=10)}."
        )
    is_named = np.array(values) != NOT_RECORDED
    usual = values.index(BEFORE) if not grouping.by else int(np.argmax((table.failures.sum(axis=0) + 1) * is_named))
    base = usual if reference is None else values.index(reference)
    found = ratios_of(table, values, base, level)
    if intervals_overlap(groups):
        if len({records.month for *_, records in cells}) > 1:
            raise NotFoundError("A life table of inspections cannot be compared with dated records.")
        found = with_a_common_shape(found, [(own, alike, records.data) for own, alike, records in cells], base, level)
        notes.append("The units were inspected at different ages, so the ratio assumes Weibulls of one shape.")
    surety = np.nan_to_num(
        np.fmax(np.abs(np.log(found.ratio + 1e-300)) / found.se, -special.ndtri(found.p_value / 2)), nan=-1
    )
    named = max((each for each in range(len(groups)) if each != base), key=lambda each: (is_named[each], surety[each]))
    return GroupRatios(groups, table, found, base, named, notes)


def ratios_of_pieces(groups: list[list[Group]], adjust: str | None, strata: list[str], level: float) -> HazardRatios:
    """Estimate the hazard ratios of groups that each consist of several pieces, against the last group."""
    return ratios_of(_risk_table(groups, adjust, strata)[0], [own[0].value for own in groups], len(groups) - 1, level)


def _risk_table(
    groups: list[list[Group]], adjust: str | None, strata: list[str]
) -> tuple[RiskTable, list[tuple[int, int, LifeRecords]]]:
    """Tabulate the units at risk in groups that are given in pieces. Also return the records by group and stratum."""
    cells = []
    for number, each in ((number, each) for number, pieces in enumerate(groups) for each in pieces):
        by_stratum = [each.within(str(adjust), value) for value in strata] if strata else [each.records]
        cells += [(number, place, records.with_dead_as_rows()) for place, records in enumerate(by_stratum) if records]
    group, stratum = (
        np.repeat([cell[key] for cell in cells], [len(cell[2].count) for cell in cells]) for key in (0, 1)
    )
    # Imputed usage weighs less than its count, as it is not known.
    rows = [(r.entry / r.month, r.exits / r.month, np.isfinite(r.upper), r.count / r.doubt) for *_, r in cells]
    entries, exits, failed, counts = map(np.concatenate, zip(*rows, strict=True))
    table = RiskTable.of(entries, exits, failed, counts, group, stratum, len(groups))
    if not len(table.age):
        raise NotFoundError("None of these units has failed, so there is nothing to compare yet.")
    return table, cells


def intervals_overlap(groups: list[Group]) -> bool:
    """Return whether a unit was inspected, or last seen, inside the interval in which another failed."""
    if not any(isinstance(each.subject, LifeTable) for each in groups):
        return False
    lower, upper = (
        np.concatenate([getattr(g.records, side) / g.records.month for g in groups]) for side in ("lower", "upper")
    )
    ages, failed = np.unique([lower, upper]), np.isfinite(upper)
    return bool((np.searchsorted(ages, upper[failed]) - np.searchsorted(ages, lower[failed]) > 1).any())
