"""Applies what the user has said about words for planned work to all records of a source, old and new."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints
from fieldrel.ledger.actions.planned import has_text
from fieldrel.ledger.arrow import is_true
from fieldrel.own_columns import OWN, own_names, unpacked, with_column
from fieldrel.records import RecordType
from fieldrel.status_words import FAILURE, PLANNED, TYPE_HEADING, Meaning, normalised
from fieldrel.warehouse.records.mirror.draft import Draft
from fieldrel.warehouse.records.sources import DeliveryEntry, Sources


def apply_planned_words(draft: Draft, sources: Sources, kind: RecordType, entry: DeliveryEntry, origin: int) -> None:
    """Set `planned` in the draft's records of a file's source, as corrections that an undo takes back."""
    series = sources.sharing_words_with(entry)
    if not any(means in (PLANNED, FAILURE) for each in series for means in each.status_words.values()):
        return
    words = {word: means for each in series for word, means in each.status_words.items()}
    deliveries = [*(each.id for each in series), *sources.legacy_sources(entry)]
    none: Ints = np.zeros(0, dtype=np.int64)
    rows = draft.records_with_ids(kind, draft.ids_and_dates(kind, deliveries, ["fail"], None, none)["id"].to_numpy())
    planned = _as_said(unpacked(rows), words)
    differs = is_true(pc.not_equal(*(pc.fill_null(each.cast(pa.int8()), -1) for each in (planned, rows["planned"]))))
    if differs.any():
        new = with_column(rows, "planned", planned)
        new = with_column(new, "delivery_id", pc.fill_null(rows["delivery_id"], entry.id))
        draft.replace(kind, rows.filter(differs), new.filter(differs), origin)


def _as_said(rows: pa.Table, words: Mapping[str, Meaning]) -> pa.Array:
    """Tell for each record whether the user has called it planned or a failure, with a blank for neither."""
    columns = ["reason", "status", "work_type", *(OWN + name for name in own_names(rows) if TYPE_HEADING.search(name))]
    is_planned = has_text(rows, columns, lambda text: words.get(normalised(text)) == PLANNED)
    is_failure = has_text(rows, columns, lambda text: words.get(normalised(text)) == FAILURE)
    return pa.array(is_planned, mask=~(is_planned | is_failure))
