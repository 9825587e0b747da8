"""Joins the texts of one record, or of one claim's lines, into one comment."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Ints

BETWEEN_TEXTS = " | "


def joined_comments(texts: pa.Array, owner: Ints, owners: int) -> pa.Array:
    """Return a comment for each owner, such as a claim, that has each of its texts once, in the order given.

    `owner` numbers each text's owner from 0. A text may itself be a joined comment. An owner with no text gets null.
    """
    pieces = pc.split_pattern(texts, BETWEEN_TEXTS)
    flat, owner = pc.list_flatten(pieces), owner[pc.list_parent_indices(pieces).to_numpy()]
    codes = flat.dictionary_encode().indices.to_numpy()
    kept = np.unique(owner.astype(np.int64) * len(flat) + codes, return_index=True)[1]
    kept = kept[np.lexsort((kept, owner[kept]))]
    counts = np.bincount(owner[kept], minlength=owners)
    lists = pa.ListArray.from_arrays(pa.array(np.r_[0, counts.cumsum()], pa.int32()), flat.take(kept))
    return pc.if_else(counts > 0, pc.binary_join(lists, BETWEEN_TEXTS), None)
