"""Splits lines of text into columns, a block at a time, and keeps each record's line number."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from edgesieve.core.edges import Fault, compute, faults_where, text_buffers, to_arrow, to_numpy
from edgesieve.formats.files.text.scanner import Null, Record, Resplit, Scanner
from edgesieve.formats.files.text.syntax import SPACED, WHITESPACE, Syntax
from edgesieve.formats.files.values.arrays import among, blanked, lines_of, texts
from edgesieve.structures.arrays import Array, Bytes, Int64s

_FEW_BYTES = 1 << 14
"""Python splits so much sooner than Arrow's string functions load."""
_STAND_IN = "\x1f"
"""For a separator of several bytes, which Arrow cannot take."""


class Fields(NamedTuple):
    columns: list[pa.Array]
    """Null where a record is too short, or marks a missing value."""
    counts: Int64s
    lines: Int64s
    faults: list[Fault]


class Splitter:
    """Splits a file's blocks, in order. Of three methods that agree, it uses the quickest that is safe."""

    def __init__(self, syntax: Syntax = SPACED, line: int = 1, resplit: Resplit | None = None) -> None:
        self._syntax, self._resplits = syntax, resplit is not None
        self._scanner = Scanner(syntax, line, resplit)

    def split(
        self,
        blocks: Iterable[bytes],
        positions: Sequence[int],
        width: int,
        ids: Collection[int] = (),
        on_irregular: Callable[[bytes], None] = lambda _: None,
    ) -> Iterator[Fields]:
        """The fields at `positions`, as text; those at `ids` may come as integers where that loses nothing.

        Most records are expected to have `width` fields. `on_irregular` sees each block that may hold
        other lines, such as comments.
        """
        scanner = self._scanner
        scanner.width = width
        for block in blocks:
            is_plain = not scanner.unfinished and not _holds(block, self._syntax.escape)
            fields = self._regular(block, positions, width, ids) if is_plain else None
            if fields is not None:
                scanner.line += len(fields.lines)
            else:
                on_irregular(block)
                if is_plain and len(block) > _FEW_BYTES and (fields := self._unquoted(block, positions)):
                    scanner.line += block.count(b"\n")
            yield fields or _gathered(list(scanner.records(block)), positions)
        if scanner.unfinished:
            yield _gathered(list(scanner.records(b"", last=True)), positions)

    def _regular(
        self, block: bytes, positions: Sequence[int], width: int, ids: Collection[int]
    ) -> Fields | None:
        """Arrow's CSV reader, if every line is one record of `width` fields, with no padding or comment."""
        syntax = self._syntax
        separator, is_quoted = syntax.separator, _holds(block, syntax.quote)
        if not _is_text(block):
            return None
        whole = block
        if separator == WHITESPACE and b"\t" in block:
            if b" " in block:
                return None
            separator = "\t"
        elif len(separator.encode()) > 1:
            if is_quoted or _holds(block, _STAND_IN):
                return None
            block, separator = block.replace(separator.encode(), _STAND_IN.encode()), _STAND_IN
        if is_quoted and (len(block) <= _FEW_BYTES or not _is_plainly_quoted(block, separator, syntax.quote)):
            return None
        names = [str(at) for at in range(width)]
        ids = ids if ids and _has_only_plain_numbers(block, separator) else ()
        types = {name: pa.int64() if at in ids else pa.string() for at, name in enumerate(names)}
        nulls = [mark for mark in syntax.nulls if _holds(block, mark[0])]
        # Among whitespace an empty field is no field, so every column has to be looked at.
        checked = range(width) if syntax.separator == WHITESPACE else sorted({0, *positions})
        if max(positions) >= width or block.startswith(b"\xef\xbb\xbf"):
            return None
        try:
            table = csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                csv.ParseOptions(
                    delimiter=separator, quote_char=syntax.quote or False, ignore_empty_lines=False
                ),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=[names[at] for at in checked],
                    null_values=nulls,
                    strings_can_be_null=bool(nulls),
                    quoted_strings_can_be_null=False,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return self._regular(whole, positions, width, ()) if ids else None
        # Only a quoted field can make a row of several lines, and such blocks do not get here.
        if not (rows := len(table)):
            return None
        columns = {at: column.chunk(0) for at, column in zip(checked, table.columns, strict=True)}
        for at, column in columns.items():
            if at in ids:
                continue
            offsets, data = text_buffers(column)
            starts, ends = offsets[:-1], offsets[1:]
            if (starts == ends).any() or (data.min() <= ord(" ") and _is_padded(data, starts, ends)):
                return None
            if at == 0 and self._has_comment(whole, data, starts):
                return None
        lines = np.arange(self._scanner.line, self._scanner.line + rows)
        return Fields([columns[at] for at in positions], np.full(rows, width), lines, [])

    def _has_comment(self, block: bytes, data: Bytes, starts: Array) -> bool:
        """`data` and `starts` are those of the block's first column."""
        marks = {mark.encode()[0] for mark in self._syntax.comment_marks if _holds(block, mark[0])}
        firsts = data[starts].tobytes() if marks else b""
        return (
            any(mark in firsts for mark in marks) and self._syntax.comment.search(b"\n" + block) is not None
        )

    def _unquoted(self, block: bytes, positions: Sequence[int]) -> Fields | None:
        """Arrow's string functions, if there are no quotes."""
        syntax = self._syntax
        if _holds(block, syntax.quote) or b"\f" in block or b"\v" in block or not _is_text(block):
            return None
        pc = compute()
        lines = lines_of(block)
        trimmed = pc.ascii_trim_whitespace(lines)
        wanted = to_numpy(pc.binary_length(pc.ascii_trim(trimmed, f" \t{syntax.separator}"))) > 0
        for mark in syntax.comment_marks:
            marked = np.flatnonzero(to_numpy(pc.starts_with(trimmed, mark)))
            if syntax.row_shape:
                marked = marked[list(map(syntax.is_comment, trimmed.take(to_arrow(marked)).to_pylist()))]
            wanted[marked] = False
        rows = np.flatnonzero(wanted)
        if not len(rows):
            return _gathered([], positions)
        if syntax.separator == WHITESPACE:
            parts = pc.ascii_split_whitespace(trimmed.take(to_arrow(rows)))
        else:
            parts = pc.split_pattern(lines.take(to_arrow(rows)), syntax.separator)
        offsets = to_numpy(parts.offsets).astype(np.int64)
        counts = np.diff(offsets)
        if self._resplits and (counts == 1).any():
            return None
        columns = [
            pc.ascii_trim_whitespace(parts.values.take(to_arrow(offsets[:-1] + at, missing=counts <= at)))
            for at in positions
        ]
        if nulls := [mark for mark in syntax.nulls if _holds(block, mark[0])]:
            columns = [blanked(column, among(column, nulls)) for column in columns]
        return Fields(columns, counts, rows + self._scanner.line, [])


