"""Checks of arguments, with errors that name the argument and the rule, and a few small shared conversions."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fieldrel.arrays import Bools, Floats


def vector(
    name: str,
    values: ArrayLike,
    *,
    like: Floats | None = None,
    infinite: bool = False,
    signed: bool = False,
    advice: str = "",
) -> Floats:
    """Check an argument and return it as a one-dimensional float array, with no value missing or negative.

    With `like`, it must be as long as that array, and one number stands for all. `infinite` allows infinity, and
    `signed` allows negative values. `advice` is added to the error.
    """
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must hold numbers.") from None
    if like is not None and array.ndim == 0:
        array = np.full(len(like), array)
    if array.ndim != 1:
        raise ValueError(f"`{name}` must be one-dimensional.")
    if like is not None and len(array) != len(like):
        raise ValueError(f"`{name}` must have {len(like)} values like the other arguments, not {len(array)}.")
    if signed and not np.isfinite(array).all():
        raise ValueError(f"`{name}` must not be infinite or NaN.")
    # A NaN makes the minimum NaN, so the one comparison catches it too.
    if len(array) and not signed and not (array.min() >= 0 and (infinite or array.max() < np.inf)):
        refused = "negative or NaN" if infinite else "negative, infinite or NaN"
        raise ValueError(f"`{name}` must not be {refused}. {advice}".strip())
    return array


def weights(name: str, values: ArrayLike | None, like: Floats) -> Floats:
    """Check an argument of counts and return it as an array as long as `like`. None counts each row once."""
    return vector(name, 1.0 if values is None else values, like=like)


def flags(name: str, values: ArrayLike, like: Floats) -> Bools:
    """Check an argument that holds true or false for each row, and return it as a boolean array."""
    array = vector(name, values, like=like)
    if np.any((array != 0) & (array != 1)):
        raise ValueError(f"`{name}` must hold one true or false for each row.")
    return array == 1


def one_of(name: str, value: str, choices: Collection[str]) -> None:
    """Raise a ValueError that lists the choices, unless the argument's value is one of them."""
    if value not in choices:
        raise ValueError(f"`{name}` must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def tail_of(level: float) -> float:
    """Return the probability beyond each of two confidence bounds at this level: 0.025 for 0.95."""
    if not 0 < level < 1:
        raise ValueError("`level` must lie between 0 and 1, such as 0.95.")
    return (1 - level) / 2


def z_of(level: float) -> float:
    """Return how many standard errors each of two normal bounds lies from the estimate: 1.96 for 0.95."""
    return float(-special.ndtri(tail_of(level)))


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide element by element, and give `otherwise` wherever the denominator is not above zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0)
