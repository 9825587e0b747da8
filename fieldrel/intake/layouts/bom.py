"""Recognises a bill of materials, whose headings have their meaning only beside each other."""

import functools
import re
from collections.abc import Mapping

from fieldrel.intake.kinds import KINDS
from fieldrel.intake.layouts.by_words import take_column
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
CHILDREN = word_list(
    "component,components,component item,component item number,component item no,component number,component no,"
    "component part,component part number,component part no,component p/n,component code,component id,component sku,"
    "component material,bom component,child,child item,child item number,child item no,child part,child part number,"
    "child part no,child p/n,child material,child sku,member item,idnrk,komponente,komponentennummer,"
    "stücklistenkomponente,bauteil,unterteil,einzelteil,composant,article composant,code composant,"
    "référence composant,article enfant,componente,artículo hijo"
)
# Beside each other, the first kind of word names the whole and the second what it holds.
WHOLES = word_list(
    "product,product number,product no,product code,product id,model,model number,model no,machine,machine type,"
    "machine model,produkt,produktnummer,modell,maschine,gerät,produit,code produit,modèle,producto,modelo"
)
ITEMS = [word for word in (*SPELLINGS["part_number"], *word_list("spare part,teil,pièce")) if word not in WHOLES]
_QUANTITIES_PER = word_list(
    "qty per,quantity per,qty per assembly,quantity per assembly,qty per parent,quantity per parent,qty per unit,"
    "quantity per unit,qty per machine,quantity per machine,qty per product,quantity per product,qty/assy,qpa,"
    "component quantity,component qty,comp qty,comp qty cun,child qty,child quantity,bom qty,bom quantity,usage qty,"
    "usage quantity,komponentenmenge,einsatzmenge,menge pro einheit,menge je einheit,menge pro baugruppe,"
    "quantité par,qté par,quantité par unité,quantité par ensemble,quantité composant,cantidad por,cantidad por unidad"
)
_QUANTITIES = [*SPELLINGS["quantity"], *word_list("required qty,qty required,quantity required,usage,coefficient")]
_LEVELS = word_list("level,bom level,lvl,lev,explosion level,indent,stufe,ebene,auflösungsstufe,niveau,nivel")
_FURTHER = {
    "from_date": [*SPELLINGS["from_date"], *word_list("from,start,ab,von,du,début,effectif du")],
    "until_date": [*SPELLINGS["until_date"], *word_list("to,until,thru,end,end date,ending date,bis,au,fin")],
    "base_quantity": word_list("base quantity,base qty,batch quantity,basismenge,quantité de base"),
    "unit_of_measure": word_list("unit of measure,uom,u/m,um,unit,component unit,un,me,einheit,mengeneinheit,unité"),
    "plant": SPELLINGS["plant"],
    "revision": [*word_list("bom revision,bom version,parent revision,parent rev"), *SPELLINGS["revision"]],
    "alternative": word_list("alternative,alternative bom,alternate bom,alt bom,alternate,stücklistenalternative"),
}
_NAMED = r"(?i)(?<![a-z])[em]?boms?(?![a-z])|bills?.?of.?mat|st(ü|ue?)ckliste|nomenclature|lista.de.materiales"
_OF_RECORDS = {"date", "ship_date", "install_date", "fail_date", "ship_month", "case_number", "sales_order"}


def is_named_bom(title: str) -> bool:
    """Tell whether a file's or a sheet's name says that it is a bill of materials."""
    return bool(re.search(_NAMED, title))


def bom_problem(positions: Mapping[str, int], product: str | None) -> str | None:
    """Return a message if nothing says which product holds a bill's components. Otherwise None."""
    if product or positions.keys() & {"product", "level"}:
        return None
    return "as bom it needs the column product. Name the column with --map product=HEADING, or give --part."


def _numbers_the_lines(matcher: HeadingMatcher, word: str) -> bool:
    """Tell whether a heading such as Item stands over the lines' own numbers, which count from 1 or in tens."""
    values = {text.lstrip("0") for each in matcher.unused({}, [word]) for text in matcher.profile.values(each)}
    return word.startswith("item") and bool(values & {"1", "10"}) and all(len(text) < 5 for text in values)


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
    take = functools.partial(take_column, matcher, positions)
    has_quantity_per = take("quantity", _QUANTITIES_PER)
    is_called_one = has_quantity_per or is_named_bom(title)
    names_a_role = any([take("product", _PARENTS), take("component", CHILDREN)])
    items = [word for word in ITEMS if not _numbers_the_lines(matcher, word)]
    take("product", [*WHOLES, *items] if "component" in positions else WHOLES)
    take("component", items)
    take("quantity", _QUANTITIES)
    if take("level", _LEVELS) and "component" not in positions and "product" in positions.keys() - matcher.stated:
        positions["component"] = positions.pop("product")  # an indented bill names both in one column
    for column, words in _FURTHER.items():
        take(column, words)
    if is_stated:
        return positions
    is_of_one_product = is_named_bom(title) and "quantity" in positions
    if "component" not in positions or not (positions.keys() & {"product", "level"} or is_of_one_product):
        return None
    names_a_role |= {"level", "quantity"} <= positions.keys()
    others = {name for name, position in found.items() if position not in positions.values()}
    lists_parts = "quantity" not in positions and others & set(KINDS["parts"].columns) - {"description"}
    if others & _OF_RECORDS and not has_quantity_per:
        return None
    return positions if is_called_one or (names_a_role and not lists_parts) else None
