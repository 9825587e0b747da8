"""What units can be filtered, compared and split by. Every list of dimensions is drawn from the one here."""

import functools
from dataclasses import dataclass
from typing import Literal

from fieldrel.own_columns import OF_FAILURE, OWN

DimensionOrigin = Literal["part", "shipment", "site", "install", "failure", "own"]
MOST_OWN_COLUMNS, MOST_VALUES = 30, 10_000  # of one sheet, and of one such column


@dataclass(frozen=True)
class Dimension:
    """An attribute, such as plant or reason, by which units or failures can be filtered and compared."""

    name: str
    source: DimensionOrigin  # the record that gives its value
    grouped: bool = False  # has few enough values to be stored with the grouped spells
    prominent: bool = False  # has a place in the filter bar, and in a ship month's splits
    listed: bool = False  # is shown beside each serial number
    # A unit can move. Its hours count where they were run; its life belongs to where it began.
    spell_column: str | None = None
    life_column: str | None = None

    @property
    def label(self) -> str:
        """Return the dimension's name as a heading, such as "Parent part"."""
        return self.name.replace("_", " ").capitalize()

    @property
    def of_spell(self) -> str:
        """Return the column that holds the dimension's value during each spell of service."""
        return self.spell_column or self.name

    @property
    def of_life(self) -> str:
        """Return the column that holds the dimension's value at the start of a unit's life."""
        return self.life_column or self.name

    @property
    def labels(self) -> tuple[str, ...]:
        """Return the names of the one or two spell columns that hold this dimension."""
        return tuple(dict.fromkeys((self.of_spell, self.of_life)))

    @property
    def of_failure(self) -> str:
        """Return the column that holds the dimension in a part whose records give it only for the failures."""
        return self.name if self.source == "failure" else OF_FAILURE + self.name

    @property
    def narrows_units(self) -> bool:
        """Tell whether a filter on this dimension chooses units, and so narrows the time in service.

        The other dimensions choose parts, or choose failures and leave the time in service whole.
        """
        return self.source not in ("part", "failure")


DIMENSIONS = {
    each.name: each
    for each in (
        Dimension("family", "part", prominent=True),
        Dimension("plant", "shipment", grouped=True, prominent=True, listed=True),
        Dimension("revision", "shipment", grouped=True, prominent=True, listed=True),
        Dimension("region", "site", grouped=True, prominent=True, listed=True, life_column="first_region"),
        Dimension("customer", "shipment", listed=True),
        Dimension("site", "install", listed=True, spell_column="site_id", life_column="first_site_id"),
        Dimension("parent_part", "install"),
        Dimension("channel", "shipment", grouped=True),
        Dimension("reason", "failure", grouped=True, prominent=True),
    )
}
GROUPED = tuple(name for name, each in DIMENSIONS.items() if each.grouped)
OF_UNITS = tuple(name for name, each in DIMENSIONS.items() if each.narrows_units)
UNGROUPED = tuple(name for name in OF_UNITS if name not in GROUPED)  # a filter on these reads single units
OF_SHIPMENTS = tuple(name for name, each in DIMENSIONS.items() if each.source == "shipment")
PROMINENT = tuple(name for name, each in DIMENSIONS.items() if each.prominent)
# What was stamped on the unit at the factory, then where it was.
LISTED_COLUMNS = tuple(
    each.of_spell
    for source in ("shipment", "install", "site")
    for each in DIMENSIONS.values()
    if each.listed and each.source == source
)
_BY_LABEL = {label: name for name, each in DIMENSIONS.items() for label in each.labels}


def dimension_named(name: str) -> Dimension:
    """Return the dimension with this name. Any name that is not built in is one of the company's own columns."""
    return DIMENSIONS.get(name) or Dimension(name, "own", listed=True, spell_column=OWN + name, life_column=OWN + name)


@functools.lru_cache(maxsize=1024)
def dimension_labelled(label: str) -> str | None:
    """Return the name of the dimension that a column of records or spells holds, or None."""
    return label.partition(".")[2] if label.startswith((OWN, OF_FAILURE)) else _BY_LABEL.get(label)
