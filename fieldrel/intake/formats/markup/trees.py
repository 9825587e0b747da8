"""JSON, JSON Lines and plain XML, read into dictionaries and lists."""

import decimal
import json
import re
from collections.abc import Iterable
from typing import Any

from fieldrel.errors import UserError
from fieldrel.intake.formats.markup.xml_events import Attributes, Walker
from fieldrel.intake.formats.source import Source, damaged
from fieldrel.intake.limits import check_cells, too_deep

OWN_TEXT = ""  # the key of an element's text, where it has attributes too
BETWEEN_JSON = re.compile(r"(?:[\s\x1e\ufeff\x1a\0]++|(?://|#|```)[^\n]*+)*+")  # blanks and lines of comment
_TOO_MANY = "holds too many values"


def json_tree(source: Source, blocks: Iterable[str]) -> Any:
    pieces, values = [], 0
    for block in blocks:
        values += block.count(",") + block.count("{") + block.count("[")
        check_cells(source.name, values, _TOO_MANY, source.settings)
        pieces.append(block)
    text = "".join(pieces)
    del pieces

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        for key, value in pairs if len(record) < len(pairs) else ():
            if record[key] != value:
                raise UserError(f"{source.name}: an object has two values for {key[:60]!r}. Rename or remove one.")
        return record

    decoder = json.JSONDecoder(parse_float=_fraction, parse_constant=_constant, object_pairs_hook=unique, strict=False)
    documents, position = [], 0
    try:
        while (between := BETWEEN_JSON.match(text, position)) and between.end() < len(text):
            document, position = decoder.raw_decode(text, between.end())
            documents.append(document)
    except RecursionError:
        raise too_deep(source.name) from None
    except ValueError as error:
        raise damaged(source.name, "valid JSON", error) from None
    if len(documents) == 1:
        return documents[0]
    # Several arrays of objects, one after the other, are pages of one list.
    is_paged = all(isinstance(page, list) and all(isinstance(item, dict) for item in page) for page in documents)
    return [item for page in documents for item in page] if is_paged else documents


def _fraction(text: str) -> float | decimal.Decimal:
    # What has an exponent was a float, and may have lost digits as one.
    return float(text) if "e" in text.lower() else decimal.Decimal(text)


def _constant(text: str) -> str | None:
    return None if text == "NaN" else text


def xml_tree(source: Source, blocks: Iterable[str]) -> Any:
    builder = _Builder(source)
    builder.walk(blocks)
    return builder.open[0][0]


class _Builder(Walker):
    """Attributes and child elements alike become keys, and a repeated element a list."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name)
        self.source, self.values = source, 0
        self.open: list[tuple[dict[str, Any], list[str]]] = [({}, [])]

    def start(self, tag: str, attributes: Attributes) -> None:
        self.values += 1 + len(attributes)
        check_cells(self.name, self.values, _TOO_MANY, self.source.settings)
        self.open.append(({key: value for key, value in reversed(attributes.items()) if key != "nil"}, []))

    def text(self, text: str) -> None:
        self.open[-1][1].append(text)

    def end(self, tag: str) -> None:
        fields, pieces = self.open.pop()
        text, parent = "".join(pieces).strip(), self.open[-1][0]
        if tag.lower() in ("field", "column", "col", "property") and fields.keys() == {"name"}:
            tag, fields = str(fields["name"]), {}  # as MySQL writes: <field name="serial">A1</field>
        # .NET and Access write a space in a name as _x0020_.
        tag = re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), tag) if "_x0" in tag else tag
        value = fields | {OWN_TEXT: text} if fields and text else fields or text or None
        if tag == "schema" and len(self.path) == 1:
            return
        if tag not in parent:
            parent[tag] = value
        elif isinstance(parent[tag], list):
            parent[tag].append(value)
        else:
            parent[tag] = [parent[tag], value]
