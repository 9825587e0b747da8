"""Works out a component's spells from the stored spells of its products."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.arrays import Floats, Ints
from fieldrel.digests import digest
from fieldrel.ledger.arrow import is_true
from fieldrel.ledger.codes import FOREVER
from fieldrel.ledger.columns import GROUPED_SPELLS, UNIT_SPELLS, site_detail_sources, with_site_details
from fieldrel.ledger.components.bill import Bill, Holding, most_sockets, usual_names
from fieldrel.ledger.components.machines import (
    SINGLE_MACHINE,
    EventfulMachines,
    Holder,
    claimless_groups,
    grouped_by_era,
    is_eventful,
    socket_groups,
    uneventful_sockets,
)
from fieldrel.ledger.components.sockets import SOCKET_COLUMNS
from fieldrel.ledger.spellings import PART, Spellings
from fieldrel.own_columns import concatenated
from fieldrel.records import ALIASES, BOM, EVENTS, PARTS, SITES
from fieldrel.warehouse.database import bulk, schema
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.derived.pieces import Pieces

T = TypeVar("T")


@dataclass(frozen=True)
class ComponentInputs:
    """What components depend on beside their products' spells."""

    bill: Bill
    names: dict[str, str]  # of the component that each spelling in the claims stands for
    prices: dict[str, float]
    with_lines: set[str]  # the products whose claims name components
    sites: pa.Table
    version: str

    @classmethod
    def read(cls, connection: sa.Connection) -> "ComponentInputs":
        """Read the bill of materials, the components that claims name, and their prices."""
        spellings, events = Spellings(bulk.read_records(connection, ALIASES), {}), schema.RECORD_TABLES[EVENTS.name].c
        usual = functools.partial(spellings.of, PART)
        pairs = sa.select(events.part_number, events.component).where(events.component.is_not(None)).distinct()
        used = sorted(connection.execute(pairs))
        rows = spellings.applied_to_bom(bulk.read_records(connection, BOM).select(BOM.schema.names))
        parts = bulk.read_records(connection, PARTS).sort_by("id").select(["part_number", "replacement_cost"])
        prices = {usual(name): cost for name, cost in zip(*parts.to_pydict().values(), strict=True) if cost}
        bill, spelt = Bill(rows), sorted({component for _, component in used})
        known = usual_names([*bill.components, *parts["part_number"].to_pylist()], list(map(usual, spelt)))
        names = {name: usual(known[usual(name)]) for name in spelt}
        version = digest(sorted(map(repr, rows.to_pylist())), names, prices)
        return cls(
            bill, names, prices, {usual(part) for part, _ in used}, bulk.read_records(connection, SITES), version
        )


