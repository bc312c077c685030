"""Who may look at a partition's folds, and when."""

import copy
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from edgesieve.core.fold import Fold


class Gate:
    """A lock, held for a *turn*. A reader takes a turn only to pick up a fold, and reads without it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._readers: Counter[tuple[int, bool]] = Counter()
        """By the id of the fold that they read, and whether they do so briefly."""
        self._queued_readers = 0
        self._is_taken = False

    @contextmanager
    def turn(self, *, to_read: bool = False) -> Iterator[None]:
        """Readers go first, so each waits for one frame at most."""
        with self._changed:
            self._queued_readers += to_read
            self._changed.wait_for(lambda: not self._is_taken and (to_read or not self._queued_readers))
            self._queued_readers -= to_read
            self._is_taken = True
        try:
            yield
        finally:
            with self._changed:
                self._is_taken = False
                self._changed.notify_all()

    @contextmanager
    def holding(self, fold: Fold, *, briefly: bool) -> Iterator[Fold]:
        """Keep a fold unchanged. Enter this during a turn, and leave it at any time after."""
        reader = Counter([(id(fold), briefly)])
        with self._changed:
            self._readers += reader
        try:
            yield fold
        finally:
            with self._changed:
                self._readers -= reader
                self._changed.notify_all()

    def own(self, fold: Fold) -> Fold:
        """During a turn: the fold, to change. A slow reader is left with it, and this gives a copy."""
        if not self._readers:
            return fold
        about_one_copy = 0.05 + 5e-8 * fold.graph.vertices
        with self._changed:
            self._changed.wait_for(lambda: not self._readers[id(fold), True])
            alone = self._changed.wait_for(lambda: not self._readers[id(fold), False], about_one_copy)
        return fold if alone else copy.deepcopy(fold)
