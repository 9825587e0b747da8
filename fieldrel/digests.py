"""Short fingerprints of values, by which a result is known to be up to date."""

import hashlib


def digest(*values: object) -> str:
    """Return a short text that changes whenever the printed form of any of the values does."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:32]
