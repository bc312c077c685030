"""Reads files one after another, checks their rows, and reports the bad ones by place."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import first_faults, to_batch
from edgesieve.core.edges import REJECTED, VERTEX, EdgeBatch, Fault, faults_where, to_arrow
from edgesieve.core.id_fields import RecordIds, paired
from edgesieve.core.intake import BATCH_ROWS, Check
from edgesieve.errors import InputError
from edgesieve.formats.files import dialect
from edgesieve.formats.files.options import parse_format
from edgesieve.formats.files.request import Earlier, Request, parse_columns, with_ids
from edgesieve.formats.files.storage.paths import expanded, stored_size, vertex_tables
from edgesieve.formats.files.storage.source import STDIN, Source, opened
from edgesieve.formats.files.values.arrays import blanked, matching
from edgesieve.formats.files.values.id_columns import with_record_ids
from edgesieve.formats.files.values.ids import Ids
from edgesieve.formats.files.values.ops import translated
from edgesieve.formats.files.values.quantities import Quantities

_MOST_REPORTED = 5
_WORTH_A_THREAD = 1 << 20

log = logging.getLogger("edgesieve")

FilePath = str | os.PathLike[str]


class _BadRecordError(InputError):
    """A bad record, in a message that already names the file."""


class EdgeFiles:
    """Files of edges, for `Sieve.update`. They are read anew on each use."""

    def __init__(self, paths: Sequence[str], request: Request, skip_bad: bool) -> None:
        self.paths = paths
        self.skipped = 0
        self._ignored = 0
        self._dialect = dialect.named(request.options.name) if request.options.name else None
        self._request = request
        self._skip_bad = skip_bad
        self._sizes = [stored_size(path) for path in paths]
        self._size = None if None in self._sizes else sum(size or 0 for size in self._sizes)
        self._mark = (0, 0.0)
        self._how = ""

    @property
    def expected_records(self) -> int | None:
        """An estimate of all records, from the bytes that those so far took. None for a pipe."""
        records, position = self._mark
        return round(records * self._size / position) if self._size and position else None

    def show_times(self) -> None:
        """Read the times too, though no summary may need them. A bad one is left out, with a warning."""
        self._request = replace(self._request, shows=("time",))

    def batches(
        self, needs: Collection[str] = (), uses: Collection[str] = (), check: Check | None = None
    ) -> Iterator[EdgeBatch]:
        """The records in order, with the columns in `needs`, and those in `uses` that a file names.

        A bad record, or one that `check` refuses, raises InputError once those before it are yielded.
        With `skip_bad` it is yielded as a REJECTED row. A caller without a `check` only passes on the columns
        in `uses`, so a bad value there is left out: `replay` must not refuse an edge that `analyze` takes.
        """
        request = replace(
            self._request, needs=needs, uses=uses, several=len(self.paths) > 1, earlier=Earlier()
        )
        spare = {*request.shows} - {*uses} if check else {*request.shows, *uses}
        spare -= {*needs, *request.by_name, *request.by_position}
        self.skipped, self._ignored, self._mark, self._how = 0, 0, (0, 0.0), ""
        listing = vertex_tables(self.paths)
        for path, size in zip(self.paths, self._sizes, strict=True):
            try:
                yield from self._file(
                    path, size or 0, replace(request, lists_vertices=path in listing), check, spare
                )
            except _BadRecordError as error:
                raise InputError(str(error)) from None
            except InputError as error:
                error.args = (f"{'standard input' if path == STDIN else path}: {error}",)
                raise
        if self.skipped:
            log.warning("Skipped %s bad record%s.", f"{self.skipped:,}", "s" * (self.skipped > 1))
        if self._ignored:
            log.info(
                "Left out %s record%s %s.",
                f"{self._ignored:,}",
                "s" * (self._ignored > 1),
                "with no id" if request.ids else "by --ignore-ids",
            )
        if request.earlier.lone_header and not self._mark[0]:
            log.warning("The files hold no edges.")
        elif request.earlier.lone_header and request.earlier.lacked_header:
            log.warning(
                "A file that holds only a header applies to those after it: name it before its parts."
            )

    def _file(
        self, path: str, size: int, request: Request, check: Check | None, spare: Collection[str]
    ) -> Iterator[EdgeBatch]:
        before, is_empty = self._mark[1], True
        with opened(path, request.options.encoding) as source:
            kind = self._dialect or dialect.detect(source, request)
            if request.options.ids == "labels" and not kind.has_labels:
                names = ", ".join(sorted(name for name, each in dialect.known().items() if each.has_labels))
                raise InputError(f"ids=labels applies only to the formats {names}")
            values = Quantities(request.options, source.warn)
            found = (_with_ops(chunk, request, source) for chunk in self._chunks(kind, source, request))
            for chunk, ids in _with_ids(found, source, request, kind.place):
                if is_empty:
                    self._announce(source, chunk)
                    is_empty = False
                batch, faults = _checked(chunk, values, spare, source, kind.place)
                if ids is not None:
                    batch, owners, faults, is_without_ids = paired(batch, faults, ids)
                    chunk = chunk._replace(places=chunk.places[owners], ignored=is_without_ids)
                # An ignored row is refused whatever else it holds, and is no reason to stop.
                ignored = [] if chunk.ignored is None else faults_where(chunk.ignored, "")
                faults = first_faults([*ignored, *faults, *(check(batch) if check else ())], len(batch))
                batch, faults = batch.rejecting(ignored), faults[len(ignored) :]
                self._ignored += sum(len(fault.rows) for fault in ignored)
                firsts = sorted((int(row), f.reason) for f in faults for row in f.rows[:_MOST_REPORTED])
                reports = [
                    f"{source.name}, {kind.place} {chunk.places[row]}: {reason}"
                    for row, reason in firsts[:_MOST_REPORTED]
                ]
                position = before + (source.position if chunk.done is None else chunk.done * size)
                self._mark = (self._mark[0] + len(batch), position)
                if faults and not self._skip_bad:
                    yield from _pieces(batch.slice(0, firsts[0][0]))
                    raise _BadRecordError(f"{reports[0]} (--skip-bad skips such {kind.place}s)")
                for report in reports[: max(0, _MOST_REPORTED - self.skipped)]:
                    log.warning("Skipped %s", report)
                self.skipped += sum(len(fault.rows) for fault in faults)
                yield from _pieces(batch.rejecting(faults))
            if is_empty and not source.is_header:
                log.warning("%s holds no edges.", source.name)
        self._mark = (self._mark[0], before + size)

    def _chunks(self, kind: dialect.Dialect, source: Source, request: Request) -> Iterator[dialect.Chunk]:
        chunks = (chunk for chunk in kind.read(source, request) if len(chunk.places))
        try:
            # Not from a pipe, where a thread that waits for input would hold up an error or an interrupt.
            yield from _read_ahead(chunks) if (source.size or 0) > _WORTH_A_THREAD else chunks
        except dialect.MiscountError as error:
            if not self._skip_bad:
                raise InputError(f"{error} (--skip-bad takes the file as it is)") from None
            source.warn(str(error))

    def _announce(self, source: Source, chunk: dialect.Chunk) -> None:
        """One line for a file, or for a run of parts that are read alike."""
        name, colon, roles = chunk.how.partition(": ")
        storage = ", ".join(filter(None, [*source.packings, source.encoding]))
        how = f"{name}{f' ({storage})' if storage else ''}{colon}{roles}"
        if chunk.spaces[0] != chunk.spaces[1]:
            how += f"; ids become {chunk.spaces[0]}ID and {chunk.spaces[1]}ID"
        if how != self._how:
            log.info("Reading %s as %s.", source.name, how)
        self._how = how

    def __repr__(self) -> str:
        return f"<EdgeFiles {', '.join(self.paths)}>"


def read(
    paths: FilePath | Iterable[FilePath],
    *,
    format: str | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    skip_bad: bool = False,
    ignore_ids: str | Iterable[str | int] | None = None,
    ids: str | Sequence[str] | Mapping[str, str] | None = None,
) -> EdgeFiles:
    """Edges from files, for `Sieve.update`, which streams them in bounded memory.

    Parameters
    ----------
    paths
        One path or several: files, which may be compressed, folders of parts, or "-" for standard input.
    format
        As `[NAME][:k=v,...]`, such as "metis" or "csv:encoding=cp1251". By default the content tells, or
        else the name. docs/inputs.md lists the formats and their options.
    columns
        The columns' roles, by position ("time,src,dst,-") or by name ("src=from,dst=to").
    skip_bad
        Count bad lines as `rejected`. Otherwise the first one raises InputError with its line number.
    ignore_ids
        Ids that stand for "unknown", as a list or as "NA,-". A record with one counts as `rejected`.
    ids
        Columns of ids, in place of src and dst: a row joins every two of its ids. Each gets its column's name
        and a colon in front; "from=account,to=account" chooses other prefixes.

    Examples
    --------
    >>> with open("calls.csv", "w") as file:
    ...     print("caller,minutes,callee", "ann,3,bob", "bob,9,cyd", sep="\\n", file=file)
    >>> sieve = Sieve("connectivity")
    >>> sieve.update(read("calls.csv", columns="src=caller,dst=callee"))
    >>> sieve["connectivity"].connected("ann", "cyd")["path"]
    ['ann', 'bob', 'cyd']
    """
    listed = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if isinstance(ignore_ids, str):
        ignore_ids = filter(None, map(str.strip, ignore_ids.split(",")))
    ignored = list(dict.fromkeys(map(str, () if ignore_ids is None else ignore_ids)))
    request = replace(with_ids(parse_columns(columns), ids), options=parse_format(format), ignore_ids=ignored)
    return EdgeFiles(expanded(listed), request, skip_bad)


def _read_ahead(chunks: Iterator[dialect.Chunk]) -> Iterator[dialect.Chunk]:
    """Parses the next chunk while the caller works on this one. Arrow and the kernels both free the GIL."""
    with ThreadPoolExecutor(1, thread_name_prefix="edgesieve-read") as pool:
        coming = pool.submit(lambda: next(chunks, None))
        while (chunk := coming.result()) is not None:
            coming = pool.submit(lambda: next(chunks, None))
            yield chunk


def _with_ids(
    chunks: Iterable[dialect.Chunk], source: Source, request: Request, place: str
) -> Iterator[tuple[dialect.Chunk, RecordIds | None]]:
    """With --ids, a chunk's ends only stand in for the ids that come with it."""
    if not request.ids:
        yield from ((chunk, None) for chunk in Ids(source, request, place).read(chunks))
        return
    for chunk, ids in with_record_ids(chunks, source, request, place):
        nobody = to_arrow(np.zeros(len(chunk.places), np.int64))
        yield chunk._replace(columns={**chunk.columns, "src": nobody, "dst": nobody}), ids


