"""The claims that a unit brings in each month after its shipment, given how it fails and how its warranty ends.

A unit waits for its sale, and then fails at a rate that depends on its age in use. A failure is claimed under the
warranty, perhaps only just before that ends, and later only under extended cover or as goodwill. Ages are in months.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, special

from fieldrel.arrays import Floats

Start = Literal["shipment", "sale"]
Values = Mapping[str, Floats]  # of the parameters. Each is a column, so that several trials are worked out at once
_STEPS = 4  # into which a month is divided


class Prior(NamedTuple):
    """A normal prior on the log of a parameter or, for a share, on its log odds."""

    middle: float
    spread: float


def _about(value: float, spread: float) -> Prior:
    """Return the prior whose median is this value, or these odds."""
    return Prior(float(np.log(value)), spread)


# Amounts of failures are multiples of a year's steady ones.
LIFE = {
    "steady_shape": _about(1, 0.3),
    "early": _about(0.08, 1.5),
    "early_months": _about(1.5, 0.6),
    "wear": _about(0.4, 3),  # by two years
    "wear_shape": _about(3, 0.4),
}
WEAK_UNITS = {
    "weak": _about(8, 2.5),
    "weak_months": _about(7, 0.8),
    "weak_shape": _about(2.5, 0.5),
    "weak_tail": _about(0.4, 1.2),
}
ANY_SHAPE = {f"bump_{number}": _about(1, 1.5) for number in range(10)}  # factors on the rate, from young to old
WAIT = {
    "wait_months": _about(3.5, 0.6),
    "wait_shape": _about(1.5, 0.35),
    "wait_tail": _about(0.25, 0.8),
    "wait_for_season": _about(0.1, 1.0),  # the odds that a unit is held for a selling season, up to a year away
}
LATE_CLAIMS = {
    "extended": _about(0.03, 2.2),  # the odds that a unit has longer cover
    "extension": _about(1.7, 0.35),  # as a multiple of the warranty
    "goodwill": _about(0.08, 1.5),  # the odds that a claim is paid just after the warranty
    "goodwill_months": _about(4, 0.5),  # in which that chance falls by two thirds
}
# 1 if goodwill fades, and more if it holds and then stops. Where units wait, that cannot be told from their sales.
GOODWILL_SHAPE = {"goodwill_shape": _about(1.4, 0.7)}
RUSH = {"rush": _about(0.15, 0.8), "rush_months": _about(0.5, 0.6)}  # the odds that a fault is lived with, until when


@dataclass(frozen=True)
class Habits:
    """One account of a part's claims by age: which things are going on, but not how much of each."""

    warranty_months: float | None = None  # None where failures are heard of at any age
    starts: Start = "shipment"
    waits: bool = False  # units wait before they are used
    rush: bool = False
    weak_units: bool = False  # some units are weak, and their failures die out
    any_shape: bool = False  # the failure rate follows some other smooth curve

    @property
    def priors(self) -> dict[str, Prior]:
        """Return the prior of each parameter that this account has."""
        groups = (
            (LIFE, True),
            (WEAK_UNITS, self.weak_units),
            (ANY_SHAPE, self.any_shape),
            (WAIT, self.waits),
            (LATE_CLAIMS, self.warranty_months is not None),
            (GOODWILL_SHAPE, self.warranty_months is not None and not self.waits),
            (RUSH, self.rush),
        )
        return {name: prior for group, applies in groups if applies for name, prior in group.items()}

    def claim_rates(self, values: Values, ages: int) -> Floats:
        """Return the rate of claims in each month in service, in proportion, with a row for each trial."""
        failures = np.diff(self._failed_by(values, _edges(ages)))
        if self.any_shape:
            places = np.sqrt(np.linspace(0, 1, failures.shape[1])) * (len(ANY_SHAPE) - 1)
            bumps = np.exp(-((places - np.arange(len(ANY_SHAPE))[:, None]) ** 2))
            failures *= np.exp(np.log(np.hstack([values[name] for name in ANY_SHAPE])) @ bumps)
        owed, late = self._claims(failures, values)
        return _by_month(owed + late)

    def shares(self, values: Values, ages: int) -> tuple[Floats, Floats]:
        """Return the shares of a steady rate's failures that are claimed under the warranty, and after it.

        Each has a row for each trial and a column for each month in service. A rush takes the first above 1.
        """
        owed, late = self._claims(np.diff(_edges(ages))[None, :], values)
        return _by_month(owed), _by_month(late)

    def _failed_by(self, values: Values, ages: Floats) -> Floats:
        """Return the cumulative hazard at these ages in use, as a multiple of a year's steady failures."""
        failed: Floats = np.add(*steady_and_wear(ages, values))
        failed -= values["early"] * np.expm1(-ages / values["early_months"])
        return failed + values["weak"] * _burr(ages, values, "weak") if self.weak_units else failed

    def _claims(self, failures: Floats, values: Values) -> tuple[Floats, Floats]:
        """Turn failures by step of age in use into claims by step since shipment: under warranty, and after it."""
        if self.starts == "shipment":
            return self._under_and_after(self._after_the_wait(failures, values), values)
        owed, late = self._under_and_after(failures, values)
        return self._after_the_wait(owed, values), self._after_the_wait(late, values)

    def _under_and_after(self, failures: Floats, values: Values) -> tuple[Floats, Floats]:
        """Turn failures by step since the warranty's start into claims under it, and claims after it."""
        if (months := self.warranty_months) is None:
            return failures, 0 * failures
        edges = np.arange(failures.shape[1] + 1) / _STEPS
        inside, since = np.clip(_STEPS * (months - edges[:-1]), 0, 1), np.maximum(edges[1:] - months, 0)
        owed = failures * inside
        if self.rush:
            put_off, before = share_of(values["rush"]), np.maximum(months - edges, 0)
            timing = np.diff(np.exp(-before / values["rush_months"]))
            owed = (1 - put_off) * owed + put_off * owed.sum(axis=1, keepdims=True) * timing
        extended = share_of(values["extended"]) * special.expit(values["extension"] * months - since)
        goodwill = share_of(values["goodwill"]) * np.exp(
            -((since / values["goodwill_months"]) ** values.get("goodwill_shape", 1))
        )
        return owed, failures * (1 - inside) * (extended + (1 - extended) * goodwill)

    def _after_the_wait(self, amounts: Floats, values: Values) -> Floats:
        """Move amounts by step of age in use to steps since shipment."""
        if not self.waits:
            return amounts
        steps = amounts.shape[1]
        waits = np.diff(waited_within(np.maximum(np.arange(steps + 1) - 0.5, 0) / _STEPS, values))
        size = fft.next_fast_len(2 * steps, real=True)
        return np.maximum(fft.irfft(fft.rfft(amounts, size) * fft.rfft(waits, size), size)[:, :steps], 0)


