"""A graph's card: all that is known of it besides its ids and summaries.

Cards are small and always in memory. They are enough to list a graph, answer for it, drop it or reset it, so
none of that loads the graph. Stored bytes depend on these names.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

from msgspec import Struct, structs

from edgesieve.core.answers import Answer, next_answer
from edgesieve.core.clocks import Due
from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.core.summary import Figures
from edgesieve.core.tally import Event, Tally
from edgesieve.job.wire.markers import PlanChanges


class Card(Struct, kw_only=True, omit_defaults=True, gc=False):
    """A graph's plan, counters and figures.

    Once in the catalog it never changes, so any thread may read it; admit works on its `successor`.
    """

    graph: str
    status: Literal["open", "dropped", "vacant"] = "open"
    """A vacant name has been fenced or reset, and its next frame opens it."""
    plan: Plan | None = None
    changes: PlanChanges | None = None
    """What a reset asked of a vacant name's plan."""

    tally: Tally
    vertices: int = 0
    figures: dict[str, Figures] = {}
    connected_vertices: int = 0
    """How many vertices it had when it was last connected. Nearly every graph is so after its first edge."""
    apart_since: float | None = None
    """The clock from which it has not been connected."""
    last_label: int = 0
    """Labels go on from here after a reset."""
    clock: float = 0.0
    offsets: dict[str, int] = {}
    seqs: dict[str, int] = {}
    """The next `seq` of each output besides the answers."""
    publish: tuple[str, ...] = ()
    """The outputs that it has besides those of its plan."""
    knows_seqs: bool = True
    """Format 1 kept only the name of a dropped graph."""

    answer_every: str | float = "growth"
    answered_at: float | None = None
    is_held_back: bool = False
    """Whether it has taken records since its last answer."""
    last_events: Sequence[Event] = ()
    last_events_omitted: int = 0
    due: Due | None = None
    """When its clocks next need a tick. It may be early, and owners may differ on that."""

    born: int = 0
    """The candidates offset after its latest drop or reset. Nothing stored before that is part of it."""
    forgot: int = 0
    """The candidates offset after its latest forget. What was stored of it before may hold a forgotten id."""
    fence: int | None = None
    """The offset of a fence whose reset has yet to come."""
    version: int = 0
    """Counts its cards, so that a lost one shows."""
    steps: int = 0
    """Counts the records since `born` that hold rows of it, so that a lost one shows. Format 1's are one."""

    cap: int | None = None
    has_met_cap: bool = False
    size: int = 0
    """The bytes that its owner reckons it needs. Owners may differ, so no answer depends on this."""

    def successor(self) -> "Card":
        return structs.replace(self, tally=structs.replace(self.tally), version=self.version + 1)

    def copy_from(self, fold: Fold) -> None:
        self.vertices, self.figures, self.last_label = fold.vertices, fold.readings.figures(), fold.last_label
        self.due = None if fold.clocks is None else fold.clocks.due()
        self._note_connection()

    def _note_connection(self) -> None:
        label = self.judge
        if label is None or self.figures[label]["connected"]:
            self.connected_vertices, self.apart_since = 0 if label is None else self.vertices, None
            return
        if self.apart_since is None:
            self.apart_since = self.clock
        # It may have joined up and parted again since its figures were last copied.
        for event in reversed(self.tally.events):
            if event["type"] == "disconnected" and event.get("summary") == label:
                most_joined = event["at"] + ("op" in event)  # An added edge has counted itself.
                self.connected_vertices = min(self.vertices, most_joined)
                break

    @property
    def judge(self) -> str | None:
        """The label of the summary that best tells whether the graph is connected."""
        blind = None
        for label, figures in self.figures.items():
            if "connected" in figures:
                if "ignores_deletions" not in figures:
                    return label
                blind = blind or label
        return blind

    @property
    def items(self) -> int:
        """Vertices and kept edges: a measure of its memory that is the same on every worker."""
        total = self.vertices
        for figures in self.figures.values():
            total += figures.get("kept", 0) + figures.get("held", 0)
        return total

    @property
    def is_full(self) -> bool:
        return self.cap is not None and self.items >= self.cap

    @property
    def is_complete(self) -> bool:
        return self.tally.is_complete

    @property
    def is_lagging(self) -> bool:
        """Whether a costly figure was read before the latest records."""
        return bool(self.tally.readings) and any("as_of" in each for each in self.figures.values())

    @property
    def seq(self) -> int:
        """The `seq` of its last answer."""
        return self.tally.next_seq - 1

    @property
    def place(self) -> dict[str, Any]:
        """What a reply reflects: the last answer, and how far the graph has gone if it is ahead of that."""
        if not self.is_held_back:
            return {"seq": self.seq}
        counts = {"edges": self.tally.edges, "deletions": self.tally.deletions, "offsets": self.offsets}
        return {"seq": self.seq, "ahead": counts | {"version": self.version}}

    def latest(self) -> Answer:
        """Its last answer; or if it is ahead of that, its figures now, in the same shape."""
        tally = structs.replace(self.tally, next_seq=self.seq)
        if not self.is_held_back:
            tally.events, tally.events_omitted = self.last_events, self.last_events_omitted
        return (
            next_answer(self.graph, tally, self.vertices, self.figures, self.clock, self.offsets) | self.place
        )

    def due_at(self) -> float:
        """The clock from which it may be answered again."""
        if isinstance(self.answer_every, str) or self.answered_at is None:
            return -math.inf
        return self.answered_at + self.answer_every
