"""Which heading is which column, by its words and by the values under it."""

import re
from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa

from fieldrel.intake import synonyms
from fieldrel.intake.layouts.headings import SPELLINGS, spellings_of
from fieldrel.intake.layouts.profile import SheetProfile
from fieldrel.intake.synonyms import VOCABULARIES, normalised
from fieldrel.intake.values.cells import distinct
from fieldrel.intake.values.date_text import read_date
from fieldrel.intake.values.measures import MEASURED_COLUMNS, USAGE_COLUMNS, can_hold, heading_phrase
from fieldrel.intake.values.units import CALENDAR_TIME, UnitPhrase, read_heading
from fieldrel.records import WARRANTY_DATES

NEARLY_ALL = 0.9  # the share of rows that must show something, which leaves room for untidy ones
_LAST_RESORT = 1000  # added to a rank, it puts a heading behind every other spelling of the column
_FLAG_WORDS = synonyms.YES | synonyms.NO | synonyms.FAILED | synonyms.SURVIVED
_SERIAL = re.compile(r"(?i)serial|s[eé]rie|(?<![a-z])s/?n(?![a-z])")
_ANOTHER_UNITS = re.compile(r"(?i)new|neu|repl|parent|system|host|loan|swap|series|count|\bqty")
_RETURNS = re.compile(r"(?i)(?<![a-z])rma|return|claim|complaint|reklam|retour|devoluc|r[eé]clam")
_OF_ALL = re.compile(r"(?i)addr|policy|label|track|cost|fee|rate|days|count|qty")  # any shipment may have these
_OPENED = re.compile(r"(?i)open|ouvert|apertura")
_DECISIVE = ("serial_number", "part_number", "ship_date", "install_date", "fail_date", "date")


