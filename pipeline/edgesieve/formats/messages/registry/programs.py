"""What Avro and Protobuf share: a schema becomes steps for a kernel, which reads only the mapped fields."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from edgesieve.formats.messages.fields.blocks import copy_bytes, copy_plain
from edgesieve.formats.messages.fields.layout import FieldLayout
from edgesieve.formats.messages.fields.table import (
    ARRAY,
    COLUMN,
    KIND,
    MOMENT,
    PLAIN,
    ROW,
    START,
    STOP,
    Cells,
    FieldTable,
)
from edgesieve.formats.messages.json.json_scanner import read_character
from edgesieve.structures.arrays import Bytes, Int32s, Int64s
from edgesieve.structures.jit import inline

# The columns of a table of steps. What the operands mean depends on the code.
CODE, TARGET, A, B, C = range(5)
# How a message turned out.
READ, MALFORMED, LEFT_OVER, NOT_TEXT = range(4)
DEFERRED = MOMENT + 1
"""Plus the number of a function, the kind of an item that stands for bytes of the message, left to Python."""

Output = tuple[Cells, Bytes, Int32s, Bytes]
"""A table's cells, text and items, and how each message turned out."""
Progress = tuple[int, int, int]
"""How many messages are read, and how much of the text and the items is used."""

_TEXT_A_BYTE = 16
_MOST_STEPS = 100_000
_CAUSES = {
    MALFORMED: "it is malformed or cut short",
    LEFT_OVER: "bytes are left over",
    NOT_TEXT: "text is not UTF-8",
}


class Program:
    """The steps that read one schema. Subclasses add them. Its first two words are false and true."""

    encoding: ClassVar[str]

    def __init__(self, layout: FieldLayout) -> None:
        self.layout = layout
        self.steps: list[list[int]] = []
        self._words = bytearray(b"falsetrue")
        self._deferred: list[Callable[[bytes], Any]] = []

    def add(self, code: int, target: int = -1, a: int = 0, b: int = 0, c: int = 0) -> list[int]:
        if len(self.steps) == _MOST_STEPS:
            raise ValueError(f"it has more than {_MOST_STEPS:,} parts")
        self.steps.append([code, target, a, b, c])
        return self.steps[-1]

    def word(self, text: str) -> tuple[int, int]:
        """Its span among the words."""
        start = len(self._words)
        self._words += text.encode()
        return start, len(self._words)

    def defer(self, read: Callable[[bytes], Any]) -> int:
        """The kind under which a kernel leaves bytes to this function. That is for rare types."""
        self._deferred.append(read)
        return DEFERRED + len(self._deferred) - 1

    def run(
        self,
        kernel: Callable[..., Progress],
        steps: Int64s,
        data: Bytes,
        spans: Int64s,
        rows: Int64s,
        table: FieldTable,
    ) -> None:
        words = table.append_text(bytes(self._words))
        done, outcomes, sizes = 0, np.zeros(len(rows), np.uint8), spans[:, 1] - spans[:, 0]
        while done < len(rows):
            size = int(sizes[done]) + table.kinds.shape[1]
            table.make_room(_TEXT_A_BYTE * size + int(sizes[done:].sum()), size + 1024)
            output = table.cells, table.text, table.items, outcomes
            done, table.used, table.item_count = kernel(
                data, spans, rows, steps, words, output, (done, table.used, table.item_count)
            )
        table.states[rows] = PLAIN
        if outcomes.any():
            table.forget(rows[outcomes != READ])
            for outcome, cause in _CAUSES.items():
                table.refuse(rows[outcomes == outcome].tolist(), self._misfit(cause))
        if self._deferred and table.item_count:
            self._read_deferred(data, table)

    def _read_deferred(self, data: Bytes, table: FieldTable) -> None:
        items = table.items[: table.item_count]
        deferred, table.items = items[items[:, KIND] >= DEFERRED], items[items[:, KIND] < DEFERRED]
        table.item_count = len(table.items)
        for row, column, kind, start, stop in deferred.tolist():
            try:
                value = self._deferred[kind - DEFERRED](data[start:stop].tobytes())
            except (ValueError, ArithmeticError):
                value = {}  # As junk it costs the row only if the field is needed.
            (table.put_item if table.kinds[row, column] == ARRAY else table.put)(row, column, value)

    def _misfit(self, cause: str) -> str:
        return f"the {self.encoding} value does not fit its schema ({cause})"


def cause_of(error: Exception) -> str:
    return ascii(str(error)[:100])[1:-1] or type(error).__name__


@inline
def has_room(output: Output, size: int, used: int, listed: int) -> bool:
    """For all that a message of this size can give."""
    cells, text, items, _ = output
    size += int(cells[1].shape[1])
    return (used + _TEXT_A_BYTE * size <= len(text)) & (listed + size <= len(items))


@inline
def store(output: Output, row: int, column: int, kind: int, span: tuple[int, int], listed: int) -> int:
    """Put a value in its cell, or among the items if the cell is an ARRAY. Returns the number of items."""
    (_, kinds, spans, _, _), _, items, _ = output
    if (kinds[row, column] == ARRAY) | (kind >= DEFERRED):
        items[listed, ROW], items[listed, COLUMN], items[listed, KIND] = row, column, kind
        items[listed, START], items[listed, STOP] = span
        return listed + 1
    kinds[row, column] = kind
    spans[row, column, 0], spans[row, column, 1] = span
    return listed


@inline
def copy_text(data: Bytes, at: int, stop: int, text: Bytes, used: int) -> int:
    """As `copy_bytes`, but -1 unless they are UTF-8."""
    while True:
        plain = copy_plain(data, at, stop, text, used)
        at, used = at + plain, used + plain
        if at == stop:
            return used
        after = at + 1
        if data[at] >= 0x80:
            point, after = read_character(data, at, stop)
            if point < 0:
                return -1
        at, used = after, copy_bytes(data, at, after, text, used)


@inline
def little_endian(data: Bytes, at: int, size: int) -> np.int64:
    value = np.int64(0)
    for step in range(size):
        value |= np.int64(data[np.uint64(at + step)]) << (8 * step)
    return value


@inline
def as_float(bits: np.int64, size: int) -> float:
    """The float of four or eight bytes that has these bits."""
    if size == 4:
        return float(np.int32(bits).view(np.float32))
    return float(np.int64(bits).view(np.float64))
