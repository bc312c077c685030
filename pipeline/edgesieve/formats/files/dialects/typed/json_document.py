"""One JSON document: an array of edges, an object with `edges` or `links`, or each vertex's neighbours."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from edgesieve.core.intake import BATCH_ROWS
from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Chunk, Dialect, Match
from edgesieve.formats.files.dialects.numbered.numbering import vertex_chunk
from edgesieve.formats.files.dialects.typed.json_records import (
    SAMPLE_RECORDS,
    UNREADABLE,
    JsonEdges,
    json_column,
    without_nan,
)
from edgesieve.formats.files.items import Item, once
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source

Members = dict[str, msgspec.Raw]
Row = list[msgspec.Raw]
Id = int | str

_FENCE = re.compile(rb"\A\s*```\w*\n|```\s*\Z")
_ARRAY = re.compile(rb"\s*(```\w*\s*)?\[\s*[\[{\]]")
_OBJECT = re.compile(rb'\s*(```\w*\s*)?\{\s*"')
_LISTS = re.compile(rb'"(edges|links|nodes)"\s*:\s*[\[{]')
# How pandas begins a frame: by columns, split, or as a table.
_FRAME = re.compile(rb'\{\s*"(?:[^"]*"\s*:\s*\{\s*"\d+"\s*:|columns"\s*:\s*\[|schema"\s*:\s*\{\s*"fields")')
_NEIGHBOURS = re.compile(rb'\{(?:\s*"[^"]*"\s*:\s*\[[^]]*\]\s*,?){2,}+\}')
_WRAPPERS = ("graph", "elements", "data")


class _Wrapped(msgspec.Struct):
    """A node or an edge as Cytoscape writes it, with its fields under `data`."""

    data: msgspec.Raw


class _Node(msgspec.Struct):
    id: Id


def _match(source: Source) -> Match:
    if _ARRAY.match(source.text):
        return Match.CONTENT
    if not (start := _OBJECT.match(source.text)):
        return Match.NO
    line, _, rest = source.text[source.text.index(b"{", 0, start.end()) :].partition(b"\n")
    is_closed = line.rstrip().endswith(b"}")
    if is_closed and rest.strip():
        return Match.NO
    is_marked = _LISTS.search(line) or _FRAME.match(line) or _NEIGHBOURS.match(line)
    return Match.CONTENT if is_marked or not (is_closed or _OBJECT.match(rest)) else Match.NO


def _read(source: Source, request: Request) -> Iterator[Chunk]:
    text = without_nan(b"".join(source.pieces()))
    if b"```" in text[:64]:
        text = _FENCE.sub(b"", text)
    try:
        nodes, edges = _lists(text)
        first = _decoded(edges[0], Members) if edges and bytes(edges[0]).startswith(b"{") else {}
        if "source" not in first and b'"source"' in bytes(first.get("data", b"")):
            nodes, edges = ([_decoded(each, _Wrapped).data for each in listed] for listed in (nodes, edges))
        decoder = JsonEdges(edges[:SAMPLE_RECORDS], source, request, "JSON")
        ids = _node_ids(
            [msgspec.json.decode(node) for node in nodes], decoder.chunk(edges[:SAMPLE_RECORDS], 1)
        )
    except UNREADABLE as error:
        at = re.search(r"\(byte (\d+)\)", str(error))
        line = text.count(b"\n", 0, int(at[1])) + 1 if at else None
        raise InputError(
            f"{f'line {line}: ' if line else ''}not one JSON document of edges: {error}"
        ) from None
    if ids:
        yield vertex_chunk(json_column(ids), np.arange(1, len(ids) + 1), decoder.how)._replace(
            done=0, typed=True
        )
    for start in range(0, len(edges), BATCH_ROWS):
        some = edges[start : start + BATCH_ROWS]
        yield decoder.chunk(some, start + 1)._replace(done=(start + len(some)) / len(edges))


def _decoded(text: bytes | msgspec.Raw, kind: Any) -> Any:
    return msgspec.json.decode(text, type=kind)


def _lists(text: bytes | msgspec.Raw) -> tuple[list[msgspec.Raw], list[msgspec.Raw]]:
    """The nodes and the edges, not yet decoded."""
    document = _decoded(text, list[msgspec.Raw] | Members)
    if isinstance(document, list):
        return [], document
    members = {key.lower(): value for key, value in document.items()}
    if (edges := members.get("edges", members.get("links"))) is not None:
        nodes = _decoded(members.get("nodes", members.get("vertices", b"[]")), list[msgspec.Raw] | Members)
        if isinstance(nodes, dict):
            nodes = [msgspec.Raw(msgspec.json.encode(key)) for key in nodes]
        return nodes, _decoded(edges, list[msgspec.Raw])
    if {"nodes", "adjacency"} <= members.keys():  # NetworkX's `adjacency_data`.
        nodes, lists = _decoded(members["nodes"], Row), _decoded(members["adjacency"], list[list[Members]])
        ids = [_decoded(node, _Node).id for node in nodes]
        if len(ids) != len(lists) or not all("id" in each for listed in lists for each in listed):
            raise InputError("'adjacency' must hold a list for each node, and each neighbour an 'id'")
        return nodes, _once(
            (head, _decoded(each["id"], Id), each.get("weight"))
            for head, listed in zip(ids, lists, strict=True)
            for each in listed
        )
    if {"columns", "data"} <= members.keys():
        return [], _objects(
            _decoded(members["columns"], list[str | int]), _decoded(members["data"], list[Row])
        )
    if len(document) > 1 and all(re.match(rb'\{\s*"\d+"', memoryview(each)) for each in document.values()):
        columns = [_decoded(each, Members) for each in document.values()]
        if all(column.keys() == columns[0].keys() for column in columns):
            return [], _objects(list(document), ([column[row] for column in columns] for row in columns[0]))
    for key in _WRAPPERS:
        if key in members and bytes(members[key]).strip(b"[]{} \n"):
            return _lists(members[key])
    if neighbours := _neighbours(text):
        edges = _once((head, other, None) for head, others in neighbours.items() for other in others)
        return [msgspec.Raw(msgspec.json.encode(head)) for head in neighbours], edges
    raise InputError(
        f"the JSON object has no 'edges' or 'links', but {', '.join(map(repr, list(document)[:9]))}"
    )


def _neighbours(text: bytes | msgspec.Raw) -> dict[str, list[Id]]:
    """As in {"a": ["b", "c"], "b": []}. Empty unless the lists name keys, which a table's columns do not."""
    try:
        lists: dict[str, list[Id]] = _decoded(text, dict[str, list[Id]])
    except msgspec.ValidationError:
        return {}
    return lists if any(str(other) in lists for others in lists.values() for other in others) else {}


