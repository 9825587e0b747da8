"""The units or months that a problem lies in: how they are marked, selected, stored and put into words."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, cast, get_args

import numpy as np
from pydantic import TypeAdapter

from fieldrel.analyses.population.selection import Selection
from fieldrel.arrays import Bools, Ints
from fieldrel.dates import month_key, month_name, months_of, parse_month
from fieldrel.dimensions import dimension_named
from fieldrel.ledger.spells import Spells
from fieldrel.wording import listed

Shape = Literal["ship_months", "segment", "calendar", "age", "goal"]
Segment = tuple[tuple[str, tuple[str, ...]], ...]  # as in `Selection.where`: dimensions, each with its values
_OF_THE_PART = {"age", "goal"}
_OF_UNITS = {"ship_months", "segment"}
_MOST_NAMED = 4  # of a dimension's values, in words


@dataclass(frozen=True)
class ProblemScope:
    """The units or months that a problem lies in.

    The months are calendar months for the shapes `calendar`, `age` and `goal`, and otherwise ship months. A unit is in
    the segment if it has, in each of the segment's dimensions, one of the values.
    """

    shape: Shape
    first_month: int
    last_month: int
    filters: Segment = ()  # that choose its segment
    sound_months: tuple[int, ...] = ()  # between the first and the last, and no part of the problem
    # An open end is only as far as the segment's units have been shipped, and is no limit.
    has_open_start: bool = False
    has_open_end: bool = False

    @property
    def is_of_units(self) -> bool:
        """Tell whether the problem lies in certain units, as opposed to certain months or the whole part."""
        return self.shape in _OF_UNITS

    @property
    def own_months(self) -> list[int]:
        """Return the problem's ship months or calendar months, in order."""
        return [month for month in range(self.first_month, self.last_month + 1) if month not in self.sound_months]

    def holds_months(self, months: Iterable[int] | Ints) -> Bools:
        """Mark the months that are the problem's: ship months if it lies in certain units, or else calendar months."""
        given = np.asarray(months)
        has_begun = (given >= self.first_month) | self.has_open_start
        return has_begun & ((given <= self.last_month) | self.has_open_end) & ~np.isin(given, self.sound_months)

    def holds_ship_months(self, ship_months: Ints) -> Bools:
        """Mark the ship months whose units the problem touches. A calendar event touches none shipped after it."""
        if self.is_of_units:
            return self.holds_months(ship_months)
        return (ship_months <= self.last_month) | (self.shape in _OF_THE_PART)

    def holds(self, spells: Spells) -> Bools:
        """Mark the spells of the units that the problem touches.

        Grouped spells carry only some dimensions. For any other, such as an own column, pass unit-by-unit spells, or
        the spells of a population that has been narrowed to `selection` and call `holds_ship_months` alone.
        """
        holds = self.holds_ship_months(spells.ship_month) & (spells.in_cohort | (not self.is_of_units))
        for name, values in self.filters:
            holds &= spells.has(dimension_named(name).of_life, values)
        return holds

    def holds_failures(self, spells: Spells) -> Bools:
        """Mark the spells that end in a failure of the problem's units or, if it lies in months, in those months."""
        return spells.failed & self.holds(spells) & (self.is_of_units | self.holds_months(months_of(spells.end)))

    def selection(self, within: Selection) -> Selection:
        """Return a selection that is filtered to the problem's segment, in place of its filters on those dimensions.

        A selection cannot choose ship months: `holds_ship_months` does that.
        """
        for name, values in self.filters:
            within = within.with_values(name, *values)
        return within

    def to_json(self) -> str:
        """Return the scope as a text to store, which `from_json` reads back whole."""
        return _JSON.dump_json(self).decode()

    @classmethod
    def from_json(cls, text: str) -> "ProblemScope":
        """Read a scope that `to_json` wrote."""
        return _JSON.validate_json(text)

    def passes(self, selection: Selection) -> bool:
        """Tell whether a selection's filters leave any of the segment's units."""
        return all(set(values) & set(selection.values(name) or values) for name, values in self.filters)

    @property
    def segment(self) -> tuple[tuple[str, str], ...]:
        """Return every value of the segment with its dimension, which therefore comes once for each of its values."""
        return tuple((name, value) for name, values in self.filters for value in values)

    @property
    def segment_text(self) -> str:
        """Return the segment as text, such as "plant=Penang; revision=C" or "batch=A; batch=B"."""
        return "; ".join(f"{name}={value}" for name, value in self.segment)

    @property
    def key(self) -> str:
        """Return the scope as a short text, which leaves out its sound months and open ends.

        The key changes as the problem grows, and `is_same` still knows it.
        """
        return f"{self.shape} {month_key(self.first_month)} {month_key(self.last_month)} {self.segment_text}".strip()

    @classmethod
    def from_key(cls, key: str) -> "ProblemScope":
        """Read a scope from its key, or raise `ValueError` if the text is no key."""
        shape, first, last, *rest = key.split(" ", 3)
        if shape not in get_args(Shape):
            raise ValueError(f"{shape} is no shape of a problem")
        pairs: list[str] = []
        for piece in filter(None, "".join(rest).split("; ")):
            if "=" in piece or not pairs:
                pairs.append(piece)
            else:  # the value itself has a semicolon
                pairs[-1] += f"; {piece}"
        by_name = itertools.groupby((pair.partition("=") for pair in pairs), lambda pair: pair[0])
        segment = tuple((name, tuple(value for _, _, value in own)) for name, own in by_name)
        return cls(cast(Shape, shape), parse_month(first), parse_month(last), segment)

    def is_same(self, key: str) -> bool:
        """Tell whether a key, perhaps from an earlier month, names this same problem.

        The months must overlap and the kinds must agree. For a problem in certain units, one segment must be within the
        other.
        """
        try:
            other = self.from_key(key)
        except ValueError:
            return False
        months, other_months = (set(range(each.first_month, each.last_month + 1)) for each in (self, other))
        if not months & other_months:
            return False
        if not (self.is_of_units and other.is_of_units):
            return other.shape == self.shape or {other.shape, self.shape} <= _OF_THE_PART
        own, theirs = set(self.segment), set(other.segment)
        # More records can narrow a run of ship months to a plant, or a plant to one of its revisions.
        is_much_the_same = 2 * len(months & other_months) >= len(months | other_months)
        return (own <= theirs or theirs <= own) and (bool(own) == bool(theirs) or is_much_the_same)

    @property
    def months(self) -> str:
        """Return the months in words, such as "in May and July 2025" or "since March 2024"."""
        if self.has_open_end and not self.has_open_start:
            return f"since {month_name(self.first_month)}"
        own = np.array(self.own_months)
        runs = [run.tolist() for run in np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)]
        if all(len(run) <= 2 for run in runs):
            return f"in {listed(_month_names(own.tolist()))}"
        return listed(
            f"from {' to '.join(_month_names([run[0], run[-1]]))}" if run[1:] else f"in {month_name(run[0])}"
            for run in runs
        )

    @property
    def having(self) -> str:
        """Return the segment in words, such as "plant Penang and revision B or C"."""
        return listed(
            f"{name.replace('_', ' ')} {listed(values, most=_MOST_NAMED, last='or')}" for name, values in self.filters
        )

    def units(self, *, with_months: bool | None = None) -> str:
        """Describe the problem's units in words, such as "units with plant Penang and revision C".

        By default the ship months are named only where they limit the units.
        """
        if with_months is None:
            with_months = not (self.has_open_start and self.has_open_end)
        text = f"units with {self.having}" if self.segment else "units"
        return f"{text} shipped {self.months}" if with_months else text


_JSON = TypeAdapter(ProblemScope)


def _month_names(months: list[int]) -> list[str]:
    """Name months in order, with each year given only once, after its last month."""
    names = [month_name(month) for month in months]
    return [name.removesuffix(following[-5:]) for name, following in itertools.pairwise([*names, ""])]
