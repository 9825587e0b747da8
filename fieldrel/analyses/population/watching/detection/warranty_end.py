"""Whether failures are heard of only under warranty, how long that is, and from when it runs."""

import dataclasses
from typing import NamedTuple, cast

import numpy as np

from fieldrel.analyses.population.watching.detection.evidence import Assumption, GapSearch, Origin, Value, on_record
from fieldrel.analyses.population.watching.detection.own_ends import find_length
from fieldrel.analyses.population.watching.detection.unseen_units import NO_WAITS
from fieldrel.analyses.population.watching.warranty import CALENDAR_MONTH, Warranty, has_start
from fieldrel.arrays import Bools
from fieldrel.dates import month_of
from fieldrel.ledger.codes import NONE, Finding, Outcome
from fieldrel.ledger.spells import Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.hearing.fitting import FittedHabits
from fieldrel.stats.hearing.habits import Start, share_of
from fieldrel.stats.hearing.profile import OLDEST, AgeProfile
from fieldrel.stats.hearing.readings import FEWEST_LOTS, Known, Readings, weigh_readings
from fieldrel.wording import figure, percent

FEWEST_CLAIMS = 3  # to read anything from their ages
_FEWEST_STARTS = 0.15  # the share of claims with a sale or install on record, from which those are the clock
_SURE = 0.9  # the chance of a warranty's length and start, from which they need no question
_LONGEST_MEAN_WAIT = 12  # months; a slower rise of the claims is wear
_CLEARLY_BETTER = 2.0  # the further evidence for which the less usual start of the warranty is preferred


class _Clock(NamedTuple):
    """A part's claims by age, counted from one possible start of the warranty, with what they show."""

    from_sale: bool
    profile: AgeProfile
    readings: Readings
    share: float  # of the part's claims that are in the profile


def find_warranty(records: GapSearch) -> list[Assumption]:
    """Decide whether failures are heard of only under warranty, how long and from when, and apply that gap."""
    part, length = records.part, find_length(records)
    months, is_cut = cast("float | None", length.value), part.failures_seen == "in_warranty"
    has_sales = records.gaps.sold_before_end or np.isfinite(records.spells.sale_day).any()
    start = part.warranty_starts or ("sale" if has_sales else "shipment")
    starts = Assumption("warranty_starts", start, "set" if part.warranty_starts else "default")
    seen = Assumption("failures_seen", part.failures_seen or "always", "set" if part.failures_seen else "default")
    clock = _best_clock(records, months, from_sale=start == "sale")
    warranty = _decided(clock, months, is_cut=is_cut) if clock and part.failures_seen != "always" else None
    if warranty and warranty.months != months and _has_guessed_sales(records.spells):
        warranty = None
        if clock and not (is_cut and months):
            evidence, suspected = "Claims fall off some time after the sale.", (("warranty_months", months),)
            asked = _undecided(clock, months, seen)
            return [
                dataclasses.replace(asked, evidence=evidence, suspected=asked.suspected[:1] + suspected),
                length,
                starts,
            ]
    records.wait = _suspected_wait(clock.readings, is_cut=bool(warranty)) if clock else None
    if part.failures_seen == "always":
        return [seen, length, starts]
    if clock and warranty:
        records.apply(warranty=_as_charted(records, warranty))
        evidence = _in_words(clock.profile, warranty)
        if np.isfinite(records.spells.warranty_end).any():
            evidence = "Claims fall off at the units’ own warranty ends."
        if warranty.months != months:
            length = Assumption("warranty_months", warranty.months, "detected", evidence)
        seen = Assumption("failures_seen", "in_warranty", "set" if is_cut else "detected", evidence)
        return [seen, length, starts if part.warranty_starts else _found_start(clock.readings, warranty, starts)]
    if is_cut and months is not None:
        records.apply(warranty=_as_charted(records, Warranty(months, from_sale=start == "sale")))
        return [seen, length, starts]
    return [_undecided(clock, months, seen), length, starts]


def _has_guessed_sales(spells: Spells) -> bool:
    """Tell whether most claims have the sale date of a lot to which they were only dealt, with no end of its own.

    Their ages since the sale cannot show the warranty's length, which is needed to deal them rightly.
    """
    is_guessed = spells.found(Finding.COUNTED) & np.isfinite(spells.sale_day) & np.isnan(spells.warranty_end)
    return _share_of_failures(spells, is_guessed) > 0.5


def _decided(clock: _Clock, months: float | None, *, is_cut: bool) -> Warranty | None:
    """Return the warranty with which claims end, or None unless that and its length are beyond doubt.

    Claims that fade out show that there is an end, but not when: a longer wait and a shorter warranty look the same.
    """
    readings = clock.readings
    if not (fitted := readings.likeliest()) or not (is_cut or readings.is_decisive):
        return None
    if clock.profile.lots.max() < FEWEST_LOTS:  # too few to show a wait, unless it is stated
        fitted = readings.likeliest(starts="shipment") or fitted
    found = fitted.habits.warranty_months
    is_sure = found == months or readings.chance(warranty_months=found, starts="shipment") >= _SURE
    return _fitted_warranty(clock, fitted) if is_sure else None


