"""Turns the rows of a bill of materials into one record for each product, component and stretch of ship dates."""

import datetime as dt
import graphlib
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.errors import UserError
from fieldrel.intake.kinds import QUANTITY_PER
from fieldrel.intake.rows.rows import ROW_NUMBER, RowBatch
from fieldrel.intake.synonyms import normalised, word_list
from fieldrel.ledger.arrow import is_true
from fieldrel.records import BOM, COUNT, TEXT
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.wording import counted, listed

Line = dict[str, Any]
_Key = tuple[str, str, dt.date | None, dt.date | None]  # the product, the component and the two dates
_VERSIONS = ("plant", "revision", "alternative")  # each of their values has a whole bill of the product
_BULK_UNITS = set(word_list("g,gr,kg,mg,lb,lbs,oz,mm,cm,m,mtr,in,ft,yd,ml,cl,l,ltr,gal,cc,m2,m3,cm2,cm3,sqft,sqm"))


class BomShaper:
    """Reads the lines of a bill of materials, and adds up those of one component in one product."""

    def __init__(self, delivery: Delivery, product: str | None) -> None:
        """Prepare to read one sheet. `product` is that of its top lines, where no column names it."""
        self._delivery, self._product = delivery, product
        self._lines: list[Line] = []
        self._is_grouped: bool | None = None  # whether a product is named only on its first row

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of lines, and mark the bad ones."""
        positions, headings = rows.layout.positions, rows.layout.headings
        read_as = dict.fromkeys(BOM.key, "part_number") | dict.fromkeys(("quantity", "base_quantity"), QUANTITY_PER)
        columns = {name: rows.parse(read_as.get(name, name), position) for name, position in positions.items()}
        products = columns.setdefault("product", pa.nulls(len(rows.bad), TEXT))
        is_itself = pc.equal(products, columns["component"])
        if "level" in columns:
            columns["level"] = pa.array(map(_depth, columns["level"].to_pylist()), COUNT)
            rows.mark_bad(pc.is_null(columns["level"]), headings[positions["level"]], "is not a level such as 2 or ..2")
            is_itself = pc.and_(is_itself, pc.greater(columns["level"], 0))
        elif "product" in positions:
            self._is_grouped = _names_each_once(products) if self._is_grouped is None else self._is_grouped
            if not self._is_grouped:
                rows.mark_bad(pc.is_null(products), headings[positions["product"]], "is blank")
        heads_a_group = pc.and_(pc.is_valid(products), bool(self._is_grouped or "level" in columns))
        component = headings[positions["component"]]
        rows.mark_bad(pc.and_not(pc.is_null(columns["component"]), heads_a_group), component, "is blank")
        rows.mark_bad(is_itself, component, "is the product itself, which cannot hold itself")
        if {"from_date", "until_date"} <= columns.keys():
            is_reversed = pc.less(columns["until_date"], columns["from_date"])
            rows.mark_bad(is_reversed, headings[positions["until_date"]], "is before the line's first day")
        table = pa.table(columns | {ROW_NUMBER: rows.table[ROW_NUMBER]})
        # A bad line is no record, but it still says what the lines below it belong to.
        is_record = ~rows.not_records()
        self._lines += table.append_column("is_bad", pa.array(rows.bad)).filter(is_record).to_pylist()
        return table

    def keep(self, table: pa.Table) -> None:
        """Do nothing, since `parse` holds the lines until the sheet has been read."""

    def finish(self) -> None:
        """Give each line its product or assembly, and add the records to the delivery."""
        lines, product = self._lines, self._product
        for line in lines:
            line["product"] = product = line["product"] or product
        if lines and "level" in lines[0]:
            lines = self._under_their_assemblies([line for line in lines if line["level"] is not None])
        lines = [line for line in lines if line["component"] and not line["is_bad"]]
        if orphan := next((line for line in lines if not line["product"]), None):
            raise UserError(
                f"{self._delivery.name}, row {orphan[ROW_NUMBER]}: no product stands above {orphan['component']}. "
                "Give --part to name the product."
            )
        records = [
            {"product": product, "component": component, "quantity": quantity, "from_date": first, "until_date": last}
            for (product, component, first, last), quantity in _without_shared_days(self._summed(lines)).items()
        ]
        self._delivery.add(BOM, pa.Table.from_pylist(records, BOM.schema))
        self._delivery.fates["merged"] += sum(not line["is_bad"] for line in self._lines) - len(records)
        if self._is_grouped:
            self._delivery.notes.append("A blank product is read as the one above it.")
        if circle := _circle(records):
            self._delivery.notes.append(
                f"{circle[0]} holds itself, through {listed(circle[1:])}. That is not followed."
            )

    def _under_their_assemblies(self, lines: list[Line]) -> list[Line]:
        """Return the lines of an indented bill, each with the assembly that holds it as its product.

        Such a bill repeats an assembly's lines wherever the assembly is used, and only the first of those are kept.
        """
        top = min((line["level"] for line in lines), default=0)
        components = {line["component"] for line in lines if line["level"] > 0}
        names_assemblies = any(line["product"] in components for line in lines if line["level"] > top)
        if top > 0 and not any(line["product"] for line in lines) and _all_hold_something(lines, top):
            lines = [line | {"level": line["level"] - top} for line in lines]
        above: list[Line] = []
        latest_use: dict[str, int] = {}
        first_use: dict[str, int | None] = {}
        kept = []
        for line in lines:
            above = [each for each in above if each["level"] < line["level"]]
            if line["level"] > 0:
                holder = (above[-1]["component"] or above[-1]["product"]) if above else None
                holder = line["product"] if names_assemblies else holder or line["product"]
                if first_use.setdefault(holder, latest_use.get(holder)) == latest_use.get(holder):
                    kept.append(line | {"product": holder})
            above.append(line)
            latest_use[line["component"]] = line[ROW_NUMBER]
        return kept

    def _summed(self, lines: Iterable[Line]) -> dict[_Key, float]:
        """Add up the quantities of each component in a product. Of several versions of a bill, the largest counts."""
        versions: dict[_Key, dict[object, float]] = defaultdict(lambda: defaultdict(float))
        for line in lines:
            quantity = 1.0 if line.get("quantity") is None else line["quantity"] / (line.get("base_quantity") or 1)
            if normalised(line.get("unit_of_measure") or "") in _BULK_UNITS:
                quantity = min(quantity, 1.0)  # 250 g of grease are not 250 pieces
            key = line["product"], line["component"], line.get("from_date"), line.get("until_date")
            versions[key][tuple(map(line.get, _VERSIONS))] += quantity
        if differing := sum(len(set(each.values())) > 1 for each in versions.values()):
            self._delivery.notes.append(
                f"The quantity differs between plants or versions for {counted(differing, 'component')} of a product. "
                "The largest counts."
            )
        return {key: round(max(each.values()), 9) for key, each in versions.items()}


def _depth(text: str | None) -> int | None:
    """Read a level that is written as 2, as ..2 or as an outline's number such as 1.3. Return None for any other."""
    if plain := re.fullmatch(r"[.…*+>_\s-]*(\d{1,2})(?:[.,]0+)?", text or ""):
        return int(plain[1])
    return (text or "").count(".") + 1 if re.fullmatch(r"\d+(\.\d+)+", text or "") else None


