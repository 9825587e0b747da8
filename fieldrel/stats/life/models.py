"""Each life model as its log survival and log density, and the one likelihood over them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.life import jets
from fieldrel.stats.life.data import LifeData
from fieldrel.stats.life.families import FAMILIES, Family
from fieldrel.stats.life.jets import Jet

# R(t) = 1 - p G(t) for "lfp", and the same times exp(-lambda t) for "background".
MIXTURES = ("lfp", "background")
WITH_THRESHOLD = "weibull_threshold"
WITH_WEAR = "weibull_wear"  # a weak fraction, and a second Weibull for all units
DISTRIBUTIONS = (
    *FAMILIES,
    *(f"{name}_{mixture}" for mixture in MIXTURES for name in list(FAMILIES)[:3]),
    WITH_THRESHOLD,
)


@dataclass(frozen=True)
class Model:
    """One life model, such as the Weibull, as formulas in the solver's parameters.

    The parameters are (mu - centre) / sigma, log sigma, logit p and log lambda, as far as it has them.

    With `centre` among the logs of the failure ages, the first two are nearly independent even where
    almost every unit survives. In mu and sigma the likelihood is then a thin, curved ridge.

    With a threshold, the third is the logit of its share of `first_failure`. With wear, the fourth is the log of
    its cumulative hazard at `centre`, and the fifth the log of its shape.
    """

    name: str
    centre: float
    first_failure: float = 0.0

    @property
    def family_name(self) -> str:
        """Return the name of the plain distribution within the model: "weibull" for "weibull_lfp"."""
        return self.name.partition("_")[0]

    @property
    def family(self) -> Family:
        """Return the standard distribution of the model's log life."""
        return FAMILIES[self.family_name]

    @property
    def mixture(self) -> str:
        """Return the kind of mixture, "lfp", "background" or "wear", or "" if there is no weak fraction."""
        return "" if self.has_threshold else self.name.partition("_")[2]

    @property
    def has_threshold(self) -> bool:
        """Tell whether the model has an age before which no unit fails."""
        return self.name == WITH_THRESHOLD

    @property
    def size(self) -> int:
        """Return the number of parameters."""
        sizes = {"": 2, "lfp": 3, "threshold": 3, "background": 4, "wear": 5}
        return 1 if self.name == "exponential" else sizes[self.name.partition("_")[2]]

    def natural(self, theta: Floats) -> tuple[Floats, Floats]:
        """Convert the solver's parameters to those that users know, and return these with their Jacobian.

        They are mu and sigma, followed by the threshold, or p, or p and lambda, or p and the scale and shape of wear.
        """
        sigma = np.exp(theta[1]) if self.size > 1 else 1.0
        values = np.array([self.centre + theta[0] * sigma, sigma, *special.expit(theta[2:3]), *np.exp(theta[3:])])
        jacobian = np.diag(np.concatenate([[sigma, sigma], values[2:3] * (1 - values[2:3]), values[3:]]))
        jacobian[0, 1] = theta[0] * sigma
        if self.has_threshold:
            values[2], jacobian[2] = values[2] * self.first_failure, jacobian[2] * self.first_failure
        if self.mixture == "wear":
            values[3] = np.exp(min(self.centre - theta[3] / values[4], 700))
            jacobian[3, 3:] = values[3] / values[4] * np.array([-1, theta[3]])
        return values, jacobian[:, : self.size]

    def _log_age(self, theta: Sequence[Jet], ages: Floats) -> Jet:
        """Return the log of each age beyond the threshold."""
        threshold = theta[2].through(jets.log_expit).through(jets.exp) * self.first_failure
        return (-threshold + ages).through(jets.log_above_zero)

    def z(self, theta: Sequence[Jet], ages: Floats) -> Jet:
        """Return the standardised log age, (log age - mu) / sigma."""
        if self.size == 1:
            return -theta[0] + (np.log(ages) - self.centre)
        shape = (-theta[1]).through(jets.exp)
        if self.has_threshold:
            return shape.times(self._log_age(theta, ages) + -self.centre) - theta[0]
        return shape * (np.log(ages) - self.centre) - theta[0]

    def _of_all_units(self, theta: Sequence[Jet], ages: Floats) -> tuple[Jet, Jet]:
        """Return the cumulative hazard and the log hazard that every unit has: the background, or wear."""
        if self.mixture == "background":
            return theta[3].through(jets.exp) * ages, theta[3]
        z = theta[4].through(jets.exp) * (np.log(ages) - self.centre) + theta[3]
        return -z.through(self.family.log_sf), z + theta[4] + -np.log(ages)

    def log_sf(self, theta: Sequence[Jet], ages: Floats) -> Jet:
        """Return the log of the chance of surviving to each age."""
        whole = self._log_sf_before_background(theta, self.z(theta, ages))
        return whole - self._of_all_units(theta, ages)[0] if self.size > 3 else whole

    def log_pdf(self, theta: Sequence[Jet], ages: Floats) -> Jet:
        """Return the log of the density of failure at each age.

        The density is p g(z) / (sigma t). With a background it is (that + lambda (1 - p G(z))) exp(-lambda t).
        """
        z = self.z(theta, ages)
        density = z.through(self.family.log_pdf) + -(self._log_age(theta, ages) if self.has_threshold else np.log(ages))
        if self.size > 1:
            density -= theta[1]
        if self.mixture:
            density += theta[2].through(jets.log_expit)
        if self.size < 4:
            return density
        cumulative, log_hazard = self._of_all_units(theta, ages)
        return jets.log_sum(density, log_hazard + self._log_sf_before_background(theta, z)) - cumulative

    def _log_sf_before_background(self, theta: Sequence[Jet], z: Jet) -> Jet:
        """Return log(1 - p G(z)): the log survival without the background or wear."""
        if not self.mixture:
            return z.through(self.family.log_sf)
        # From the failed side, or a very early failure's tiny chance would round to none.
        log_cdf = theta[2].through(jets.log_expit) + z.through(self.family.log_cdf)
        return log_cdf.through(jets.log_complement)

    def loglik(self, theta: Sequence[Jet], data: LifeData) -> Jet:
        """Return the log-likelihood of the survivors, the exact failures and the failures in intervals."""
        total = self.log_sf(theta, data.survived).total(data.survived_count)
        if len(data.exact):
            total += self.log_pdf(theta, data.exact).total(data.exact_count)
        if len(data.upper):
            total += self._log_chance_between(theta, data.lower, data.upper).total(data.interval_count)
        return total

    def _log_chance_between(self, theta: Sequence[Jet], lower: Floats, upper: Floats) -> Jet:
        """Return the log of the chance of surviving to `lower`, and then failing by `upper`."""
        # Age 0 has no logarithm, so another age stands in for it and the result is multiplied by zero.
        is_late = lower > 0
        before = self.log_sf(theta, np.where(is_late, lower, upper)) * is_late.astype(float)
        within = (self.log_sf(theta, upper) - before).through(jets.log_complement)
        return before + within
