"""The movement of the warranty reserve: opening + new units - claims + change in estimate = closing."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fieldrel.analyses.closing.period import Period, changed_claims, is_of_whole_parts, parts_apart, parts_gone
from fieldrel.analyses.closing.reported import Movement, reported_figures, reported_provisions
from fieldrel.analyses.costs.provision import Provision, provisions
from fieldrel.analyses.costs.reserve import outstanding_claims
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.stored import StoredPerPart
from fieldrel.dates import first_days, month_key, month_name, month_of
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spellings import PART
from fieldrel.money import money
from fieldrel.records import ALL_PARTS
from fieldrel.warehouse.snapshot import Snapshot
from fieldrel.warehouse.workspace.closes import Close, closes
from fieldrel.wording import listed

STEPS = {
    "opening": "Opening",
    "new_units": "New units",
    "claims": "Claims",
    "change_in_estimate": "Change in estimate",
    "closing": "Closing",
}
# What can drive a change in estimate, in words for a fall and for a rise.
DRIVERS = {
    "experience": ("claims below those expected", "claims above those expected"),
    "outlook": ("fewer claims expected of earlier units", "more claims expected of earlier units"),
    "price": ("a lower cost for each claim", "a higher cost for each claim"),
    "terms": ("changed warranty terms or parts",) * 2,
}
COLUMNS = ["part", "month", *STEPS, *DRIVERS, "units", "since", "closed"]
_MOST_NAMED = 2  # parts, as the source of a change in estimate


@dataclass(frozen=True)
class MonthMovement:
    """How the reserve of each of some parts moved in one month, or since an earlier one."""

    month: int
    since: int
    parts: Mapping[str, Movement]
    is_closed: bool = False

    @property
    def total(self) -> Movement:
        """Return the movement of all the parts together."""
        return _summed(self.parts.values())

    @property
    def verdict(self) -> str:
        """Say where the reserve stands, and how far it has moved."""
        total = self.total
        moved = total.closing - total.opening
        how = _up_or_down(moved) if moved else "unchanged"
        return f"The warranty reserve is {_amount(total.closing)}, {how} since {month_name(self.since)}."

    @property
    def drivers(self) -> list[tuple[str, int]]:
        """List what drove the change in estimate, in words and in hundredths, the largest first."""
        amounts = {name: getattr(self.total, name) for name in DRIVERS}
        ranked = sorted(filter(amounts.get, amounts), key=lambda name: -abs(amounts[name]))
        return [(DRIVERS[name][amounts[name] > 0], amounts[name]) for name in ranked]

    @property
    def explanation(self) -> str:
        """Say how far the estimate for earlier units changed, why, and in which parts most."""
        if not self.drivers:
            return "The estimate for earlier units did not change."
        change = self.total.change_in_estimate
        why = listed(f"{words} ({_up_or_down(cents)})" for words, cents in self.drivers)
        text = f"The estimate for earlier units {'rose' if change > 0 else 'fell'} by {_amount(abs(change))}: {why}."
        moved = {name: each.change_in_estimate for name, each in self.parts.items() if each.change_in_estimate}
        most = sorted(moved, key=lambda name: -abs(moved[name]))[:_MOST_NAMED]
        where = listed(f"{name} ({_up_or_down(moved[name])})" for name in most)
        return f"{text} It moved most in {where}." if most and len(self.parts) > 1 else text

    @property
    def table(self) -> pd.DataFrame:
        """Tabulate the movement of each part, the largest reserve first, and their total where there are several."""
        named = sorted(self.parts.items(), key=lambda each: -each[1].closing)
        rows = [
            {"part": name, "month": month_key(self.month), "since": month_key(self.since), "closed": self.is_closed}
            | {column: getattr(each, column) / 100 for column in (*STEPS, *DRIVERS)}
            | {"units": each.units}
            for name, each in named + ([(ALL_PARTS, self.total)] if named[1:] else [])
        ]
        return pd.DataFrame(rows, columns=COLUMNS)


def signed(cents: int) -> str:
    """Write hundredths of the currency as an amount with its sign."""
    return "+" * (cents > 0) + _amount(cents)


def _up_or_down(cents: int) -> str:
    """Write a change in hundredths of the currency for a sentence, such as "down $40"."""
    return f"{'up' if cents > 0 else 'down'} {_amount(abs(cents))}"


def _amount(cents: int) -> str:
    """Write hundredths of the currency as an amount."""
    return money(cents / 100)


def _summed(movements: Iterable[Movement]) -> Movement:
    """Add up several movements."""
    rows = [dataclasses.astuple(each) for each in movements]
    return Movement(*(sum(row[place] for row in rows) for place in range(len(dataclasses.fields(Movement)))))


def open_movement(snapshot: Snapshot, selection: Selection) -> MonthMovement:
    """Work out how the selected parts' reserve has moved since the last close, or else since the month before.

    What changes after a close is booked in the next month, even while the data does not reach that.
    """
    period, parts = Period.of(snapshot, selection), parts_apart(snapshot, selection)
    provisions(parts)  # reads the stored ones together
    moved = {part.name: each for part, each in zip(parts, part_movements(parts, period), strict=True) if each}
    for name in parts_gone(snapshot, selection, period):
        if period.close and (opening := reported_provisions(snapshot, period.close, name)):
            moved[name] = _released(opening)
    return MonthMovement(max(period.month, period.since + 1), period.since, moved)


def closed_movement(snapshot: Snapshot, selection: Selection, close: Close) -> MonthMovement:
    """Return the movement of the selected parts' reserve as it was reported for a closed month."""
    figures = reported_figures(snapshot, close)
    moved = {
        name: each
        for name in selected_names(snapshot, selection, figures.parts)
        if (each := figures.parts[name].movement)
    }
    return MonthMovement(close.month, figures.since, moved, is_closed=True)


