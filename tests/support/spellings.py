"""One table of units, written in the many ways that people and their programs write it."""

import csv
import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

HEADINGS = {
    "serial_number": ["serial_number", "Serial No.", "S/N", "SERIAL #", " Serial  Number "],
    "part_number": ["part_number", "Model", "P/N", "PartNumber"],
    "ship_date": ["ship_date", "Ship Date", "Date Shipped", "SHIPMENT-DATE", "Shipped"],
    "fail_date": ["fail_date", "Failure Date", "Date of failure", "Failed on (local)"],
    "prior_hours": ["prior_hours", "Prior Hours", "Prior hours (h)"],
    "plant": ["plant", "Factory"],
    "no_defect_found": ["no_defect_found", "NFF"],
}
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y-%m-%dT23:30:00-05:00",
    "%m/%d/%Y 11:59 PM",
    "%Y/%m/%d 00:00:00.000",
    "excel",
]
NUMBERS = [("", "."), (",", "."), (".", ","), ("\u00a0", ","), ("'", ".")]
FLAGS = [("1", "0"), ("TRUE", "FALSE"), ("Yes", "no")]


def random_units(chance):
    """The first row settles the date order and the decimal mark, as some row does in any real file."""
    rows = [("00123", "Röhre 5", dt.date(2024, 1, 25), dt.date(2024, 3, 5), 12345.5, "NA", True)]
    for number in range(chance.randint(5, 12)):
        shipped = dt.date(2024, 1, 1) + dt.timedelta(chance.randrange(200))
        failed = shipped + dt.timedelta(chance.randrange(90)) if chance.random() < 0.5 else None
        hours = chance.choice([None, 0.0, 7.25, 1234.0, 250.0])
        plant = chance.choice(["Malmö", 'East; "new", 2|3', None, "None"])
        rows.append(
            (
                f"{number:04d}",
                chance.choice(["Röhre 5", "007"]),
                shipped,
                failed,
                hours,
                plant,
                failed and chance.random() < 0.5,
            )
        )
    return rows


def as_stored(rows):
    named = [dict(zip(HEADINGS, row, strict=True)) for row in rows]
    return [{k: str(v) if isinstance(v, dt.date) else v for k, v in row.items() if v is not None} for row in named]


def spelled(rows, chance):
    """The bytes of a file."""
    order = chance.sample(range(len(HEADINGS)), len(HEADINGS))
    headings = [chance.choice(list(HEADINGS.values())[position]) for position in order]
    rows = [[row[position] for position in order] for row in chance.sample(rows, len(rows))]
    container = chance.choice(["text"] * 4 + ["xlsx", "xls", "parquet"])
    if container == "parquet":
        sink = io.BytesIO()
        pq.write_table(pa.table([list(column) for column in zip(*rows, strict=True)], names=headings), sink)
        content = sink.getvalue()
    elif container == "text":
        content = delimited(untidy(headings, as_text(rows, chance), chance), chance)
    else:
        cells = untidy(headings, as_text(rows, chance) if chance.random() < 0.3 else rows, chance)
        content = (xlsx if container == "xlsx" else xls)({"Read me": [["Exported for quality"]], "Data": cells})
    return chance.choice([bytes, bytes, gzip.compress, lambda data: zipped({"export/units": data})])(content)


def as_text(rows, chance):
    date, (group, mark), (yes, no), case = (
        chance.choice(DATES),
        chance.choice(NUMBERS),
        chance.choice(FLAGS),
        chance.choice([str, str.upper]),
    )
    padding = chance.choice(["", "", " "])

    def text(value):
        if isinstance(value, dt.date):
            return str((value - dt.date(1899, 12, 30)).days) if date == "excel" else case(value.strftime(date))
        if isinstance(value, bool):
            return yes if value else no
        if isinstance(value, float):
            return f"{value:,g}".translate({ord(","): group, ord("."): mark})
        return f"{padding}{value}{padding}" if value else ""

    return [[text(value) for value in row] for row in rows]


def untidy(headings, rows, chance):
    rows = list(rows)
    if chance.random() < 0.5:
        rows.insert(chance.randrange(len(rows)), [])
    above = [["Field returns, all plants"], ["Printed", "5 March"], []] * (chance.random() < 0.5)
    below = [[], ["Total", str(len(rows))]] * (chance.random() < 0.5)
    margin = [""] * (chance.random() < 0.2)
    return [margin + list(row) for row in (*above, headings, *rows, *below)]


def delimited(rows, chance):
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=chance.choice(",;\t|"), lineterminator=chance.choice(["\n", "\r\n", "\r"]), quoting=quoting
    ).writerows(rows)
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def xlsx(sheets):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(content)
    return content.getvalue()


def xls(sheets):
    workbook, content, as_date = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD.MM.YYYY")
    for name, rows in sheets.items():
        sheet = workbook.add_sheet(name)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value, *[as_date] * isinstance(value, dt.date))
    workbook.save(content)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()
