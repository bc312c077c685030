"""Whether all workers together have read the input as far as it reached at some moment."""

from collections.abc import Iterable, Mapping

from faust.types import TP

from edgesieve.errors import EdgesieveError
from edgesieve.job.runtime.cluster import FAULTS, Cluster


class InputProgress:
    """Compares the input's end offsets with what the workers have read. Its methods ask Kafka, and block."""

    def __init__(self, cluster: Cluster, inputs: Iterable[str]) -> None:
        self._cluster, self._inputs = cluster, list(inputs)

    def ends(self) -> dict[TP, int]:
        ends = self._cluster.ends
        return {TP(topic, n): end for topic in self._existing() for n, end in ends(topic).items() if end}

    def has_reached(self, ends: Mapping[TP, int], own: Mapping[TP, int]) -> bool:
        """`own` is how far this worker has sent its partitions on. The group's offsets tell of the others."""
        if any(own[tp] < end for tp, end in ends.items() if tp in own):
            return False
        others = [tp for tp in ends if tp not in own]
        committed = self._cluster.input_progress(others) if others else {}
        return all(committed.get(tp, 0) >= ends[tp] for tp in others)

    def is_only_backlog(self, tp: TP, own: Mapping[TP, int]) -> bool:
        """Whether every other input partition is known to have been read to its end."""
        if sum(self._cluster.topics[topic].partitions for topic in self._existing()) == 1:
            return True
        try:
            return self.has_reached({other: end for other, end in self.ends().items() if other != tp}, own)
        except (EdgesieveError, *FAULTS):
            return False

    def _existing(self) -> set[str]:
        return self._inputs & self._cluster.topics.keys()
