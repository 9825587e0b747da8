"""Times a full re-export in which one row in a hundred has changed, against the first import.

python -m benchmarks.re_export UNITS
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.generator import generate
from benchmarks.speed import ROUNDS, run
from tests.support.company import FIELDREL

CHANGED = 0.01


def re_exported(path: Path) -> Path:
    """Write the file again with some rows deleted, as many on the next day, and as many with another value."""
    rows, random = pd.read_csv(path, dtype=str), np.random.default_rng(0)
    date, label = ("ship_date", "customer") if "ship_date" in rows else ("date", "site_id")
    deleted, moved, relabelled = np.array_split(random.choice(len(rows), int(CHANGED * len(rows)), replace=False), 3)
    later = (pd.to_datetime(rows.loc[moved, date]) + pd.Timedelta(days=1)).dt.strftime("%Y-%m-%d")
    rows.loc[moved, date] = later.clip(upper=rows[date].max())
    rows.loc[relabelled, label] = random.permutation(rows.loc[relabelled, label].to_numpy())
    rows.drop(index=deleted).to_csv(again := path.with_stem(f"{path.stem} 2"), index=False)
    return again


def main(units: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        history, _ = generate(Path(name), units)
        again = [re_exported(path) for path in history if path.stem in ("shipments", "events")]
        urls = (f"sqlite:///{name}/warehouse{number}" for number in range(ROUNDS))
        rounds = [[run(*FIELDREL, "import", *files, "--db", url) for files in (history, again)] for url in urls]
    for which, (seconds, memory) in zip(("first import", "re-export"), np.median(rounds, axis=0), strict=True):
        print(f"{which}: {seconds:.1f} s, {memory:,.0f} MB")
    print("ratios:", ", ".join(f"{second[0] / first[0]:.2f}" for first, second in rounds))


if __name__ == "__main__":
    main(int(sys.argv[1]))
