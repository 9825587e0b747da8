"""Goes through many parts in runs, so that small ones share the work, and two processes share the runs."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from fieldrel import second_process
from fieldrel.analyses.population.exposure import expose_together
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.watching.watch import lay_out_together
from fieldrel.warehouse.parcels import Parcel
from fieldrel.warehouse.snapshot import Snapshot

T = TypeVar("T")
Step = Callable[[Population], object]
FEW_PARTS = 100  # whose spells and all that follows are worth keeping for the next page
_PARTS_IN_A_RUN, _UNITS_IN_A_RUN, _CELLS_IN_A_RUN = 64, 50_000, 300_000


def one_by_one(parts: Sequence[Population]) -> Iterator[Population]:
    """Of many, what is worked out on the way is dropped soon after."""
    if len(parts) <= FEW_PARTS:
        return iter(parts)
    return (part for run in _runs(parts) for part in _laid_out(run, run[0].snapshot.passing()))


def results_of(
    parts: Sequence[Population], work: Callable[[Population], T], steps: Sequence[Step]
) -> Iterator[tuple[Population, T]]:
    """Like `one_by_one`, but in any order. `work` may read nothing from the warehouse but its part's spells.

    `steps` are remembered analyses that it needs. A run goes through one before the next, which is a quarter faster,
    as the processor has its code at hand.
    """
    if not parts:
        return
    are_few, passing = len(parts) <= FEW_PARTS, parts[0].snapshot.passing()

    def results(run: list[Population]) -> Iterator[T]:
        for step, part in itertools.product(steps, run):
            step(part)
        return map(work, run)  # a caller may stop after any part, and loses no work by it

    def here(run: list[Population]) -> Iterable[T]:
        return results(run if are_few else _laid_out(run, passing.passing()))

    def pack(run: list[Population]) -> Parcel | None:
        names = [name for part in run for name in part.selection.parts]
        return passing.parcel(names) if passing.large_parts.isdisjoint(names) else None

    def there(run: list[Population], parcel: Parcel) -> Iterable[T]:
        return list(results(_laid_out(run, passing.with_only(parcel))))

    runs = [[part] for part in parts] if are_few else list(_runs(parts))
    for run, found in second_process.shared(runs, here, pack, there):
        yield from zip(run, found, strict=True)


def _laid_out(run: Sequence[Population], snapshot: Snapshot) -> list[Population]:
    """In that snapshot, with their spells and their time in service laid out at once."""
    run, alike = [Population(snapshot, part.name, part.selection) for part in run], defaultdict(list)
    for part in (part for part in run if len(part.members) == 1 and not part.counts_only):
        alike[part.through, part.settings[0].hours_per_day].append(part)
    for (through, _), parts in alike.items():
        if len(parts) > 1:
            snapshot.read_groups_of([part.selection.parts[0] for part in parts])
            lay_out_together(snapshot, [part.settings[0] for part in parts], through)
            expose_together(parts)
    return run


def _runs(parts: Sequence[Population]) -> Iterator[list[Population]]:
    """A large part, or one with a long history, is alone in its run."""
    run, units, lots, ages = list[Population](), 0, 0, 0
    for part in parts:
        own = sum(member.tally.units + member.tally.unmatched for member in part.members)
        months = part.last_month + 1 - min(member.first_month for member in part.members)
        units, lots, ages = units + own, lots + min(own, months), max(ages, months)
        if run and (len(run) == _PARTS_IN_A_RUN or units > _UNITS_IN_A_RUN or lots * ages > _CELLS_IN_A_RUN):
            yield run
            run, units, lots, ages = [], own, min(own, months), months
        run.append(part)
    yield run
