"""The parts that a claim used, packed into one text so that they travel with the claim's failure."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fieldrel.arrays import Bools
from fieldrel.ledger.actions.planned import has_text
from fieldrel.ledger.actions.work_words import any_of, plain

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

# These are for `plain` texts. A sure word names a charge among any others. The rest do so only among
# themselves, since a travel motor and a shipping bracket are components.
_SURE_CHARGE = any_of(
    r"labou?r lbr fees? surcharges? expenses? sublet man_?hours? per_diem arbeits(zeit|lohn|stunden?|wert) "
    r"\w*(kosten|pauschale|gebuhr|gebuhren|zuschlag) spesen main_d_?(oe|œ)uvre frais forfait mano_de_obra gastos "
    r"manodopera spese arbeidsloon mao_de_obra"
)
_CHARGE = any_of(
    r"travel(l?ing)? trip freight frt shipping carriage courier delivery transport(ation)? handling call_?out "
    r"overtime diagnos(is|tics?) inspection towing tolls? hotel lodging meals? tax(es)? vat duty customs discount "
    r"deductible admin(istration)? misc(ellaneous)? sundries service charges? costs? hours? hrs? km miles mileage "
    r"postage arbeit lohn montage an(_und_ab)?fahrt fahrt?zeit reise(zeit)? kilometer(geld)? fracht versand porto "
    r"zoll mwst rabatt deplacements? livraison fret tva desplazamientos? viajes? kilometraje fletes? portes "
    r"transporte envio iva trasferta trasporto spedizione"
)
_TYPE_OF_CHARGE = any_of(
    r"labou?r travel freight mileage fees? arbeit(szeit)? lohn anfahrt fracht main_d_?(oe|œ)uvre deplacement "
    r"mano_de_obra desplazamiento"
)
_BESIDE_A_CHARGE = any_of(
    r"and und et y de of per time rate flat std standard extra other zone in out inbound outbound return air express "
    r"field on_?site technician tech engineer repair warranty allowance call visit [a-z]"
)


def names_a_charge(text: str) -> bool:
    """Tell whether a line's text names labour, travel, freight, a fee or the like, and no component."""
    words = plain(text)
    if re.search(r"\d(?![\d.,]* ?%)", text) and all(len(word) < 5 for word in words.split()):
        return False  # a part number, such as KM-100
    rest, charges = _CHARGE.subn("", words)
    return bool(_SURE_CHARGE.search(words) or (charges and not _BESIDE_A_CHARGE.sub("", rest).strip()))


def are_charges(events: pa.Table) -> Bools:
    """Mark the lines that have a charge where the component would stand."""
    return has_text(events, ["component"], names_a_charge)


def packed_lines(events: pa.Table, times_used: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the text that stands for each line of a claim, or a blank where the line names no component.

    A line whose type is a charge uses no piece of the component that it names, though it may mark it as the cause.
    """
    events = events.append_column("is_open", pc.match_substring_regex(events["status"], _STILL_OPEN, ignore_case=True))
    fields = {name: events[name] for name in _FIELDS}
    fields["quantity"] = pc.multiply(pc.fill_null(events["quantity"], 1), times_used)
    fields["quantity"] = pc.if_else(has_text(events, ["line"], _is_type_of_charge), 0, fields["quantity"])
    separators = f"[{_BETWEEN_LINES}{_BETWEEN_FIELDS}]"
    texts = [pc.replace_substring_regex(each.cast(pa.string()), separators, " ") for each in fields.values()]
    line = pc.binary_join_element_wise(*texts, _BETWEEN_FIELDS, null_handling="replace")
    return pc.if_else(pc.and_not(pc.is_valid(events["component"]), are_charges(events)), line, None)


def _is_type_of_charge(line: str) -> bool:
    """Tell whether a line's type is a charge. Service and Montage may as well be the line on which a part was used."""
    return not line.isdecimal() and bool(_TYPE_OF_CHARGE.fullmatch(plain(line)))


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
