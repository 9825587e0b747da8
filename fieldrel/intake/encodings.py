"""Which encoding a text file has."""

import codecs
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
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"]
_CONTROL_CODES = bytes([*range(9), *range(14, 26), *range(27, 32)])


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
    sample = _lines_that_are_not_utf8(path)
    return (_code_page(sample), True) if sample else ("utf-8", False)


def _lines_that_are_not_utf8(path: Path) -> bytes:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return b"\n".join([line for line in block.splitlines() if not line.isascii()][:500]) or block[:999]
    return b""


def _code_page(sample: bytes) -> str:
    # Accents scattered among plain letters are nearly always Western, and too few for a detector.
    high = [byte >= 0x80 for byte in sample]
    in_runs = sum(a and b for a, b in zip(high, high[1:], strict=False))  # noqa: RUF007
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
