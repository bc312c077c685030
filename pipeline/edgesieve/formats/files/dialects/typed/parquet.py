"""Parquet, of which only the columns with a role are read."""

from collections.abc import Iterator

import pyarrow as pa

from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Chunk, Dialect, Match
from edgesieve.formats.files.dialects.typed.tables import names_in, table_chunks, table_roles
from edgesieve.formats.files.guessing.roles import telling_columns
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source


def _match(source: Source) -> Match:
    if source.head.startswith(b"PAR1") and b"\0" in source.head:
        return Match.CONTENT
    return Match.NAME if source.suffix == ".parquet" and not source.is_text else Match.NO


def _read(source: Source, request: Request) -> Iterator[Chunk]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(source.seekable(), buffer_size=1 << 20, pre_buffer=False)
        names = names_in(file.schema_arrow, request)
        doubtful = telling_columns(names, request)
        first = next(file.iter_batches(1000, columns=doubtful, use_threads=False), None) if doubtful else None
        roles = table_roles(names, first, source, request)
        batches = file.iter_batches(columns=[names[at] for at in roles.values()], use_threads=False)
        yield from table_chunks(batches, names, roles, "Parquet", file.metadata.num_rows)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"not readable as Parquet: {error}") from None


DIALECTS = (Dialect("parquet", _match, _read, place="row"),)
