"""The columns of a log of claims, whose headings have their meaning only beside the others."""

import re
from collections.abc import Mapping

from fieldrel.intake.layouts.bom import ITEMS, WHOLES
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.synonyms import CLAIMED, NO, RECEIVED, YES, word_list
from fieldrel.records import COST_COLUMNS

# These head a cost only in a log of claims. Earlier ones win, so what was paid comes before what was claimed.
_AMOUNTS = word_list(
    "paid amount,amount paid,approved amount,amount approved,line amount,line total,line cost,line value,net amount,"
    "extended amount,extended cost,ext cost,amount,amt,total amount,claimed amount,amount claimed,claim value,"
    "claim total,net value,betrag,nettobetrag,positionsbetrag,gesamtbetrag,montant,montant ht,montant total,importe,"
    "importe total,monto,importo,bedrag"
)


def with_machine_as_unit(found: Mapping[str, int], matcher: HeadingMatcher) -> dict[str, int]:
    """Read a machine's serial number as the unit's where the rows name both its model and the component used."""
    is_of_machines = "serial_number" not in found and {"parent_serial", "part_number"} <= found.keys()
    if not is_of_machines or "parent_serial" in matcher.stated:
        return dict(found)
    if _component_position(matcher) in (None, found["part_number"]) and _model_beside_part(found, matcher) is None:
        return dict(found)
    return {("serial_number" if name == "parent_serial" else name): position for name, position in found.items()}


def _component_position(matcher: HeadingMatcher) -> int | None:
    """Return the position of the column that names the part used, or else of one that names the causal part."""
    found = matcher.match(["component", "causal"])
    names_cause = "causal" in found and _names_parts(matcher, found["causal"])
    return found.get("component", found["causal"] if names_cause else None)


def _names_parts(matcher: HeadingMatcher, causal: int) -> bool:
    """Tell whether a column that is headed as the causal part holds part numbers, and not yes and no."""
    return matcher.profile.share(causal, lambda text: text.casefold() not in YES | NO) > 0.5


def _model_beside_part(found: Mapping[str, int], matcher: HeadingMatcher) -> int | None:
    """Return the position of the machine's model, if the column of part numbers is really of the parts used on it.

    It is if the claims mark a causal part, name a machine's serial number, or have lines with different parts. With no
    serial numbers, such lines must be common, or some part must be used on several models.
    """
    claim = matcher.match(["case_number", "serial_number", "parent_serial", "component", "causal"])
    part, unit = found.get("part_number"), claim.get("serial_number", claim.get("parent_serial"))
    models = matcher.unused({"part_number": part} if part is not None else {}, WHOLES)
    if part is None or not models or "component" in claim or "part_number" in matcher.stated:
        return None
    if set(matcher.spelled[part]).isdisjoint(ITEMS) or {"serial_number", "parent_serial"} <= claim.keys():
        return None
    machine = models[0] if unit is None else unit
    lines = set(matcher.profile.first_rows(claim["case_number"], machine, part)) if "case_number" in claim else set()
    lines = {line for line in lines if all(line)}
    claims = len({line[:2] for line in lines})
    has_several_parts = len(lines) > claims + 1
    if unit is None:  # one return can also be of several variants of a model
        is_shared = len({line[1:] for line in lines}) > len({line[2] for line in lines})
        has_several_parts &= is_shared or len(lines) >= 1.5 * claims
    is_of_machines = {"parent_serial", "case_number"} <= claim.keys()
    return models[0] if "causal" in claim or is_of_machines or has_several_parts else None


def with_claim_columns(
    positions: Mapping[str, int], found: Mapping[str, int], matcher: HeadingMatcher
) -> dict[str, int]:
    """Return the positions with a claim log's own columns settled: machine, line, causal part, cost and claim date."""
    settled = dict(positions)
    if "serial_number" in found and settled.get("parent_serial") == found["serial_number"]:
        settled["serial_number"] = settled.pop("parent_serial")
    if (model := _model_beside_part(settled, matcher)) is not None:
        settled = {name: position for name, position in settled.items() if position != model}
        settled["component"], settled["part_number"] = settled["part_number"], model
    if "case_number" not in settled and "line" not in matcher.stated:  # then it may be a production line
        settled.pop("line", None)
    is_guessed = "causal" in settled and "causal" not in matcher.stated
    if is_guessed and "component" not in settled and _names_parts(matcher, settled["causal"]):
        settled["component"] = settled.pop("causal")
    if (amount := _amount_position(settled, matcher)) is not None:
        settled["cost"] = amount
    claimed = matcher.unused(settled, CLAIMED)
    claimed += filter(matcher.profile.holds_dates, matcher.unused(settled, RECEIVED))
    if claimed and "fail_date" in settled and "reported_date" not in {*settled, *matcher.stated}:
        settled["reported_date"] = claimed[0]
    return settled


def _amount_position(positions: Mapping[str, int], matcher: HeadingMatcher) -> int | None:
    """Return the position of a column such as Amount, if the sheet is of claims and has no other costs.

    With no quantity beside it, a column of mostly single digits is a count and no money.
    """
    is_of_claims = positions.keys() & {"case_number", "component"}
    if not is_of_claims or {*positions, *matcher.stated} & {"cost", *COST_COLUMNS}:
        return None
    for position in (each for word in _AMOUNTS for each in matcher.unused(positions, [word])):
        are_numbers = matcher.profile.share(position, re.compile(r"\d").search) > 0.5
        are_counts = matcher.profile.share(position, re.compile(r"-?[1-9]([.,]0+)?").fullmatch) > 0.5
        if are_numbers and ("quantity" in positions or not are_counts):
            return position
    return None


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
