"""The name under which `importing` finds `join_halves`."""

from fieldrel.intake.checking import join_halves

__all__ = ["join_halves"]
