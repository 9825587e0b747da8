"""One part's gaps as of a day, with the evidence for each, and since when each could have been known."""

import bisect
import dataclasses
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import Assumption, GapSearch, Origin
from fieldrel.analyses.population.watching.detection.late_records import find_log_start
from fieldrel.analyses.population.watching.detection.late_reports import find_report_delay
from fieldrel.analyses.population.watching.detection.unseen_units import (
    find_after_failure,
    find_service_life,
    find_shelf,
)
from fieldrel.analyses.population.watching.detection.warranty_end import find_warranty
from fieldrel.analyses.population.watching.detection.working_life import with_working_life
from fieldrel.analyses.population.watching.gaps import Gaps
from fieldrel.analyses.population.watching.inheriting import inherited_gaps, leading_product
from fieldrel.analyses.population.watching.pace import NO_PACE, YEAR, limit_that_hides, usage_warranty
from fieldrel.analyses.population.watching.warranty import Warranty
from fieldrel.arrays import Ints
from fieldrel.dates import date_of, last_day, month_of
from fieldrel.ledger.spells import Spells, spells_as_of
from fieldrel.records import Part
from fieldrel.stats.life.maximum_likelihood import NoEstimateError
from fieldrel.warehouse.components.settings import product_settings
from fieldrel.warehouse.snapshot import Snapshot

# The gaps that can be found at one month end and not at an earlier one, by the setting that stands for each.
_FOUND_IN_TIME = {
    "failures_seen": "warranty",
    "log_starts": "log_starts",
    "install_delay_days": "shelf",
}


@dataclass(frozen=True)
class GapFindings:
    """A part's gaps in the records, with the assumption behind each, by setting."""

    gaps: Gaps
    assumptions: dict[str, Assumption]

    def warranty(self, months: float) -> Warranty:
        """Return the part's warranty, even if failures are heard of after it. `months` serves if it has no length."""
        length, start = (self.assumptions[name].value for name in ("warranty_months", "warranty_starts"))
        return self.gaps.warranty or Warranty(cast("float", length or months), from_sale=start == "sale")


def find_gaps(snapshot: Snapshot, part: Part, through: int) -> GapFindings:
    """Find how a part's records are incomplete as of a day, such as by late reports, with the evidence.

    The gaps come from all the part's records, so every segment assumes the same. The result is cached.
    """
    find = _of_products if part.part_number in snapshot.components else _with_usage
    return snapshot.cached_for_part(part.part_number, ("watch", part, through), lambda: find(snapshot, part, through))


def _of_products(snapshot: Snapshot, component: Part, through: int) -> GapFindings:
    """Return the gaps that a component inherits from its products, with the assumptions of the leading one."""
    stored = [snapshot.parts[name] for name in snapshot.parts[component.part_number].products]
    shipped = [each for each in stored if each.first_month <= month_of(through)] or stored
    products = [product_settings(each.settings, component, stored[0].settings) for each in shipped]
    named_from = dict(snapshot.parts[component.part_number].named_from)
    found = [_once_named(find_gaps(snapshot, each, through), named_from.get(each.part_number)) for each in products]
    gaps = [each.gaps for each in found]
    return GapFindings(inherited_gaps(component, products, gaps), found[leading_product(gaps)].assumptions)


def _once_named(product: GapFindings, named_from: int | None) -> GapFindings:
    """Return a product's gaps with its log starting no sooner than the day from which its claims name components."""
    if named_from is None:
        return product
    day = max(named_from, product.gaps.log_starts or named_from)
    late_log = Assumption("log_starts", date_of(day), "detected", "Earlier claims seldom name a component.")
    gaps = dataclasses.replace(product.gaps, log_starts=day)
    return GapFindings(gaps, product.assumptions | {"log_starts": late_log})


def _spells(snapshot: Snapshot, part: Part, through: int, gaps: Gaps) -> Spells:
    """Return all of a part's spells as of a day, with the days between which a failure would be on record."""
    groups = snapshot.grouped_spells(part.part_number)
    return gaps.marked(spells_as_of(groups, part, through, delay=0 if gaps.shelf else None))


