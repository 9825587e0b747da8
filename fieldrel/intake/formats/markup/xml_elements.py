"""Parses XML a piece at a time, and neither fetches nor expands entities.

ElementTree's own parser would expand entities, and refuse a prefix that the file does not declare.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, damaged
from fieldrel.intake.limits import MAX_DEPTH, check_value_count, too_deep


def xml_elements(
    file: InputFile, blocks: Iterable[bytes] | Iterable[str], is_wanted_whole: Callable[[str], bool] = lambda _: False
) -> Iterator[Element]:
    """Yield the elements of an XML document in order, with no prefixes on their tags and attributes.

    An element whose tag is wanted whole comes with all its content. Any other comes with only its attributes, and is
    followed by the elements inside it.
    """
    collector = _ElementCollector(file, is_wanted_whole)
    try:
        for block in blocks:
            collector.parser.Parse(block, False)
            yield from collector.take()
        collector.parser.Parse(b"", True)
    except (expat.ExpatError, LookupError) as error:  # the second is for an unknown encoding
        raise damaged(file.name, "well-formed XML", error) from None
    yield from collector.take()


class _ElementCollector:
    """An XML parser, and the elements that the parser has finished so far."""

    def __init__(self, file: InputFile, is_wanted_whole: Callable[[str], bool]) -> None:
        self.file, self.is_wanted_whole = file, is_wanted_whole
        self.finished: list[Element] = []
        self.builder: TreeBuilder | None = None  # of the open element that is wanted whole
        self.depth = self.builder_depth = self.values = 0
        self.parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entities
        parser.AttlistDeclHandler = self._refuse_defaults

    def take(self) -> list[Element]:
        """Return the elements that were finished since the last call."""
        elements, self.finished = self.finished, []
        return elements

    def _start(self, prefixed_tag: str, prefixed: dict[str, str]) -> None:
        """Begin an element, within the limits on depth and on the number of values."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise too_deep(self.file.name)
        # Where two differ only in the prefix, the first is the standard one.
        attributes: dict[str, str] = {}
        for key, value in prefixed.items():
            if not key.startswith("xmlns"):
                attributes.setdefault(_without_prefix(key), value)
        tag = _without_prefix(prefixed_tag)
        if self.builder is None:
            if not self.is_wanted_whole(tag):
                self.finished.append(Element(tag, attributes))
                return
            self.builder, self.builder_depth, self.values = TreeBuilder(), self.depth, 0
            self.parser.CharacterDataHandler = self.builder.data
        self.values += 1 + len(attributes)
        check_value_count(self.file.name, self.values, self.file.settings)
        self.builder.start(tag, attributes)

    def _end(self, prefixed_tag: str) -> None:
        """End an element, and hand it over if it was wanted whole."""
        if self.builder is not None:
            element = self.builder.end(_without_prefix(prefixed_tag))
            if self.depth == self.builder_depth:
                self.finished.append(element)
                self.builder = self.parser.CharacterDataHandler = None
        self.depth -= 1

    def _refuse_defaults(self, _tag: str, _name: str, _type: str, default: str | None, _required: int) -> None:
        """Refuse a document that gives an attribute a default value, which every element would repeat."""
        if default:
            self._refuse_entities()

    def _refuse_entities(self, *_: object) -> None:
        """Refuse a document that defines or uses entities of its own."""
        raise UserError(
            f"{self.file.name} defines XML entities or defaults, which can expand beyond any limit. Export it without "
            "a DOCTYPE."
        )


@lru_cache(maxsize=1024)
def _without_prefix(name: str) -> str:
    """Return the name of an element or attribute without its namespace prefix."""
    return name.rpartition(":")[2]
