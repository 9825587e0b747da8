import json
import zipfile

import pyarrow as pa
import pytest

from benchmarks.fuzz_readers import outcomes
from fieldrel.errors import UserError
from tests.intake.formats.samples import CSV, bare_xlsx, ods, ods_cell, packed, parquet, xlsb, xml_cell, xml_workbook
from tests.support.spellings import xls, zipped

LONG = "x" * 30_000
CELLS, SIZE, WIDTH, DEPTH = "MAX_WORKBOOK_CELLS", "MAX_UNPACKED_MB", "MAX_COLUMNS", "limit of 100 levels"


def repeated(text, rows, columns=1):
    cell = ods_cell(text, f'table:number-columns-repeated="{columns}"')
    return ods(f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>')


LARGE = {
    "ods of repeated cells": (repeated("a", 10**6, 90), CELLS),
    "ods of repeated text": (repeated(LONG, 1_000), SIZE),
    "ods of repeated spaces": (repeated('<text:s text:c="9999999999"/>', 1), "MAX_FIELD_LENGTH"),
    "xlsx of shared strings": (bare_xlsx('<row><c t="s"><v>0</v></c></row>' * 1_000, [LONG]), SIZE),
    "xlsx with r last": (bare_xlsx('<row><c s="0" r="A1"><v>1</v></c><c s="0" r="ZZ999999"><v>1</v></c></row>'), CELLS),
    "xls of shared strings": (xls({"S": [[LONG]] * 200}), SIZE),
    "xlsb": (xlsb({(0, 0): "a", (999_999, 900): "b"}), CELLS),
    "parquet dictionary": (parquet(pa.table({"a": [LONG] * 200})), SIZE),
    "parquet dictionary in a list": (parquet(pa.table({"a": [[{"b": LONG}]] * 200})), SIZE),
    "parquet of small groups": (parquet(pa.table({"a": [LONG] * 200}), row_group_size=20), SIZE),
    "parquet differences": (
        parquet(pa.table({"a": [LONG] * 200}), use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"),
        SIZE,
    ),
    "parquet run": (parquet(pa.table({"a": pa.repeat(1, 10**6)})), SIZE),
    "html colspan": ("<table><tr><td colspan=2000000000>a<td>b</table>", WIDTH),
    "html rowspan": (f"<table><tr><td rowspan=999>{LONG}{'<tr><td>a' * 200}</table>", SIZE),
    "html depth": ("<table><tr><td>" * 200 + "</td>", DEPTH),
    "xml index": (xml_workbook({"S": f'<Row ss:Index="2000000000">{xml_cell("a")}</Row>'}), CELLS),
    "xml entities": ('<!DOCTYPE a [<!ENTITY b "cc"><!ENTITY d "&b;&b;">]><a>&d;</a>', "entities"),
    "xml depth": ("<a>" * 5_000 + "</a>" * 5_000, DEPTH),
    "json depth": ("[" * 100_000, DEPTH),
    "json depth in a record": ('[{"a":' * 200 + "1" + "}]" * 200, DEPTH),
    "json keys": (json.dumps([dict.fromkeys(range(1_100), 1)]), WIDTH),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_small_file_that_stands_for_too_much_is_refused_by_the_limit(read, name):
    content, limit = LARGE[name]
    with pytest.raises(UserError, match=limit):
        read(content, max_unpacked_mb=2)


def test_an_ordinary_parquet_file_may_be_larger_than_the_limit(read):
    table = pa.table({"a": [f"{n:0100}" for n in range(15_000)]})
    assert len(read(parquet(table, row_group_size=5_000), max_unpacked_mb=1)[0].rows) == 15_001


def garbled(content):
    return content[:50] + bytes(20) + content[70:]


@pytest.mark.parametrize(
    "content",
    [
        *(
            garbled(packed(CSV, m))
            for m in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
        ),
        zipped({"é.csv": CSV}).replace("é".encode(), b"\xff\xff"),
        bare_xlsx('<row><c r="A1" t="s"><v>5</v></c></row>'),
    ],
    ids=["checksum", "deflate", "bzip2", "LZMA", "name", "missing string"],
)
def test_a_corrupt_zip_is_refused_as_damaged(read, content):
    with pytest.raises(UserError, match="is damaged"):
        read(content)


def test_a_parquet_column_that_contradicts_its_schema_is_refused(read):
    optional, required = b"\x25\x02\x18\x01a", b"\x25\x00\x18\x01a"
    with pytest.raises(UserError, match="is damaged.*histogram"):
        read(parquet(pa.table({"a": ["x"]})).replace(optional, required))


def test_damaged_files_are_read_or_refused_with_a_message():
    assert outcomes(range(400)).keys() == {"read", "refused"}
