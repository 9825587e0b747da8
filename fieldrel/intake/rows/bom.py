"""Turns the rows of a bill of materials into one record for each product, component and stretch of ship dates."""

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import QUANTITY_PER
from fieldrel.intake.rows.rows import RowBatch
from fieldrel.records import BOM
from fieldrel.warehouse.records.delivery import Delivery

_LINE = ["product", "component", "from_date", "until_date"]


class BomShaper:
    """Reads the lines of a bill of materials, and adds up those of one component in one product."""

    def __init__(self, delivery: Delivery) -> None:
        self._delivery, self._lines = delivery, list[pa.Table]()

    def parse(self, rows: RowBatch) -> pa.Table:
        """Read a batch of lines, and mark the bad ones."""
        columns = {
            name: rows.parse(QUANTITY_PER if name == "quantity" else name, position, required=name in BOM.key)
            for name, position in rows.layout.positions.items()
        }
        return BOM.conform(pa.table(columns))

    def keep(self, table: pa.Table) -> None:
        """Hold these good lines until the sheet has been read."""
        self._lines.append(table.set_column(2, "quantity", pc.fill_null(table["quantity"], 1.0)))

    def finish(self) -> None:
        """Add the records to the delivery."""
        if self._lines:
            sums = pa.concat_tables(self._lines).group_by(_LINE, use_threads=False).aggregate([("quantity", "sum")])
            self._delivery.add(BOM, BOM.conform(sums.rename_columns({"quantity_sum": "quantity"})))
