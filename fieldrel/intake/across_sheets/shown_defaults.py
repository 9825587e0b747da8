"""The parts table shows some defaults as if they were set. Importing it again must leave them defaults."""

from typing import Any

import pyarrow as pa

from fieldrel.errors import UserError
from fieldrel.intake.checking import CheckedSheet
from fieldrel.own_columns import with_column
from fieldrel.records import NEVER_BLANK, PARTS, Catalogue


def leave_defaults_unset(sheet: CheckedSheet, settings: Catalogue) -> None:
    """Blank the cells of a downloaded parts table that still show a default. Its headings tell such a table."""
    if not (
        sheet.delivery and sheet.layout and sheet.delivery.kind == PARTS.name and sheet.layout.headings[0] == "part"
    ):
        return

    def unset(rows: pa.Table) -> pa.Table:
        parts = rows["part_number"].to_pylist()
        for row in rows.to_pylist():
            _refuse_half_an_edit(row, settings)
        for name in NEVER_BLANK:
            values = [
                None if name not in settings.own(part) and value == getattr(settings[part], name) else value
                for part, value in zip(parts, rows[name].to_pylist(), strict=True)
            ]
            rows = with_column(rows, name, pa.array(values, rows[name].type))
        return rows

    if sheet.layout.positions.keys() >= set(NEVER_BLANK):
        sheet.delivery.amend(PARTS, unset)


def _refuse_half_an_edit(row: dict[str, Any], settings: Catalogue) -> None:
    """Refuse a row whose `repairable` was edited, while its `after_failure`, which would overrule that, was not."""
    part, repairable, after_failure = row["part_number"], row["repairable"], row.get("after_failure")
    is_edited = repairable is not None and repairable != settings[part].repairable
    if is_edited and after_failure and after_failure == settings.own(part).get("after_failure"):
        raise UserError(
            f"{part} is now {'' if repairable else 'not '}repairable, but its after_failure still says "
            f"'{after_failure}'. Change that too, or leave it blank."
        )