def selected_names(snapshot: Snapshot, selection: Selection, names: Iterable[str]) -> list[str]:
    """Return those of a closed month's parts that a selection means, under their names of then or of today."""
    spellings, families = snapshot.spellings, selection.values("family")
    wanted = spellings.of_all(PART, selection.parts)
    return [
        name
        for name in names
        if (not wanted or spellings.of(PART, name) in wanted)
        and (not families or snapshot.settings[spellings.of(PART, name)].family in families)
    ]


def movements(snapshot: Snapshot, selection: Selection) -> list[MonthMovement]:
    """Return the reserve's movement in each closed month as it was reported, and then since the last of those.

    The last is left out if the data ends with the close and nothing has moved.
    """
    closed = [each for each in closes(snapshot) if selection.as_of is None or each.month <= selection.as_of]
    has_units = bool(snapshot.parts and parts_apart(snapshot, selection))
    if has_units and not is_of_whole_parts(snapshot, selection):
        closed = []
    found = [closed_movement(snapshot, selection, each) for each in closed]
    if not closed or (has_units and closed[-1].month != selection.as_of):
        latest = open_movement(snapshot, selection)
        has_moved = any(each.opening != each.closing or each.claims for each in latest.parts.values())
        if has_moved or Period.of(snapshot, selection).has_advanced:
            found.append(latest)
    return [each for each in found if each.parts]


def movement_table(found: Sequence[MonthMovement]) -> pd.DataFrame:
    """Join the movements of several months in one table."""
    return pd.concat([each.table for each in found], ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)