def _detected(snapshot: Snapshot, part: Part, through: int) -> GapFindings:
    """Look for each kind of gap in turn in a part's records as of a day, unless a setting states it."""
    latest = snapshot.parts[part.part_number].through
    records = GapSearch(_spells(snapshot, part, through, Gaps()), part, through, latest=latest)
    # Each is as set or else as the records show it, given the gaps before it.
    found = [find_log_start(records), find_report_delay(records), find_service_life(records)]
    found += [*find_warranty(records), find_shelf(records), find_after_failure(records)]
    return GapFindings(records.gaps, {each.setting: each for each in found})


def _with_working_life(snapshot: Snapshot, part: Part, through: int) -> GapFindings:
    """Detect the gaps in a part's records, and add a rough Weibull life if some units may not be running.

    A shelf time that was detected is fitted again together with that life.
    """
    watch = _detected(snapshot, part, through)
    if not watch.gaps.of_originals().hide_units:
        return watch
    shelf = watch.assumptions["install_delay_days"]
    spells = _spells(snapshot, part, through, watch.gaps)
    fit_shelf = bool(watch.gaps.shelf) and shelf.source == "detected"
    fitted = with_working_life(spells, watch.gaps.of_originals(), through, fit_shelf=fit_shelf)
    gaps = dataclasses.replace(fitted, after_failure=watch.gaps.after_failure)
    if gaps.shelf and fit_shelf:
        shelf = dataclasses.replace(shelf, value=round(gaps.shelf.mean_days, 1))
    return GapFindings(gaps, watch.assumptions | {shelf.setting: shelf})


def _with_usage(snapshot: Snapshot, part: Part, through: int) -> GapFindings:
    """Detect all the gaps in a part's records, and add the warranty's limit of usage if it hides later failures.

    If the part has such a limit, the assumptions also state it and the units' usage a year.
    """
    watch = _with_working_life(snapshot, part, through)
    if not part.warranty_usage:
        return watch
    spells = _spells(snapshot, part, through, watch.gaps)
    gaps, evidence = watch.gaps, "Failures beyond it are taken to be heard of too."
    source: Origin = "set" if part.usage_per_year else "default"
    if limit := limit_that_hides(spells, gaps, part):
        try:
            gaps, evidence = dataclasses.replace(gaps, usage=usage_warranty(spells, gaps, through, part, limit)), ""
            source = "set" if part.usage_per_year else "detected"
        except NoEstimateError as error:
            evidence = f"{error} {NO_PACE}"
    pace = round(gaps.usage.pace.median * YEAR, 1) if gaps.usage else part.usage_per_year
    found = (
        Assumption("warranty_usage", part.warranty_usage, "set", evidence),
        Assumption("usage_per_year", pace, source),
    )
    return GapFindings(gaps, watch.assumptions | {each.setting: each for each in found})


def gaps_over_time(snapshot: Snapshot, part: Part, through: int, months: Ints) -> tuple[list[Gaps], Ints]:
    """Return the distinct sets of gaps that were known at these month ends, and which one held at each.

    The last of the months is the present one. A component has today's gaps throughout.
    """
    now = find_gaps(snapshot, part, through)
    if part.part_number in snapshot.components:
        return [now.gaps], np.zeros(len(months), dtype=np.int64)
    detected = {name for setting, name in _FOUND_IN_TIME.items() if now.assumptions[setting].source == "detected"}
    if now.gaps.warranty and part.warranty_months is None:
        detected.add("warranty")
    detected = {name for name in detected if getattr(now.gaps, name) is not None}

    def first_known(name: str) -> int:
        """Return the first month at whose end a gap was detected. Evidence grows, so bisection finds it."""

        def is_known(month: int) -> bool:
            """Return whether this gap would have been detected at the end of a month."""
            then = snapshot.cached_for_part(
                part.part_number, ("detected", part, month), lambda: _detected(snapshot, part, last_day(month))
            )
            return getattr(then.gaps, name) is not None

        return int(months[bisect.bisect_left(months[:-1].tolist(), True, key=is_known)])

    since = {name: first_known(name) for name in sorted(detected)}
    changes = sorted({int(months[0]), *since.values()})
    unknown: list[dict[str, Any]] = [{name: None for name in since if since[name] > month} for month in changes]
    states = [dataclasses.replace(now.gaps, **each) for each in unknown]
    return states, np.searchsorted(changes, months, side="right") - 1
