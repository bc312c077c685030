"""Writes the table of components so that no row ever lands twice, or out of order.

The topic is compacted, so a late repeat would stand for good. Rows are therefore written in a transaction
that also records how far the candidates are published, and a writer leaves out what lies below that. Opening
a writer fences the one before. So it does not matter who opens last, even a worker that has lost its
partition: all have the same rows for a frame, and whoever is fenced opens again and goes on from the record.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from edgesieve.core.components import ComponentRows


class TableRows(NamedTuple):
    """What one frame or marker changed in one graph. They are encoded only as they are sent."""

    offset: int
    graph: str
    first_seq: int
    parts: list[ComponentRows]


class Fenced(Exception):
    """The transaction failed, as a rule because another writer has opened."""


class Transactions(Protocol):
    async def open(self) -> int:
        """Fence every earlier writer of this partition, then give the offset below which all is written."""

    async def write(self, rows: Sequence[TableRows], through: int) -> None:
        """The rows and the new offset, both or neither. May raise Fenced."""


class TableWriter:
    """Writes the table's rows for the graphs of one candidates partition."""

    def __init__(self, transactions: Transactions) -> None:
        self._transactions = transactions
        self._through: int | None = None

    async def prepare(self) -> None:
        """Opening takes seconds on a cluster's first transaction, which the first rows need not wait for."""
        if self._through is None:
            with suppress(Fenced):
                self._through = await self._transactions.open()

    async def write(self, rows: Sequence[TableRows]) -> None:
        while True:
            try:
                through = await self._transactions.open() if self._through is None else self._through
                self._through = None  # Whatever breaks this write off, the next must ask again.
                if unwritten := [each for each in rows if each.offset >= through]:
                    await self._transactions.write(unwritten, through := unwritten[-1].offset + 1)
                self._through = through
                return
            except Fenced:
                continue