def _undecided(clock: _Clock | None, months: float | None, seen: Assumption) -> Assumption:
    """Return the assumption on failures after the warranty where no end is applied, with the one that may hold."""
    strength = clock.readings.evidence if clock else 0.0
    evidence = "Nothing shows that failures stop at one age."
    if clock and (fitted := clock.readings.likeliest()):
        if clock.readings.chance(warranty_months=months) > 1 - _SURE:
            fitted = clock.readings.likeliest(warranty_months=months) or fitted
        months = fitted.habits.warranty_months
        evidence = _in_words(clock.profile, _fitted_warranty(clock, fitted)) if strength > 0 else evidence
    if seen.source == "set":
        strength, evidence = np.inf if months else -np.inf, "It has no effect until the warranty's length is given."
    suspected = (("failures_seen", "in_warranty"), ("warranty_months", months))
    return dataclasses.replace(seen, evidence=evidence, suspected=suspected, strength=strength)


def _best_clock(records: GapSearch, months: float | None, *, from_sale: bool) -> _Clock | None:
    """Weigh the claims by age since shipment and, where that is on record, since the sale or install.

    Return the clock on which a warranty's end shows best, or None if there are too few claims.
    """
    spells, part = records.spells, records.part
    if spells.units[spells.failed & spells.in_cohort].sum() < FEWEST_CLAIMS:
        return None
    has_own_ends = _share_of_failures(spells, np.isfinite(spells.warranty_end)) > 0.5
    has_starts = _share_of_failures(spells, has_start(spells)) >= _FEWEST_STARTS
    wait = part.install_delay_days and part.install_delay_days / CALENDAR_MONTH
    known = Known(
        months,
        is_cut=part.failures_seen == "in_warranty",
        starts=cast("Start | None", part.warranty_starts),
        wait_months=0 if has_own_ends or has_starts else wait,
        only_as_stated=has_own_ends or bool(part.warranty_usage),  # a limit of usage makes claims fade out too
    )

    def clock(from_sale: bool) -> _Clock | None:
        """Weigh the claims by age since one start. Only claims whose sale is on record have an age since that."""
        claims = has_start(spells) if from_sale and has_starts and not has_own_ends else spells.in_cohort
        profile = _profile(records, Warranty(months or 0, from_sale=from_sale), claims)
        if not profile:
            return None
        return _Clock(from_sale, profile, weigh_readings(profile, known), _share_of_failures(spells, claims))

    usual = clock(from_sale and (has_starts or has_own_ends))
    if has_own_ends or not has_starts or part.warranty_starts or not (usual and usual.readings.cut):
        return usual
    if usual.from_sale and usual.readings.is_decisive:
        return usual
    other = clock(not from_sale)
    return other if other and other.readings.evidence > usual.readings.evidence + _CLEARLY_BETTER else usual


def _share_of_failures(spells: Spells, has_it: Bools) -> float:
    """Return the share of the units that failed which have something."""
    failures = spells.units * (spells.failed & spells.in_cohort)
    return float(ratio(failures @ has_it, failures.sum(), 0.0))


def _profile(records: GapSearch, warranty: Warranty, claims: Bools) -> AgeProfile | None:
    """Return the part's time, and these of its claims, by month since a warranty's start. With no claim it is None."""
    spells, lots, (days, failures) = records.spells, records.ship_months, records.cells
    starts, is_left_out = warranty.start_months(spells), spells.failed & spells.in_cohort & ~claims
    if (starts != spells.ship_month).any() or is_left_out.any():
        outcome = np.where(is_left_out, Outcome.REMOVED.value, spells.outcome)
        spells = dataclasses.replace(spells, ship_month=starts, outcome=outcome)
        table = records.table(spells.where(spells.in_cohort & (starts <= month_of(records.through))))
        lots, (days, failures) = table.ship_months(), records.counted_cells(table)
        if np.isfinite(spells.warranty_end).any():
            days[:, 0] = 0  # that column also has the failures of longer warranties' earlier months
    calendar = lots[:, None] + np.arange(days.shape[1])
    # A file of failures that is out of date, or still filling in, stops at one day and not at one age.
    days = days * (
        calendar <= min(calendar[failures > 0].max(initial=NONE), month_of(records.through) - records.unsettled)
    )
    days[:, 0] *= not _skips_ship_month(records)
    return AgeProfile.of(days, failures, lots) if (days * failures)[:, :OLDEST].any() else None


def _fitted_warranty(clock: _Clock, fitted: FittedHabits) -> Warranty:
    """Return the warranty that a fitted account describes, with as many late claims as the records have."""
    profile, is_blurred = clock.profile, fitted.habits.starts == "sale"
    warranty = Warranty(
        float(fitted.habits.warranty_months or 0),
        from_sale=clock.from_sale or is_blurred,
        fitted=fitted,
        other=fitted.sensitivity_case(profile.time) if is_blurred else None,
    )
    ages = np.arange(len(profile.time))
    owed, late = fitted.shares(len(ages))
    is_later = ages > warranty.shares.cut
    late_share = is_later if is_blurred else ratio(late, owed + late, 0.0)
    scale = ratio(profile.claims[is_later].sum(), fitted.expected[is_later].sum(), 0.0)
    rates = ratio(fitted.expected, profile.time / CALENDAR_MONTH, 0.0)
    return dataclasses.replace(warranty, late_claims=scale * late_share * rates / clock.share)


