"""Empty files with the headings of each kind."""

import datetime as dt
import io

import xlsxwriter

from fieldrel.dates import day_number, month_key, month_of
from fieldrel.intake.kinds import COLUMN_TYPES, Kind
from fieldrel.records import DATE, TEXT

NEVADA_MONTHS = 12


def template_headings(kind: Kind) -> list[str]:
    """Return the headings of an empty file of this kind, without the rarely used ones."""
    # One way to give a unit's end is enough, and end_date is the rarer. So are lots' numbers and totals among counts.
    rare = ("end_date", "failed", *(("serial_number", "returns") if kind.name == "shipment_counts" else ()))
    rare = ("age_from", "age_to") if kind.name == "lives" else rare
    headings = [name for name in kind.columns if name not in rare]
    now = month_of(day_number(dt.date.today()))
    return headings + [month_key(month) for month in range(now - NEVADA_MONTHS, now)] * (kind.name == "nevada")


def template_workbook(kind: Kind) -> bytes:
    """Return an empty xlsx workbook with this kind's headings, the required ones in bold."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet(kind.name)
        # As text, or Excel would take the leading zeros off serial numbers.
        formats = {
            TEXT: workbook.add_format({"num_format": "@"}),
            DATE: workbook.add_format({"num_format": "yyyy-mm-dd"}),
        }
        required, optional = workbook.add_format({"bold": True, "bottom": 1}), workbook.add_format({"bottom": 1})
        for position, heading in enumerate(template_headings(kind)):
            sheet.set_column(position, position, max(len(heading) + 3, 12), formats.get(COLUMN_TYPES.get(heading)))
            sheet.write_string(0, position, heading, required if heading in kind.required else optional)
        sheet.freeze_panes(1, 0)
    return content.getvalue()
