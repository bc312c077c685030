"""Summaries whose components have stable labels, and their outputs "changes" and "components".

A summary counts its labels from 1. The tally's `labels_above` is added wherever one is shown.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import to_arrow
from edgesieve.core.questions import Reply
from edgesieve.core.summary import Rows, Summary, source_of
from edgesieve.structures.arrays import Array, Floats, Int32s, Int64s
from edgesieve.structures.id_table import Table
from edgesieve.structures.labels.change_log import ENTER, LEAVE, SPLIT, sort_moved

CHANGES, COMPONENTS = "changes", "components"

GONE = 0
"""In place of the label of a vertex that has left."""


class ComponentChanges(NamedTuple):
    """A part of the output "changes"."""

    entries: Array
    """Of `change_log.ENTRY`, one for each change."""
    starts: Int64s
    """Where each one's vertices start in `moved`. They are in the order of their ids."""
    moved: Int32s
    times: Floats
    """Of each one's record. Empty unless the summary reads times."""
    ids: Table
    """As they were: a window may since have numbered its vertices afresh."""


class ComponentRows(NamedTuple):
    """A part of the output "components": the vertices whose label changed, record by record."""

    vertices: Int32s
    labels: Int64s
    ids: Table


class Labelled(Summary):
    """A summary that gives each component a label, which no other component of the graph ever has."""

    _outputs: ClassVar[tuple[str, ...]] = (CHANGES, COMPONENTS)

    @property
    @abstractmethod
    def _last_label(self) -> int: ...

    @abstractmethod
    def _labels(self) -> tuple[Int32s, Int64s]:
        """Its vertices, and the label of each."""

    @abstractmethod
    def _least(self, member: int) -> int:
        """The member of this one's component that has the least id."""

    def _labels_in_doubt(self) -> set[int]:
        return set()

    @property
    def _logs_changes(self) -> bool:
        return CHANGES in self._emitted or COMPONENTS in self._emitted

    def _describe(self, member: Any, size: Any, label: Any) -> Reply:
        name = self.graph.ids.name(self._least(int(member)))
        return {"id": name, "size": int(size), "label": int(label) + self.graph._tally.labels_above}

    def _emit(self, rows: Rows, entries: Array, moved: Int32s) -> None:
        """Hand over what kernels have logged about these rows."""
        ids, counts = self.graph.ids.table, entries["other_size"]
        sort_moved(entries, moved, ids)
        if above := self.graph._tally.labels_above:
            entries["label"] += above
            entries["other"] += above
        if COMPONENTS in self._emitted and len(moved):
            kinds = entries["kind"]
            labels = np.where(kinds == SPLIT, entries["other"], entries["label"]) * (kinds != LEAVE)
            last = _last_in_record(np.repeat(entries["record"], counts), moved)
            self._emitted[COMPONENTS].append(ComponentRows(moved[last], np.repeat(labels, counts)[last], ids))
        if CHANGES in self._emitted and len(shown := np.flatnonzero(entries["kind"] != ENTER)):
            starts, entries = (np.cumsum(counts, dtype=np.int64) - counts)[shown], entries.take(shown)
            times = rows.time[entries["record"]] if "time" in self.needs else np.zeros(0)
            self._emitted[CHANGES].append(ComponentChanges(entries, starts, moved, times, ids))


def _last_in_record(records: Int32s, vertices: Int32s) -> Array:
    """Only the last label that a record gives a vertex counts, since a record's effect is net."""
    keys = records.astype(np.int64) << 32 | vertices
    order = np.argsort(keys, kind="stable")
    keys, last = keys[order], np.ones(len(keys), np.bool_)
    last[order[:-1][keys[:-1] == keys[1:]]] = False
    return last


@dataclass(frozen=True)
class Largest:
    """Components in a reply. Only those on the page asked for are described."""

    describe: Callable[[Any, Any, Any], Reply]
    components: Int64s
    """Rows of (a member, size, label)."""

    @staticmethod
    def of(k: int, describe: Callable[..., Reply], members: Array, sizes: Array, labels: Array) -> "Largest":
        large = np.flatnonzero(sizes >= np.partition(sizes, -k)[-k]) if k < len(sizes) else slice(None)
        components = np.column_stack([members[large], sizes[large], labels[large]]).astype(np.int64)
        return Largest(describe, components[np.lexsort((components[:, 2], -components[:, 1]))[:k]])

    def __len__(self) -> int:
        return len(self.components)

    def __getitem__(self, page: slice) -> list[Reply]:
        return [self.describe(*component) for component in self.components[page].tolist()]


# What the engine calls. These are functions so that they are no part of the public class.


def labelled_source(summaries: Iterable[Summary]) -> Labelled | None:
    """The summary that a graph's table of components follows."""
    source = source_of(COMPONENTS, summaries)
    return source if isinstance(source, Labelled) else None


def every_row(summary: Labelled) -> ComponentRows:
    """The whole table, as the rows that it has emitted would leave it."""
    vertices, labels = summary._labels()
    return ComponentRows(vertices, labels + summary.graph._tally.labels_above, summary.graph.ids.table)


def component_table(summary: Labelled) -> pa.Table:
    """`every_row` under the users' ids, with null where sketches leave a component in doubt."""
    vertices, labels, _ = every_row(summary)
    in_doubt = np.isin(labels - summary.graph._tally.labels_above, list(summary._labels_in_doubt()))
    schema = pa.schema({"vertex": pa.string(), "component": pa.int64()})
    # In slices, since a string column's offsets have 32 bits.
    slices = (slice(start, start + (1 << 18)) for start in range(0, len(vertices), 1 << 18))
    columns = (
        [summary.graph.ids.take(vertices[some]).cast(pa.string()), to_arrow(labels[some], in_doubt[some])]
        for some in slices
    )
    return pa.Table.from_batches(
        [pa.RecordBatch.from_arrays(each, schema=schema) for each in columns], schema
    )
