"""Which encoding a text file has."""

import codecs
import contextlib
import io
import itertools
from pathlib import Path

import charset_normalizer

from fieldrel.errors import UserError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
MOSTLY_UTF8 = "UTF-8 with some Western characters"  # as when two exports are joined
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"]
_CONTROL_CODES = bytes([*range(9), *range(14, 26), *range(28, 32)])


def detect_encoding(path: Path, name: str, stated: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, False
    if stated:
        try:
            b"ab  ".decode(stated, errors="ignore")
        except LookupError:
            raise UserError(f"'{stated}' is not an encoding. Examples: utf-8, cp1252, cp1250, cp932.") from None
        return stated, False
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    if len(head) - len(head.translate(None, _CONTROL_CODES)) > len(head) / 50:
        raise UserError(f"{name} is not a table. Give a CSV, TSV, Excel or Parquet file, or a gz or zip of them.")
    sample = _sample_unless_utf8(path)
    if not sample:
        return "utf-8", False
    decoded = sample.decode(errors="replace")
    strays = decoded.count("\ufffd")
    return (MOSTLY_UTF8 if sum(not c.isascii() for c in decoded) >= 2 * strays else _code_page(sample)), True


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
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else _WESTERN


def _reads_as_western(sample: bytes) -> bool:
    text = sample.decode(_WESTERN, errors="replace")
    # Central European letters come out as these signs inside words.
    return "\ufffd" not in text and not any(
        sign in "³¹¾¼¿£¥¯" and after.isalpha() and (before.isalpha() or sign != "¿")
        for before, sign, after in zip(text, text[1:], text[2:], strict=False)
    )