def steady_and_wear(ages: Floats, values: Values) -> tuple[Floats, Floats]:
    """Return the cumulative hazards of the steady failures and of wear, at these ages in use."""
    return (ages / 12) ** values["steady_shape"], values["wear"] * (ages / 24) ** values["wear_shape"]


def share_of(odds: Floats) -> Floats:
    """Convert odds into a share."""
    return odds / (1 + odds)


def waited_within(months: Floats, values: Values) -> Floats:
    """Return the share of units whose wait is over within so many months of their shipment."""
    held = share_of(values["wait_for_season"])
    return (1 - held) * _burr(months, values, "wait") + held * np.minimum(months / 12, 1)


def _burr(ages: Floats, values: Values, name: str) -> Floats:
    """Return a Burr distribution at these ages. It is a Weibull whose tail can be as long as a lognormal's."""
    scale, shape, tail = (values[f"{name}_{each}"] for each in ("months", "shape", "tail"))
    return -np.expm1(-np.log1p(tail * (ages / scale) ** shape) / tail)


def _edges(ages: int) -> Floats:
    """Return the edges of the steps that make up so many months."""
    return np.arange(_STEPS * ages + 1) / _STEPS


def _by_month(amounts: Floats) -> Floats:
    """Turn amounts by step since shipment into rates by month in service, for units shipped all through a month."""
    return amounts @ _months_of_steps(amounts.shape[1] // _STEPS)


@functools.lru_cache(maxsize=32)
def _months_of_steps(ages: int) -> Floats:
    """Return each step's share in each month in service, over that month's length, which is half for the first."""
    middles = (np.arange(_STEPS * ages)[:, None] + 0.5) / _STEPS
    return np.maximum(1 - np.abs(middles - np.arange(ages)), 0) / np.append(0.5, np.ones(ages - 1))
