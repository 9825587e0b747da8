"""Values that carry their exact first and second derivatives through the chain rule.

With these a model is written once, as formulas, and the solver still gets analytic derivatives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fieldrel.arrays import Floats
from fieldrel.stats.newton import Quadratic

# A function of one variable, with its first and second derivative.
Smooth = Callable[[Floats], tuple[Any, Any, Any]]


@dataclass(slots=True)  # never changed, but a fit makes thousands, and frozen ones are slow to make
class Jet:
    """A value, or an array of values, with its first and second derivatives by a model's parameters."""

    value: Any
    gradient: Any = None  # (parameters, points), or None where only values are wanted
    hessian: Any = None  # (parameters, parameters, points)

    def __add__(self, other: "Jet | Floats | float") -> "Jet":
        """Add another jet, or a constant."""
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.gradient, self.hessian)
        if self.gradient is None:
            return Jet(self.value + other.value)
        return Jet(self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian)

    def __mul__(self, factor: Floats | float) -> "Jet":
        """Multiply by a constant. `times` multiplies two jets."""
        if self.gradient is None:
            return Jet(self.value * factor)
        return Jet(self.value * factor, self.gradient * factor, self.hessian * factor)

    def __neg__(self) -> "Jet":
        """Change the sign of the value and of its derivatives."""
        return self * -1.0

    def __sub__(self, other: "Jet") -> "Jet":
        """Subtract another jet."""
        if self.gradient is None:
            return Jet(self.value - other.value)
        return Jet(self.value - other.value, self.gradient - other.gradient, self.hessian - other.hessian)

    def times(self, other: "Jet") -> "Jet":
        """Multiply by another jet, with derivatives by the product rule."""
        if self.gradient is None:
            return Jet(self.value * other.value)
        cross = self.gradient[:, None] * other.gradient[None]
        hessian = self.hessian * other.value + other.hessian * self.value + cross + cross.swapaxes(0, 1)
        return Jet(self.value * other.value, self.gradient * other.value + other.gradient * self.value, hessian)

    def through(self, function: Smooth) -> "Jet":
        """Apply a function to the value, with derivatives by the chain rule."""
        value, slope, curvature = function(self.value)
        if self.gradient is None:
            return Jet(value)
        outer = self.gradient[:, None] * self.gradient[None]
        return Jet(value, slope * self.gradient, slope * self.hessian + curvature * outer)

    def total(self, weights: Floats) -> "Jet":
        """Return the weighted sum over the points, of the value and of its derivatives."""
        parts = (self.value, self.gradient, self.hessian)
        return Jet(*(None if part is None else (part * weights).sum(axis=-1) for part in parts))


def variables(values: Floats) -> list[Jet]:
    """Return one jet for each parameter, whose derivative is one by itself and zero by the others."""
    size = len(values)
    return [
        Jet(value, unit[:, None], np.zeros((size, size, 1))) for value, unit in zip(values, np.eye(size), strict=True)
    ]


def differentiated(formula: Callable[[Sequence[Jet]], Jet]) -> Callable[[Floats], Quadratic]:
    """Turn a formula of jets into an objective for `maximise`, which gives its value and derivatives at a point."""

    def objective(theta: Floats) -> Quadratic:
        jet = formula(variables(theta))
        return Quadratic(float(jet.value), jet.gradient, -jet.hessian)

    return objective


def exp(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return exp(x), with its first and second derivative."""
    value = np.exp(x)
    return value, value, value


def log_above_zero(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return log(x) with two derivatives. Where x is not above zero it is flat, and as low as a log gets."""
    slope = np.where(x > 1e-100, 1 / np.maximum(x, 1e-100), 0.0)
    return np.log(np.maximum(x, 1e-300)), slope, -slope * slope


def log_expit(x: Floats) -> tuple[Any, Any, Any]:
    """Return log(1 / (1 + exp(-x))), the log of a probability from its logit, with two derivatives."""
    below, above = special.expit(x), special.expit(-x)
    return special.log_expit(x), above, -below * above


def log_complement(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return log(1 - exp(x)) with two derivatives, accurate at both ends."""
    rest = -np.expm1(x)
    odds = np.exp(x) / rest
    # The two forms trade places where exp(x) is about a half.
    value = np.where(x < -0.7, np.log1p(-np.exp(np.minimum(x, -0.7))), np.log(rest))
    return value, -odds, -odds / rest


def log_sum(first: Jet, second: Jet) -> Jet:
    """Return the jet of log(exp(first) + exp(second)), without overflow."""
    value = np.logaddexp(first.value, second.value)
    if first.gradient is None:
        return Jet(value)
    share, rest = np.exp(first.value - value), np.exp(second.value - value)
    gap = first.gradient - second.gradient
    hessian = share * first.hessian + rest * second.hessian + share * rest * gap[:, None] * gap[None]
    return Jet(value, share * first.gradient + rest * second.gradient, hessian)
