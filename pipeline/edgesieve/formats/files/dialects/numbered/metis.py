"""METIS and Chaco: after `n m [fmt [ncon]]`, line i lists the neighbours of vertex i."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import Fault, compute, faults_where, to_arrow, to_numpy
from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Chunk, Dialect, Match, MiscountError
from edgesieve.formats.files.dialects.numbered.numbering import (
    check_declared,
    declared,
    integers,
    range_faults,
    whole_numbers,
)
from edgesieve.formats.files.request import Request
from edgesieve.formats.files.storage.source import Source
from edgesieve.formats.files.text.scanner import first_records
from edgesieve.formats.files.values.arrays import lines_of
from edgesieve.structures.arrays import Int64s

_SAMPLE_LINES = 2000


class _Header(NamedTuple):
    vertices: int
    edges: int
    lead: int
    """How many numbers on a line come before the neighbours."""
    step: int
    """2 if a weight follows each neighbour."""
    line: int


def _header(source: Source) -> _Header | None:
    records = first_records(source.lines, most=1)
    numbers = whole_numbers(records[0].fields) if records else None
    if numbers is None or not 2 <= len(numbers) <= 4:
        return None
    flags = f"{numbers[2] if len(numbers) > 2 else 0:03}"
    if len(flags) > 3 or flags.strip("01"):
        return None
    has_size, has_weights, has_edge_weights = map(int, flags)
    lead = has_size + has_weights * max(1, numbers[3] if len(numbers) > 3 else 1)
    return _Header(numbers[0], numbers[1], lead, 1 + has_edge_weights, records[0].line)


def _match(source: Source) -> Match:
    """Short lines look like an edge list, but only in METIS does each neighbour name its vertex back."""
    if not (header := _header(source)):
        return Match.NO
    *lines, rest = source.lines.split(b"\n", header.line + _SAMPLE_LINES)[header.line :]
    rows = [line.split() for line in lines if not line.lstrip().startswith(b"%")]
    widths = {len(row) for row in rows if row}
    is_uneven = len(widths) > 1 or widths == {1}
    # Edge lists are called .graph too.
    is_named = source.suffix in (".metis", ".chaco") or (source.suffix == ".graph" and is_uneven)
    by_name = Match.NAME if is_named else Match.NO
    if any(rows[header.vertices :]):
        return by_name
    first = [number for row in rows[:30] for number in row[header.lead :: header.step]]
    if not all(
        len(number) < 100 and number.isdigit() and 1 <= int(number) <= header.vertices
        for number in first
        if number.isascii()
    ):
        return by_name
    lists = [
        whole_numbers(map(bytes.decode, filter(bytes.isascii, row[header.lead :: header.step])))
        for row in rows
    ]
    arcs = {(u, v) for u, listed in enumerate(lists, 1) for v in ([0] if listed is None else listed)}
    near = [(u, v) for u, v in arcs if v <= len(rows) and u != v]
    if not all(1 <= v <= header.vertices for _, v in arcs) or not all((v, u) in arcs for u, v in near):
        return by_name
    if source.whole and not rest:
        fits = sum(len(listed or ()) for listed in lists) == 2 * header.edges and bool(near)
        is_bare = not arcs and not header.edges and len(rows) == header.vertices > 1
        is_miscounted = source.suffix == ".graph" and len(rows) == header.vertices and len(near) > 2
        return Match.SHAPE if fits or is_bare or is_miscounted or (len(near) > 9 and is_uneven) else by_name
    return Match.SHAPE if len(near) > 9 or (is_uneven and len(rows) > 99) else by_name


def _read(source: Source, request: Request) -> Iterator[Chunk]:
    if not (header := _header(source)):
        raise InputError("a METIS file starts with a line of vertices, edges and perhaps fmt and ncon")
    check_declared(header.vertices, source)
    weighted = "weight" in request.fixed({"weight": 2} if header.step == 2 else {})
    how = f"METIS, {header.vertices:,} vertices: src = the line, dst = each neighbour"
    how += ", weight = the number after it" * weighted
    yield from declared(1, header.vertices, header.line, how)
    line, vertex, entries, loops, balance = header.line + 1, 1, 0, 0, 0
    for block in source.blocks(header.line):
        words, counts, starts, lines = _words(block, line)
        line += block.count(b"\n")
        # A line that does not divide into neighbours becomes one bad row.
        listed = counts - header.lead
        odd = (counts > 0) & ((listed < 0) | (listed % header.step != 0))
        degrees = np.where(odd, 1, np.maximum(listed, 0) // header.step)
        rows = np.repeat(np.arange(len(counts)), degrees)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(degrees) - degrees, degrees)
        at = starts[rows] + np.where(odd[rows], 0, header.lead + within * header.step)
        src, dst = rows + vertex, integers(words.take(to_arrow(at)))
        vertex += len(counts)
        entries, loops = entries + len(rows), loops + int((src == dst).sum())
        balance += _imbalance(src, dst)
        # Each edge is listed from both its ends, and counts once.
        kept = np.flatnonzero((src <= dst) | (dst < 1) | odd[rows] | (src > header.vertices))
        src, dst, rows = src[kept], dst[kept], rows[kept]
        faults: list[Fault] = [
            *faults_where(
                src > header.vertices, f"there are more lines than the {header.vertices:,} vertices"
            ),
            *faults_where(
                odd[rows], "the line does not have the weights that the first line's fmt announces"
            ),
            *range_faults(dst, range(1, header.vertices + 1)),
        ]
        columns = {"src": to_arrow(src), "dst": to_arrow(dst)}
        if weighted:
            columns["weight"] = words.take(to_arrow(at[kept] + 1, missing=odd[rows]))
        yield Chunk(columns, lines[rows], faults, how)
    if 2 * header.edges not in (entries, entries + loops, entries - loops):
        raise MiscountError(
            f"it declares {header.edges:,} edges, each to be listed from both ends, but lists {entries:,} "
            "neighbours; an edge counts only where its lower end lists it"
        )
    if balance % 2**64:
        raise MiscountError(
            "an edge is listed from only one of its ends, and is left out unless that end has the lower "
            "number"
        )


def _words(block: bytes, first_line: int) -> tuple[pa.Array, Int64s, Int64s, Int64s]:
    """All words; and for each line that is no comment, its count of words, its first word and its number."""
    pc = compute()
    if not block.isascii():
        block = block.decode("ascii", "replace").encode()
    lines = pc.ascii_trim_whitespace(lines_of(block))
    parts = pc.ascii_split_whitespace(lines)
    offsets = to_numpy(parts.offsets).astype(np.int64)
    counts = np.where(to_numpy(pc.binary_length(lines)) > 0, np.diff(offsets), 0)
    rows = np.flatnonzero(~to_numpy(pc.starts_with(lines, "%")))
    return parts.values, counts[rows], offsets[rows], rows + first_line


def _imbalance(src: Int64s, dst: Int64s) -> int:
    """A checksum in which an edge and its reverse cancel."""
    mixed = (np.minimum(src, dst) << 32 | np.maximum(src, dst)) * 0x5851F42D4C957F2D
    return int(((mixed ^ mixed >> 29) * np.sign(dst - src)).sum())


DIALECTS = (Dialect("metis", _match, _read),)
