"""Demand that comes in lumps: a Poisson number of occasions, each of which takes some pieces."""

from dataclasses import dataclass

import numpy as np

from fieldrel.arrays import Floats, Ints
from fieldrel.stats.arguments import ratio

_FEWEST_TO_MERGE = 8  # distinct quantities, from which those within a factor of two are merged


@dataclass(frozen=True)
class Lumps:
    """The quantities that occasions have taken, and how many took each."""

    sizes: Floats
    counts: Floats

    @classmethod
    def of(cls, quantities: Floats, occasions: Floats | Ints) -> "Lumps":
        """Count the occasions by their quantity. With none, each is taken to use one piece."""
        if not len(quantities):
            return cls(np.ones(1), np.ones(1))
        distinct, kind = np.unique(quantities, return_inverse=True)
        if len(distinct) >= _FEWEST_TO_MERGE:
            kind = np.unique(np.frexp(quantities)[1], return_inverse=True)[1]
        counts = np.bincount(kind, occasions).astype(float)
        return cls(ratio(np.bincount(kind, quantities * occasions), counts, 0.0), counts)

    @property
    def mean(self) -> float:
        """Return the pieces that one occasion takes on average."""
        return float(self.sizes @ self.counts / self.counts.sum())

    def draw(self, means: Floats, random: np.random.Generator) -> Floats:
        """Draw the pieces that Poisson numbers of occasions take, whose `means` have a row for each run.

        Each run has its own plausible shares of the quantities.
        """
        shares, means = random.dirichlet(self.counts, len(means)).T[..., None], np.minimum(means, 1e12)
        pieces = (size * random.poisson(means * share) for size, share in zip(self.sizes, shares, strict=True))
        return sum(pieces, np.zeros(means.shape))
