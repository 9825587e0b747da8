"""Which products hold which components, by the bill of materials and by what has been replaced on them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fieldrel.arrays import Ints
from fieldrel.ledger.arrow import day_numbers
from fieldrel.ledger.codes import FOREVER, NONE
from fieldrel.ledger.keys import normal_forms


class Holding(NamedTuple):
    """So many of a component in each unit of a product that was shipped between two days, both included."""

    product: str
    quantity: float
    first_day: int = NONE
    last_day: int = FOREVER
    is_assumed: bool = False  # from its replacements, since the bill of materials does not say


def sockets_by_ship_day(holdings: Iterable[Holding], ship_days: Ints) -> Ints:
    """Return how many sockets these holdings give a machine shipped on each day. Part of a piece takes a socket."""
    quantity = np.zeros(len(ship_days))
    for each in holdings:
        quantity += each.quantity * ((ship_days >= each.first_day) & (ship_days <= each.last_day))
    return np.ceil(quantity - 1e-9).astype(np.int64)


def usual_names(listed: Sequence[str], used: Sequence[str]) -> dict[str, str]:
    """Map each spelling in `used` to the name of its component.

    That is the `listed` name that it is or looks like, or else the first in `used` that it looks like.
    """
    names = [*listed, *used]
    forms = dict(zip(names, normal_forms(pa.array(names, pa.string())).to_pylist(), strict=True))
    first_of_form = {forms[name]: name for name in reversed(names)}
    exact = set(listed)
    return {name: name if name in exact else first_of_form[forms[name]] for name in used}


class Bill:
    """The bill of materials, with its assemblies opened out down to the last component."""

    def __init__(self, rows: pa.Table) -> None:
        """Index the rows of the bill of materials by their product or assembly."""
        self._within: dict[str, list[tuple[str, Holding]]] = defaultdict(list)
        first, last = day_numbers(rows["from_date"]), day_numbers(rows["until_date"])
        days = zip(first.tolist(), np.where(last == NONE, FOREVER, last).tolist(), strict=True)
        for row, span in zip(rows.select(["product", "component", "quantity"]).to_pylist(), days, strict=True):
            quantity = 1.0 if row["quantity"] is None else row["quantity"]
            self._within[row["product"]].append((row["component"], Holding(row["product"], quantity, *span)))
        self.products = sorted(self._within)
        self.components = sorted({component for rows in self._within.values() for component, _ in rows})

    def change_days(self, product: str) -> Ints:
        """Return the ship days from which a product was made of other components than the day before."""
        days = {day for _, each in self._contents(product) for day in (each.first_day, each.last_day + 1)}
        return np.array(sorted(day for day in days if NONE < day < FOREVER), dtype=np.int64)

    def holdings(self, replaced: Mapping[str, Iterable[str]]) -> dict[str, list[Holding]]:
        """Return by component the products that hold it, given the components replaced on each product.

        Where the bill leaves out the product or the component altogether, one replacement puts one into every unit.
        Otherwise the bill is believed, and a product that has had a component which it lacks gets a quantity of 0.
        """
        found: dict[str, list[Holding]] = defaultdict(list)
        listed = set(self.components)
        for product, components in replaced.items():
            contents = list(self._contents(product))
            for component, holding in contents:
                found[component].append(holding)
            for component in set(components) - {component for component, _ in contents}:
                is_assumed = not contents or component not in listed
                found[component].append(Holding(product, float(is_assumed), is_assumed=is_assumed))
        return dict(sorted(found.items()))

    def _contents(self, assembly: str, above: tuple[str, ...] = ()) -> Iterator[tuple[str, Holding]]:
        """Yield each component at any depth of a product or assembly, with how many it holds and when."""
        for component, outer in self._within.get(assembly, ()):
            if component in (assembly, *above) or outer.quantity <= 0:
                continue
            yield component, outer
            for name, inner in self._contents(component, (*above, assembly)):
                first, last = max(outer.first_day, inner.first_day), min(outer.last_day, inner.last_day)
                if first <= last:
                    yield name, Holding(assembly, outer.quantity * inner.quantity, first, last)


def most_sockets(holdings: Sequence[Holding]) -> int:
    """Return the largest number of sockets that one product's holdings give a machine on any ship day."""
    return int(sockets_by_ship_day(holdings, np.array([each.first_day for each in holdings])).max(initial=0))
