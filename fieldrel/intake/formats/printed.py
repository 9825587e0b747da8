"""Lists as they are printed: in columns of fixed width, or ruled with bars and dashes."""

import itertools
import re
from collections.abc import Callable, Iterator

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, not_in_encoding
from fieldrel.intake.layouts.layout import HEADING_ROWS
from fieldrel.intake.limits import check_width, too_long
from fieldrel.intake.sheet import Sheet, chunks_of

_RULE = re.compile(r"(?=.*[-=_]{3})[-=_+|: ]+")
_RULER = re.compile(r" *(-{2,}|={2,})( +[-=]+)+ *")  # a stretch under each heading
_COUNT = re.compile(r"\(?[\d,.]+ (rows?|records?|row\(s\))\b.*|(grand )?totals?\b.*", re.IGNORECASE)
_LONGEST_LINE = 1 << 20
LineCutter = Callable[[str, int], list[str]]  # given a line and its number


def read_ruled(file: InputFile, encoding: str, lines: list[str]) -> Sheet | None:
    """Return a list that is ruled with bars, as SAP, psql and mysql print, as a sheet; or None for other text."""
    head = lines[:HEADING_ROWS]
    barred = [number for number, line in enumerate(head) if "|" in line and not _RULE.fullmatch(line)]
    if not barred or any('"|' in line and '|"' in line for line in head):
        return None
    top = max(barred, key=lambda number: (file.count_known(head[number].split("|")), head[number].count("|")))
    if not (head[top].lstrip().startswith("|") or " | " in head[top]) or not _RULE.fullmatch(_line(lines, top + 1)):
        return None
    bars = [bar.start() for bar in re.finditer(r"\|", head[top])]

    def cut(line: str, _number: int) -> list[str]:
        """Split a line into cells at its bars."""
        # A bar inside a value is told from the others by its place.
        if line.count("|") > len(bars) and all(line[bar : bar + 1] == "|" for bar in bars):
            return [line[left + 1 : right] for left, right in itertools.pairwise([-1, *bars, len(line)])]
        return line.split("|")

    return _sheet(file, encoding, head[: top + 1], cut)


def read_fixed_width(file: InputFile, encoding: str, lines: list[str]) -> Sheet | None:
    """Return a list in columns of fixed width as a sheet, or None for other text."""

    def merit(number: int) -> tuple[int, bool]:
        """Rank a line as the row of headings: by its known headings, then by whether dashes underline it."""
        line = lines[number]
        if re.search(r"[\t;|,]", line) or _RULE.fullmatch(line) or len(line) > 10_000:
            return 0, False
        words = line.split()
        known = file.count_known([" ".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3)])
        has_ruler = bool(_RULER.fullmatch(_line(lines, number + 1)))
        is_spaced = has_ruler or "  " in line.strip() or file.count_known(words) == len(words)
        if known < 2 or not is_spaced:
            known = 0
        return known, has_ruler

    top = max(range(min(len(lines), HEADING_ROWS)), key=merit, default=None)
    if top is None or not any(merit(top)):
        return None
    if _RULER.fullmatch(ruler := _line(lines, top + 1)):
        starts = [stretch.start() for stretch in re.finditer(r"\S+", ruler)][1:]
    else:
        is_filler = _page_filler_test(lines[: top + 1])
        body = [line for line in lines[top + 1 : 2000] if not is_filler(line) and not _COUNT.fullmatch(line)]
        starts = _column_starts(file, lines[top], body)

    def cut(line: str, number: int) -> list[str]:
        """Split a line into cells by position, and refuse a line that does not keep to the columns."""
        if _COUNT.fullmatch(line.strip()) and "  " not in line.strip():
            return [line]
        if "\t" in line or any(line[start - 1 : start].strip() for start in starts):
            raise UserError(
                f"{file.name} is fixed-width text, but row {number} does not keep to the columns of its headings, "
                "so its values cannot be told apart. Export it with a delimiter, as CSV."
            )
        return [line[left:right] for left, right in itertools.pairwise([0, *starts, len(line)])]

    return _sheet(file, encoding, lines[: top + 1], cut)


def _column_starts(file: InputFile, headings: str, body: list[str]) -> list[int]:
    """Return the position at which each fixed-width column after the first begins.

    A column begins behind the widest stretch between two headings that is blank all the way down.
    """
    used = {place for line in body for place, letter in enumerate(line[: len(headings)]) if letter != " "}
    starts = []
    for left, right in itertools.pairwise(re.finditer(r"\S+", headings)):
        gap = range(left.end(), right.start())
        are_apart = file.count_known([left[0], right[0]]) > 1 or (gap[0] not in used and right.start() in used)
        if len(gap) == 1 and (file.count_known([f"{left[0]} {right[0]}"]) or not are_apart):
            continue  # two words of one heading
        blanks = [list(run) for is_used, run in itertools.groupby(gap, used.__contains__) if not is_used]
        starts.append(max(reversed(blanks), key=len, default=gap)[-1] + 1)
    return starts


def _line(lines: list[str], number: int) -> str:
    """Return the line of that number, or an empty one beyond the last."""
    return lines[number] if number < len(lines) else ""


def _page_filler_test(head: list[str]) -> Callable[[str], bool]:
    """Return a test for lines that are no data: rules, and titles and headings repeated on each page.

    A repeated line may end in another page number.
    """

    def pattern(line: str) -> str:
        return re.sub(r"\s*\d+\s*$", "", line).strip()

    repeated = {pattern(line) for line in head} - {""}
    return lambda line: bool(_RULE.fullmatch(line)) or pattern(line) in repeated


def _sheet(file: InputFile, encoding: str, head: list[str], cut: LineCutter) -> Sheet:
    """Return a printed list as a sheet, given its lines down to the headings and a way to split a line into cells."""
    is_filler = _page_filler_test(head)

    def rows() -> Iterator[list[str]]:
        """Yield the cells of each line. A line that is no data gives an empty row, to keep the numbering."""
        with file.path.open(encoding=encoding) as stream:
            try:
                for number, text in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), ""), 1):
                    if len(text) == _LONGEST_LINE:
                        raise too_long(file.name, number, file.settings)
                    line = as_printed(text)
                    if number < len(head):  # a title or a rule above the headings
                        yield [] if _RULE.fullmatch(line) else [line]
                    elif number > len(head) and is_filler(line):
                        yield []
                    else:
                        cells = [cell.strip() for cell in cut(line, number)]
                        check_width(file.name, len(cells), file.settings)
                        yield cells
            except UnicodeError:
                raise not_in_encoding(file.name, encoding) from None

    return Sheet(file.name, file.title, chunks_of(rows()), decimal_point=False, delimited=True)


def as_printed(line: str) -> str:
    """Return a line without its page break, its trailing blanks and any end-of-file mark."""
    return line.lstrip("\f").rstrip("\n\x1a\0 ")
