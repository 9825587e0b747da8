"""Analyses whose result is stored for each part, and so shared by pages, commands and the background worker."""

import functools
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

from fieldrel.analyses.population.code_version import code_version
from fieldrel.analyses.population.company import company_habits
from fieldrel.analyses.population.population import Population, part_version
from fieldrel.analyses.population.selection import Selection
from fieldrel.warehouse.derived.results import PartResult, parts_with_result, read_results

T = TypeVar("T")
_TIMES_ITS_JSON = 3  # the memory that a result takes: a number has 32 bytes there, and about ten as text


class StoredPerPart(Generic[T]):
    """A decorator that turns an analysis of one part into an analysis of a list of parts.

    A part's result comes from memory, or else from the warehouse, or else from the analysis. The warehouse holds only
    results with no filter and default arguments. The analysis must read nothing of other parts.
    """

    def __init__(self, analysis: Callable[..., T]) -> None:
        """Wrap an analysis of one part, whose function name is the name of its stored results."""
        self.analysis = analysis
        self.name = analysis.__name__
        self._defaults = analysis.__defaults__ or ()

    def __call__(self, parts: Sequence[Population], *args: Any) -> list[T]:
        """Return the analysis's result for each of these parts, running it only where none is cached or stored."""
        stored = self._read_stored(parts, args)
        return [self.result(part, args, stored.get(part.name)) for part in parts]

    def left_after(self, seconds: float, parts: Sequence[Population], *args: Any) -> int:
        """Run the analysis for up to `seconds` on the parts with no result yet, and return how many parts are left.

        The parts with the fewest failures go first, since they are the quickest. The results are cached in memory.
        """
        stored = self._read_stored(parts, args)
        missing = [
            part for part in parts if part.name not in stored and self._key(part, args) not in part.snapshot.cache
        ]
        missing.sort(key=lambda part: -sum(member.tally.failures for member in part.members))
        deadline = time.monotonic() + seconds
        while missing and time.monotonic() < deadline:
            self.result(missing.pop(), args)
        return len(missing)

    def unstored(self, parts: Sequence[Population]) -> list[Population]:
        """Return the parts for which the warehouse holds no result that is up to date."""
        if not parts:
            return []
        stored = parts_with_result(parts[0].snapshot, self.name, {part.name: _basis(part) for part in parts})
        return [part for part in parts if part.name not in stored]

    def as_stored(self, part: Population) -> PartResult:
        """Return a part's result with default arguments as a JSON record, ready to be saved in the warehouse.

        The analysis is run if the result is not in memory. Nothing is saved here.
        """
        content = self._json.dump_json(self.result(part)).decode()
        return PartResult(self.name, part.name, _basis(part), content)

    def result(self, part: Population, args: tuple[Any, ...] = (), stored: str | None = None) -> T:
        """Return a part's result from memory, or else from its stored JSON, or else by running the analysis."""

        def compute() -> T:
            """Read the result from its stored JSON if there is any, and otherwise run the analysis."""
            return self.analysis(part.detached(), *args) if stored is None else self._json.validate_json(stored)

        size = None if stored is None else _TIMES_ITS_JSON * len(stored)
        return part.snapshot.cache.get(self._key(part, args), compute, is_summary=True, size=size)

    def _read_stored(self, parts: Sequence[Population], args: tuple[Any, ...]) -> dict[str, str]:
        """Return the stored JSON by part, for the parts whose result is stored and is not in memory."""
        if args not in ((), self._defaults):
            return {}
        wanted = [part for part in parts if self._key(part, args) not in part.snapshot.cache and _has_no_filter(part)]
        if not wanted:
            return {}
        return read_results(wanted[0].snapshot, self.name, {part.name: _basis(part) for part in wanted})

    def _key(self, part: Population, args: tuple[Any, ...]) -> Hashable:
        """Return the key under which a part's result is kept in memory."""
        return part.cache_key, self, args or self._defaults

    @functools.cached_property
    def _json(self) -> TypeAdapter[T]:
        """Return the converter between the analysis's result and JSON."""
        return TypeAdapter(self.analysis.__annotations__["return"], config=ConfigDict(ser_json_inf_nan="constants"))


def _has_no_filter(part: Population) -> bool:
    """Return whether the population is one whole part, as of any month."""
    return part.selection == Selection((part.name,), as_of=part.selection.as_of)


def _basis(part: Population) -> str:
    """Return the version stamp of a stored result: digests of the code and the part, and the as-of month.

    It ends with the company's habits. A stored result is used only while its stamp still matches.
    """
    version, habits = part_version(part.snapshot, part.name), company_habits(part.snapshot)
    return f"{code_version()} {version} {part.selection.as_of} {habits.stamp}"
