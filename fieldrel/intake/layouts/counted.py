"""Sheets of quantities: shipments that are counted, and returns with or without serial numbers."""

from collections.abc import Mapping

from fieldrel.intake.layouts.headings import SPELLINGS
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.synonyms import CHART_HEADINGS, PERIODS, QUARTERS, word_list

_SHIP_MONTHS = [word for word in (*SPELLINGS["ship_month"], *CHART_HEADINGS["ship_month"]) if word not in PERIODS]
_SHIPPED = [*SPELLINGS["shipped"], *CHART_HEADINGS["shipped"], *SPELLINGS["quantity"]]
_RETURNS = CHART_HEADINGS["returns"]
_DEMAND = word_list(
    "demand,demand qty,demand quantity,consumption,qty consumed,quantity consumed,qty used,quantity used,qty issued,"
    "quantity issued,issued qty,verbrauch,verbrauchsmenge,bedarf,consommation,demande,consumo,demanda"
)
# Each column with the words that may head it here, in the order in which they are looked for.
_OF_COUNTS = {"ship_date": [*_SHIP_MONTHS, *PERIODS, *QUARTERS], "returns": _RETURNS, "quantity": _SHIPPED}
_OF_RETURNS = {
    "fail_date": [*CHART_HEADINGS["return_month"], *PERIODS],
    "ship_date": _SHIP_MONTHS,
    "quantity": [*_RETURNS, *_DEMAND],
}


def counted_kind(found: Mapping[str, int], matcher: HeadingMatcher) -> str | None:
    """Return the kind of a sheet with no serial numbers that counts shipments or returns, or None for any other."""
    if found.keys() & {"serial_number", "parent_serial", "action"}:
        return None
    returned = found.get("fail_date", _first_headed(matcher, {}, CHART_HEADINGS["return_month"], dates=True))
    if returned is not None:
        return "failures" if matcher.profile.filled(returned) > matcher.profile.rows / 2 else None
    counts = with_counts({}, matcher, "shipment_counts")
    if "ship_date" not in counts and "ship_date" not in found:
        return None
    is_by_ship_date = "ship_date" in found or _first_headed(matcher, {}, _SHIP_MONTHS, dates=True) is not None
    if "quantity" in counts and ("returns" in counts or not matcher.name_says_returns):
        return "shipment_counts"
    is_counted = counts.keys() & {"returns", "quantity"} or _first_headed(matcher, {}, _DEMAND, dates=False) is not None
    return "failures" if is_counted and not is_by_ship_date else None


def with_counts(positions: Mapping[str, int], matcher: HeadingMatcher, kind: str) -> dict[str, int]:
    """Return the positions with the columns added whose headings have their meaning only beside a quantity."""
    are_shipped = kind == "shipment_counts"
    found = {name: p for name, p in positions.items() if name in matcher.stated or name not in ("quantity", "returns")}
    for name in {"ship_date", "fail_date"} & found.keys() - matcher.stated.keys():  # "Shipped" can be either
        if matcher.profile.holds_counts(found[name]) and not matcher.profile.holds_dates(found[name]):
            del found[name]
    for column, words in (_OF_COUNTS if are_shipped else _OF_RETURNS).items():
        if column == "quantity" and not are_shipped:
            words = [*words, *(word for word in SPELLINGS[column] if "ship" not in word and "deliver" not in word)]
        if column not in found and column not in matcher.stated:
            position = _first_headed(matcher, found, words, dates=column.endswith("_date"))
            if position is not None:
                found[column] = position
        elif column in matcher.stated and column not in found:
            found |= matcher.match([column])
    if not are_shipped and _is_usage_a_demand(found, matcher):
        found["quantity"] = found.pop("usage")
    return found


def _is_usage_a_demand(found: Mapping[str, int], matcher: HeadingMatcher) -> bool:
    """Tell whether a column that is headed Usage has each period's demand, and not the reading of a unit's meter."""
    if not {"usage", "fail_date"} <= found.keys() or "usage" in matcher.stated:
        return False
    is_by_period = matcher.spelled[found["fail_date"]][0] in PERIODS and matcher.spelled[found["usage"]][0] == "usage"
    return is_by_period and found.keys().isdisjoint({"quantity", "serial_number", "case_number", "ship_date"})


def _first_headed(matcher: HeadingMatcher, taken: Mapping[str, int], words: list[str], *, dates: bool) -> int | None:
    """Return the position of the first free column that is headed by one of these words and holds dates or counts."""
    profile = matcher.profile

    def fits(position: int) -> bool:
        if not profile.rows:
            return True
        return profile.holds_dates(position) if dates else profile.holds_counts(position)

    return next((position for word in words for position in matcher.unused(taken, [word]) if fits(position)), None)
