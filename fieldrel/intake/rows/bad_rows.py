"""The messages about rows that were set aside, and how many of them refuse a sheet."""

import itertools

from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted

MOST_BAD = 0.2  # the share of rows, or of failures, that may be set aside before a sheet is refused


def too_many_bad_rows(delivery: Delivery, *, strict: bool, tolerated: int) -> str | None:
    """Return a refusal if more of a delivery's rows are bad than is allowed. So many are `tolerated` in any case."""
    bad, rows = delivery.set_aside, delivery.rows
    if not bad or not (strict or bad > max(MOST_BAD * rows, tolerated)):
        return None
    why = "--strict allows none" if strict else "that is over a fifth"
    verb = "is" if bad == 1 else "are"
    lines = [f"{delivery.name} is refused: {bad:,} of its {counted(rows, 'row')} {verb} bad, and {why}."]
    return "\n  ".join([*lines, *bad_row_lines(delivery)])


def bad_row_lines(delivery: Delivery, most: int = 5) -> list[str]:
    """Return a line for each of the first few rows that were set aside, with its place and its cause."""
    rejects = [row for table in itertools.islice(delivery.rejects(), most) for row in table.slice(0, most).to_pylist()]
    lines = [
        f"{delivery.name}, row {row['row_number']}{row['heading'] and ', column '}{row['heading']}: {row['cause']}"
        for row in rejects[:most]
    ]
    return lines + ([f"and {delivery.set_aside - most:,} more"] if delivery.set_aside > most else [])
