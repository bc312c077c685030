"""Changes to how aiokafka, which is pinned, writes requests and reads responses. Importing this makes them.

Stock aiokafka copies a record batch seven times on its way out and four times on its way in, and spends
four calls on each number of a request.
"""

import asyncio
import struct
from collections import deque
from functools import cache, partial
from io import BytesIO
from itertools import groupby
from typing import Any

from aiokafka import client, conn
from aiokafka.protocol import types

_NUMBERS = {types.Int8: "b", types.Int16: "h", types.Int32: "i", types.Int64: "q"}


@cache
def _steps(schema: types.Schema) -> list[tuple[Any, slice | int]]:
    """Each field with its place, but one Struct for every run of numbers."""
    steps: list[tuple[Any, slice | int]] = []
    for is_number, group in groupby(enumerate(schema.fields), lambda each: each[1] in _NUMBERS):
        places, kinds = zip(*group, strict=True)
        if is_number:
            layout = struct.Struct(">" + "".join(_NUMBERS[kind] for kind in kinds))
            steps.append((layout, slice(places[0], places[-1] + 1)))
        else:
            steps += zip(kinds, places, strict=True)
    return steps


def _add_pieces(kind: Any, value: Any, pieces: list[bytes]) -> None:
    if type(kind) is struct.Struct:
        pieces.append(kind.pack(*value))
    elif type(kind) is types.Schema:
        for field, place in _steps(kind):
            _add_pieces(field, value[place], pieces)
    elif type(kind) is types.Array and value is not None:
        pieces.append(len(value).to_bytes(4, "big"))
        for item in value:
            _add_pieces(kind.array_of, item, pieces)
    elif kind is types.Bytes and value is not None:
        pieces += len(value).to_bytes(4, "big"), value
    else:
        pieces.append(kind.encode(value))


def encode(schema: types.Schema, item: Any) -> bytes:
    pieces: list[bytes] = []
    _add_pieces(schema, item, pieces)
    return b"".join(pieces)


def decode(schema: types.Schema, data: BytesIO) -> tuple[Any, ...]:
    item: list[Any] = []
    for field, _ in _steps(schema):
        if type(field) is struct.Struct:
            item += field.unpack(data.read(field.size))
        else:
            item.append(field.decode(data))
    return tuple(item)


class Arrivals(conn.AIOKafkaProtocol):
    """Keeps what arrives in its pieces, and joins them once a whole response is there."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.unread = self._awaited = 0
        self._pieces: deque[memoryview] = deque()
        self._enough = asyncio.Event()
        self._end: Exception | None = None

    def data_received(self, data: bytes) -> None:
        self._pieces.append(memoryview(data))
        self.unread += len(data)
        if self.unread >= self._awaited:
            self._enough.set()

    def eof_received(self) -> bool:
        return False  # So the transport closes.

    def connection_lost(self, error: Any) -> None:
        super().connection_lost(error)
        self._end = error or ConnectionResetError("the broker closed the connection")
        self._enough.set()

    def at_eof(self) -> bool:
        return self._end is not None

    async def readexactly(self, size: int) -> bytes:
        while self.unread < size:
            if self._end is not None:
                raise self._end
            self._awaited = size
            self._enough.clear()
            await self._enough.wait()
        taken = []
        while size > 0:
            piece = self._pieces.popleft()
            if len(piece) > size:
                self._pieces.appendleft(piece[size:])
            taken.append(piece := piece[:size])
            size, self.unread = size - len(piece), self.unread - len(piece)
        return b"".join(taken)


class _Connection(conn.AIOKafkaConnection):
    def _create_reader_task(self) -> Any:
        self._reader = self._protocol
        return super()._create_reader_task()

    def send(self, request: Any, expect_response: bool = True) -> Any:
        """On a connection that has just broken, uvloop would raise a RuntimeError, which nothing retries."""
        if self._writer is not None and self._writer.is_closing():
            self.close(reason=conn.CloseReason.CONNECTION_BROKEN)
        return super().send(request, expect_response)


def bytes_arrived(connection: Any) -> int:
    """Of a response that is not yet whole. `connection` may be None, or closed."""
    return int(getattr(getattr(connection, "_reader", None), "unread", 0))


types.Schema.encode, types.Schema.decode = encode, decode
conn.AIOKafkaConnection, conn.AIOKafkaProtocol = _Connection, Arrivals
# Else a broker that creates topics on demand would bring back a deleted one, with its own defaults.
client.MetadataRequest = partial(client.MetadataRequest, allow_auto_topic_creation=False)
