"""Arrow IPC, as a file (Feather) or as a stream."""

import io
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Chunk, Dialect, Match
from edgesieve.formats.files.dialects.typed.tables import names_in, table_chunks, table_roles
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source

_FILE, _STREAM = b"ARROW1\0\0", b"\xff\xff\xff\xff"


class _Filled(io.RawIOBase):
    """A stream whose reads come back full, since Arrow takes a short read for the end."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        parts = []
        while size > 0 and (part := self._source.read(min(size, 1 << 24))):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)


def _match(source: Source) -> Match:
    if source.head.startswith((_FILE, _STREAM)):
        return Match.CONTENT
    return (
        Match.NAME if source.suffix in (".arrow", ".arrows", ".feather") and not source.is_text else Match.NO
    )


def _read(source: Source, request: Request) -> Iterator[Chunk]:
    try:
        if source.head.startswith(_FILE):
            reader = pa.ipc.open_file(source.seekable())
            batches = map(reader.get_batch, range(reader.num_record_batches))
        else:
            reader = batches = pa.ipc.open_stream(pa.PythonFile(_Filled(source), "r"))
        valid = map(_validated, batches)
        if (first := next(valid, None)) is not None:
            names = names_in(reader.schema, request)
            roles = table_roles(names, first, source, request)
            yield from table_chunks(chain([first], valid), names, roles, "Arrow")
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"not readable as Arrow: {error}") from None


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow trusts a file's offsets, and the kernels trust Arrow."""
    batch.validate(full=True)
    return batch


DIALECTS = (Dialect("arrow", _match, _read, place="row"),)
