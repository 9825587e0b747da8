"""Tells a life table, and which of its columns is which."""

from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.matching import Matcher


def life_columns(matcher: Matcher, *, is_stated: bool) -> dict[str, int] | None:
    """None unless it is one. `is_stated` says that the user has named the kind."""
    positions = matcher.match(KINDS["lives"].columns)
    return positions if is_stated or {"age_from", "age_to"} <= positions.keys() else None


def life_problem(positions: dict[str, int]) -> str | None:
    if {"age", "failed"} <= positions.keys() or {"age_from", "age_to"} <= positions.keys():
        return None
    return (
        "as lives it needs the columns age and failed, or age_from and age_to. Name the column with --map age=HEADING."
    )
