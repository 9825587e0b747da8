"""JSON, JSON Lines and plain XML, read into dictionaries and lists.

XML takes the same way as JSON because `pandas.read_xml` reads only one level below a record: it would silently lose a
value such as site/name, and all but the last of an order's lines.
"""

import decimal
import json
import re
from collections.abc import Iterable
from typing import Any

from lxml.etree import Element

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, damaged
from fieldrel.intake.formats.markup.xml_elements import xml_elements
from fieldrel.intake.limits import check_value_count, too_deep

OWN_TEXT = ""  # the key of an element's text, where it has attributes too
BETWEEN_JSON = re.compile(r"(?:[\s\x1e\ufeff\x1a\0]++|(?://|#|```)[^\n]*+)*+")  # blanks and lines of comment
# A backslash or a whole character, which are kept, or else half a character, which no other text can hold.
_SURROGATE = re.compile(r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..", re.IGNORECASE)


def parse_json(file: InputFile, blocks: Iterable[str]) -> Any:
    """Return the content of a JSON file, or a list of its documents if it has several. Whole numbers stay text."""
    pieces, values = [], 0
    for block in blocks:
        values += block.count(",") + block.count("{") + block.count("[")
        check_value_count(file.name, values, file.settings)
        pieces.append(block)
    text = _SURROGATE.sub(lambda escape: escape[1] or "?", "".join(pieces))
    del pieces

    decoder = json.JSONDecoder(
        parse_int=str,
        parse_float=_fraction,
        parse_constant=lambda word: None if word == "NaN" else word,
        object_pairs_hook=lambda pairs: _json_object(file, pairs),
        strict=False,
    )
    documents, position = [], 0
    try:
        while (between := BETWEEN_JSON.match(text, position)) and between.end() < len(text):
            document, position = decoder.raw_decode(text, between.end())
            documents.append(document)
    except RecursionError:
        raise too_deep(file.name) from None
    except (ValueError, decimal.InvalidOperation) as error:
        raise damaged(file.name, "valid JSON", error) from None
    if len(documents) == 1:
        return documents[0]
    # Several arrays of objects, one after the other, are pages of one list.
    is_paged = all(isinstance(page, list) and all(isinstance(item, dict) for item in page) for page in documents)
    return [item for page in documents for item in page] if is_paged else documents


def _json_object(file: InputFile, pairs: list[tuple[str, Any]]) -> Any:
    """Return a JSON object as a dictionary, and refuse an object that gives one key two different values."""
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] != value:
                raise UserError(f"{file.name}: an object has two values for {key[:60]!r}. Rename or remove one.")
    if len(pairs) == 1 and pairs[0][0].startswith("$"):  # MongoDB wraps a value in its type, as in {"$date": ...}
        return pairs[0][1]
    if None in record.values():  # pandas would not tell a null from a missing key
        return {key: "" if value is None else value for key, value in pairs}
    return record


def _fraction(text: str) -> float | decimal.Decimal:
    """Read a JSON number that is not whole. One with an exponent was a float, and may have lost digits as one."""
    return float(text) if "e" in text.lower() else decimal.Decimal(text)


def parse_xml(file: InputFile, blocks: Iterable[str]) -> dict[str, Any]:
    """Return the content of an XML file as nested dictionaries and lists of text."""
    (root,) = xml_elements(file, blocks, lambda _: True)
    root[:] = [child for child in root if child.tag != "schema"]
    return dict([_key_and_value(root)])


def _key_and_value(element: Element) -> tuple[str, Any]:
    """Return an XML element as a name and a value. Attributes and children become keys, and repeated ones a list."""
    fields: dict[str, Any] = {key: value for key, value in element.items() if key != "nil"}
    text = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
    for child in element:
        key, value = _key_and_value(child)
        if key not in fields:
            fields[key] = value
        elif isinstance(fields[key], list):
            fields[key].append(value)
        else:
            fields[key] = [fields[key], value]
        child.clear()
    name = element.tag
    if name.lower() in ("field", "column", "col", "property") and fields.keys() == {"name"}:
        name, fields = str(fields["name"]), {}  # as MySQL writes: <field name="serial">A1</field>
    if "_x0" in name:  # .NET and Access write a space in a name as _x0020_
        name = re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), name)
    if fields and text:
        fields[OWN_TEXT] = text
    return name, fields or text
