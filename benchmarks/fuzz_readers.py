"""Reads damaged copies of small files in every format. Each must be read, or refused with a message.

python -m benchmarks.fuzz_readers CASES [--first SEED]
"""

import argparse
import io
import random
import sys
import tempfile
import traceback
import zipfile
from collections import Counter
from pathlib import Path

from fieldrel.errors import UserError
from fieldrel.intake.formats.files import read_sheets
from fieldrel.intake.limits import check_chunk
from fieldrel.settings import Settings
from tests.intake.formats.samples import FORMATS
from tests.support.spellings import zipped

SETTINGS = Settings(max_unpacked_mb=20, max_workbook_cells=200_000)
PIECES = [
    *(bytes([mark]) for mark in b"\"'<>{}[],;|\t\r\n\0\xff\x81 -&"),
    *(b"9" * 12, b"-1", b"1e999", b"\xff" * 4, b"\xef\xbb\xbf", b"\xff\xfe", b"sep=", b"[" * 150, b"<a>" * 150),
    *(b"\\ud800", b"&#xD800;", b"<![x[", b"<!--", b"<table>", b"</table>", b"<td rowspan=9 colspan=99999>"),
    *(b"null", b"{}", b"[]", b'"a":[{"Site":1},[2]],', b' ss:Index="70000"', b' ss:MergeDown="9"', b' t="e"'),
    *(b' table:number-rows-repeated="99"', b' encoding="utf-7"', b' encoding="shift_jis"', b' r="ZZZ9"'),
]


def mutated(content: bytes, chance: random.Random) -> bytes:
    """Return some bytes with one to five random faults: changed, added, removed or cut off."""
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        piece, length = chance.choice(PIECES), chance.choice([1, 4, 30])
        start, end, new = chance.choice(
            [
                (at, at + 1, chance.randbytes(1)),
                (at, at + len(piece), piece),
                (at, at, piece),
                (data.find(b">", at) + 1, data.find(b">", at) + 1, piece),
                (data.find(b" ", at) + 1, data.find(b" ", at) + 1, piece + b" "),
                (at, at + length, b""),
                (at, at, data[other : other + length]),
                (at, len(data), b"") if chance.random() < 0.3 else (at, at + 1, b"\0"),
            ]
        )
        data[start:end] = new
    return bytes(data)


def case(seed: int) -> tuple[str, bytes]:
    """Return the name of a format and a damaged file in that format, the same for each seed."""
    chance = random.Random(seed)
    name, content = chance.choice(list(FORMATS.items()))
    if not content.startswith(b"PK") or chance.random() < 0.3:
        return name, mutated(content, chance)
    # Packed again, or the checksum would keep the damage from the reader behind it.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    member = chance.choice([each for each in members if not each.startswith(("docProps", "xl/theme", "[Content"))])
    return name, zipped(members | {member: mutated(members[member], chance)})


def outcomes(seeds: range) -> Counter[str]:
    """Count the damaged files that were read and refused. Any other outcome is a fault, and names its seed."""
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case")
        for seed in seeds:
            name, content = case(seed)
            path.write_bytes(content)
            try:
                for sheet in read_sheets(path, "case", SETTINGS, None, ["型号"] * (seed % 2)):
                    for chunk in sheet.chunks:
                        check_chunk(sheet.name, chunk, SETTINGS)
                        chunk.rows(5)
                counts["read"] += 1
            except UserError:
                counts["refused"] += 1
            except Exception:
                counts[f"seed {seed}, {name}: {traceback.format_exc(-2)}"] += 1
    return counts


def main() -> None:
    """Run the cases, print the counts, and fail if there was any fault."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    options = parser.parse_args()
    counts = outcomes(range(options.first, options.first + options.cases))
    read, refused = counts.pop("read", 0), counts.pop("refused", 0)
    print(*counts, f"{options.cases:,} cases: {read:,} read, {refused:,} refused, {len(counts):,} faults", sep="\n")
    sys.exit(bool(counts))


if __name__ == "__main__":
    main()
