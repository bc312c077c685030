"""Typed tables, which Parquet and Arrow files hold."""

from collections.abc import Iterable, Iterator
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from edgesieve.core.nesting import column_at, top_column
from edgesieve.formats.files.dialect import Chunk
from edgesieve.formats.files.guessing.roles import guess_roles, telling_columns
from edgesieve.formats.files.request import Request, Roles, describe
from edgesieve.formats.files.storage.source import Source

_SAMPLE_ROWS = 1000


def names_in(schema: pa.Schema, request: Request) -> list[str]:
    """Of its columns, and then of the fields within them that are asked for."""
    nested = (name for name in request.names if top_column(schema, name) not in (name, None))
    return [*schema.names, *nested]


def table_roles(names: list[str], first: pa.RecordBatch | None, source: Source, request: Request) -> Roles:
    """`first` has the first rows of the columns that `telling_columns` names, at least."""
    telling = set(telling_columns(names, request))
    shown = {
        name: ["" if value is None else str(value) for value in column[:_SAMPLE_ROWS].to_pylist()]
        for name, column in (zip(first.schema.names, first.columns, strict=True) if first else ())
        if name in telling
    }
    sample = list(zip_longest(*(shown.get(name, ()) for name in names), fillvalue=""))
    return source.accept(guess_roles(names, sample, request))


def table_chunks(
    batches: Iterable[pa.RecordBatch], names: list[str], roles: Roles, kind: str, total: int | None = None
) -> Iterator[Chunk]:
    how, done = f"{kind}: {describe(roles, names)}", 0
    for batch in batches:
        places = np.arange(done + 1, done + 1 + len(batch))
        done += len(batch)
        whole = batch.num_columns if batch.schema.names == names[: batch.num_columns] else 0
        columns = {
            role: batch.column(at) if at < whole else column_at(batch, names[at])
            for role, at in roles.items()
        }
        yield Chunk(columns, places, how=how, done=done / total if total else None, exact=True)
