"""Reads a part's units and failures as small integer codes, a few bytes each, since there may be millions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.analyses.population.population import Population
from fieldrel.arrays import Bools, Floats, Ints
from fieldrel.dates import months_of
from fieldrel.dimensions import GROUPED, dimension_named
from fieldrel.ledger.codes import Outcome
from fieldrel.ledger.spells import NOT_RECORDED, Spells
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.places import UNKNOWN, UnitExposure

Coded = tuple[Ints, pa.Array]  # each row's place among some values, or else UNKNOWN


class AllUnits(NamedTuple):
    """A part's units as the search takes them, with the names of the values behind their codes."""

    searched: UnitExposure
    working: Ints  # of each row, the units that are in service or still to be installed
    values: dict[str, list[str]]


class CodedFailures(NamedTuple):
    """A part's failures, a row for each unit or group, with the codes of their units' values."""

    ship_month: Ints
    month: Ints
    units: Floats
    cost: Floats  # of one failure: its own, or else the part's replacement cost, or else NaN
    codes: dict[str, Ints]
    reason: Ints
    reasons: list[str]


class _Piece(NamedTuple):
    """The units and failures of one batch of spells, with codes that hold only within that batch."""

    lot: Ints
    time: Floats
    working: Ints
    has_failed: Bools
    ship_month: Ints  # this and what follows are of the failures
    month: Ints
    units: Floats
    cost: Floats
    reason: Coded
    coded: dict[str, Coded]  # of all rows


def units_and_failures(
    population: Population, dimensions: Sequence[str], first_lot: int, last_lot: int
) -> tuple[AllUnits, CodedFailures]:
    """Read all of a part's units and failures, with their values in these dimensions as small integer codes.

    Ship months before `first_lot` or after `last_lot` count as the nearer of those two.
    """
    labels = {name: dimension_named(name).of_life for name in dimensions}

    def piece_of(spells: Spells) -> _Piece:
        """Reduce one piece of spells to the lots, times, failures and coded values that the search needs."""
        spells = spells.where(spells.in_cohort)
        failed = spells.where(has_failed := population.counted(spells) & ~spells.is_untraced)
        until = np.minimum(np.minimum(spells.end, spells.watched_until), population.through + 1)
        return _Piece(
            lot=_narrow(np.clip(spells.ship_month, first_lot, last_lot) - first_lot),
            # A day at least, since a unit that fails at installation was tried too.
            time=spells.units * np.maximum(until - np.maximum(spells.start, spells.watched_from), spells.failed),
            working=_narrow(spells.units * (spells.outcome <= Outcome.UNUSED.value)),
            has_failed=has_failed,
            ship_month=failed.ship_month,
            month=months_of(np.minimum(failed.end, population.through)),
            units=failed.units.astype(float),
            cost=ratio(failed.numbers("cost"), failed.numbers("costed")),
            reason=_coded(failed.label("reason")),
            coded={name: _coded(spells.label(label)) for name, label in labels.items()},
        )

    are_grouped = set(dimensions) <= set(GROUPED)
    wanted = [*labels.values(), "reason", "cost", "costed"]
    pieces = [piece_of(population.lives)] if are_grouped else population.map_unit_spells(wanted, piece_of)

    def joined(name: str) -> Any:
        """Concatenate one array over all the pieces."""
        return np.concatenate([getattr(piece, name) for piece in pieces])

    codes, values, has_failed = {}, {}, joined("has_failed")
    for name in dimensions:
        codes[name], values[name] = _as_one([piece.coded.pop(name) for piece in pieces])
    reason, reasons = _as_one([piece.reason for piece in pieces])
    cost = joined("cost")
    if (of_the_part := population.setting("replacement_cost")) is not None:
        cost = np.nan_to_num(cost, nan=of_the_part)
    return AllUnits(UnitExposure(joined("lot"), joined("time"), codes), joined("working"), values), CodedFailures(
        **{name: joined(name) for name in ("ship_month", "month", "units")},
        cost=cost,
        codes={name: own[has_failed].astype(np.int64) for name, own in codes.items()},
        reason=reason,
        reasons=reasons,
    )


def _narrow(numbers: Ints) -> Ints:
    """Cast integers to the smallest signed type that holds them all, with room to add 1 to the largest.

    None may be below `UNKNOWN`.
    """
    return numbers.astype(np.min_scalar_type(-2 - int(numbers.max(initial=0))))


def _coded(label: pa.ChunkedArray) -> Coded:
    """Encode a column of labels as codes and a list of values. A missing label gets `UNKNOWN`."""
    encoded = label.combine_chunks().dictionary_encode()
    return _narrow(pc.fill_null(encoded.indices, UNKNOWN).to_numpy()), encoded.dictionary


def _as_one(pieces: Sequence[Coded]) -> tuple[Ints, list[str]]:
    """Join the coded columns of several batches into one, with a sorted list of the values in use.

    `NOT_RECORDED` has a place among the values, but its code is `UNKNOWN`.
    """
    blank = pa.array([NOT_RECORDED])  # follows each piece's values, so that UNKNOWN is its index
    given = pa.concat_arrays([each for _, own in pieces for each in (own, blank)]).dictionary_encode()
    places = np.split(given.indices.to_numpy(), np.cumsum([len(own) + 1 for _, own in pieces])[:-1])
    is_used = np.zeros(len(given.dictionary), dtype=bool)
    for (codes, _), own in zip(pieces, places, strict=True):
        is_used[own[np.roll(np.bincount(codes - UNKNOWN, minlength=len(own)), UNKNOWN) > 0]] = True
    values = sorted(given.dictionary.filter(is_used).to_pylist())
    code_of = {value: code for code, value in enumerate(values)} | {NOT_RECORDED: UNKNOWN}
    recoded = _narrow(np.array([code_of.get(value, UNKNOWN) for value in given.dictionary.to_pylist()]))
    return np.concatenate([recoded[own].take(codes) for (codes, _), own in zip(pieces, places, strict=True)]), values
