"""Which encoding a text file has."""

import codecs
import contextlib
import io
import itertools
import re
from collections import Counter
from pathlib import Path

import chardet

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, NotATableError
from fieldrel.settings import is_encoding

HEAD_BYTES = 4096
MOSTLY_UTF8 = "UTF-8 with some Western characters"  # as when two exports are joined
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western, Cyrillic and East Asian. Other Latin code pages are too easily taken for the Western one.
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
# Files that declare the first use the second, which has more characters.
_SUPERSETS = {"iso8859-1": "cp1252", "gb2312": "gbk", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"}
_DECLARATION = re.compile(rb"<(?:\?xml|meta)\s[^<>]*?(?:encoding|charset)\s*=\s*[\"']?(?![\w-]*escape)([\w-]+)", re.I)
_CONTROL_CODES = bytes([*range(9), *range(14, 26), *range(28, 32)])
_MOST_CONTROL_CODES = 0.02  # as a share of the bytes of a text in UTF-8 or a code page
_BETWEEN_WORDS = re.compile(rb"[\0-?]+")  # blanks, digits and most punctuation
_SAMPLE_BLOCK_BYTES = 1 << 18
_SAMPLE_BLOCKS = 16  # only blocks with more than ASCII count


def detect_encoding(file: InputFile) -> tuple[str, bool]:
    """Return the encoding of a text file, and whether the user should be told because it may be wrong."""
    with file.path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    if marked := _marked_encoding(head):
        return marked, False
    if file.stated_encoding:
        if not is_encoding(file.stated_encoding):
            raise UserError(f"'{file.stated_encoding}' is not an encoding. Examples: utf-8, cp1252, cp1250, cp932.")
        return file.stated_encoding, False
    if wide := _unmarked_utf16(head):
        return wide, False
    if is_binary(head):
        raise NotATableError(
            f"{file.name} is not a table. Give a CSV, TSV, Excel, ODS, Parquet, JSON or XML file, or a gz or zip of "
            "them."
        )
    if _is_utf8(file.path):
        return "utf-8", False
    words = _words_beyond_ascii(file.path)
    # chardet judges by language. So it gets each word once, and no codes in capitals such as serial numbers.
    plain_words = [word for word in _BETWEEN_WORDS.split(head) if word.isascii() and not word.isupper()]
    sample = b" ".join(dict.fromkeys([*plain_words, *words])) + b"\n"
    if declared := _declared_encoding(head, sample):
        return declared, False
    if sum(times for word, times in words.items() if _decodes(word, "utf-8")) >= words.total() / 2:
        return MOSTLY_UTF8, True
    if file.settings.code_page:
        return file.settings.code_page, True
    guess = chardet.detect(sample, include_encodings=_CODE_PAGES, prefer_superset=True, compat_names=False)
    return guess["encoding"] or "cp1252", True


def is_binary(head: bytes) -> bool:
    """Say whether a file that begins with these bytes is no text in any encoding."""
    control_codes = len(head) - len(head.translate(None, _CONTROL_CODES))
    return control_codes > _MOST_CONTROL_CODES * len(head) and not (_marked_encoding(head) or _unmarked_utf16(head))


def open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    """Open a text file in an encoding that `detect_encoding` has returned."""
    if encoding == MOSTLY_UTF8:
        return path.open(encoding="utf-8", errors="fieldrel-western")
    return path.open(encoding=encoding)


def _marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's byte order mark stands for, if the file has such a mark."""
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def _declared_encoding(head: bytes, sample: bytes) -> str | None:
    """Return the encoding that an HTML or XML file declares, unless a sample of its bytes shows that to be wrong."""
    declaration = _DECLARATION.search(head)
    if not declaration:
        return None
    with contextlib.suppress(LookupError, ValueError):
        encoding = codecs.lookup(declaration[1].decode()).name
        encoding = _SUPERSETS.get(encoding, encoding)
        if declaration[0].decode(encoding) == declaration[0].decode() and _decodes(sample, encoding):
            return encoding
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """Return the kind of UTF-16 that a file has, if a zero stands in most of either its even or its odd bytes.

    chardet would take many a binary file for UTF-16 too.
    """
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    """Say whether some bytes are valid text in an encoding."""
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _is_utf8(path: Path) -> bool:
    """Say whether a file is valid UTF-8 from its first byte to its last."""
    with path.open(encoding="utf-8", newline="") as text:
        try:
            while text.read(1 << 22):
                pass
        except UnicodeDecodeError:
            return False
    return True


def _words_beyond_ascii(path: Path) -> Counter[bytes]:
    """Count a file's first words that hold more than ASCII, however late in the file those words come."""
    words: Counter[bytes] = Counter()
    unfinished, blocks = b"", 0
    with path.open("rb") as stream:
        # The space ends the file's last word.
        for block in itertools.chain(iter(lambda: stream.read(_SAMPLE_BLOCK_BYTES), b""), [b" "]):
            if unfinished or not block.isascii():
                *finished, last = _BETWEEN_WORDS.split(unfinished + block)
                words.update(word for word in finished if not word.isascii())
                unfinished = b"" if last.isascii() else last
                blocks += 1
            if blocks == _SAMPLE_BLOCKS:
                break
    return words


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not valid UTF-8 in the Western code page, as a handler of decoding errors."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", errors="replace"), error.end


codecs.register_error("fieldrel-western", _as_western)
