"""Which encoding a text file has."""

import codecs
import contextlib
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import charset_normalizer

from fieldrel.errors import UserError
from fieldrel.intake.formats.source import NotATableError
from fieldrel.intake.synonyms import normalised

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
MOSTLY_UTF8 = "UTF-8 with some Western characters"  # as when two exports are joined
_EAST_ASIAN = ["cp932", "gbk", "cp949", "cp950"]
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", *_EAST_ASIAN]
_RARER_CODE_PAGES = ["cp1255", "cp1256", "cp874", "cp850", "cp852", "cp866", "koi8-r", "iso8859-2", "euc-jp"]
# Files that declare the first use the second, which has more characters.
_SUPERSETS = {"iso8859-1": _WESTERN, "gb2312": "gbk", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"}
_DECLARED = re.compile(rb"<(?:\?xml|meta)\s[^<>]*?(?:encoding|charset)\s*=\s*[\"']?(?![\w-]*escape)([\w-]+)", re.I)
_CONTROL_CODES = bytes([*range(9), *range(14, 26), *range(28, 32)])
HEAD_BYTES = 4096


def detect_encoding(path: Path, name: str, stated: str | None, expected: Sequence[str] = ()) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if marked := _marked(head):
        return marked, False
    if stated:
        try:
            b"ab  ".decode(stated, errors="ignore")
        except (LookupError, ValueError):
            raise UserError(f"'{stated}' is not an encoding. Examples: utf-8, cp1252, cp1250, cp932.") from None
        return stated, False
    if wide := _unmarked_utf16(head):
        return wide, False
    if is_binary(head):
        raise NotATableError(
            f"{name} is not a table. Give a CSV, TSV, Excel, ODS, Parquet, JSON or XML file, or a gz or zip of them."
        )
    sample = _sample_unless_utf8(path)
    if not sample:
        return "utf-8", False
    if declared := _declared(head, sample):
        return declared, False
    decoded = sample.decode(errors="replace")
    strays = decoded.count("\ufffd")
    guess = MOSTLY_UTF8 if sum(not c.isascii() for c in decoded) >= 2 * strays else _code_page(sample)
    return _showing_most(expected, sample, guess), True


def is_binary(head: bytes) -> bool:
    controls = len(head) - len(head.translate(None, _CONTROL_CODES))
    return controls > len(head) / 50 and not (_marked(head) or _unmarked_utf16(head))


def _marked(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared(head: bytes, sample: bytes) -> str | None:
    """What an HTML or XML file says of itself, unless its bytes show that to be wrong."""
    if found := _DECLARED.search(head):
        with contextlib.suppress(LookupError, ValueError):
            encoding = codecs.lookup(found[1].decode()).name
            encoding = _SUPERSETS.get(encoding, encoding)
            if found[0].decode(encoding) == found[0].decode():
                codecs.getincrementaldecoder(encoding)().decode(sample[:HEAD_BYTES])
                return encoding
    return None


def _showing_most(headings: Sequence[str], sample: bytes, guess: str) -> str:
    """A few words are too few for a detector, but only the right code page spells them as the user does."""
    wanted = [normalised(heading) for heading in headings if not heading.isascii()]

    def shown(encoding: str) -> int:
        codec = ("utf-8", "fieldrel-western") if encoding == MOSTLY_UTF8 else (encoding, "replace")
        text = normalised(sample[: 1 << 16].decode(*codec))
        return sum(heading in text for heading in wanted)

    return max([guess, *_CODE_PAGES, *_RARER_CODE_PAGES], key=shown) if wanted else guess


def open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    if encoding == MOSTLY_UTF8:
        return path.open(encoding="utf-8", errors="fieldrel-western")
    return path.open(encoding=encoding)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode(_WESTERN, errors="replace"), error.end


codecs.register_error("fieldrel-western", _as_western)


def _sample_unless_utf8(path: Path) -> bytes:
    """Some lines that have more than ASCII."""
    with path.open(encoding="utf-8") as text, contextlib.suppress(UnicodeDecodeError):
        while text.read(1 << 22):
            pass
        return b""
    with path.open("rb") as file:
        pieces = (piece for piece in iter(lambda: file.readline(4096), b"") if not piece.isascii())
        return b"".join(itertools.islice(pieces, 500))


def _code_page(sample: bytes) -> str:
    # Accents scattered among plain letters are nearly always Western, and too few for a detector.
    high = [byte >= 0x80 for byte in sample]
    in_runs = sum(a and b for a, b in itertools.pairwise(high))
    if in_runs < 0.3 * sum(high) and _reads_as_western(sample):
        return _WESTERN
    likely = [match.encoding for match in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)]
    if likely and likely[0] in _EAST_ASIAN:
        return min(filter(_EAST_ASIAN.__contains__, likely), key=lambda each: _signs_in_words(sample, each))
    return likely[0] if likely else _WESTERN


def _signs_in_words(sample: bytes, encoding: str) -> int:
    """One East Asian code page has its accented letters where another has signs or half-width kana."""
    inside = re.findall(r"(?<=[A-Za-z])[^\0-\x7f]{1,2}(?=[a-z])", sample.decode(encoding, errors="replace"))
    return sum(unicodedata.category(signs[0]) in ("So", "No") or "\uff61" <= signs[0] <= "\uff9f" for signs in inside)


def _reads_as_western(sample: bytes) -> bool:
    text = sample.decode(_WESTERN, errors="replace")
    # Central European letters come out as these signs inside words.
    return "\ufffd" not in text and not any(
        sign in "³¹¾¼¿£¥¯" and after.isalpha() and (before.isalpha() or sign != "¿")
        for before, sign, after in zip(text, text[1:], text[2:], strict=False)
    )
