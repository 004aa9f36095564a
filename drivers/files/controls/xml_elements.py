"""XML of any size as a stream of opening tags, within limits that keep the memory flat."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, NoReturn
from xml.parsers import expat

from drivers.errors import InputError
from drivers.files.log import log
from drivers.text.decoding import text_stream

MAX_DEPTH = 64
MAX_TAG_CHARACTERS = 1 << 20
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


class Tag(NamedTuple):
    name: str  # without its namespace
    attributes: dict[str, str]
    depth: int
    line: int
    text: list[str]  # in pieces, and whole only once a later tag has come


def opening_tags(file: BinaryIO, path: Path, *, with_text: bool = False) -> Iterator[Tag]:
    # The text is decoded already, so the declaration, which editors leave stale, plays no part.
    parser = expat.ParserCreate("utf-8")
    tags: list[Tag] = []
    pieces: list[str] = []
    depth = unparsed = 0

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}; export the file again")

    def open_tag(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth, pieces
        pieces = []
        if (depth := depth + 1) > MAX_DEPTH:
            refuse(f"elements are nested deeper than the limit of {MAX_DEPTH}")
        tags.append(Tag(name.rpartition(":")[2], attributes, depth, parser.CurrentLineNumber, pieces))

    def close_tag(_: str) -> None:
        nonlocal depth, pieces
        depth, pieces = depth - 1, []

    parser.StartElementHandler, parser.EndElementHandler = open_tag, close_tag
    if with_text:
        parser.CharacterDataHandler = lambda piece: pieces.append(piece)
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not read")
    parser.AttlistDeclHandler = lambda *_: refuse("default XML attributes are not read")
    begun = False
    try:
        for text in text_stream(file, path):
            parser.Parse(text if begun else text.lstrip())
            begun = begun or bool(text.strip())
            if (unparsed := 0 if tags else unparsed + len(text)) > MAX_TAG_CHARACTERS:
                refuse(f"an element is longer than the limit of {MAX_TAG_CHARACTERS >> 20} MiB")
            yield from tags
            tags.clear()
        parser.Parse("", True)
    except expat.ExpatError as error:
        if error.code not in _CUT_SHORT:
            refuse(f"the XML is damaged ({expat.ErrorString(error.code)})")
        log.warning("%s ends in the middle, at line %d; what comes before is read", path, error.lineno)
    finally:
        # The handlers refer to the parser, which would keep a megabyte until the next collection.
        parser.StartElementHandler = parser.EntityDeclHandler = parser.AttlistDeclHandler = None
    yield from tags