@StoredPerPart
def part_movements(part: Population, period: Period) -> Movement | None:
    """Work out how one part's reserve moved over a period, or return None if it had none at either end.

    The accrual for new units is all that they have claimed and are expected to claim. They are the units that were not
    on record at the opening. So the change in estimate is only that of warranties which had been provided for.
    """
    if period.close:
        opening = reported_provisions(part.snapshot, period.close, part.name)
    else:
        has_begun = part.members[0].first_month <= period.since
        opening = list(filter(None, [provisions.result(part.as_of(period.since))])) if has_begun else []
    if not (now := provisions.result(part)):
        return _released(opening) if opening else None

    shipped = sum((Counter(each.shipped) for each in opening), Counter[int]())
    new_share = {lot: max(1 - shipped[lot] / units, 0.0) for lot, units in now.shipped.items()}
    if not opening and period.close:  # its earlier units enter the reserve for the first time
        new_share = {lot: 1.0 for lot in now.shipped if lot > period.since}
    charged, on_new_units = _charged(part, period, new_share)
    to_come_on_new = sum(claims * new_share.get(lot, 0.0) for lot, claims in now.by_ship_month.items())

    claims, new_units = _cents(charged), _cents(on_new_units + to_come_on_new * now.price)
    units = round(sum(now.shipped[lot] * share for lot, share in new_share.items()))
    moved = Movement(sum(each.cents for each in opening), new_units, claims, now.cents, 0, 0, 0, units)
    if not (provided := sum(each.claims for each in opening)):
        return dataclasses.replace(
            moved, terms=moved.change_in_estimate if not opening else _terms(part, opening[0], now, now.price, 1.0)
        )
    old_price, to_come_on_old = (
        sum(each.claims * each.price for each in opening) / provided,
        now.claims - to_come_on_new,
    )
    expected = sum(_expected_by(each, now.through) * each.price for each in opening)
    # Claims that count only under new terms are no bad experience.
    on_old_units = under_old_terms = charged - on_new_units
    if opening[0].terms != now.terms:
        under_old_terms = np.subtract(*_charged(part.supposing(opening[0].terms), period, new_share))
    terms = _terms(part, opening[0], now, old_price, to_come_on_old / now.claims if now.claims else 1.0)
    return dataclasses.replace(
        moved,
        experience=_cents(under_old_terms - expected),
        price=_cents(to_come_on_old * (now.price - old_price)),
        terms=terms + _cents(on_old_units - under_old_terms),
    )


def _charged(part: Population, period: Period, new_share: Mapping[int, float]) -> tuple[float, float]:
    """Return the cost of the claims that a period charged to the reserve, and the part of it that is on new units."""
    rows = changed_claims(part, period)
    is_charged = rows["is_charged_now"].fillna(rows["is_charged_before"]).astype(bool)
    charged = (rows["cost_now"] - rows["cost_before"]).where(is_charged, 0.0)
    return float(charged.sum()), float((charged * rows["ship_month_now"].map(new_share).fillna(0)).sum())


def _cents(amount: float) -> int:
    """Return an amount in whole hundredths."""
    return round(100 * float(amount))


def _released(opening: Sequence[Provision]) -> Movement:
    """Return the movement of a part that has no reserve any more."""
    cents = sum(each.cents for each in opening)
    return Movement(cents, 0, 0, 0, experience=0, price=0, terms=-cents, units=0)


def _expected_by(provision: Provision, day: int) -> float:
    """Return the claims that a provision expected to be recorded by a day, if as many are then still unreported."""
    ends = first_days(month_of(provision.through) + 1 + np.arange(len(provision.by_month) + 1)) - 1
    return float(np.interp(day, ends, np.cumsum([0.0, *provision.by_month])))


def _terms(part: Population, before: Provision, now: Provision, price: float, old_share: float) -> int:
    """Return what a change of the warranty's terms has added to the reserve of the earlier units, in hundredths.

    That is today's reserve less the one that today's records give under the old terms.
    """
    if before.terms == now.terms:
        return 0
    try:
        under_old_terms = outstanding_claims(part.supposing(before.terms), before.warranty_months).expected
    except NotFoundError:
        return 0
    return _cents((now.claims - under_old_terms) * old_share * price)
