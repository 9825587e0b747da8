"""One analysis of every part of a catalogue. A part's stored result is good until that part changes."""

import functools
import hashlib
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

import fieldrel
from fieldrel.analyses.population.population import Population
from fieldrel.analyses.population.runs import Step, results_of
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.derived.results import PartResult, parts_with_result, read_part_results

T = TypeVar("T")
_TIMES_ITS_PICKLE = 4  # the memory that a result takes; a float has 32 bytes there, and 9 in a pickle


@functools.cache
def code() -> str:
    """A result of other code than this is never used, so it needs no migration."""
    return code_digest(Path(fieldrel.__file__).parent)


def code_digest(package: Path) -> str:
    sources = sorted(package.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def json_adapter(function: Callable[..., T]) -> TypeAdapter[T]:
    return TypeAdapter(function.__annotations__["return"], config=ConfigDict(ser_json_inf_nan="constants"))


class EachPart(Generic[T]):
    """The analysis must read nothing of other parts. Only those with no filter and default arguments are stored."""

    def __init__(self, analysis: Callable[..., T], steps: Sequence[Step] = ()) -> None:
        self.steps = steps
        self.analysis, self.name, self._defaults = analysis, analysis.__name__, analysis.__defaults__ or ()

    def __call__(self, parts: Sequence[Population], *args: Any) -> list[T]:
        found = self.ready(parts, *args)
        found |= self.work_out(largest_first([part for part in parts if part.name not in found]), *args)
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
        for part, result in results_of(parts, lambda part: self.analysis(part, *args), self.steps):
            yield part.name, self._keep(part, args, result)

    def left_after(self, seconds: float, parts: Sequence[Population], *args: Any) -> int:
        """How many parts are still to do after so much more work. It starts on the smallest."""
        ready, until = self.ready(parts, *args), time.monotonic() + seconds
        left = largest_first([part for part in parts if part.name not in ready])[::-1]
        work, count = self.work_out(left, *args), len(left)
        while count and time.monotonic() < until:
            next(work)
            count -= 1
        return count

    def kept_as_json(self, part: Population, result: T) -> str:
        return self._adapter.dump_json(self._keep(part, (), result)).decode()

    @functools.cached_property
    def _adapter(self) -> TypeAdapter[T]:
        return json_adapter(self.analysis)

    def _key(self, part: Population, args: tuple[Any, ...]) -> tuple[Any, ...]:
        return self, part.name, part.selection, args or self._defaults

    def _keep(self, part: Population, args: tuple[Any, ...], result: T) -> T:
        part.snapshot.keep(self._key(part, args), result, _TIMES_ITS_PICKLE * len(pickle.dumps(result)))
        return result


def each_part_after(*steps: Step) -> Callable[[Callable[..., T]], EachPart[T]]:
    return lambda analysis: EachPart(analysis, steps)


def missing_rows(parts: Sequence[Population], *analyses: EachPart[Any]) -> Iterator[PartResult]:
    """Of whole parts. Each is read once for all the analyses, the largest first."""
    bases = _bases(parts)
    stored = {each: parts_with_result(parts[0].snapshot, each.name, bases) for each in analyses if parts}
    missing = {part.name: [each for each in analyses if part.name not in stored[each]] for part in parts}
    parts = largest_first([part for part in parts if missing[part.name]])
    steps = list(dict.fromkeys(step for each in analyses for step in each.steps))
    for part, results in results_of(parts, lambda part: [each.analysis(part) for each in missing[part.name]], steps):
        for each, result in zip(missing[part.name], results, strict=True):
            yield PartResult(each.name, part.name, bases[part.name], each.kept_as_json(part, result))


def largest_first(parts: Sequence[Population]) -> list[Population]:
    return sorted(parts, key=lambda part: -sum(member.tally.failures for member in part.members))


def _is_whole(part: Population) -> bool:
    return part.selection == Selection((part.name,), as_of=part.selection.as_of)


def _bases(parts: Sequence[Population]) -> dict[str, str]:
    texts = {part.name: f"{code()} {part.selection.as_of} {part.snapshot.basis(part.name)}" for part in parts}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:32] for name, text in texts.items()}
