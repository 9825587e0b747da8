"""A place that the search for problems has named, and what its failures say of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.arguments import ratio
from fieldrel.stats.surveillance.search.background import Background, HealthyModel, Scatter, wide_age_band
from fieldrel.stats.surveillance.search.places import Place, Run, SearchField

_MUCH_BETTER = 25.0  # in deviance: calendar months explain a place's excess so much better than its ages do


@dataclass(frozen=True)
class NamedPlace:
    """A place that the search has named, with its evidence and the healthy model that it was judged against."""

    place: Place
    reason: int | None  # the one that holds most of the excess
    p_value: float  # allowing for the size of the search
    rivals: tuple[Place, ...]  # other places that explain the same failures about as well
    raised: int  # the month by which its failures had been enough
    field: SearchField  # without the places that were named before it
    background: Background  # of that field's failures, had the place been healthy
    scatter: Scatter
    is_of_one_reason: bool = False  # only `reason` is raised, and the field has no other failures
    is_older: bool = False  # than the rest, which have hardly reached the ages at which it fails

    def moved_to(self, place: Place) -> "NamedPlace":
        """Return the finding for a place with other edges, with the healthy model fitted beside that place."""
        if place == self.place:
            return self
        model = HealthyModel(self.field, np.ones(len(self.field.count), dtype=bool), self.scatter)
        rivals = tuple(rival for rival in self.rivals if rival != place)
        background = model.apart_from(place) if self.is_older else model.without_the_fault_of(place)
        return replace(self, place=place, rivals=rivals, background=background)

    @property
    def factor(self) -> float:
        """Return the place's failures over those that it would have had if it had been healthy."""
        observed, expected = self._counts_inside()
        return float(observed.sum() / max(expected.sum(), 1e-9))

    @property
    def expected(self) -> Floats:
        """Return the failures that all the units of each cell would have had, if they had been healthy."""
        return self.background.expected(lots=bool(self.place.months), months=not self.place.months)

    @property
    def factors(self) -> Floats:
        """Return, for each cell, the place's failures over its healthy expectation in that cell's band of age.

        The factor goes by age because a fault may show only in old units.
        """
        band = wide_age_band(self.field.age)
        observed, expected = self._counts_inside()
        return ratio(np.bincount(band, observed), np.bincount(band, expected), 1.0)[band]

    @property
    def months_of_excess(self) -> Run | None:
        """Return the run of calendar months that explains a place's excess much better than age does, or None."""
        observed, expected = self._counts_inside()
        by_age = (special.xlogy(observed, self.factors) - expected * (self.factors - 1)).sum()

        def over_runs(cells: Floats) -> Floats:
            """Add up the cells over every run, by its first month and the month after its last."""
            so_far = np.append(0, np.bincount(self.field.month, cells).cumsum())
            return np.triu(so_far - so_far[:, None])

        had, due = over_runs(observed), over_runs(expected)
        by_months = special.xlogy(had, ratio(had, due, 1.0)) - had + due
        first, end = np.unravel_index(np.argmax(by_months * (had > due)), had.shape)
        return (int(first), int(end) - 1) if 2 * (by_months[first, end] - by_age) > _MUCH_BETTER else None

    @property
    def evidence_of_an_end(self) -> float:
        """Return the evidence, in deviance, that the lots after the place's last one are sound.

        Only lots of the place's segment count. The result is infinite if there are none.
        """
        if not self.place.lots:
            return np.inf
        field, later = self.field, Place((self.place.lots[1] + 1, self.field.lots), None, self.place.segment)
        expected, observed = self.expected * field.share_in(later), field.count[field.failed_in(later)].sum()
        sound, faulty = expected.sum(), max(expected @ self.factors, expected.sum())
        return float(2 * (faulty - sound - observed * np.log(faulty / sound))) if sound > 0 else np.inf

    def _counts_inside(self) -> tuple[Floats, Floats]:
        """Return the observed and the expected failures inside the place, by cell."""
        field = self.field
        return field.failures(field.failed_in(self.place)), self.expected * field.share_in(self.place)
