"""GraphML. Nested graphs are flattened."""

from collections.abc import Iterator
from functools import partial

from edgesieve.formats.files.dialect import Chunk, Dialect
from edgesieve.formats.files.dialects.markup.attributes import markup_chunks
from edgesieve.formats.files.dialects.markup.xml import XmlItems, match_root
from edgesieve.formats.files.items import Item
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source


class _GraphMl(XmlItems):
    root = "graphml"

    def __init__(self, wants_labels: bool) -> None:
        super().__init__()
        self._wants_labels = wants_labels
        self.names: dict[str, str] = {}
        """Of the edges' attributes, by key."""
        self._node_names: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._edges: list[tuple[Item, dict[str, str]]] = []
        self._node: tuple[Item, dict[str, str]] | None = None
        """Until its label has been seen."""
        self._key = ""
        self._depth = 0
        """Within a value, which may hold a drawing program's own markup."""

    def opened(self, name: str, given: dict[str, str], line: int) -> None:
        if self._depth:
            self._depth += 1
            self.wants_text = name == "NodeLabel"  # yEd's.
            self.text = "" if self.wants_text else self.text
        elif name in ("data", "default"):
            self._key, self.text, self.wants_text, self._depth = given.get("key", self._key), "", True, 1
        elif name == "node":
            node = given.get("id")
            values: dict[str, str] = {}
            item = Item(line, True, node, node, values, None if node else "a node has no id")
            if self._wants_labels:
                self._node = item, values
            else:
                self.found.append(item)
        elif name == "edge":
            values = dict(self._defaults)
            self._edges.append((Item(line, False, given.get("source"), given.get("target"), values), values))
        elif name == "hyperedge":
            self.found.append(
                Item(line, False, None, None, fault="a hyperedge cannot be read: give its pairs as edges")
            )
        elif name == "key":
            key, self._key = given.get("id", ""), ""
            if given.get("for", "all") in ("node", "all"):
                self._node_names[key] = given.get("attr.name", key).lower()
            if given.get("for", "all") in ("edge", "all"):
                self._key, self.names[key] = key, given.get("attr.name", key)
        elif name == "graph":
            self._end_node()

    def closed(self, name: str) -> None:
        if self._depth > 1:
            if name == "NodeLabel" and self._node and self.text.strip():
                self._node[1].setdefault("label", self.text.strip())
            self._depth, self.wants_text = self._depth - 1, self._depth == 2
        elif self._depth:
            self._depth, self.wants_text = 0, False
            if name == "default" and self._key in self.names:
                self._defaults[self.names[self._key]] = self.text.strip()
            elif name == "data" and self.path[-1] == "edge":
                self._edges[-1][1][self.names.setdefault(self._key, self._key)] = self.text.strip()
            elif name == "data" and self._node:
                self._node[1][self._node_names.get(self._key, self._key)] = self.text.strip()
        elif name == "edge":
            self.found.append(self._edges.pop()[0])
        elif self._node and name == "node":
            self._end_node()

    def _end_node(self) -> None:
        if self._node:
            self.found.append(self._node[0])
        self._node = None


def _read(source: Source, request: Request) -> Iterator[Chunk]:
    parser = _GraphMl(request.options.ids == "labels")
    return markup_chunks(parser.items(source), source, request, "GraphML", parser.names.values())


DIALECTS = (Dialect("graphml", partial(match_root, "graphml"), _read, has_labels=True),)
