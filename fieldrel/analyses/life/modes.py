"""Each reason for failure as a mode of its own, fitted with the others censored."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fieldrel.analyses.life.curves import BoundedFit, plausible_weibayes
from fieldrel.analyses.life.dead_on_arrival import DEAD_ON_ARRIVAL, DeadOnArrival
from fieldrel.analyses.life.fits import Fits, Named, describe_fit, fit_all, model_names, parameters
from fieldrel.analyses.life.life_tables import LifeTable, Subject, remembered_of_either
from fieldrel.analyses.life.records import LifeRecords, Sample, life_records
from fieldrel.errors import NotFoundError
from fieldrel.ledger.spells import NOT_RECORDED
from fieldrel.stats.arguments import ratio
from fieldrel.stats.life.competing import CompetingModes
from fieldrel.stats.life.families import FAMILIES
from fieldrel.stats.life.fitted import BoundsMethod, LifeFit
from fieldrel.wording import counted, listed

OTHERS = "(others)"
MOST_MODES = 6  # the commonest reasons are fitted apart, and the rest together
FEWEST_FOR_A_MODE = 5  # failures; a reason with fewer joins the rest
CLEARLY_BETTER = 4  # a mode is a Weibull unless another model's AIC is lower by this much
_SIGNIFICANCE = 0.01  # the p-value below which modes are taken to age differently
_LEAST_RANK_GAP = 0.15  # their mean ranks of age at failure, from 0 to 1, must also be this far apart
_FEWEST_FOR_A_MIX = 10  # failures with a reason, for each band of age in which the mix of modes is measured
_MOST_MIXES = 20  # the most such bands


@dataclass(frozen=True)
class FailureMode:
    """One reason for failure, with the models fitted to it and the curve that is shown."""

    name: str
    fits: Fits
    curve: BoundedFit
    dead: DeadOnArrival | None  # the failures at age 0, whatever their reason, which count beside the modes

    @property
    def failures(self) -> int:
        """Return the number of failures of this mode, with its share of those that have no reason."""
        return round(self.fits.records.data.failures)

    @property
    def in_words(self) -> str:
        """Say in plain words how this mode's failure rate goes with age."""
        return f"“{self.name}”: {describe_fit(self.fits, self.curve.fit)}"


@remembered_of_either
def _by_reason(subject: Subject, sample: Sample) -> tuple[dict[str, LifeRecords], LifeRecords | None]:
    """Return life records for each reason for failure, and separate ones for failures with no reason.

    In each, all other failures are censored. The commonest reason is first, and the rare ones are pooled. The second
    result is None unless there are failures both with and without a reason.
    """

    def of(names: list[str]) -> LifeRecords:
        """Return the life records in which only these reasons count as failures."""
        selection = subject.selection.with_values("reason", *names)
        return life_records(dataclasses.replace(subject, selection=selection), sample)

    if isinstance(subject, LifeTable):
        sizes: dict[str, int] = subject.sizes("reason")
    else:
        lives = subject.lives.where(subject.counted(subject.lives) & sample.has(subject.lives.ship_month))
        codes, names = lives.coded("reason")
        has_named_sockets = np.array([member.has_named_sockets for member in subject.members])[lives.member]
        failures = lives.units * (lives.intact | has_named_sockets)  # there each replacement starts a new life
        sizes = dict(zip(names, np.bincount(codes, failures).tolist(), strict=True))
    common = [name for name in sizes if sizes[name] >= FEWEST_FOR_A_MODE and name != NOT_RECORDED]
    named = {name: of([name]) for name in sorted(common, key=lambda name: -sizes[name])[:MOST_MODES]}
    rare = [name for name in sizes if name not in (*named, NOT_RECORDED)]
    if rare:
        named[OTHERS if len(rare) > 1 else rare[0]] = of(rare)
    blank = of([NOT_RECORDED]) if named and NOT_RECORDED in sizes else None
    return {name: each for name, each in named.items() if each.data.failures}, blank


