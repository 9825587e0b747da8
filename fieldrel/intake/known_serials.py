"""The serial numbers that the warehouse and an import's other files have, as evidence of which column is which."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.keys import normal_forms
from fieldrel.warehouse.database import Warehouse
from fieldrel.warehouse.delivery import Source
from fieldrel.warehouse.known_keys import fleet_serials


class KnownSerials:
    """Reads them only if it is asked, which few files need."""

    def __init__(self, warehouse: Warehouse, sources: Sequence[Source]) -> None:
        self._warehouse, self._sources = warehouse, sources
        self._forms: pa.ChunkedArray | None = None

    @property
    def was_asked(self) -> bool:
        return self._forms is not None

    def __call__(self, texts: Sequence[str]) -> int:
        """How many of these are known."""
        if self._forms is None:
            with self._warehouse.snapshot() as snapshot:
                forms = [normal_forms(serials) for _, serials in fleet_serials(snapshot.connection, self._sources)]
            self._forms = pa.chunked_array(forms, pa.string())
        asked = normal_forms(pa.array(texts, pa.string()))
        found = self._forms.filter(pc.is_in(self._forms, asked))
        return pc.is_in(asked, found.combine_chunks()).true_count
