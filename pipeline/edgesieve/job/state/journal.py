"""How records and snapshots lie in the table: in chunks, under keys that say when they are whole.

A key is `PARTITION/KIND/OFFSET/CHECKSUM/INDEX/COUNT`, and a graph's snapshot adds `/GRAPH`. A worker that
writes after it has lost its partition can thus add entries, but never spoil one.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from crc32c import crc32c

from edgesieve.errors import EdgesieveError, StateError
from edgesieve.job.wire import envelope
from edgesieve.job.wire.envelope import Piece

RECORD, HEAD, SNAPSHOT = "log", "head", "graph"
"""A record has the offset of its frame. The others have the first offset that they do not cover."""
FORMAT_1_RECORD, FORMAT_1_SNAPSHOT = "record", "snapshot"

_KINDS = {kind.encode(): kind for kind in (RECORD, HEAD, SNAPSHOT, FORMAT_1_RECORD, FORMAT_1_SNAPSHOT)}

Entry = tuple[bytes, bytes | None]
"""A key of the journal table, and its value or None to delete it."""
Getter = Callable[[bytes], bytes | None]


class NotOwned(EdgesieveError):
    """The partition is not this worker's, or no longer, so its table cannot be read."""


class Name(NamedTuple):
    """What the keys of one record, head or snapshot have in common."""

    partition: int
    kind: str
    offset: int
    checksum: int
    chunks: int
    graph: str = ""

    def key(self, index: int) -> bytes:
        partition, kind, offset, checksum, chunks, graph = self
        return (
            f"{partition}/{kind}/{offset:020}/{checksum:08x}/{index}/{chunks}{graph and '/'}{graph}".encode()
        )

    def deletion(self) -> list[Entry]:
        return [(self.key(index), None) for index in range(self.chunks)]


def name_of(key: bytes) -> Name:
    try:
        partition, kind, offset, checksum, _, chunks, *graph = key.split(b"/", 6)
        numbers = int(offset), int(checksum, 16), int(chunks)
        return Name(int(partition), _KINDS[kind], *numbers, graph[0].decode() if graph else "")
    except (KeyError, ValueError):
        raise StateError(
            f"the journal holds the key {key[:80]!r}, which another program or a newer edgesieve wrote"
        ) from None


def chunked(
    partition: int, kind: str, offset: int, pieces: list[Piece], size: int, graph: str = ""
) -> tuple[Name, list[Entry]]:
    chunks: list[bytes] = []
    held: list[Piece] = []
    room = size
    for piece in pieces:
        while len(piece) > room:
            piece = memoryview(piece)
            chunks.append(b"".join([*held, piece[:room]]))
            held, piece, room = [], piece[room:], size
        held.append(piece)
        room -= len(piece)
    chunks.append(b"".join(held))
    checksum = 0
    for chunk in chunks:
        checksum = crc32c(chunk, checksum)
    name = Name(partition, kind, offset, checksum, len(chunks), graph)
    return name, [(name.key(index), chunk) for index, chunk in enumerate(chunks)]


class Stored:
    """The records, heads and snapshots that some keys of the table belong to, whole or not."""

    def __init__(self, keys: Iterable[bytes], get: Getter) -> None:
        self.get = get
        self.present = Counter(map(name_of, keys))
        """How many chunks there are of each."""

    def whole(self, kind: str) -> list[Name]:
        """In the order of their offsets."""
        return sorted(
            name for name, count in self.present.items() if name.kind == kind and count == name.chunks
        )


def read(name: Name, get: Getter) -> Piece:
    if name.chunks == 1:
        data: bytes | bytearray = get(name.key(0)) or b""
    else:
        data = bytearray()
        for index in range(name.chunks):
            data += get(name.key(index)) or b""
    if crc32c(data) != name.checksum:
        what = f"snapshot of {name.graph!r}" if name.graph else f"{name.kind} entry"
        raise StateError(
            f"the {what} at offset {name.offset} of partition {name.partition} of the journal is damaged"
        )
    return memoryview(data)


def read_header(name: Name, get: Getter) -> Piece:
    """Enough of an entry to hold its header, so that a large graph is not read for its counters."""
    if name.chunks > 1 and envelope.is_envelope(first := get(name.key(0)) or b""):
        return first if envelope.header_end(first) <= len(first) else read(name, get)
    return read(name, get)
