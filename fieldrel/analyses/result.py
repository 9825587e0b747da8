"""What every analysis gives."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Result:
    table: pd.DataFrame  # months as YYYY-MM, and NaN or None for a value that does not exist
    verdict: str
    caveats: tuple[str, ...]
