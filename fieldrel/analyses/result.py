"""What every analysis gives."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Result:
    """An analysis's table, with its verdict in a sentence and the caveats that go with it."""

    table: pd.DataFrame  # months as YYYY-MM, and NaN or None for a value that does not exist
    verdict: str
    caveats: tuple[str, ...]
