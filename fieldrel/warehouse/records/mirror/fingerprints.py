"""Finds by hash the rows that an export repeats exactly, which are nearly all of a re-export's.

A stored shipment, event or unit has a hash of the row that it came from. A row with the same hash needs no comparing.
Any other row takes the plain way, so a record with no hash, or one from another version of pandas, only costs time.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from fieldrel.arrays import Ints
from fieldrel.records import RecordType
from fieldrel.warehouse.database import bulk
from fieldrel.warehouse.database.schema import RECORD_TABLES

# Reading a record's hash takes about a tenth of the time of comparing it, so a file this much smaller does without.
MOST_RECORDS_FOR_A_ROW = 10
_IDS_AT_ONCE = 1_000_000  # the range of ids whose hashes one query reads


def fingerprints(rows: pa.Table) -> Ints:
    """Return a hash of each row's values and column names. The order of the columns does not matter."""
    total = np.zeros(len(rows), dtype=np.uint64)
    for name in (name for name in rows.column_names if name != "observed_through"):
        values, place = rows[name].combine_chunks(), slice(None)
        if name != "serial_number":  # the others repeat, and each value is hashed once
            encoded = values.dictionary_encode(null_encoding="encode")
            values, place = encoded.dictionary, encoded.indices.to_numpy()
        texts = values.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False)
        of_name, of_values = (pd.util.hash_array(each, categorize=False) for each in (np.array([name], object), texts))
        total += pd.util.hash_array(of_values ^ of_name)[place]
    return total.view(np.int64)


class StoredFingerprints:
    """The hashes of all stored records of one kind, with their ids and deliveries."""

    def __init__(self, connection: sa.Connection, kind: RecordType, rows: int) -> None:
        """Read the hashes of all stored records of one kind, to find quickly the rows that a file repeats.

        None is read if the file's number of `rows` is under about a tenth of the stored records, since that would not
        pay.
        """
        stored = RECORD_TABLES[kind.name].c
        last_id = connection.scalar(sa.select(sa.func.max(stored.id))) or 0
        starts = range(0, last_id + 1, _IDS_AT_ONCE) if last_id <= MOST_RECORDS_FOR_A_ROW * rows else ()
        columns = [stored.fingerprint, stored.id, stored.delivery_id]
        pieces = [
            bulk.read_integers(
                connection, columns, stored.id.between(start, start + _IDS_AT_ONCE - 1), stored.fingerprint.is_not(None)
            )
            for start in starts
        ]
        hashes, self.ids, self.deliveries = np.concatenate([np.zeros((3, 0), dtype=np.int64), *pieces], axis=1)
        order = np.argsort(hashes)
        differs = hashes[order[1:]] != hashes[order[:-1]]
        is_unique = np.ones(len(order), dtype=bool)  # a hash that several records have identifies none of them
        is_unique[1:] &= differs
        is_unique[:-1] &= differs
        self._order = order[is_unique]
        self._sorted = hashes[self._order]

    def find(self, hashes: Ints) -> tuple[Ints, Ints]:
        """Return the positions of the hashes that exactly one stored record has, and the positions of those records."""
        if not len(self._sorted):
            return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
        order = np.argsort(hashes)
        place = np.searchsorted(self._sorted, hashes[order]).clip(max=len(self._sorted) - 1)
        is_found = self._sorted[place] == hashes[order]
        return order[is_found], self._order[place[is_found]]
