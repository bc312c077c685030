"""The state of each graph, and pages of graphs in any order, from their cards alone."""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress, repeat
from operator import attrgetter, neg
from typing import Any, Literal, get_args

from msgspec import Struct

from edgesieve.core.answers import iso_time
from edgesieve.job.state.cards import Card

State = Literal["cut_off", "split", "incomplete", "unknown", "apart", "connected"]
STATES: tuple[State, ...] = get_args(State)
"""The worst first. A graph is in the first that fits it."""
TROUBLE = STATES[:3]

Order = Literal["graph", "state", "cut_off", "components", "vertices", "edges", "rejected", "time"]
Place = tuple[float, str]
"""Where a graph stands in an order: the negative of its figure, and its name."""

_NONE = -1
_MORE_THAN_ANY_COUNT = 1 << 40


class Standing(Struct, gc=False):
    """What filters and orders need of one version of a card. A figure that the graph lacks is -1."""

    graph: str
    version: int
    folded_name: str
    state: State
    urgency: int
    is_disconnected: bool
    is_complete: bool
    cut_off: int
    components: int
    vertices: int
    edges: int
    rejected: int
    time: float


class Selection(Struct, kw_only=True):
    search: str = ""
    states: Sequence[str] = ()
    disconnected: bool = False
    incomplete: bool = False
    order: Order = "graph"
    reverse: bool = False
    after: Place | None = None
    limit: int


class Fleet:
    """This worker's graphs by state, from any thread.

    A graph is judged again only once its card has changed.
    """

    def __init__(self) -> None:
        self._known: dict[str, Standing] = {}

    def standings(self, cards: list[Card]) -> list[Standing]:
        known, found = self._known, []
        for card in cards:
            standing = known.get(card.graph)
            if standing is None or standing.version != card.version:
                standing = known[card.graph] = _standing(card)
            found.append(standing)
        if len(known) > 2 * len(found):  # The others were dropped, or have another owner.
            self._known = {each.graph: each for each in found}
        return found

    def page(self, cards: list[Card], wanted: Selection) -> dict[str, Any]:
        """The first graphs of a selection with their `places`. `states` counts before the filter by state."""
        standings = self.standings(cards)

        def keep(marks: list[bool]) -> tuple[list[Card], list[Standing]]:
            return list(compress(cards, marks)), list(compress(standings, marks))

        if text := wanted.search.casefold():
            cards, standings = keep([text in each.folded_name for each in standings])
        if wanted.disconnected:
            cards, standings = keep([each.is_disconnected for each in standings])
        if wanted.incomplete:
            cards, standings = keep([not each.is_complete for each in standings])
        counts = Counter(map(attrgetter("state"), standings))
        if wanted.states:
            cards, standings = keep([each.state in wanted.states for each in standings])

        figure = "urgency" if wanted.order == "state" else wanted.order
        values = repeat(0) if figure == "graph" else map(neg, map(attrgetter(figure), standings))
        placed: Iterable[Any] = zip(values, map(attrgetter("graph"), standings), cards, strict=False)
        if (after := wanted.after) is not None:
            placed = (each for each in placed if (each[:2] < after if wanted.reverse else each[:2] > after))
        first = (heapq.nlargest if wanted.reverse else heapq.nsmallest)(wanted.limit, placed)
        return {
            "graphs": [listed(card) for _, _, card in first],
            "places": [each[:2] for each in first],
            "total": len(cards),
            "states": {state: counts[state] for state in STATES},
        }


def listed(card: Card) -> dict[str, Any]:
    """A graph as /graphs gives it."""
    standing, counting = _standing(card), card.figures.get(card.judge or "", {})
    since = card.apart_since if standing.state in ("cut_off", "split") else None
    return {
        "graph": card.graph,
        **card.place,
        "time": iso_time(card.clock),
        "state": standing.state,
        "since": None if since is None else iso_time(since),
        "edges": card.tally.edges,
        "vertices": card.vertices,
        "rejected": card.tally.rejected,
        "complete": card.is_complete,
        "components": counting.get("components"),
        "connected": counting.get("connected"),
        "cut_off": None if standing.cut_off == _NONE else standing.cut_off,
        "summaries": list(card.figures),
    }


def _standing(card: Card) -> Standing:
    counting = card.figures.get(card.judge or "", {})
    components = _count(counting.get("components"))
    cut_off = max((_count(each.get("cut_off")) for each in card.figures.values()), default=_NONE)
    connected = None if "ignores_deletions" in counting or components == 0 else counting.get("connected")
    state: State
    if cut_off > 0:
        state = "cut_off"
    # Every graph starts out connected, so that counts only if it then had most of the vertices it has now.
    elif connected is False and cut_off == _NONE and 2 * card.connected_vertices > card.vertices:
        state = "split"
    elif not card.is_complete:
        state = "incomplete"
    else:
        state = "unknown" if connected is None else "connected" if connected else "apart"
    harm = cut_off if state == "cut_off" else components if state == "split" else 0
    return Standing(
        graph=card.graph,
        version=card.version,
        folded_name=card.graph if (folded := card.graph.casefold()) == card.graph else folded,
        state=state,
        urgency=harm - STATES.index(state) * _MORE_THAN_ANY_COUNT,
        is_disconnected=counting.get("connected") is False,
        is_complete=card.is_complete,
        cut_off=cut_off,
        components=components,
        vertices=card.vertices,
        edges=card.tally.edges,
        rejected=card.tally.rejected,
        time=card.clock,
    )


def _count(figure: Any) -> int:
    """A plug-in may give such a name to anything."""
    return figure if type(figure) is int else _NONE
