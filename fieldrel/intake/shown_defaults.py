"""The parts table shows some defaults as if they were set. Importing it again must leave them defaults."""

import pyarrow as pa

from fieldrel.intake.checking import Checked
from fieldrel.own_columns import with_column
from fieldrel.records import NEVER_BLANK, PARTS, Catalogue


def leave_defaults_unset(sheet: Checked, settings: Catalogue) -> None:
    """Blank the cells of a downloaded parts table that still show a default. Its headings tell such a table."""
    if not (
        sheet.delivery and sheet.layout and sheet.delivery.kind == PARTS.name and sheet.layout.headings[0] == "part"
    ):
        return

    def unset(rows: pa.Table) -> pa.Table:
        parts = rows["part_number"].to_pylist()
        for name in NEVER_BLANK:
            values = [
                None if name not in settings.own(part) and value == getattr(settings[part], name) else value
                for part, value in zip(parts, rows[name].to_pylist(), strict=True)
            ]
            rows = with_column(rows, name, pa.array(values, rows[name].type))
        return rows

    if sheet.layout.positions.keys() >= set(NEVER_BLANK):
        sheet.delivery.amend(PARTS, unset)
