"""From the rows of a life table to the warehouse's records."""

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.layout import Choices, Layout
from fieldrel.intake.rows.rows import Rows
from fieldrel.intake.rows.shaping import parse_columns
from fieldrel.records import LIVES, TEXT
from fieldrel.warehouse.delivery import Source


class LifeShaper:
    def __init__(self, source: Source, layout: Layout, part: str, choices: Choices) -> None:
        self.source, self.layout, self.part, self.choices = source, layout, part, choices

    def parse(self, rows: Rows) -> pa.Table:
        columns = parse_columns(rows, KINDS["lives"], self.part)
        if "age" in columns:
            age = columns.pop("age")
            columns |= {"age_from": age, "age_to": pc.if_else(columns.pop("failed"), age, None)}
        return pa.table(columns | {"age_unit": pa.repeat(pa.scalar(self.choices.age_unit, TEXT), len(rows.bad))})

    def keep(self, table: pa.Table) -> None:
        self.source.add(LIVES, table)

    def finish(self) -> None:
        """Each row stands by itself."""
