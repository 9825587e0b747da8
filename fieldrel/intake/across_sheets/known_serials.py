"""The serial numbers that the warehouse and an import's other files have, as evidence of which column is which."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.ledger.keys import normal_forms
from fieldrel.warehouse.database.warehouse import Warehouse
from fieldrel.warehouse.records.delivery import Delivery
from fieldrel.warehouse.records.keys.known_keys import fleet_serials


class KnownSerials:
    """Looks texts up among the serial numbers of the warehouse and of an import's other files."""

    def __init__(self, warehouse: Warehouse, deliveries: Sequence[Delivery]) -> None:
        self._warehouse, self._deliveries = warehouse, deliveries
        self._is_known: dict[str, bool] = {}  # by form
        self.was_asked = False

    def __call__(self, texts: Sequence[str]) -> int:
        """Count how many of these texts are known serial numbers, in any spelling."""
        self.was_asked, forms = True, normal_forms(pa.array(texts, pa.string())).to_pylist()
        if new := {form: text for form, text in zip(forms, texts, strict=True) if form not in self._is_known}:
            self._is_known |= dict.fromkeys(new, False)
            with self._warehouse.snapshot() as snapshot:
                for _, serials in fleet_serials(snapshot.connection, self._deliveries, pa.array(new.values())):
                    known = normal_forms(serials)
                    self._is_known |= dict.fromkeys(
                        known.filter(pc.is_in(known, pa.array(new.keys()))).to_pylist(), True
                    )
        return sum(self._is_known[form] for form in forms)
