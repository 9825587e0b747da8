"""Parses XML a piece at a time with lxml, which neither fetches nor expands entities."""

from collections.abc import Callable, Iterable, Iterator

from lxml import etree

from fieldrel.errors import UserError
from fieldrel.intake.formats.input_file import InputFile, damaged
from fieldrel.intake.limits import MAX_DEPTH, check_value_count, too_deep

_UNKNOWN_ENTITY = [etree.ErrorTypes.WAR_UNDECLARED_ENTITY, etree.ErrorTypes.ERR_UNDECLARED_ENTITY]


def xml_elements(
    file: InputFile, blocks: Iterable[bytes] | Iterable[str], is_wanted_whole: Callable[[str], bool] = lambda _: False
) -> Iterator[etree.Element]:
    """Yield the elements of an XML document in order, within the limits, with no namespaces in their names.

    An element whose tag is wanted whole comes with all its content. Any other comes with only its attributes, and is
    followed by the elements inside it.
    """
    whole, depth, values = None, 0, 0
    for event, element in _events(file, blocks):
        if event == "start":
            depth, values = depth + 1, values + 1 + len(element.attrib)
            if depth > MAX_DEPTH:
                raise too_deep(file.name)
            check_value_count(file.name, values, file.settings)
            _drop_namespaces(element)
            if whole is None and is_wanted_whole(element.tag):
                whole = element
            elif whole is None:
                yield element
            continue
        depth -= 1
        if element is whole:
            yield element
        if element is whole or whole is None:
            whole, values = None, 0
            while element.getprevious() is not None:  # frees what has been read
                del element.getparent()[0]


def _events(file: InputFile, blocks: Iterable[bytes] | Iterable[str]) -> Iterator[tuple[str, etree.Element]]:
    """Yield the start and the end of each element. Refuse a document that is malformed or has entities of its own."""
    parser = etree.XMLPullParser(
        ("start", "end"), resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True, huge_tree=True
    )
    try:
        for block in blocks:
            parser.feed(block)
            # lxml raises nothing at an entity that it does not know, and the text there would be lost.
            if parser.feed_error_log.filter_types(_UNKNOWN_ENTITY):
                raise _has_entities(file)
            for fault in parser.feed_error_log.filter_from_errors():  # such as a prefix that is not declared
                raise damaged(file.name, "well-formed XML", fault.message)
            for event, element in parser.read_events():
                if element.getparent() is None:
                    doctype = element.getroottree().docinfo.internalDTD
                    if doctype is not None and doctype.entities():
                        raise _has_entities(file)
                yield event, element
        parser.close()
    except (etree.XMLSyntaxError, UnicodeError) as error:
        if "Excessive depth" in str(error):
            raise too_deep(file.name) from None
        raise damaged(file.name, "well-formed XML", error) from None
    yield from parser.read_events()


def _has_entities(file: InputFile) -> UserError:
    """Return the refusal of a document that defines or uses entities of its own."""
    return UserError(f"{file.name} uses or defines XML entities, which are not expanded. Export it without them.")


def _drop_namespaces(element: etree.Element) -> None:
    """Rename an element and its attributes to their local names. Of two attributes with one name the first stays."""
    element.tag = element.tag.rpartition("}")[2]
    attributes = element.items()
    element.attrib.clear()
    for key, value in attributes:
        if (name := key.rpartition("}")[2]) not in element.attrib:
            element.set(name, value)