class HeadingMatcher:
    """Matches one sheet's headings to the columns that an import knows."""

    def __init__(
        self,
        headings: Sequence[str],
        stated: Mapping[str, str],
        ignored: Collection[str],
        profile: SheetProfile,
        *,
        actions: Collection[str],
        name_says_returns: bool,
    ) -> None:
        self.headings, self.stated, self.ignored, self.profile = headings, stated, ignored, profile
        self.actions = {*VOCABULARIES["action"], *map(normalised, actions)}
        self.name_says_returns = name_says_returns
        self.spelled = [spellings_of(heading) for heading in headings]
        self.rivals: dict[str, int] = {}  # by column, a heading that fits as well as the chosen one

    def match(self, columns: Sequence[str]) -> dict[str, int]:
        """Return the position of the best heading for each of these columns that the sheet has."""
        candidates = sorted(each for column in columns for each in self._candidates(column))
        positions: dict[str, int] = {}
        ranks: dict[str, float] = {}
        for rank, position, column in candidates:
            if rank >= 0 and position in positions.values():
                continue
            if column not in positions:
                positions[column], ranks[column] = position, rank
            elif (
                rank == ranks[column] >= 0 and column in _DECISIVE and self.profile.differ(positions[column], position)
            ):
                self.rivals[column] = position
        is_only_date = "sale_date" in positions and "ship_date" not in positions and "sale_date" not in self.stated
        if is_only_date and "quantity" in columns:  # quantities are then shipped on the day of their sale
            return self.match([column for column in columns if column != "sale_date"])
        for column, settle in (
            ("fail_date", self._settle_fail_date),
            ("ship_date", self._settle_ship_date),
            ("serial_number", self._settle_serial_number),
            ("action", self._settle_action),
        ):
            if column in columns and column not in self.stated:
                settle(positions)
        if "fail_date" in positions and "failed" not in self.stated and self._is_free_text(positions.get("failed")):
            position = positions.pop("failed")
            if "reason" not in positions and "reason" not in self.stated:
                positions["reason"] = position
        return positions

    def unused(self, positions: Mapping[str, int], spellings: Collection[str] | None = None) -> list[int]:
        """Return the positions that are neither taken nor ignored. With `spellings`, only those so headed."""
        return [
            position
            for position, forms in enumerate(self.spelled)
            if position not in positions.values()
            and self.headings[position] not in self.ignored
            and (spellings is None or any(form in spellings for form in forms))
        ]

    def serial_like(self, positions: Mapping[str, int]) -> list[int]:
        """Return the free, filled columns whose headings mention a serial number."""
        return [p for p in self.unused(positions) if _SERIAL.search(self.headings[p]) and self.profile.filled(p)]

    def is_full(self, position: int, positions: Mapping[str, int], share: float = NEARLY_ALL) -> bool:
        """Tell whether a column is filled in at least this share of the rows that have a serial number, or of all."""
        rows = self.profile.filled(positions["serial_number"]) if "serial_number" in positions else 0
        return self.profile.filled(position) >= share * (rows or self.profile.rows) > 0

    def every_row_is_a_return(self, positions: Mapping[str, int]) -> bool:
        """Tell whether each row has an RMA's number or date, which shows that the sheet is a log of returns.

        So do the lines of claims, which repeat their number and name the parts used or the day of the repair.
        """
        claim = self.match(["case_number", "line", "component", "causal", "quantity"])
        has_lines = bool(claim.keys() & {"line", "component", "causal"})
        names_parts_used = "causal" in claim or {"component", "quantity"} <= claim.keys()
        repaired = self._dates({}, synonyms.REPAIRED) if "case_number" in claim else []
        are_repairs = any(self.is_full(position, positions, 0.98) for position in repaired)
        of_each_line = claim.get("case_number", positions.get("fail_date"))
        if (
            (names_parts_used or are_repairs)
            and of_each_line is not None
            and self.is_full(of_each_line, positions, 0.98)
        ):
            return True

        def shows_it(position: int) -> bool:
            values = self.profile.values(position)
            may_repeat = has_lines and position == claim.get("case_number")
            are_numbers = (may_repeat or 2 * len(set(values)) > len(values)) and all(
                re.search(r"\d", text) for text in values
            )
            is_an_id = (
                are_numbers and not self.profile.holds_dates(position) and not _OF_ALL.search(self.headings[position])
            )
            return (position == positions.get("fail_date") or is_an_id) and self.is_full(position, positions, 0.98)

        return any(shows_it(position) for position, heading in enumerate(self.headings) if _RETURNS.search(heading))

    def share_of_actions(self, position: int) -> float:
        """Return the share of a column's cells that are known words for an action."""
        return self.profile.share(position, lambda text: normalised(text) in self.actions)

    def _candidates(self, column: str) -> list[tuple[float, int, str]]:
        """Return the rank, position and column of each heading that could be this column. A stated one ranks first."""
        stated, found = self.stated.get(column), []
        for position, (heading, forms) in enumerate(zip(self.headings, self.spelled, strict=True)):
            if stated and (heading == stated or (forms[0] and forms[0] == normalised(stated))):
                found.append((-2.0 if heading == stated else -1.0, position, column))
            elif stated != "" and heading not in self.ignored and (rank := self._rank(column, position)) is not None:
                found.append((rank, position, column))
        return found

    def _rank(self, column: str, position: int) -> float | None:
        """Return how well a heading fits a column, where lower is better, or None if it does not fit."""
        whole, bare = self.spelled[position]
        words, profile = SPELLINGS[column], self.profile
        if whole in synonyms.IF_DATES and profile.holds_dates(position):
            return len(words) if column == "fail_date" else None
        unit = heading_phrase(self.headings[position], column) if column in MEASURED_COLUMNS else None
        fits_unit = not unit or can_hold(column, unit)
        if whole in words:
            rank: float = words.index(whole)
        elif found := [word for word in (bare, *self._without_unit(column, position, unit)) if word in words]:
            rank = words.index(found[0]) + 0.5
        else:
            return None
        if column in WARRANTY_DATES and rank and profile.filled(position) and not self._has_dates(position):
            return None  # such a heading may also stand over words, such as "Active"
        if not fits_unit:  # so that Warranty (miles) is a limit of usage, and Labour ($) a cost
            return rank + _LAST_RESORT
        if column == "part_number" and bare == "item" and profile.share(position, _is_line_number) >= NEARLY_ALL:
            counts_in_tens = "10" in {text.lstrip("0") for text in profile.values(position)}  # as SAP numbers lines
            return None if counts_in_tens else rank + _LAST_RESORT
        is_empty = profile.rows and not profile.filled(position)
        return rank + 2 * _LAST_RESORT if rank and column in _DECISIVE and is_empty else rank

    def _has_dates(self, position: int) -> bool:
        """Tell whether any of a column's cells is a date. Most may say None or Not sold."""
        return any(read_date(text).dates for text in distinct(pa.array(self.profile.values(position)), "date"))

    def _without_unit(self, column: str, position: int, unit: UnitPhrase | None) -> list[str]:
        """Return what a heading would be without its unit, and with the last word of the column's name in its place.

        "Lead time (weeks)" so becomes "lead time months". A heading that names no unit gives nothing.
        """
        stem = read_heading(self.headings[position])[1]
        if not (unit and stem):
            return []
        is_a_period = unit.unit is not None and unit.unit.family == CALENDAR_TIME
        may_be_a_price = column in ("cost", "replacement_cost")  # as Total ($) may be
        if may_be_a_price or (is_a_period and column in USAGE_COLUMNS) or not can_hold(column, unit):
            return [stem]
        last_word = column.rpartition("_")[2]
        return [stem, f"{stem}per{last_word}" if unit.per else stem + last_word]

    def _is_free_text(self, position: int | None) -> bool:
        """Tell whether a column that is headed like the failed flag holds mostly other words than yes and no."""
        if position is None or self.headings[position] == "failed":
            return False
        return self.profile.share(position, lambda text: text.casefold().removesuffix(",0") not in _FLAG_WORDS) > 0.5

    def _dates(self, positions: Mapping[str, int], spellings: Collection[str]) -> list[int]:
        """Return the free columns that have one of these headings and hold dates."""
        return [position for position in self.unused(positions, spellings) if self.profile.holds_dates(position)]

    def _settle_fail_date(self, positions: dict[str, int]) -> None:
        """Choose the failure date among the days of return, receipt and report, where no column names it outright."""
        chosen = positions.get("fail_date")
        if chosen is not None and self.spelled[chosen][1] in synonyms.AFTER_FAILURE:
            self._take_earliest([chosen, *self._dates(positions, synonyms.AFTER_FAILURE)], positions)
        if chosen is not None or positions.keys() & {"date", "action", "end_date"} or "date" in self.stated:
            return
        is_sure = self.every_row_is_a_return(positions)
        if is_sure or self.name_says_returns or self._are_service_cases(positions):
            self._take_day_of_arrival(positions, is_sure)
        has_start = positions.keys() & {"ship_date", "install_date", "shipped"}
        if "fail_date" not in positions and (is_sure or self.name_says_returns or not has_start):
            repaired = (self._dates if self.profile.rows else self.unused)(positions, synonyms.REPAIRED)
            for position in repaired[:1]:
                positions["fail_date"] = position

    def _take_day_of_arrival(self, positions: dict[str, int], is_sure: bool) -> None:
        """Take the day of a return's receipt or report as the failure date. `is_sure` says that all are returns."""
        others = {name: position for name, position in positions.items() if name != "reported_date"}
        words = [*synonyms.RECEIVED, *SPELLINGS["reported_date"]]
        if is_sure or not positions.keys() & {"ship_date", "install_date", "shipped"}:
            words += synonyms.OPENED
        if substitutes := [p for p in self._dates(others, words) if is_sure or self.is_full(p, positions, 0.5)]:
            self._take_earliest(substitutes, positions)

    def _are_service_cases(self, positions: Mapping[str, int]) -> bool:
        """Tell whether each row has a case number of its own and the day it was opened, unlike a packing list's."""
        if "case_number" not in positions or positions.keys() & {"ship_date", "install_date"}:
            return False
        numbers = self.profile.values(positions["case_number"])
        was_opened = any(_OPENED.search(self.headings[p]) for p in self._dates({}, synonyms.OPENED))
        return was_opened and 2 * len(set(numbers)) > len(numbers) and self.is_full(positions["case_number"], positions)

    def _take_earliest(self, candidates: list[int], positions: dict[str, int]) -> None:
        """Take the column with the earliest dates as the failure date, and note a rival if that is unclear."""
        best = candidates[0]
        self.rivals.pop("fail_date", None)
        for other in candidates[1:]:
            later, earlier = self.profile.later_and_earlier(best, other)
            more = self.profile.filled(other) - self.profile.filled(best)
            if min(later, earlier) > (1 - NEARLY_ALL) * (later + earlier):
                self.rivals["fail_date"] = other
            elif earlier > later and more >= -(1 - NEARLY_ALL) * self.profile.filled(best):
                best = other
            elif more > (1 - NEARLY_ALL) * self.profile.filled(other):
                self.rivals["fail_date"] = other
        positions["fail_date"] = best

    def _settle_ship_date(self, positions: dict[str, int]) -> None:
        """Take a delivery date as the ship date, if the sheet has no other date on which service starts."""
        if not positions.keys() & {"ship_date", "install_date", "shipped", "date"}:
            for position in self._dates(positions, synonyms.IF_NO_START)[:1]:
                positions["ship_date"] = position

    def _settle_serial_number(self, positions: dict[str, int]) -> None:
        """Choose the column of serial numbers by its values, where no heading or several headings name it."""
        chosen, profile = positions.get("serial_number"), self.profile
        is_of_failures = "fail_date" in positions and not positions.keys() & {"ship_date", "install_date", "shipped"}
        if chosen is None and ("parent_serial" in positions or not any("date" in name for name in positions)):
            return
        named = self.serial_like(positions)
        if chosen is not None:
            rivals = [*named, *self.unused(positions, SPELLINGS["serial_number"])] if is_of_failures else []
            if rivals and profile.share_known(chosen) > 0.5:
                self.rivals.pop("serial_number", None)
            elif rivals and not profile.share_known(chosen):
                self._take_known(rivals, positions)
            return
        own = [position for position in named if not _ANOTHER_UNITS.search(self.headings[position])]
        own = own or self.unused(positions, synonyms.IF_NO_SERIAL)
        if len(own) != 1:
            self._take_known([p for p in self.unused(positions) if not profile.holds_dates(p)], positions)
        if own and "serial_number" not in positions:
            positions["serial_number"] = own[0]
            if len(own) > 1 and profile.differ(own[0], own[1]):
                self.rivals["serial_number"] = own[1]

    def _take_known(self, candidates: list[int], positions: dict[str, int]) -> None:
        """Take a column as the serial number if it is the only candidate whose values are mostly known ones."""
        known = {position for position in candidates if self.profile.share_known(position) > 0.5}
        if len(known) == 1:
            positions["serial_number"] = known.pop()
            self.rivals.pop("serial_number", None)

    def _settle_action(self, positions: dict[str, int]) -> None:
        """Take a column headed Type or the like as the action, if it holds actions and the sheet has one date."""
        if "action" not in positions and not positions.keys() & {"fail_date", "install_date"}:
            typed = [p for p in self.unused(positions, synonyms.IF_ACTIONS) if self.share_of_actions(p) >= 0.5]
            if typed and "date" in positions:
                positions["action"] = typed[0]


def _is_line_number(text: str) -> bool:
    """Tell whether a cell looks like the number of an order's line, such as 3 or 000020."""
    return text.isdecimal() and len(text) <= 6 and (int(text) < 100 or (int(text) < 2000 and int(text) % 10 == 0))
