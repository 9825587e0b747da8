"""The columns of a log of claims, whose headings have their meaning only beside the others."""

from collections.abc import Mapping

from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.synonyms import CLAIMED, NO, RECEIVED, YES


def with_machine_as_unit(found: Mapping[str, int], matcher: HeadingMatcher) -> dict[str, int]:
    """Read a machine's serial number as the unit's where the rows name both its model and the component used."""
    is_of_machines = "serial_number" not in found and {"parent_serial", "part_number"} <= found.keys()
    component = matcher.match(["component"]).get("component")
    if not is_of_machines or "parent_serial" in matcher.stated or component in (None, found["part_number"]):
        return dict(found)
    return {("serial_number" if name == "parent_serial" else name): position for name, position in found.items()}


def with_claim_columns(
    positions: Mapping[str, int], found: Mapping[str, int], matcher: HeadingMatcher
) -> dict[str, int]:
    """Return the positions with a claim log's own columns settled: machine, line, causal part and claim date."""
    settled = dict(positions)
    if "serial_number" in found and settled.get("parent_serial") == found["serial_number"]:
        settled["serial_number"] = settled.pop("parent_serial")
    if "case_number" not in settled and "line" not in matcher.stated:  # then it may be a production line
        settled.pop("line", None)
    is_guessed = "causal" in settled and "causal" not in matcher.stated
    if is_guessed and matcher.profile.share(settled["causal"], lambda text: text.casefold() not in YES | NO) > 0.5:
        settled.setdefault("component", settled.pop("causal"))  # it names that part, and does not mark its line
    claimed = matcher.unused(settled, CLAIMED)
    claimed += filter(matcher.profile.holds_dates, matcher.unused(settled, RECEIVED))
    if claimed and "fail_date" in settled and "reported_date" not in {*settled, *matcher.stated}:
        settled["reported_date"] = claimed[0]
    return settled


def also_dimensions(positions: Mapping[str, int], matcher: HeadingMatcher) -> list[int]:
    """Return the positions of the claim columns that can also be kept to filter by.

    The line can only if each claim has one line.
    """
    names, profile = ["status", "component"], matcher.profile
    if {"line", "case_number"} <= positions.keys() and profile.share(positions["line"], str.isdigit) < 0.5:
        numbers = profile.values(positions["case_number"])
        if len(set(numbers)) == len(numbers):
            names.append("line")
    return [positions[name] for name in names if name in positions]