class ComponentReader:
    """Reads components' spells. What the components of one product share is worked out once, and cached."""

    def __init__(
        self, connection: sa.Connection, cache: Cache, inputs: ComponentInputs, stamps: Mapping[str, str | None]
    ) -> None:
        """Keep the connection, and the products' stamps by which the cache tells their versions apart."""
        self._connection, self._cache, self._inputs, self._stamps = connection, cache, inputs, stamps

    def eventful(self, product: str) -> EventfulMachines:
        """Return a product's machines that have had a claim, a move or a removal, with their claims' lines."""

        def read() -> EventfulMachines:
            """Read those machines' spells, and fill in their sites' details."""
            pieces = self._pieces(product).where(["first", "outcome"], is_eventful)
            spells = with_site_details(concatenated(pieces), self._inputs.sites).combine_chunks()
            return EventfulMachines.of(spells, self._inputs.names, self._inputs.prices)

        return self._cached(product, "eventful machines", read)

    def swapped_whole(self, product: str, month: int) -> tuple[Ints, Floats]:
        """Return the day and quantity of each line that names its claim's own product, as known in a month."""
        if product not in self._inputs.names.values():
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        lines = self.eventful(product).known_lines(month, product)
        return lines["day"].to_numpy(np.int64), lines["quantity"].to_numpy(float)

    def sockets_behind_claims(self, product: str, month: int) -> float:
        """Return among how many equal sockets a product's failures would be as concentrated as they are."""
        failures = self.eventful(product).known_lines(month).groupby("component")["failures"].sum()
        holdings = self._inputs.bill.holdings({product: failures.index})
        sockets = np.array([max(most_sockets(holdings[name]), 1) for name in failures.index])
        return float(failures.sum() ** 2 / (failures**2 / sockets).sum()) if failures.any() else 1.0

    def mean_parts_cost(self, component: str, products: Sequence[str]) -> float | None:
        """Return the mean parts cost of one piece of a component, or None if none of its lines gives any."""
        lines = pd.concat(self.eventful(each).known_lines(FOREVER - 1, component) for each in products)
        lines = lines[(lines["parts_cost"] > 0) & (lines["quantity"] > 0)]
        return float(lines["parts_cost"].sum() / lines["quantity"].sum()) if len(lines) else None

    def groups(self, component: str, holdings: Sequence[Holding], labels: Sequence[str] = ()) -> pa.Table:
        """Return the grouped spells of a component's sockets, with these further labels kept apart."""
        further = tuple(sorted(set(labels) - {*GROUPED_SPELLS.names, *SOCKET_COLUMNS}))
        holders = [
            Holder(self._claimless(product, further), self.eventful(product), own)
            for product, own in _by_product(holdings)
        ]
        return socket_groups(component, holders, are_named=SINGLE_MACHINE in labels).combine_chunks()

    def map_sockets(
        self, component: str, holdings: Sequence[Holding], work: Callable[[pa.Table], T], equal_to: Mapping[str, object]
    ) -> list[T]:
        """Call `work` on the spells of a component's sockets in single machines, a table at a time.

        `equal_to` keeps only the machines with these values in these columns.
        """
        results = []
        for product, own in _by_product(holdings):
            pieces, sockets = self._pieces(product), self.eventful(product).sockets(component, own)
            for column, value in equal_to.items():
                pieces = pieces.where_equal(column, value)

            def of_uneventful(spells: pa.Table, own: Sequence[Holding] = own) -> T:
                """Call `work` on the sockets of the machines among these spells to which nothing has happened."""
                return work(uneventful_sockets(with_site_details(spells, self._inputs.sites), own))

            results += [*pieces.map(of_uneventful), work(_where_equal(sockets, equal_to))]
        return results

    def map_returns(
        self, component: str, holdings: Sequence[Holding], work: Callable[[pa.Table], T], equal_to: Mapping[str, object]
    ) -> list[T]:
        """Do as `map_sockets` does with only the spells that end in a failure or in planned work."""
        returns = (self.eventful(product).returns(component, own) for product, own in _by_product(holdings))
        return [work(_where_equal(concatenated(returns), equal_to))]

    def _claimless(self, product: str, labels: Sequence[str]) -> pa.Table:
        """Return the groups that a product's machines would have had with no claims, with these labels kept apart."""
        stored = self.eventful(product).lives.column_names
        labels = tuple(name for name in labels if name in stored or name in UNIT_SPELLS.names)
        days = self._inputs.bill.change_days(product)

        def groups(spells: pa.Table) -> pa.Table:
            """Group the machines among these spells to which nothing has happened."""
            return grouped_by_era(
                with_site_details(spells.filter(~is_eventful(spells)), self._inputs.sites), labels, days
            )

        def read() -> pa.Table:
            """Group all the product's machines."""
            columns = [*GROUPED_SPELLS.names, *labels]
            uneventful = self._pieces(product).select([*columns, *site_detail_sources(columns)]).map(groups)
            return claimless_groups(uneventful, self.eventful(product), labels, days)

        return self._cached(product, ("claimless machines", labels), read)

    def _pieces(self, product: str) -> Pieces:
        """Return the stored spells of a product's single machines."""
        return spell_blobs.read_spells(self._connection, [product]).pieces()

    def _cached(self, product: str, key: object, compute: Callable[[], T]) -> T:
        """Return a value that is kept until the product or one of the `ComponentInputs` changes."""
        return self._cache.get((self._stamps[product], self._inputs.version, key), compute)


def _by_product(holdings: Sequence[Holding]) -> Iterator[tuple[str, list[Holding]]]:
    """Yield each product with its holdings."""
    for product, own in itertools.groupby(sorted(holdings), lambda each: each.product):
        yield product, list(own)


def _where_equal(spells: pa.Table, values: Mapping[str, object]) -> pa.Table:
    """Keep the spells that have these values in these columns."""
    for column, value in values.items():
        spells = spells.filter(is_true(pc.equal(spells[column], value)))
    return spells
