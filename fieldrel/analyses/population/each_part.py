"""One analysis of every part of a catalogue. A part's stored result is good until that part changes."""

import functools
import hashlib
import itertools
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

import fieldrel
from fieldrel.analyses.population.exposure import expose_together
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.selection import Selection
from fieldrel.analyses.population.watching.watch import lay_out_together
from fieldrel.warehouse.results import PartResult, parts_with_result, read_part_results

T = TypeVar("T")
Step = Callable[[Population], object]
_PARTS_IN_A_RUN, _UNITS_IN_A_RUN, _CELLS_IN_A_RUN = 64, 50_000, 300_000
_TIMES_ITS_PICKLE = 4  # the memory that a result takes; a float has 32 bytes there, and 9 in a pickle
FEW_PARTS = 100  # whose spells and all that follows are worth keeping for the next page


@functools.cache
def code() -> str:
    """A result of other code than this is never used, so it needs no migration."""
    return code_digest(Path(fieldrel.__file__).parent)


def code_digest(package: Path) -> str:
    sources = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def json_adapter(function: Callable[..., T]) -> TypeAdapter[T]:
    return TypeAdapter(function.__annotations__["return"], config=ConfigDict(ser_json_inf_nan="constants"))


def one_by_one(parts: Sequence[Population], steps: Sequence[Step] = ()) -> Iterator[Population]:
    """Of many, what is worked out on the way is dropped soon after.

    A run of small parts has its spells and its time in service laid out at once. `steps` are further remembered
    analyses. A run goes through one before the next, which is a quarter faster, as the processor has its code at hand.
    """
    if len(parts) <= FEW_PARTS:
        yield from parts
        return
    for run in _runs(parts):
        snapshot = run[0].snapshot.passing()
        passing = [Population(snapshot, part.name, part.selection) for part in run]
        _lay_out(passing)
        for step, part in itertools.product(steps, passing):
            step(part)
        yield from passing


def _lay_out(run: Sequence[Population]) -> None:
    alike = defaultdict(list)
    for part in (part for part in run if len(part.members) == 1 and not part.counts_only):
        alike[part.through, part.settings[0].hours_per_day].append(part)
    for (through, _), parts in alike.items():
        if len(parts) > 1:
            parts[0].snapshot.read_groups_of([part.selection.parts[0] for part in parts])
            lay_out_together(parts[0].snapshot, [part.settings[0] for part in parts], through)
            expose_together(parts)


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


class EachPart(Generic[T]):
    """The analysis must read nothing of other parts. Only those with no filter and default arguments are stored."""

    def __init__(self, analysis: Callable[..., T], steps: Sequence[Step] = ()) -> None:
        self.steps = steps
        self._analysis, self.name, self._defaults = analysis, analysis.__name__, analysis.__defaults__ or ()

    def __call__(self, parts: Sequence[Population], *args: Any) -> list[T]:
        found = self.ready(parts, *args)
        found |= self.work_out([part for part in parts if part.name not in found], *args)
        return [found[part.name] for part in parts]

    def ready(self, parts: Sequence[Population], *args: Any) -> dict[str, T]:
        """By part, those that are cached or stored."""
        found = {part.name: held[0] for part in parts if (held := part.snapshot.held(self._key(part, args)))}
        others = {part.name: part for part in parts if part.name not in found and _is_whole(part)}
        if others and args in ((), self._defaults):
            bases = _bases(list(others.values()))
            for name, content in read_part_results(parts[0].snapshot, self.name, bases).items():
                found[name] = self._keep(others[name], args, self._adapter.validate_json(content))
        return found

    def work_out(self, parts: Sequence[Population], *args: Any) -> Iterator[tuple[str, T]]:
        for part, passing in zip(parts, one_by_one(parts, self.steps), strict=True):
            yield part.name, self._keep(part, args, self._analysis(passing, *args))

    def left_after(self, seconds: float, parts: Sequence[Population], *args: Any) -> int:
        """How many parts are still to do after so much more work. It starts on the smallest."""
        ready, until = self.ready(parts, *args), time.monotonic() + seconds
        left = largest_first([part for part in parts if part.name not in ready])[::-1]
        work, count = self.work_out(left, *args), len(left)
        while count and time.monotonic() < until:
            next(work)
            count -= 1
        return count

    def as_json(self, part: Population, passing: Population) -> str:
        held = part.snapshot.held(self._key(part, ()))
        result = held[0] if held else self._keep(part, (), self._analysis(passing))
        return self._adapter.dump_json(result).decode()

    @functools.cached_property
    def _adapter(self) -> TypeAdapter[T]:
        return json_adapter(self._analysis)

    def _key(self, part: Population, args: tuple[Any, ...]) -> tuple[Any, ...]:
        return self, part.name, part.selection, args or self._defaults

    def _keep(self, part: Population, args: tuple[Any, ...], result: T) -> T:
        part.snapshot.keep(self._key(part, args), result, _TIMES_ITS_PICKLE * len(pickle.dumps(result)))
        return result


def each_part_after(*steps: Step) -> Callable[[Callable[..., T]], EachPart[T]]:
    return lambda analysis: EachPart(analysis, steps)


def missing_rows(parts: Sequence[Population], *analyses: EachPart[Any]) -> Iterator[PartResult]:
    """Of whole parts. Each is read once for all the analyses."""
    bases = _bases(parts)
    stored = {each: parts_with_result(parts[0].snapshot, each.name, bases) for each in analyses if parts}
    parts = [part for part in parts if any(part.name not in names for names in stored.values())]
    steps = list(dict.fromkeys(step for each in analyses for step in each.steps))
    for part, passing in zip(parts, one_by_one(parts, steps), strict=True):
        for analysis in (each for each in analyses if part.name not in stored[each]):
            yield PartResult(analysis.name, part.name, bases[part.name], analysis.as_json(part, passing))


def largest_first(parts: Sequence[Population]) -> list[Population]:
    return sorted(parts, key=lambda part: -sum(member.tally.failures for member in part.members))


def _is_whole(part: Population) -> bool:
    return part.selection == Selection((part.name,), as_of=part.selection.as_of)


def _bases(parts: Sequence[Population]) -> dict[str, str]:
    texts = {part.name: f"{code()} {part.selection.as_of} {part.snapshot.basis(part.name)}" for part in parts}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:32] for name, text in texts.items()}