def _found_start(readings: Readings, warranty: Warranty, assumed: Assumption) -> Assumption:
    """Return from when the records show a warranty to run, with the other answer as a suspicion where it may hold."""
    own, other = ("sale", "shipment") if warranty.is_blurred else ("shipment", "sale")
    if warranty.from_sale and not warranty.is_blurred:
        return Assumption("warranty_starts", "sale", "detected", "Claims end at one age since the sale or install.")
    chance = readings.chance(starts=other, warranty_months=warranty.months)
    shape = "fade out over several months" if warranty.is_blurred else "fall at one age since shipment"
    doubt = f" It may run from {other} all the same, with a chance of {chance:.0%}." if chance > 1 - _SURE else ""
    evidence = f"Claims {shape}, as under a warranty from {own}.{doubt}"
    if_so: tuple[tuple[str, Value], ...] = (("warranty_starts", other),) if doubt else ()
    source: Origin = "detected" if own != assumed.value else "default"
    return Assumption("warranty_starts", own, source, evidence, if_so)


def _suspected_wait(readings: Readings, *, is_cut: bool) -> Assumption | None:
    """Return the suspicion that units wait before they are used, if the claims were weighed for that."""
    if not (waiting := readings.likeliest(is_cut=is_cut, waits=True, starts="shipment")):
        return None
    goes_on_rising = len(readings.profile.time) > 2 * _LONGEST_MEAN_WAIT and waiting.is_mostly_wear
    if waiting.mean_wait > _LONGEST_MEAN_WAIT or goes_on_rising:
        return None
    days = float(round(waiting.mean_wait * CALENDAR_MONTH))
    evidence = f"Claims rise over the first months after shipment, as if units waited {days:.0f} days on average."
    suspected = (("install_delay_days", days),)
    # A rise can also come with a warranty from the sale, which has its own question.
    strength = readings.evidence_of_a_wait(is_cut=is_cut) - (0 if is_cut else 2 * max(readings.evidence, 0))
    return Assumption("install_delay_days", 0.0, "default", evidence if strength > 0 else NO_WAITS, suspected, strength)


def _in_words(profile: AgeProfile, warranty: Warranty) -> str:
    """Return sentences on how claims fall off after a warranty's end, and on the habits that they show."""
    assert warranty.fitted
    months, values = round(warranty.months), warranty.fitted.values
    later = slice(months + 1, None)
    if warranty.is_blurred:
        said = (
            f"Claims rise and fall with age as under a {warranty.months:g}-month warranty from a sale, on average "
            f"{figure(warranty.fitted.mean_wait)} months after shipment."
        )
    else:
        due = np.nan_to_num(profile.rate(slice(months // 2, months + 1))) * profile.time[later].sum()
        said = (
            f"{on_record(profile.recorded[later].sum())} more than {months} months after "
            f"{'installation or sale' if warranty.from_sale else 'shipment'}. At the earlier rate there would be "
            f"about {figure(due * ratio(profile.recorded.sum(), profile.claims.sum(), 1.0))}."
        )
    if warranty.has_rush:
        said += f" About {percent(share_of(values['rush']).item())} of faults are claimed only just before it ends."
    return said


def _skips_ship_month(records: GapSearch) -> bool:
    """Return whether the records are monthly counts that have no return in any unit's own ship month."""
    return records.gaps.in_whole_months and not records.cells[1][:, 0].any()


def _as_charted(records: GapSearch, warranty: Warranty) -> Warranty:
    """Return the warranty as monthly counts (a Nevada chart) record it, deciding how its first and last months count.

    They may skip the ship month, or take claims to the end of the warranty's last month. That looks like a small rush.
    Otherwise half of each of those months counts.
    """
    months = warranty.months
    if not records.gaps.in_whole_months or warranty.is_blurred or months % 1:
        return warranty
    days, failures = (cells.sum(axis=0)[max(round(months) - 4, 0) : round(months) + 1] for cells in records.cells)
    whole = float(ratio(failures[:-1].sum(), days[:-1].sum(), 0.0) * days[-1:].sum())
    last = failures[-1:].sum()
    if warranty.has_rush and last > whole + 3 * np.sqrt(whole):
        return warranty
    if warranty.fitted:
        habits = dataclasses.replace(warranty.fitted.habits, rush=False)
        warranty = dataclasses.replace(warranty, fitted=dataclasses.replace(warranty.fitted, habits=habits))
    if _skips_ship_month(records):
        return dataclasses.replace(warranty, cells="from_next_month")
    is_whole = len(days) > 1 and last * np.log(2) - whole / 2 > 1
    return dataclasses.replace(warranty, cells="to_month_end" if is_whole else "halves")