def _names_each_once(products: pa.Array) -> bool:
    """Tell whether a column has blanks, and names no product on two rows running, as a printed list does."""
    repeats = is_true(pc.equal(products[1:], products[:-1]))
    return bool(products.null_count and not repeats.any())


def _all_hold_something(lines: list[Line], level: int) -> bool:
    """Tell whether each line of this level is followed by a deeper one, as products are and single parts are not."""
    following = [*(line["level"] for line in lines[1:]), level]
    return all(after > level for line, after in zip(lines, following, strict=True) if line["level"] == level)


def _without_shared_days(quantities: dict[_Key, float]) -> dict[_Key, float]:
    """End a line a day earlier if the component's next line starts on its last day, so that the two do not add up."""
    starts = {(product, component, first) for product, component, first, _ in quantities}
    trimmed: dict[_Key, float] = defaultdict(float)
    for (product, component, first, last), quantity in quantities.items():
        is_shared = last is not None and last != first and (product, component, last) in starts
        trimmed[product, component, first, last - dt.timedelta(days=1) if last and is_shared else last] += quantity
    return trimmed


def _circle(records: Iterable[Line]) -> list[str]:
    """Return some assemblies that hold each other in a circle, or none."""
    order = graphlib.TopologicalSorter[str]()
    for record in records:
        order.add(record["component"], record["product"])
    try:
        order.prepare()
    except graphlib.CycleError as error:
        return list(error.args[1][:-1])
    return []
