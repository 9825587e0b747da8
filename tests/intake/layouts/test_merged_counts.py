"""A count in a cell that is merged over several rows never counts in each of them."""

import openpyxl
import pytest
from openpyxl.worksheet.merge import MergedCellRange

from fieldrel.errors import UserError

GRID = [
    ["Ship month", "Shipped", "2024-01", "2024-02", "2024-03"],
    ["2024-01", 100, 1, 2, 3],
    ["2024-02", 200, None, 4, 5],
    ["2024-03", 300, None, None, 6],
]
COPIES = [GRID[0], ["2024-01", 100, 1, 3, 3], ["2024-02", 200, None, 3, 3], GRID[3]]
ON_ITS_SIDE = [list(column) for column in zip(*GRID, strict=True)]
LIST = [
    ["Ship month", "Shipped", "Return month", "Returns"],
    ["2024-01", 100, "2024-02", 2],
    ["2024-01", 100, "2024-03", 3],
    ["2024-02", 200, "2024-03", 5],
]
PRODUCTS = [["Ship month", "PSU-450", "FAN-12"], ["2024-01", 320, 45], ["2024-02", 298, 50], ["2024-03", 310, 55]]
MONTHS = [["Part", "2024-01", "2024-02"], ["PSU-450", 320, 298], ["FAN-12", 45, 50]]


def load(company, rows, *merged):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merged_cells.add(MergedCellRange(workbook.active, cells))  # which keeps the covered values
    workbook.save(path := company.folder / "shipments.xlsx")
    company.load(path, part=None if rows in (PRODUCTS, MONTHS) else "P")


@pytest.mark.parametrize(
    ("rows", "cells"),
    [
        (GRID, "E2:E3"),
        (GRID, "B2:B3"),
        (ON_ITS_SIDE, "B4:B5"),
        (LIST, "D2:D3"),
        (LIST, "B3:B4"),
        (PRODUCTS, "B2:B3"),
        (MONTHS, "C2:C3"),
    ],
)
def test_a_count_for_several_rows_is_refused(lite, rows, cells):
    heading = rows[0]["ABCDE".index(cells[0])]
    with pytest.raises(UserError, match=f"in row {cells[1]} under '{heading}.*' stands for several rows"):
        load(lite, rows, cells)


@pytest.mark.parametrize(
    ("rows", "merged", "shipped", "returns"),
    [
        (GRID, ["C3:C4"], 600, 21),
        (ON_ITS_SIDE, ["D3:D4"], 600, 21),
        (COPIES, ["D2:E2"], 600, 16),
        (COPIES, ["D2:E3"], 600, 10),
        (LIST, ["A2:A3", "B2:B3"], 300, 10),
    ],
)
def test_merged_blanks_hidden_copies_and_the_quantity_of_one_lot_add_nothing(lite, rows, merged, shipped, returns):
    load(lite, rows, *merged)
    assert sum(row["shipped"] for row in lite.stored("monthly_shipments")) == shipped
    assert sum(row["returns"] for row in lite.stored("monthly_returns")) == returns