def _holds(block: bytes, mark: str | None) -> bool:
    return bool(mark) and (mark or "").encode() in block


def _is_padded(data: Bytes, starts: Array, ends: Array) -> bool:
    return bool(min(data[starts].min(), data[ends - 1].min()) <= ord(" "))


def faults_of(reasons: Sequence[str | None]) -> list[Fault]:
    """From each row's reason for being refused, if it has one."""
    return [
        fault
        for reason in set(filter(None, reasons))
        for fault in faults_where(np.array([each == reason for each in reasons]), reason)
    ]


def _is_text(block: bytes) -> bool:
    """Whether it is UTF-8, with returns only at the ends of lines."""
    if b"\r" in block and block.count(b"\r") != block.count(b"\r\n"):
        return False
    with suppress(UnicodeError):
        return block.isascii() or bool(block.decode())
    return False


def _has_only_plain_numbers(block: bytes, separator: str) -> bool:
    """Whether every field is digits without a leading zero. Arrow would read 007, -0 and 0x7 as numbers."""
    if block[:64].translate(None, b"0123456789\n" + separator.encode()):
        return False
    data = np.frombuffer(block, np.uint8)
    digits = data - np.uint8(ord("0")) < 10
    if not (digits | (data == ord(separator)) | (data == ord("\n"))).all():
        return False
    padded = (data[:-1] == ord("0")) & digits[1:]
    return not (padded[:1].any() or (padded[1:] & ~digits[:-2]).any())


def _is_plainly_quoted(block: bytes, separator: str, quote: str) -> bool:
    """Whether quotes only enclose whole fields within a line. Arrow accepts more, and guesses."""
    separator, quote = (rf"\x{ord(mark):02x}" for mark in (separator, quote))
    field = rf"(?:{quote}(?:[^{quote}\n]|{quote}{quote})*{quote}|[^{quote}\n{separator}]*)"
    offsets = pa.py_buffer(np.array([0, len(block)], np.int32))
    whole = pa.Array.from_buffers(pa.binary(), 1, [None, offsets, pa.py_buffer(block)])
    return bool(
        compute().match_substring_regex(whole, rf"\A(?:{field}(?:[{separator}]|\r?\n))*\z")[0].as_py()
    )


def _gathered(records: list[Record], positions: Sequence[int]) -> Fields:
    values = ([each.fields[at] if at < len(each.fields) else None for each in records] for at in positions)
    columns = [texts([None if type(value) is Null else value for value in column]) for column in values]
    faults = faults_of([each.fault for each in records])
    counts = np.array([len(each.fields) for each in records], np.int64)
    return Fields(columns, counts, np.array([each.line for each in records], np.int64), faults)
