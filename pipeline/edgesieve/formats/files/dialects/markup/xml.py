"""XML, streamed through expat. A file that defines entities is refused."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain
from xml.parsers import expat

from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Match
from edgesieve.formats.files.items import Item
from edgesieve.formats.files.storage.source import Source

_LONGEST_VALUE = 4096


def match_root(root: str, source: Source) -> Match:
    if re.match(rb"\s*<", source.text) and re.search(rb"<(\w+:)?%s\b" % root.encode(), source.text):
        return Match.CONTENT
    return Match.NAME if source.suffix == f".{root}" else Match.NO


class XmlItems(ABC):
    """Parses XML into vertices and edges. A subclass adds to `found` as elements open and close."""

    root: str

    def __init__(self) -> None:
        self.found: list[Item] = []
        self.path: list[str] = []
        """The open elements, without their namespaces."""
        self.text = ""
        """Gathered until a subclass empties it, if `wants_text`."""
        self.wants_text = False
        self._graphs = 0
        self._expat = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    @abstractmethod
    def opened(self, name: str, given: dict[str, str], line: int) -> None: ...

    @abstractmethod
    def closed(self, name: str) -> None: ...

    def items(self, source: Source) -> Iterator[Item]:
        pieces = source.pieces()
        start = next(pieces)
        if start.lstrip().startswith(b"<?xml"):  # Expat allows nothing before it.
            start = start.lstrip()
        try:
            for piece in chain([start], pieces):
                self._expat.Parse(piece, False)
                found, self.found = self.found, []
                yield from found
            self._expat.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"line {error.lineno}: not well-formed XML: {expat.ErrorString(error.code)}"
            ) from None
        yield from self.found

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"line {self._expat.CurrentLineNumber}: XML entities are not expanded; write them out"
        )

    def _start(self, tag: str, given: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2] if ":" in tag else tag, self._expat.CurrentLineNumber
        if len(self.path) < 2:
            if not self.path and name != self.root:
                raise InputError(f"line {line}: the root element is <{name[:40]}>, not <{self.root}>")
            self._graphs += name == "graph"
            if self._graphs > 1:
                raise InputError(f"line {line}: a second graph starts here; save the one to read by itself")
        self.opened(name, given, line)
        self.path.append(name)

    def _end(self, _tag: str) -> None:
        self.closed(self.path.pop())

    def _characters(self, text: str) -> None:
        if self.wants_text and len(self.text) < _LONGEST_VALUE:
            self.text += text
