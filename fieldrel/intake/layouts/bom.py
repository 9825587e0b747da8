"""Recognises a bill of materials, whose headings have their meaning only beside each other."""

import re
from collections.abc import Mapping

from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.headings import SPELLINGS
from fieldrel.intake.layouts.matching import HeadingMatcher
from fieldrel.intake.synonyms import word_list

_PARENTS = word_list(
    "parent,parent item,parent item number,parent item no,parent item code,parent part,parent part number,"
    "parent part no,parent p/n,parent material,parent product,parent sku,assembly,assembly item,assembly number,"
    "assembly no,assembly part,assembly part number,assembly p/n,assy,assy no,top level,top level item,top assembly,"
    "end item,finished good,finished goods,finished product,fg,header material,bom material,used in,used on,where used,"
    "baugruppe,oberteil,kopfmaterial,erzeugnis,endprodukt,übergeordnetes material,übergeordneter artikel,"
    "article parent,composé,article composé,ensemble,produit fini,conjunto,artículo padre,producto terminado"
)
_CHILDREN = word_list(
    "component,components,component item,component item number,component item no,component number,component no,"
    "component part,component part number,component part no,component p/n,component code,component id,component sku,"
    "component material,bom component,child,child item,child item number,child item no,child part,child part number,"
    "child part no,child p/n,child material,child sku,member item,idnrk,komponente,komponentennummer,"
    "stücklistenkomponente,bauteil,unterteil,einzelteil,composant,article composant,code composant,"
    "référence composant,article enfant,componente,artículo hijo"
)
# Beside each other, the first kind of word names the whole and the second what it holds.
_WHOLES = word_list(
    "product,product number,product no,product code,product id,model,model number,model no,machine,machine type,"
    "machine model,produkt,produktnummer,modell,maschine,gerät,produit,code produit,modèle,producto,modelo"
)
_ITEMS = [word for word in (*SPELLINGS["part_number"], *word_list("spare part,teil,pièce")) if word not in _WHOLES]
_QUANTITIES_PER = word_list(
    "qty per,quantity per,qty per assembly,quantity per assembly,qty per parent,quantity per parent,qty per unit,"
    "quantity per unit,qty per machine,quantity per machine,qty per product,quantity per product,qty/assy,qpa,"
    "component quantity,component qty,comp qty,comp qty cun,child qty,child quantity,bom qty,bom quantity,usage qty,"
    "usage quantity,komponentenmenge,einsatzmenge,menge pro einheit,menge je einheit,menge pro baugruppe,"
    "quantité par,qté par,quantité par unité,quantité par ensemble,quantité composant,cantidad por,cantidad por unidad"
)
_QUANTITIES = [*SPELLINGS["quantity"], *word_list("required qty,qty required,quantity required,usage,coefficient")]
_NAMED = r"(?i)(?<![a-z])[em]?boms?(?![a-z])|bills?.?of.?mat|st(ü|ue?)ckliste|nomenclature|lista.de.materiales"
_OF_RECORDS = {"date", "action", "ship_date", "install_date", "fail_date", "ship_month", "case_number", "sales_order"}


def bom_columns(
    matcher: HeadingMatcher, found: Mapping[str, int], title: str, *, is_stated: bool
) -> dict[str, int] | None:
    """Return the positions of a bill of materials' columns, or None if the sheet is not one.

    `found` has the columns that the headings would name in other kinds of sheet.
    """
    kind = KINDS["bom"]
    if not is_stated and (found.keys() & {"serial_number", "parent_serial"} or matcher.stated.keys() - kind.columns):
        return None
    positions = matcher.match([name for name in kind.columns if name in matcher.stated])

    def take(column: str, words: list[str]) -> bool:
        """Give a column the free heading that is the earliest of these words, and tell whether it has a heading."""
        if column not in positions and column not in matcher.stated:
            for position in (position for word in words for position in matcher.unused(positions, [word])):
                positions[column] = position
                break
        return column in positions

    is_called_one = take("quantity", _QUANTITIES_PER) or is_stated or bool(re.search(_NAMED, title))
    names_a_role = any([take("product", _PARENTS), take("component", _CHILDREN)])
    take("product", [*_WHOLES, *_ITEMS] if "component" in positions else _WHOLES)
    take("component", _ITEMS)
    take("quantity", _QUANTITIES)
    for column in ("from_date", "until_date"):
        take(column, SPELLINGS[column])
    if is_stated:
        return positions
    if not {"product", "component"} <= positions.keys():
        return None
    others = {name for name, position in found.items() if position not in positions.values()}
    lists_parts = "quantity" not in positions and others & set(KINDS["parts"].columns) - {"description"}
    return positions if is_called_one or (names_a_role and not (others & _OF_RECORDS or lists_parts)) else None
