"""Tables whose rows hold several ids, as --ids names them."""

from collections.abc import Iterable, Iterator
from itertools import tee

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import whole_ids
from edgesieve.core.edges import present, text_buffers, to_arrow
from edgesieve.core.id_fields import RecordIds, values_in
from edgesieve.core.limits import Limits
from edgesieve.formats.files.dialect import Chunk
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source
from edgesieve.formats.files.values.ids import Ids
from edgesieve.structures.arrays import Int64s


def with_record_ids(
    chunks: Iterable[Chunk], source: Source, request: Request, place: str
) -> Iterator[tuple[Chunk, RecordIds]]:
    """Each column of ids is tidied as a list of vertices would be."""
    own, *copies = tee(chunks, len(request.ids) + 1)
    columns = [
        Ids(source, request, place).read(_vertices(copy, role, source, request, place))
        for role, copy in zip(request.ids, copies, strict=True)
    ]
    for chunk, *found in zip(own, *columns, strict=True):
        yield chunk, RecordIds.of([_usable(each, chunk, source, place) for each in found], len(chunk.places))


def _vertices(
    chunks: Iterable[Chunk], role: str, source: Source, request: Request, place: str
) -> Iterator[Chunk]:
    name, spaces = request.by_name[role], (request.ids[role],) * 2
    for chunk in chunks:
        rows, values = values_in(chunk.columns[role], name)
        values, fraction = whole_ids(values)
        if fraction is not None:
            remark = f"{name} holds what is no id. Such values are left out"
            source.warn(f"{place} {chunk.places[rows[fraction]]}: {remark}", remark)
        yield Chunk({"src": values}, chunk.places[rows], exact=chunk.exact, typed=chunk.typed, spaces=spaces)


def _usable(vertices: Chunk, chunk: Chunk, source: Source, place: str) -> tuple[Int64s, pa.Array]:
    """The ids that count, and the row of each."""
    ids, longest = vertices.columns["src"].cast(pa.string()), Limits().id_bytes
    counts = present(ids) & (True if vertices.ignored is None else ~vertices.ignored)
    if (too_long := np.diff(text_buffers(ids)[0]) > longest).any():
        remark = f"ids of more than {longest} bytes are left out"
        source.warn(f"{place} {vertices.places[too_long][0]}: {remark}", remark)
    kept = np.flatnonzero(counts & ~too_long)
    return chunk.places.searchsorted(vertices.places[kept]), ids.take(to_arrow(kept))
