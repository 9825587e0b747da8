"""Recognises a table of totals: time in service and failures for each part, perhaps by month, quarter or year."""

from collections.abc import Mapping

from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.by_words import take_column
from fieldrel.intake.layouts.headings import SPELLINGS
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.synonyms import CHART_HEADINGS, QUARTERS, word_list
from fieldrel.intake.values.units import TIMES, read_heading

_UNITS = "unit,drive,disk,device,machine,system,component,module,equipment,fleet,geräte"
# What is left of a heading without its unit of time. These say that the time is summed over many units.
_SUMMED = word_list(f"{_UNITS},exposure,total,total unit,total drive,total device,total operating,time at risk,at risk")
# These may also stand over the ages of a life table, or over the hours of a repair.
_TIMES = ["", *word_list("operating,operation,service,in service,time in service,run,running,run time,power on,time")]
_TIMES += word_list("fonctionnement,de fonctionnement,de service,flight,flying,uptime")
_FAILURES = word_list(
    "failures,drive failures,disk failures,unit failures,device failures,number of failures,no of failures,"
    "total failures,failed drives,failed units,replacements,removals,unscheduled removals,ausfälle,anzahl ausfälle,"
    "pannes,nombre de pannes,défaillances,fallos"
)
_COUNTS = word_list(
    "units,units in service,drive count,unit count,device count,disk count,drives,devices,number of drives,"
    "number of units,population,installed base,fleet size,count,quantity,qty"
)
_PERIODS = [*word_list("month,period,year month,calendar month,reporting period,monat,periode,mois,mes"), *QUARTERS]
_YEARS = word_list("year,jahr,année,año")
_DAYS = word_list("date,day,month ending,month end,period ending,period end,week,week ending,week starting,datum")


def totals_columns(matcher: HeadingMatcher, found: Mapping[str, int], *, is_stated: bool) -> dict[str, int] | None:
    """Return the positions of the columns of a table of totals, or None if the sheet is not one.

    `found` has the columns that the headings would name in other kinds of sheet.
    """
    columns = KINDS["totals"].columns
    is_of_units = found.keys() & {"serial_number", "parent_serial", "case_number", "ship_date", "install_date"}
    if not is_stated and (is_of_units or matcher.stated.keys() - columns):
        return None
    positions = matcher.match([name for name in columns if name in matcher.stated or name == "part_number"])
    is_summed = is_stated or bool(positions.keys() & {"unit_days", "hours"})
    if not positions.keys() & {"unit_days", "hours"}:
        summed, plain = _times(matcher, positions, _SUMMED), _times(matcher, positions, _TIMES)
        positions |= dict((summed or plain)[:1])
        is_summed |= bool(summed)
    take_column(matcher, positions, "failures", [*_FAILURES, *CHART_HEADINGS["returns"]])
    take_column(matcher, positions, "month", [*_PERIODS, *(_DAYS if is_summed else ()), *_YEARS])
    take_column(matcher, positions, "year", _YEARS)
    take_column(matcher, positions, "units", _COUNTS)
    take_column(matcher, positions, "reason", [word for word in SPELLINGS["reason"] if word not in ("failure", "fail")])
    if is_stated:
        return positions
    if "failures" not in positions or not positions.keys() & {"unit_days", "hours"}:
        return None
    profile, part = matcher.profile, positions.get("part_number")
    has_a_row_for_each_part = part is not None and len(set(profile.values(part))) == len(profile.values(part))
    return positions if is_summed or "month" in positions or has_a_row_for_each_part else None


def _times(matcher: HeadingMatcher, taken: Mapping[str, int], stems: list[str]) -> list[tuple[str, int]]:
    """Return the column and position of each free heading that is one of these words with a unit of time."""
    found = []
    for position in matcher.unused(taken):
        phrase, stem = read_heading(matcher.headings[position])
        is_a_period = matcher.spelled[position][1] in (*_PERIODS, *_YEARS, *_DAYS)
        if phrase.unit and phrase.unit.family in TIMES and not phrase.per and stem in stems and not is_a_period:
            found.append(("hours" if phrase.unit.name == "hours" else "unit_days", position))
    return sorted(found)  # hours first, since they need no setting to become operating time


def totals_problem(positions: Mapping[str, int]) -> str | None:
    """Return a message if a table of totals has no column of time in service. Otherwise None."""
    if positions.keys() & {"unit_days", "hours"}:
        return None
    return (
        "as totals it needs the time in service, summed over all units. Name the column with --map unit_days=HEADING "
        "or --map hours=HEADING."
    )
