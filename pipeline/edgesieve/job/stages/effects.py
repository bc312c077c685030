"""What one fetch must leave behind, and the one order in which that is safe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pyarrow as pa
from msgspec import Struct

from edgesieve.job.stages.table import TableRows
from edgesieve.job.state.catalog import Checkpoint
from edgesieve.job.state.journal import Entry

Headers = Sequence[tuple[str, bytes | None]]


class Outgoing(Struct, gc=False):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    """None leaves it to the key."""
    headers: Headers = ()
    values: pa.Array | None = None
    """In place of `value`: many messages with this key."""


@dataclass
class Effects:
    messages: list[Outgoing] = field(default_factory=list)
    """From screen: frames and dead letters. From admit: answers, other outputs and dead letters."""
    table: list[TableRows] = field(default_factory=list)
    journal: list[Entry] = field(default_factory=list)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    on_written: Callable[[Sequence[Entry]], None] = lambda _: None
    """Told of entries once the disk has them."""


class Outside(Protocol):
    """Kafka and the disk, for one partition. Each call returns once all of it has landed, or raises."""

    async def send(self, messages: Sequence[Outgoing]) -> None: ...

    async def write_table(self, rows: Sequence[TableRows]) -> None: ...

    async def write_changelog(self, entries: Sequence[Entry]) -> Sequence[int]:
        """Returns the offset at which each entry landed."""

    async def write_locally(self, entries: Sequence[Entry], offsets: Sequence[int]) -> None: ...

    async def compact_locally(self) -> None:
        """Rewrite the disk's files without what has been deleted."""

    async def acknowledge(self) -> None: ...


async def commit(effects: Effects, outside: Outside) -> None:
    """A crash between any two steps, or within one, loses nothing and counts nothing twice."""
    # 1. Publish. After a crash the fetch is handled again: watermarks cut off repeated frames, and repeated
    #    outputs are the same byte for byte.
    await outside.send(effects.messages)
    if effects.table:  # Its writer leaves out what has been written before.
        await outside.write_table(effects.table)
    # 2. Journal. From here on these frames are not folded again, so their answers had to be out first.
    await store(effects, effects.journal, outside)
    # 3. Snapshots. One that is incomplete is ignored, and the journal still covers its graph.
    await store(effects, effects.checkpoint.snapshots, outside)
    # 4. The head. After a migration it is what makes those snapshots count.
    await store(effects, effects.checkpoint.head, outside)
    # 5. Delete what they cover. What a crash leaves over goes at the next recovery.
    await store(effects, effects.checkpoint.obsolete, outside)
    if effects.checkpoint.erases:
        await outside.compact_locally()
    # 6. Let the group's offset pass this fetch. Only now may candidates be purged.
    await outside.acknowledge()


async def store(effects: Effects, entries: Sequence[Entry], outside: Outside) -> None:
    """Changelog first: a disk that is ahead of it would skip frames that no other worker has."""
    if entries:
        await outside.write_locally(entries, await outside.write_changelog(entries))
        effects.on_written(entries)


def follows_on(persisted: int, offsets: Sequence[int]) -> bool:
    """Whether these changelog offsets come straight after `persisted`, up to which the disk is complete.

    If another worker wrote in between it does not, and recovery must read from the old place.
    """
    return (offsets[0], offsets[-1]) == (persisted + 1, persisted + len(offsets))
