"""A component's gaps in the records, which are those of the products that hold it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fieldrel.analyses.population.watching.gaps import Gaps, WorkingLife
from fieldrel.analyses.population.watching.warranty import Warranty
from fieldrel.ledger.codes import NONE
from fieldrel.ledger.components.sockets import PRODUCT
from fieldrel.ledger.spells import Spells
from fieldrel.own_columns import with_column
from fieldrel.records import Part

_LIFELONG = Warranty(50 * 12)  # stands for a product whose failures are all heard of, beside others with a warranty


@dataclass(frozen=True)
class OtherProduct:
    """How one of the products that hold a component is watched, where that differs from the leading product."""

    name: str
    warranty: Warranty | None  # None if it ends as the leading product's does
    log_starts: int | None
    hours_per_day: float


@dataclass(frozen=True)
class InheritedGaps(Gaps):
    """The gaps of a component's leading product, with what differs in its other products."""

    other_products: tuple[OtherProduct, ...] = ()

    def marked(self, spells: Spells) -> Spells:
        """Return the spells of sockets with the days between which their own product's failures reach the records."""
        if not self.other_products:
            return super().marked(spells)
        since = np.full(len(spells), float(NONE if self.log_starts is None else self.log_starts))
        hours, ends = spells.hours_per_day.copy(), spells.stored["warranty_end"].to_numpy().astype(float)
        for product in self.other_products:
            rows = spells.has(PRODUCT, [product.name])
            since[rows], hours[rows] = NONE if product.log_starts is None else product.log_starts, product.hours_per_day
            if product.warranty:
                own = spells.where(rows & spells.in_cohort)
                ends[own.row] = np.ceil(product.warranty.ends(own))
        stored = with_column(spells.stored, "warranty_end", pa.array(ends, pa.int32(), from_pandas=True))
        without_log = dataclasses.replace(self, log_starts=None, other_products=())
        spells = without_log.marked(dataclasses.replace(spells, hours_per_day=hours, stored=stored))
        return dataclasses.replace(spells, watched_from=np.maximum(spells.watched_from, since))


def leading_product(gaps: Sequence[Gaps]) -> int:
    """Return the position of the product that speaks for a component: the first whose failures end with a warranty."""
    return next((position for position, each in enumerate(gaps) if each.warranty), 0)


def inherited_gaps(component: Part, products: Sequence[Part], gaps: Sequence[Gaps]) -> Gaps:
    """Return the gaps of a component, given its products with their gaps, the commonest first.

    Each socket is watched over its own product's warranty, and from the start of its own product's log. The delays of
    reports and sales are those of the leading product.
    """
    leading = gaps[leading_product(gaps)]
    log_starts = leading.log_starts or next((each.log_starts for each in gaps if each.log_starts), None)

    def own_warranty(warranty: Warranty | None) -> Warranty | None:
        """Return a product's warranty if it ends otherwise than the leading product's, with a sharp end."""
        terms = [each and (each.months, each.from_sale) for each in (warranty, leading.warranty)]
        return None if terms[0] == terms[1] else dataclasses.replace(warranty or _LIFELONG, fitted=None, other=None)

    others = [
        OtherProduct(part.part_number, own_warranty(each.warranty), each.log_starts, part.hours_per_day)
        for part, each in zip(products, gaps, strict=True)
    ]
    usual = (None, log_starts, component.hours_per_day)
    return dataclasses.replace(
        InheritedGaps(**{field.name: getattr(leading, field.name) for field in dataclasses.fields(Gaps)}),
        log_starts=log_starts,
        after_failure="repaired",
        life=WorkingLife(),  # a socket seldom fails, so its silence says next to nothing of its machine
        other_products=tuple(each for each in others if (each.warranty, each.log_starts, each.hours_per_day) != usual),
    )
