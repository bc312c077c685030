"""The labels of a forest's trees: owns, reads, saves and grows what `relabel`'s kernels write."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgesieve.structures.arrays import Array, Int32s, Int64s, grown
from edgesieve.structures.labels import relabel
from edgesieve.structures.labels.change_log import ENTRY, NO_VERTEX
from edgesieve.structures.labels.relabel import CUT, LABEL_STATE, PIECE, TAG, LabelArrays
from edgesieve.structures.labels.trees import Trees

_FEWEST_CUTS, _MOST_CUTS_KEPT = 8, 1024
_NO_LOG: dict[str, Any] = {"entries": np.zeros(0, ENTRY), "moved": np.zeros(0, np.int32)}


def _scratch(cuts: Array) -> dict[str, Any]:
    kinds: dict[str, Any] = {"pieces": PIECE, "old_labels": np.int64, "order": np.int32}
    return {"cuts": cuts} | {name: np.zeros(2 * len(cuts), kind) for name, kind in kinds.items()}


def holders_of(trees: Trees, vertices: Any) -> Int32s:
    holders = np.empty(len(vertices), np.int32)
    relabel.locate_all(trees, np.array(vertices, np.int32), holders)
    return holders


class Labelling:
    """Owns the labels' arrays. Kernels take `arrays`; read it again after any other call."""

    def __init__(self) -> None:
        scratch, state = _scratch(np.zeros(_FEWEST_CUTS, CUT)), np.zeros(1, LABEL_STATE)
        self.arrays = LabelArrays(tags=np.zeros(0, TAG), state=state, **scratch, **_NO_LOG)
        self._logged: list[tuple[Array, Int32s]] | None = None

    @property
    def last_label(self) -> int:
        return int(self.arrays.state["last_label"][0])

    @property
    def is_logging(self) -> bool:
        return self._logged is not None

    def grow(self, vertices: int) -> None:
        if vertices > len(self.arrays.tags):
            self.arrays = self.arrays._replace(tags=grown(self.arrays.tags, vertices))

    def new_label(self) -> int:
        self.arrays.state["last_label"] += 1
        return self.last_label

    def of(self, trees: Trees, vertices: Any) -> Int64s:
        """The label of each vertex's tree."""
        labels: Int64s = self.arrays.tags["label"][holders_of(trees, vertices)]
        return labels

    def start_log(self, rows: int, vertices: int) -> None:
        """Log changes until `finish`. Most of the room is for the worst case, and is never touched."""
        moved = np.empty(relabel.most_moved(vertices) + 4 * rows, np.int32)
        self.arrays = self.arrays._replace(entries=np.zeros(2 * rows + _FEWEST_CUTS, ENTRY), moved=moved)
        self._logged = []

    def make_room(self) -> None:
        """For the record that a kernel last found too large."""
        arrays, wanted = self.arrays, int(self.arrays.state["wanted"][0])
        if wanted:
            arrays.state["wanted"] = 0
            self._empty_log()
            if wanted > len(arrays.cuts):
                arrays = arrays._replace(**_scratch(grown(arrays.cuts, wanted)))
            self.arrays = arrays._replace(entries=grown(arrays.entries, wanted if self.is_logging else 0))

    def log(self, moved: Array, **fields: Any) -> None:
        """Add an entry from Python, about the record at which the kernel stopped."""
        if self._logged is not None:
            self._empty_log()
            entry = np.zeros(1, ENTRY)
            for name, value in (fields | {"record": self.arrays.state["record"]}).items():
                entry[name] = value
            self._logged.append((entry, moved.astype(np.int32)))

    def finish(self) -> tuple[Array, Int32s] | None:
        """End a batch. Returns the entries that were logged and their vertices, if there are any."""
        if len(self.arrays.cuts) > _MOST_CUTS_KEPT:
            self.arrays = self.arrays._replace(**_scratch(np.zeros(_FEWEST_CUTS, CUT)))
        if self._logged is None:
            return None
        self._empty_log()
        logged, self._logged, self.arrays = self._logged, None, self.arrays._replace(**_NO_LOG)
        if len(logged) < 2:
            return logged[0] if logged else None
        entries, moved = zip(*logged, strict=True)
        return np.concatenate(entries, dtype=ENTRY), np.concatenate(moved)

    def save(self, trees: Trees, vertices: Int32s) -> dict[str, Array]:
        """The first of these vertices in each tree, with the tree's label."""
        labelled = self._first_of_each(trees, vertices)
        last = self.arrays.state["last_label"].copy()
        return {"labelled": labelled, "labels": self.of(trees, labelled), "last_label": last}

    def load(self, state: Mapping[str, Array], trees: Trees, vertices: Int32s) -> None:
        """State from before there were labels gets 1, 2, 3, ... in the order of the trees' first vertices."""
        if "labels" in state:
            labelled, labels, last = state["labelled"], state["labels"], state["last_label"][0]
        else:
            labelled = self._first_of_each(trees, vertices)
            labels, last = np.arange(len(labelled)) + 1, len(labelled)
        tags = self.arrays.tags
        tags["label"][holders_of(trees, labelled)], tags["floor"] = labels, NO_VERTEX
        self.arrays.state["last_label"] = last

    def _first_of_each(self, trees: Trees, vertices: Int32s) -> Int32s:
        return vertices[np.sort(np.unique(holders_of(trees, vertices), return_index=True)[1])]

    def _empty_log(self) -> None:
        arrays = self.arrays
        if self._logged is not None and (entries := arrays.state["entries"][0]):
            moved = arrays.moved[: arrays.state["moved"][0]]
            self._logged.append((arrays.entries[:entries].copy(), moved.copy()))
            arrays.state["entries"] = arrays.state["moved"] = 0
