"""Spaces out the fetches of a steady trickle, since one costs about as much for one edge as for a hundred."""

_SHARE_OF_A_CORE = 0.15
_FREE_CPU_SECONDS = 0.1
"""A short burst is never held up."""


class Pace:
    """Input rests between fetches while the worker uses more than its share of a core.

    A lone message that finds the worker free starts no rest: its sender may be waiting for the answer.
    """

    def __init__(self, longest_rest: float, now: float, cpu_seconds: float) -> None:
        self.longest_rest = longest_rest
        self._noted = now, cpu_seconds
        self._overspent, self._rests_until = 0.0, now

    def note_fetch(self, now: float, cpu_seconds: float, *, is_lone: bool) -> None:
        (then, cpu_then), self._noted = self._noted, (now, cpu_seconds)
        overspent = self._overspent + (cpu_seconds - cpu_then) - _SHARE_OF_A_CORE * (now - then)
        self._overspent = min(max(overspent, 0.0), _FREE_CPU_SECONDS + _SHARE_OF_A_CORE * self.longest_rest)
        if not is_lone and not self.rest(now):
            self._rests_until = now + (self._overspent - _FREE_CPU_SECONDS) / _SHARE_OF_A_CORE

    def rest(self, now: float) -> float:
        """The seconds for which a partition that has been read to its end is not to be fetched."""
        return max(0.0, self._rests_until - now)