def records_by_mode(subject: Subject, sample: Sample) -> dict[str, LifeRecords]:
    """Return life records for each recorded reason for failure, with all other failures censored.

    The commonest reason is first, and the rare ones are pooled.
    """
    return _by_reason(subject, sample)[0]


def _records_sharing_blank_reasons(subject: Subject, sample: Sample) -> dict[str, LifeRecords]:
    """Return life records for each mode, with its share of the failures that have no reason.

    Such failures are shared among the modes by the mix of modes at that age.
    """
    named, blank = _by_reason(subject, sample)
    if not (blank and blank.data.failures and named):
        return named
    whole = life_records(subject, sample)
    ages, counts = (
        np.concatenate([getattr(each.data, name) for each in named.values()])
        for name in ("failure_ages", "failure_counts")
    )
    bands = int(np.clip(counts.sum() // _FEWEST_FOR_A_MIX, 1, _MOST_MIXES))
    edges = np.quantile(ages, np.arange(1, bands) / bands, weights=counts, method="inverted_cdf")
    mix = np.array(
        [
            np.bincount(np.searchsorted(edges, each.data.failure_ages), each.data.failure_counts, bands)
            for each in named.values()
        ]
    )
    shares = ratio(mix, mix.sum(axis=0), 1 / len(mix))[:, np.searchsorted(edges, blank.exits)]
    note = f"The modes share {counted(blank.data.failures, 'failure')} with no reason, by their mix at each age."
    shared = {}
    for name, share in zip(named, shares, strict=True):
        rows = [(whole, whole.count * np.isinf(whole.upper), False)]
        rows += [(each, each.count * np.isfinite(each.upper), other == name) for other, each in named.items()]
        rows += [
            (blank, blank.count * np.isfinite(blank.upper) * part, is_own)
            for part, is_own in ((share, True), (1 - share, False))
        ]
        pieces = [
            np.array([each.lower if is_own else each.exits, np.where(is_own, each.upper, np.inf), count, each.entry])[
                :, count > 0
            ]
            for each, count, is_own in rows
        ]
        lower, upper, count, entry = np.hstack(pieces)
        doubt = whole.doubt * whole.data.failures / counts.sum()
        shared[name] = LifeRecords(
            lower, upper, count, entry, whole.month, scale=whole.scale, doubt=doubt, notes=(note,)
        )
    return shared


def differ_in_shape(subject: Subject, sample: Sample) -> bool:
    """Return whether the failure modes come at clearly different ages, by Kruskal and Wallis's test.

    Modes of one shape come in the same mix at every age. The difference must be large as well as significant, and with
    too few failures the answer is False.
    """
    if round(life_records(subject, sample).data.failures) < 2 * FEWEST_FOR_A_MODE:
        return False  # two modes cannot both have enough, so their records are not needed
    by_mode = {name: each.data for name, each in records_by_mode(subject, sample).items()}
    sizes = np.array([each.failures for each in by_mode.values()])
    if (sizes >= FEWEST_FOR_A_MODE).sum() < 2:
        return False
    ages, place = np.unique(np.concatenate([each.failure_ages for each in by_mode.values()]), return_inverse=True)
    counts = np.concatenate([each.failure_counts for each in by_mode.values()])
    mode = np.repeat(np.arange(len(sizes)), [len(each.failure_counts) for each in by_mode.values()])
    at_age = np.bincount(place, counts, len(ages)) / sizes.sum()
    ranks = (np.cumsum(at_age) - at_age / 2 - 0.5)[place]
    means, variance = np.bincount(mode, counts * ranks) / sizes, counts @ ranks**2 / sizes.sum()
    is_large = np.ptp(means[sizes >= FEWEST_FOR_A_MODE]) > _LEAST_RANK_GAP
    return bool(is_large and special.chdtrc(len(sizes) - 1, sizes @ means**2 / variance) < _SIGNIFICANCE)


@remembered_of_either
def modes(
    subject: Subject, sample: Sample, named: Named | None = None, bounds: BoundsMethod | None = None
) -> list[FailureMode]:
    """Fit a life distribution to each failure mode by itself, with the failures of other modes censored.

    The distribution is the `named` one, or else Weibull unless another is clearly better, or exponential for a rare
    mode. Failures with no reason are shared among the modes.
    """
    if not (by_mode := _records_sharing_blank_reasons(subject, sample)):
        raise NotFoundError(f"No failure of {subject.title} has a reason on record, so there are no modes to fit.")
    found, dead = [], life_records(subject, sample).dead
    for name, records in by_mode.items():
        is_rare = records.data.failures < FEWEST_FOR_A_MODE and not named
        result = fit_all(records, ("exponential",) if is_rare else tuple(FAMILIES))
        # Mixtures are slow to fit, and a constant rate leaves them nothing to explain.
        if not is_rare and (named or result.best is not result.fitted.get("exponential")):
            result = fit_all(records, model_names(named))
        if named in result.fitted:
            found.append(FailureMode(name, result, BoundedFit.alone(result, result.fitted[str(named)], bounds), dead))
        elif usual := _preferred_fit(result, "exponential" if is_rare else "weibull"):
            curve = BoundedFit.among(result, usual, bounds).spanning(
                *(plausible_weibayes(records.data) if is_rare else ())
            )
            found.append(FailureMode(name, result, curve, dead))
    return found


def _preferred_fit(result: Fits, name: str) -> LifeFit | None:
    """Return the fit of the named model, or the best fit if its AIC is clearly lower or the named one failed."""
    usual, best = result.fitted.get(name), result.best
    return usual if usual and best and usual.aic <= best.aic + CLEARLY_BETTER else best


def fitted_modes(found: list[FailureMode]) -> CompetingModes:
    """Combine the modes' fitted curves into one, in which a unit fails by whichever comes first."""
    return CompetingModes({each.name: each.curve for each in found})


def competing_modes(found: list[FailureMode]) -> CompetingModes:
    """Combine failure modes into one life curve of all units, with any failures at age 0 as one more mode."""
    whole = fitted_modes(found)
    dead = found[0].dead if found else None
    return CompetingModes({**whole.modes, DEAD_ON_ARRIVAL: dead}) if dead else whole


def modes_in_words(found: list[FailureMode]) -> str:
    """Write a sentence that names the failure modes, and says that they age differently and are fitted apart."""
    names = listed((each.name for each in found), most=4)
    return f"The modes {names} do not all age alike, so each is fitted by itself."


def modes_table(found: list[FailureMode], age: float, level: float) -> pd.DataFrame:
    """Tabulate each mode's fit, and the fraction failed by an age with that mode alone and without it.

    `age` is in months, or in the ages' own unit.
    """
    records, whole = found[0].fits.records, competing_modes(found)
    at = age * records.month
    fitted = {
        each.name: {"failures": each.failures, "distribution": each.curve.fit.distribution}
        | parameters(each.curve.fit, level, each.curve.method)
        | {"weak_fraction": each.curve.fit.fraction}
        for each in found
    }
    if dead := found[0].dead:
        fitted[DEAD_ON_ARRIVAL] = {"failures": round(dead.failures)}
    rows = [
        fitted[name]
        | {"reason": name, "age_unit": records.unit, "age": age}
        | dict(zip(("fraction_low", "fraction_high"), curve.cdf_bounds(at, level), strict=True))
        | {"fraction": curve.cdf(at), "all_modes": whole.cdf(at), "without_it": whole.without(name).cdf(at)}
        for name, curve in whole.modes.items()
    ]
    numbers = "shape scale shape_low shape_high scale_low scale_high weak_fraction threshold age fraction fraction_low"
    floats = dict.fromkeys(f"{numbers} fraction_high all_modes without_it".split(), float)
    return pd.DataFrame(rows, columns=["reason", "failures", "distribution", *floats, "age_unit"]).astype(floats)
