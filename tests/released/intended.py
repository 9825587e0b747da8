"""Every intended difference between a release and today's code. Any other difference fails the tests.

To add one, write its line in CHANGELOG.md, and quote the start of that line in an entry of `CHANGES`. Work out a new
value from the records in `fleet.py`, and never copy it from today's output. An entry fails once it no longer applies.
"""

import dataclasses
import datetime as dt
from collections import Counter

from tests.released import fleet

BOTH = ("0001", "0008")


@dataclasses.dataclass(frozen=True)
class Change:
    changelog: str  # words of the line in CHANGELOG.md that tells users
    releases: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Removed(Change):
    """Parts of the public surface that are gone, in the words of `compatibility.breaks`."""

    breaks: list[str]


@dataclasses.dataclass(frozen=True)
class NewValues(Change):
    """Pinned rows that read differently today."""

    table: str  # a command of `pin.FACTS`, or the name of a stored table
    was: dict  # the pinned values that pick out the rows
    now: dict  # the values that those rows have today, in any columns

    def applied_to(self, rows):
        picked = [row for row in rows if self.was.items() <= row.items()]
        assert picked, f"No pinned row of {self.table} has {self.was}."
        return [row | self.now if row in picked else row for row in rows]


@dataclasses.dataclass(frozen=True)
class RemovedColumn(Change):
    """A pinned column that is gone. Use `NewValues` to say where its content went."""

    table: str
    column: str

    def applied_to(self, rows):
        assert self.column in rows[0], f"{self.table} was pinned with no column {self.column}."
        return [{name: value for name, value in row.items() if name != self.column} for row in rows]


def options_gone(table, *names):
    """Return the breaks of a table that has lost options, on the command line and in the API."""
    flags = [f"commands > fieldrel table {table} > options: --{name.replace('_', '-')} VALUE is gone" for name in names]
    return flags + [f"tables > {table} > options: {name} is gone" for name in names]


def sensor_hours_heard_from(first_day, last_day):
    """Return the sensors' hours in one month, times the share of its failures that is reported by its last day.

    The delay is estimated as docs/gaps.md says: by Kaplan-Meier with time reversed, where 10 reports are comparable.
    """
    hours, reports = 0, []
    for month, _, failed in fleet.lives():
        delay, stop = fleet.sensor_delay(month), last_day + dt.timedelta(days=1)
        if failed and failed + delay <= last_day:
            stop = failed
            reports.append((delay.days, (last_day - failed).days))
        hours += 24 * max((stop - max(fleet.day(month, 9), first_day)).days, 0)
    with_delay, share, shares = Counter(delay for delay, _ in reports), 1, []
    for days in range((last_day - first_day).days, -1, -1):
        shares.append(share)
        comparable = sum(delay <= days <= room for delay, room in reports)
        if comparable >= 10:
            share *= 1 - with_delay[days] / comparable
    return round(hours * sum(shares) / len(shares), 3)


_OF_LABORATORY_AND_TELCORDIA = (
    *("test_failures", "test_hours", "acceleration", "method", "environment"),
    *("temperature", "tracked_temperature", "tracked_fit", "tracked_environment"),
)
_NO_EFFECT = "Options that had no effect are refused"
_ONE_SETTING = "`repairable` is stored as a value of `after_failure`"

CHANGES = [
    NewValues(_ONE_SETTING, BOTH, "parts", was={"repairable": True}, now={"after_failure": "repaired"}),
    NewValues(_ONE_SETTING, BOTH, "parts", was={"repairable": False}, now={"after_failure": "not_repaired"}),
    NewValues(_ONE_SETTING, BOTH, "table parts", was={"part": "Valve"}, now={"after_failure": "repaired"}),
    RemovedColumn(_ONE_SETTING, BOTH, "parts", "repairable"),
    Removed(_ONE_SETTING, BOTH, ["warehouse > parts: repairable is gone"]),
    NewValues(
        "In `rates`, `hours` allows for failures that are not reported yet",
        ("0001",),
        "table rates --part Sensor --as-of 2024-06",
        was={"month": "2024-06", "hours": 41_160},
        now={"hours_in_service": 41_160, "hours": sensor_hours_heard_from(dt.date(2024, 6, 1), dt.date(2024, 6, 30))},
    ),
    Removed(
        _NO_EFFECT,
        BOTH,
        options_gone("split-fit", "method")
        + options_gone("spares", "level")
        + options_gone("contamination", "screened", "warranty_months")
        + options_gone("contamination-curves", "screened", "warranty_months")
        + options_gone("failure-rates", "target_fit")
        + options_gone("demonstration", "ending", *_OF_LABORATORY_AND_TELCORDIA)
        + options_gone("population-split", "target_fit", "handbook_fit", *_OF_LABORATORY_AND_TELCORDIA),
    ),
    Removed(
        _NO_EFFECT,
        ("0008",),
        options_gone("probability-plot", "bounds", "level") + options_gone("compare-curves", "reference", "adjust"),
    ),
]


def intended_breaks(release):
    """Return the breaks of a release's surface that are intended."""
    return [
        line for each in CHANGES if isinstance(each, Removed) and str(release) in each.releases for line in each.breaks
    ]


def expected_rows(release, name, table):
    """Return a pinned table's rows as today's code should give them."""
    rows = [dict(zip(table["columns"], row, strict=True)) for row in table["rows"]]
    for change in CHANGES:
        if not isinstance(change, Removed) and str(release) in change.releases and change.table == name:
            rows = change.applied_to(rows)
    return rows
