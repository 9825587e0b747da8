"""Walks an XML document without holding it, and without expanding entities."""

from collections.abc import Iterable
from functools import lru_cache
from xml.parsers import expat

from fieldrel.errors import UserError
from fieldrel.intake.formats.source import damaged
from fieldrel.intake.limits import MAX_DEPTH, too_deep

Attributes = dict[str, str]


class Walker:
    """Names of elements and attributes come without their prefixes."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.path: list[str] = []  # the open elements, down to the parent of one that starts or ends

    def start(self, tag: str, attributes: Attributes) -> None:
        pass

    def end(self, tag: str) -> None:
        pass

    def text(self, text: str) -> None:
        pass

    def walk(self, blocks: Iterable[bytes] | Iterable[str]) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entities
        parser.AttlistDeclHandler = self._refuse_defaults
        try:
            for block in blocks:
                parser.Parse(block, False)
            parser.Parse(b"", True)
        except (expat.ExpatError, LookupError) as error:
            if isinstance(error, KeyError | IndexError):  # any other is an unknown encoding
                raise
            raise damaged(self.name, "well-formed XML", error) from None

    def _start(self, tag: str, attributes: Attributes) -> None:
        if len(self.path) >= MAX_DEPTH:
            raise too_deep(self.name)
        # Where two differ only in the prefix, the first is the standard one.
        plain = {_local(key): value for key, value in reversed(attributes.items()) if not key.startswith("xmlns")}
        self.start(_local(tag), plain)
        self.path.append(_local(tag))

    def _end(self, _tag: str) -> None:
        self.end(self.path.pop())

    def _refuse_defaults(self, _tag: str, _name: str, _type: str, default: str | None, _required: int) -> None:
        if default:
            self._refuse_entities()

    def _refuse_entities(self, *_: object) -> None:
        raise UserError(
            f"{self.name} defines XML entities or defaults, which can expand beyond any limit. Export it without a "
            "DOCTYPE."
        )


@lru_cache(maxsize=1024)
def _local(name: str) -> str:
    return name.rpartition(":")[2]
