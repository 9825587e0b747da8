"""Which encoding a text file has, as chardet judges it."""

import itertools
import re
from typing import IO

import chardet

_MARKED = ["utf-8-sig", "utf-16", "utf-32"]  # by a byte order mark
_UNICODE = [*_MARKED, "utf-8", "utf-16-le", "utf-16-be"]
# Western, Cyrillic and East Asian. Other Latin code pages are too easily taken for the Western one.
_CODE_PAGES = ["cp1252", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
BLOCK_BYTES = 4096
_SAMPLE_BLOCKS = 32  # which is within the 200,000 bytes that chardet reads


def detect_encoding(stream: IO[bytes], stated: str | None = None, code_page: str | None = None) -> str | None:
    """Return the encoding of a file, or None if it is binary. Only a byte order mark overrules a `stated` encoding.

    chardet gets the first block and the first later blocks that are not ASCII. It judges by language, so numbers,
    codes in capitals and repeats are left out: with them it misreads one Western table in eight.
    """
    head = stream.read(BLOCK_BYTES)
    later = itertools.filterfalse(bytes.isascii, iter(lambda: stream.read(BLOCK_BYTES), b""))
    sample = b"".join(itertools.islice(itertools.chain([head], later, [b"\n"]), _SAMPLE_BLOCKS))
    is_declared = re.search(rb"(?i)<(\?xml|meta)\s[^<>]*(encoding|charset)", head)
    if b"\0" in head.rstrip(b"\0"):  # UTF-16 or binary, which has no words to pick
        sample = head
    elif not is_declared:
        words = re.findall(rb"[^ ]+ ?", re.sub(rb"[\0-?]+", b" ", sample))
        sample = b"".join(word for word in dict.fromkeys(words) if not (word.isascii() and word.isupper()))
    code_pages = [code_page] if code_page else _CODE_PAGES
    found = chardet.detect(
        sample,
        include_encodings=None if is_declared else ["ascii", *_UNICODE, *code_pages],
        no_match_encoding=code_pages[0],
        prefer_superset=not sample.isascii(),
        compat_names=False,
    )["encoding"]
    if stated and found not in _MARKED:
        return stated
    # With a few stray bytes a file is still UTF-8, and is better refused than garbled.
    beyond_ascii = [word for word in sample.decode(errors="replace").split() if not word.isascii()]
    is_mostly_utf8 = sum("\ufffd" in word for word in beyond_ascii) <= len(beyond_ascii) / 2
    return "utf-8" if found == "ascii" or (found in code_pages and is_mostly_utf8) else found
