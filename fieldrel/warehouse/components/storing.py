"""Keeps each component's summary and groups in step with its products and the bill of materials."""

import sys
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from fieldrel.digests import digest
from fieldrel.dimensions import dimension_named
from fieldrel.ledger.codes import FOREVER
from fieldrel.ledger.components.bill import Holding, most_sockets
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.ledger.sums.tally import Tally
from fieldrel.ledger.sums.value_counts import commonest_first
from fieldrel.own_columns import OF_FAILURE, column_or_blank
from fieldrel.warehouse.components.reading import ComponentInputs, ComponentReader
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import component_spells
from fieldrel.warehouse.derived import spell_blobs
from fieldrel.warehouse.derived.cache import Cache
from fieldrel.warehouse.derived.grouping import HAS, Summary

# A component with fewer failures can have no problem, so nothing of it is worked out before somebody asks.
FEWEST_TO_STORE = 3
_COLUMNS = component_spells.c


def stored_components(connection: sa.Connection) -> dict[str, Summary]:
    """Return the summary of every component, by the name that it has as a part."""
    return dict(connection.execute(sa.select(_COLUMNS.part_number, _COLUMNS.summary)).all())


def stored_groups(connection: sa.Connection, part: str) -> pa.Table | None:
    """Return a component's stored groups, or None if it has too few failures to have any."""
    query = sa.select(_COLUMNS.arrow).where(_COLUMNS.part_number == sa.bindparam("part"))
    [(blob,)] = bulk.read_with_blobs(connection, query, part=part)
    return spell_blobs.groups_from(blob) if len(blob) else None


def update_components(connection: sa.Connection, summaries: Mapping[str, Summary]) -> None:
    """Work out all components again, unless nothing that they depend on has changed. `summaries` are the parts'."""
    inputs, stamps = ComponentInputs.read(connection), spell_blobs.stamps(connection)
    products = _products(inputs, summaries)
    apart = sorted(name for name in {*inputs.names.values(), *inputs.bill.components} if _failures(summaries, name))
    basis = digest(inputs.version, apart, [stamps[name] for name in products])
    if connection.scalar(sa.select(_COLUMNS.basis).limit(1)) == basis:
        return
    connection.execute(component_spells.delete())
    reader = ComponentReader(connection, Cache(sys.maxsize), inputs, stamps)
    replaced = {name: reader.eventful(name).lines_of for name in products}
    for component, holdings in inputs.bill.holdings(replaced).items():
        holdings = [each for each in holdings if each.product != component]  # a machine that was swapped whole
        if not any(each.quantity for each in holdings):
            continue
        summary = _summary(component, holdings, summaries, reader)
        summary["stamp"] = digest(summary, inputs.version, [stamps[each.product] for each in holdings])
        blob = b""
        if Tally(*summary["tally"]).failures >= FEWEST_TO_STORE:
            labels = [OF_FAILURE + name for name in summary["of_failures"]]
            blob = spell_blobs.groups_blob(reader.groups(component, holdings, labels))
        name = f"{component} (in products)" if component in apart else component
        connection.execute(component_spells.insert().values(part_number=name, basis=basis, summary=summary, arrow=blob))


def _products(inputs: ComponentInputs, summaries: Mapping[str, Summary]) -> list[str]:
    """Return the parts whose machines count for their components.

    Those are the parts whose claims name components, and those in the bill of materials that have had no claim yet. A
    product whose claims never say what was replaced would add time in service and no failures.
    """
    if not inputs.with_lines:
        return []
    unfailed = {name for name in inputs.bill.products if not _failures(summaries, name)} - {*inputs.bill.components}
    return sorted(name for name in inputs.with_lines | unfailed if summaries.get(name, {}).get("first_month"))


def _failures(summaries: Mapping[str, Summary], part: str) -> int:
    """Return how many failures a part has in records of its own."""
    return Tally(*summaries[part]["tally"]).failures if part in summaries else 0


def _summary(
    component: str, holdings: Sequence[Holding], summaries: Mapping[str, Summary], reader: ComponentReader
) -> Summary:
    """Put together a component's summary from those of its products, and from the lines on which it was used."""
    products = {each.product: summaries[each.product] for each in holdings}
    of_failures = sorted({name for each in products.values() for name in each["of_failures"]} - {"product"})
    values: dict[str, Counter[str]] = defaultdict(Counter)
    latest, lines_used = dict[str, int](), []
    are_named = True
    for product, summary in products.items():
        own, machines = [each for each in holdings if each.product == product], reader.eventful(product)
        sockets, lines = most_sockets(own), machines.lines_with(component)
        failed = np.repeat(lines["row"].to_numpy(), lines["failures"].to_numpy())
        failed = failed[machines.lives["known_until"].to_numpy()[failed] == FOREVER]
        for name in summary["values"].keys() - {"reason", "product", *of_failures}:
            values[name].update({value: sockets * units for value, units in summary["values"][name].items()})
        values["product"][product] = sockets * Tally(*summary["tally"]).units
        for name in ("reason", *of_failures):
            values[name].update(_counts(column_or_blank(machines.lives, dimension_named(name).of_failure).take(failed)))
        latest |= {kind: max(day, latest.get(kind, day)) for kind, day in summary["latest"].items()}
        are_named &= sockets <= 1 or bool(lines["socket"].notna().all())
        lines_used.append(b"".join(lines[name].to_numpy().tobytes() for name in ("row", "failures", "bears_cost")))
    failures = values["reason"].total()
    return {
        **{name: any(each.get(name) for each in products.values()) for name in (*HAS, "has_counts")},
        "component": component,
        "holdings": list(holdings),
        "named_from": {name: day for name in products if (day := reader.eventful(name).named_from) is not None},
        "lines": digest(lines_used),
        "is_used": any(component in reader.eventful(product).lines_of for product in products),
        "sockets": {"hours_per_day": None, "are_named": are_named},
        "has_parents": False,
        "first_month": min(each["first_month"] for each in products.values()),
        "values": {name: commonest_first(counts) for name, counts in sorted(values.items())},
        "of_failures": of_failures,
        "unsplit": {name: own for each in products.values() for name, own in each.get("unsplit", {}).items()},
        "latest": latest,
        "tally": Tally(units=values["product"].total(), failed_units=failures, failures=failures),
    }


def _counts(values: pa.ChunkedArray) -> dict[str, int]:
    """Count how often each value occurs."""
    return {each["values"] or NOT_RECORDED: each["counts"] for each in pc.value_counts(values).to_pylist()}
