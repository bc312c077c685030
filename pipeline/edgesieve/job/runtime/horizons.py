"""How far a replica must have read the candidates before input may be screened against it.

A reset logs its fence, and only then reads where the input ends. So rows that outlast a reset were written
after its fence. A copy that has reached where the candidates ended after that has seen the fence.
"""

from collections.abc import Mapping

from edgesieve.job.wire.positions import Origin


class Horizons:
    """Remembers where the candidates ended, so that one question to Kafka serves a whole backlog of input."""

    def __init__(self) -> None:
        self._looks: dict[Origin, tuple[int, Mapping[int, int]]] = {}

    def for_rows_below(self, origin: Origin, offset: int) -> Mapping[int, int] | None:
        input_end, candidates_ends = self._looks.get(origin, (-1, None))
        return candidates_ends if offset <= input_end else None

    def note(self, origin: Origin, input_end: int, candidates_ends: Mapping[int, int]) -> None:
        """`input_end` must have been known before `candidates_ends` was asked for."""
        self._looks[origin] = input_end, candidates_ends
