"""The named tables of components and of suppliers."""

from pydantic import Field

from fieldrel.analyses.overview.suppliers import components_table, scorecard, supplier_claims
from fieldrel.tables.options import Options
from fieldrel.tables.table import Table


class ComponentOptions(Options):
    """The period of the breakdown by component."""

    months: int | None = Field(None, ge=1, le=1200, description="Only the last so many whole months.")


class SupplierOptions(Options):
    """The option that names a supplier."""

    supplier: str | None = Field(None, description="Only this supplier.")


TABLES = {
    "components": Table(
        "Each product's claims and cost by their causal component, with the rate of one and the quantity used.",
        ComponentOptions,
        lambda snapshot, selection, chosen: components_table(snapshot, selection, chosen.months),
    ),
    "suppliers": Table(
        "Each supplier's failures, the cost of their whole claims, and the excess cost of problems in its parts.",
        Options,
        lambda snapshot, selection, _: scorecard(snapshot, selection),
    ),
    "supplier-claims": Table(
        "The claims that suppliers' parts have caused, as the basis of a claim for recovery.",
        SupplierOptions,
        lambda snapshot, selection, chosen: supplier_claims(snapshot, selection, chosen.supplier),
    ),
}
