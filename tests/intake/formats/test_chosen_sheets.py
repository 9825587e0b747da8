"""With --sheet, nothing about the other sheets may stop an import."""

import json

import pytest

from fieldrel.errors import UserError
from fieldrel.intake.checking import ImportRules
from fieldrel.intake.importing import ImportRequest, import_files
from fieldrel.settings import Settings
from tests.intake.formats.samples import (
    ODS_PREFIXES,
    edited,
    element,
    html_table,
    ods_cell,
    tagged,
    xml_cell,
    xml_workbook,
)
from tests.support.spellings import xls, xlsx, zipped

SETTINGS = Settings(max_columns=20, max_workbook_cells=5_000, max_field_length=15_000, max_unpacked_mb=1)
SITES = [["Site", "Region"], ["S", "EU"], ["T", "EU"]]
SITES_CSV = "Site,Region\nS,EU\nT,EU\n"
TOO_MUCH = {
    "MAX_COLUMNS": [["Serial", "Part", *(f"c{n}" for n in range(30))]] * 3,
    "MAX_FIELD_LENGTH": [["Serial", "Part"], ["1", "x" * 20_000], ["2", "y"]],
}


def ods(sheets):
    tables = "".join(
        f'<table:table table:name="{name}">{tagged(rows, "table:table-row", ods_cell)}</table:table>'
        for name, rows in sheets.items()
    )
    return zipped({"mimetype": "", "content.xml": f"<office:spreadsheet {ODS_PREFIXES}>{tables}</office:spreadsheet>"})


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def xml(sheets):
    lists = {name: "".join(f"<row>{element(each)}</row>" for each in records(rows)) for name, rows in sheets.items()}
    return f"<all>{element(lists)}</all>"


WRITERS = {
    "xlsx": xlsx,
    "xls": xls,
    "ods": ods,
    "xml spreadsheet": lambda sheets: xml_workbook({n: tagged(rows, "Row", xml_cell) for n, rows in sheets.items()}),
    "html": lambda sheets: "".join(f"<h1>{name}</h1>{html_table(rows)}" for name, rows in sheets.items()),
    "json": lambda sheets: json.dumps({name: records(rows) for name, rows in sheets.items()}),
    "xml": xml,
    "zip": lambda sheets: zipped({f"{n}.csv": "\n".join(map(",".join, rows)) for n, rows in sheets.items()}),
    "zip of workbooks": lambda sheets: zipped({f"{name}.xlsx": xlsx({"S": rows}) for name, rows in sheets.items()}),
    "workbook in a zip": lambda sheets: zipped({"book.xlsx": xlsx(sheets)}),
}


def load(company, content, *only_sheets):
    request = ImportRequest([(company.file(content), "export")], ImportRules(SETTINGS), only_sheets=only_sheets)
    return import_files(company.warehouse, request)


def assert_only_the_other_sheet_is_refused(company, content, message):
    for asked in ((), ("other",), ("sites", "other")):
        with pytest.raises(UserError, match=message):
            load(company, content, *asked)
    assert any("It was not chosen" in line for line in load(company, content, "sites").warnings())
    assert company.stored("sites") == [{"site_id": "S", "region": "EU"}, {"site_id": "T", "region": "EU"}]


@pytest.mark.parametrize("limit", TOO_MUCH)
@pytest.mark.parametrize("name", WRITERS)
def test_a_sheet_that_is_too_wide_or_has_too_long_a_field(lite, name, limit):
    assert_only_the_other_sheet_is_refused(lite, WRITERS[name]({"Other": TOO_MUCH[limit], "Sites": SITES}), limit)


@pytest.mark.parametrize("name", ["xlsx", "xls", "zip", "zip of workbooks"])
def test_a_sheet_that_unpacks_to_too_much(lite, name):
    content = WRITERS[name]({"Other": [["x" * 9_000]] * 150, "Sites": SITES})
    assert_only_the_other_sheet_is_refused(lite, content, "MAX_UNPACKED_MB")


def test_files_that_were_not_chosen_take_nothing_from_the_limit_on_size(lite):
    large = "a,b\n" * 200_000
    load(lite, zipped({"a.csv": large, "b.csv": large, "sites.csv": SITES_CSV + "\n" * 300_000}), "sites")
    assert len(lite.stored("sites")) == 2


BOTH = {"Other": [["marker"]], "Sites": SITES}
REPEATED = b'<table:table-row table:number-rows-repeated="9999">'
DAMAGED = {
    "xlsx of broken XML": (edited(xlsx(BOTH), b"marker", b"<"), "damaged"),
    "xlsx of too many cells": (xlsx(BOTH | {"Other": [[]] * 6_000 + [["a"]]}), "MAX_WORKBOOK_CELLS"),
    "ods of too many cells": (
        edited(ods(BOTH), b'"Other"><table:table-row>', b'"Other">' + REPEATED),
        "MAX_WORKBOOK_CELLS",
    ),
    "cells in one place": (
        xml_workbook({"Other": '<Row/><Row ss:Index="1"/>', "Sites": tagged(SITES, "Row", xml_cell)}),
        "two cells claim one place",
    ),
    "two lists in a record": (
        json.dumps({"Other": [{"a": [{"serial": 1}] * 2, "b": [{"part": 1}] * 2}], "Sites": records(SITES)}),
        "two lists of records",
    ),
    "cut workbook in a zip": (zipped({"other.xlsx": xlsx(BOTH)[:-200], "sites.csv": SITES_CSV}), "damaged"),
    "cut JSON in a zip": (zipped({"other.json": '[{"serial": 1, "part": 2', "sites.csv": SITES_CSV}), "damaged"),
    "stray quote in a zip": (zipped({"other.csv": 'Serial,Part\n"1,P\n2,P', "sites.csv": SITES_CSV}), "quotation"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_sheet(lite, name):
    assert_only_the_other_sheet_is_refused(lite, *DAMAGED[name])


def test_a_chosen_sheet_is_not_silently_lost_with_a_damaged_workbook(lite):
    content = zipped({"book.xlsx": xlsx({"Failures": SITES, "More": SITES})[:-200], "sites.csv": SITES_CSV})
    with pytest.raises(UserError, match="--sheet failures: no sheet of that name was found.*book.xlsx is damaged"):
        load(lite, content, "sites", "failures")


@pytest.mark.parametrize("name", ["xlsx", "xls", "ods", "html", "json"])
def test_the_only_sheet_of_a_file_is_read_whatever_was_asked_for(lite, name):
    load(lite, WRITERS[name]({"Sites": SITES}), "failures")
    assert len(lite.stored("sites")) == 2
    with pytest.raises(UserError, match="MAX_COLUMNS"):
        load(lite, WRITERS[name]({"Sites": TOO_MUCH["MAX_COLUMNS"]}), "failures")