def _with_ops(chunk: dialect.Chunk, request: Request, source: Source) -> dialect.Chunk:
    """With the standard words for its ops, and without the rows whose word means "skip"."""
    if "op" not in chunk.columns:
        if (
            request.options.ops
            and ("dst" in chunk.columns or request.ids)
            and (chunk.op is None or (chunk.op != VERTEX).any())
        ):
            problem = "ops gives meanings to words, but no column is clearly the op: name it with --columns"
            if not request.several:  # Otherwise this may be the graph before its changes.
                raise InputError(problem)
            source.warn(problem)
        return chunk
    ops, faults = translated(chunk.columns["op"], request.options.ops)
    chunk = chunk._replace(columns={**chunk.columns, "op": ops}, faults=[*chunk.faults, *faults])
    return chunk.take(~matching(ops, "skip")) if "skip" in request.options.ops.values() else chunk


def _checked(
    chunk: dialect.Chunk, values: Quantities, spare: Collection[str], source: Source, place: str
) -> tuple[EdgeBatch, list[Fault]]:
    columns, faults = dict(chunk.columns), list(chunk.faults)
    for role in (role for role in ("weight", "time") if role in columns):
        column, found = values.convert(role, columns[role])
        if role in spare:
            column, cause = _usable(role, column, found)
            if cause:
                at = chunk.places[cause.rows[0]]
                source.warn(f"{place} {at}: {cause.reason}; such edges go without a {role}", role)
        else:
            faults += found
        columns[role] = column
    batch, found = to_batch(columns)
    if chunk.nulls:
        spelt = f"missing: in this file, {' or '.join(chunk.nulls)} without quotes marks that"
        found = [Fault(rows, reason.replace("missing or null", spelt)) for rows, reason in found]
    if chunk.op is not None:
        batch = replace(batch, op=np.where(batch.ops() == REJECTED, REJECTED, chunk.op).astype(np.uint8))
    return batch.rejecting(faults), faults + found


def _usable(role: str, column: pa.Array, faults: list[Fault]) -> tuple[pa.Array, Fault | None]:
    """The column with nulls for its bad values, and the first reason for one."""
    rows = np.arange(len(column))
    try:
        faults = faults + to_batch({"src": to_arrow(rows), "dst": to_arrow(rows), role: column})[1]
    except InputError as error:
        return pa.nulls(len(column)), Fault(rows, str(error))
    bad = np.zeros(len(column), np.bool_)
    for fault in faults:
        bad[fault.rows] = True
    return blanked(column, bad), faults[0] if faults else None


def _pieces(batch: EdgeBatch) -> Iterator[EdgeBatch]:
    start = 0
    while start < len(batch):
        yield batch.slice(start, stop := batch.record_end(start + BATCH_ROWS))
        start = stop
