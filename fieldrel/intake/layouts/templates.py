"""Empty files with the headings of each kind."""

import datetime as dt
import io

import xlsxwriter

from fieldrel.dates import day_number, month_key, month_of
from fieldrel.intake.kinds import COLUMN_TYPES, READ_WITH_BOM, READ_WITH_TOTALS, Kind
from fieldrel.records import DATE, TEXT

NEVADA_MONTHS = 12  # columns of returns in the template of a chart


def template_headings(kind: Kind) -> list[str]:
    """Return the headings of an empty file of this kind, without the rarely used ones."""
    rare = ["end_date", "failed"]  # one way to give a unit's end is enough
    if kind.name == "shipment_counts":
        rare += ["serial_number", "returns"]
    elif kind.name == "lives":
        rare = ["age_from", "age_to"]
    elif kind.name in ("bom", "totals"):
        rare = [*READ_WITH_BOM, *READ_WITH_TOTALS, "hours"]
    headings = [name for name in kind.columns if name not in rare]
    if kind.name == "nevada":
        now = month_of(day_number(dt.date.today()))
        headings += [month_key(month) for month in range(now - NEVADA_MONTHS, now)]
    return headings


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
