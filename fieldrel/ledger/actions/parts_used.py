"""The parts that a claim used, packed into one text so that they travel with the claim's failure."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools

PARTS_USED = "parts_used"
_BETWEEN_LINES, _BETWEEN_FIELDS = "\x1e", "\x1f"
_FIELDS = {
    "component": pa.string(),
    "socket": pa.string(),
    "quantity": pa.float64(),
    "causal": pa.bool_(),
    "parts_cost": pa.float64(),
    "cost": pa.float64(),
    "is_open": pa.bool_(),  # the claim is not settled, so its causal part may yet be corrected
}
_STILL_OPEN = (
    r"^(re-?)?open|^new$|pending|await|submitted|progress|review|draft|investigat|analysis|^offen|^neu$|bearbeitung|"
    r"ouvert|en cours|attente|abiert|pendiente"
)


def packed_lines(events: pa.Table, times_used: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the text that stands for each line of a claim, or a blank where the line names no component."""
    events = events.append_column("is_open", pc.match_substring_regex(events["status"], _STILL_OPEN, ignore_case=True))
    fields = {name: events[name] for name in _FIELDS}
    fields["quantity"] = pc.multiply(pc.fill_null(events["quantity"], 1), times_used)
    separators = f"[{_BETWEEN_LINES}{_BETWEEN_FIELDS}]"
    texts = [pc.replace_substring_regex(each.cast(pa.string()), separators, " ") for each in fields.values()]
    line = pc.binary_join_element_wise(*texts, _BETWEEN_FIELDS, null_handling="replace")
    return pc.if_else(pc.is_valid(events["component"]), line, None)


def joined_lines(lines_of_claims: pa.ChunkedArray) -> pa.Array:
    """Join each claim's list of packed lines into one text, which is blank if no line names a component."""
    lists = lines_of_claims.combine_chunks()
    filled = pa.ListArray.from_arrays(lists.offsets, pc.fill_null(lists.values, ""))
    texts = pc.utf8_trim(pc.binary_join(filled, _BETWEEN_LINES), _BETWEEN_LINES)
    return pc.if_else(pc.equal(texts, ""), None, texts)


def unpacked_lines(parts_used: pa.ChunkedArray) -> pd.DataFrame:
    """Return a row for each line in these texts, with the position of its text as `row`."""
    of_claims = pc.split_pattern(parts_used.cast(pa.string()).combine_chunks(), _BETWEEN_LINES)
    lines, row = pc.list_flatten(of_claims), pc.list_parent_indices(of_claims)
    is_line = pc.not_equal(lines, "")
    fields = pc.split_pattern(lines.filter(is_line), _BETWEEN_FIELDS)
    columns = {"row": row.filter(is_line).to_numpy().astype(np.int64)}
    for position, (name, kind) in enumerate(_FIELDS.items()):
        texts = pc.list_element(fields, position)
        columns[name] = pc.if_else(pc.equal(texts, ""), None, texts).cast(kind)
    return pa.table(columns | {name: pc.fill_null(columns[name], False) for name in ("causal", "is_open")}).to_pandas()


def are_open(parts_used: pa.ChunkedArray) -> Bools:
    """Mark the claims that have a line which is not yet settled."""
    lines = unpacked_lines(parts_used)
    return np.bincount(lines["row"], lines["is_open"], len(parts_used)) > 0