def _once(arcs: Iterable[tuple[Id, Id, msgspec.Raw | None]]) -> list[msgspec.Raw]:
    items = (
        Item(0, False, str(src), str(dst), {} if weight is None else {"weight": bytes(weight).decode()})
        for src, dst, weight in arcs
    )
    return [
        msgspec.Raw(
            msgspec.json.encode(
                {"src": item.src, "dst": item.dst} | {k: msgspec.Raw(v) for k, v in item.attributes.items()}
            )
        )
        for item in once(items)
    ]


def _objects(names: Sequence[str | int], rows: Iterable[Row]) -> list[msgspec.Raw]:
    return [msgspec.Raw(msgspec.json.encode(dict(zip(names, row, strict=False)))) for row in rows]


def _node_ids(nodes: list[Any], sample: Chunk) -> list[Any]:
    """Edges name their ends by some key of the nodes, or, as in D3, by their positions."""
    ends = {
        str(end)
        for role in ("src", "dst")
        if role in sample.columns
        for end in sample.columns[role].to_pylist()
        if end is not None
    }
    choices = [
        [node.get(key) if isinstance(node, dict) else node for node in nodes] for key in ("id", "key", "name")
    ]
    usable = [ids for ids in choices if all(type(each) in (int, str) for each in ids)]
    positions: list[Any] = list(range(len(nodes)))
    for ids in (*usable, positions):
        if ends <= set(map(str, ids)):
            return ids
    if not usable:
        raise InputError("cannot tell how the edges name the nodes: give each node an 'id'")
    return usable[0]


DIALECTS = (Dialect("json", _match, _read, place="item"),)
