"""A graph's counters, and the fixed edge counts at which it gives an answer."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any

from msgspec import Struct

MARKS = tuple(accumulate(range(2000), lambda mark, _: mark + -(-mark // 50), initial=1))
"""1, then each 2% above the last, rounded up."""

COSTLY_MARKS = frozenset(MARKS[::12])
"""Where costly figures are refreshed: about every 27% of growth, so that they cost a fixed share."""


MOST_EVENTS = 100

Event = dict[str, Any]


def next_mark(edges: int) -> int:
    return MARKS[bisect_right(MARKS, edges)]


def has_costly_mark(first: int, last: int) -> bool:
    """A record of several edges may pass several marks."""
    return not COSTLY_MARKS.isdisjoint(MARKS[bisect_right(MARKS, first - 1) : bisect_right(MARKS, last)])


class Reading(Struct):
    """One summary's costly figures, and the counts at which they were read."""

    edges: int
    deletions: int
    vertices: int
    figures: dict[str, Any]


class Tally(Struct, kw_only=True, omit_defaults=True, gc=False):
    """All of a graph's state that is not in its ids or its summaries. The journal stores it as it is.

    Its lists and dicts are replaced and never changed, so a shallow copy stays as it was.
    """

    edges: int = 0
    deletions: int = 0
    self_loops: int = 0
    rejected: int = 0
    forgets: int = 0
    has_links: bool = False
    event_time: float | None = None
    limit_reached: bool = False
    input_lost: bool = False
    differs_from_table: bool = False
    next_seq: int = 0
    labels_above: int = 0
    """Every label of a component is above this. A graph that is emptied goes on from its `last_label`."""
    readings: dict[str, Reading] = {}
    events: Sequence[Event] = ()
    """The latest of those since the last answer."""
    events_omitted: int = 0

    @property
    def is_complete(self) -> bool:
        return not (self.limit_reached or self.input_lost or self.differs_from_table)

    @property
    def may_have_lost_edges(self) -> bool:
        """Whether a summary that only adds may be wrong. It cannot tell if a link has replaced another."""
        return bool(self.deletions) or self.has_links

    def note(self, event: str, **details: Any) -> None:
        """Put an event of the whole graph into the next answer."""
        self.add_events([{"type": event, "at": self.edges} | details], 1)

    def add_events(self, latest: list[Event], total: int) -> None:
        events = sorted([*self.events, *latest], key=itemgetter("at"))[-MOST_EVENTS:]
        self.events_omitted += len(self.events) + total - len(events)
        self.events = events
