"""Which graphs there are, and what each one's figures are."""

import asyncio
import re
from operator import itemgetter
from typing import Annotated, Any, Literal

from msgspec import Meta

from edgesieve.core.fold import Fold
from edgesieve.core.questions import Reply, spelt_out
from edgesieve.errors import InputError
from edgesieve.web.call import Call
from edgesieve.web.describing import describe_summary
from edgesieve.web.errors import UnavailableError
from edgesieve.web.fleet import STATES, TROUBLE, Order, Place, Selection, State, listed
from edgesieve.web.routing import PAGE, Cursor, GraphName, Limit, route


@route("/graphs")
async def graphs(
    call: Call,
    limit: Limit = PAGE,
    cursor: Cursor = "",
    search: Annotated[str, Meta(description="Only names that hold this text, in any case.")] = "",
    disconnected: Annotated[
        bool, Meta(description="Only graphs that are known not to be connected.")
    ] = False,
    incomplete: Annotated[bool, Meta(description="Only graphs that have lost or refused input.")] = False,
    state: Annotated[
        tuple[Literal[State, "trouble"], ...], Meta(description="Only graphs in this state; repeatable.")
    ] = (),
    sort: Annotated[
        Order, Meta(description="By name; or the worst, the largest or the latest first.")
    ] = "graph",
    reverse: Annotated[bool, Meta(description="The opposite order.")] = False,
) -> Reply:
    """The graphs of all workers, each with its state and a few figures."""
    call.check_current()
    owned, peers = call.worker.graphs, call.server.peers
    wanted = Selection(
        search=search,
        states=state + TROUBLE * ("trouble" in state),
        disconnected=disconnected,
        incomplete=incomplete,
        order=sort,
        reverse=reverse,
        after=_place_of(cursor, sort),
        limit=limit + 1,
    )

    def own_part() -> Reply:
        return call.server.fleet.page(list(owned.cards()), wanted) | {"partitions": owned.partitions}

    own = await call.server.readers.run("", own_part)
    call.check_current()
    if call.is_forwarded:
        return own
    others = (peers.ask(peer, call.request) for peer in peers.assignments() if peer != peers.me)
    parts = [own, *await asyncio.gather(*others)]
    if sorted(number for part in parts for number in part["partitions"]) != [*range(owned.partition_count)]:
        raise UnavailableError
    placed = (each for part in parts for each in zip(map(tuple, part["places"]), part["graphs"], strict=True))
    page = sorted(placed, key=itemgetter(0), reverse=reverse)
    return {
        "graphs": [graph for _, graph in page[:limit]],
        "total": sum(part["total"] for part in parts),
        "states": {each: sum(part["states"][each] for part in parts) for each in STATES},
        "cursor": _cursor_of(page[limit - 1][0], sort) if len(page) > limit else None,
    }


def _cursor_of(place: tuple[Any, ...], order: Order) -> str:
    figure, name = place
    return str(name) if order == "graph" else f"{figure}:{name}"


def _place_of(cursor: str, order: Order) -> Place | None:
    if not cursor or order == "graph":
        return (0, cursor) if cursor else None
    if not (parts := re.fullmatch(r"(-?[0-9]{1,20}(?:\.[0-9]{1,20})?):(.+)", cursor, re.DOTALL)):
        raise InputError(f"bad cursor {cursor[:200]!r}: give the `cursor` of the page before, in this order")
    return float(parts[1]), parts[2]


@route("/state", at_owner=True)
async def state(call: Call, graph: GraphName) -> Reply:
    """One graph as /graphs lists it."""
    return listed(call.card())


@route("/graphs/{graph}")
async def latest(call: Call) -> Reply:
    """The graph's latest answer, as on the answers topic."""
    return call.card().latest()


@route("/graphs/{graph}/summaries")
async def summaries(call: Call) -> Reply:
    """Each summary's parameters, guarantee and questions."""
    described, place = await call.read(
        lambda fold: {label: describe_summary(each) for label, each in fold.summaries.items()}
    )
    return {"graph": call.graph, **place, "summaries": described}


@route("/graphs/{graph}/{summary}")
async def summary(call: Call) -> Reply:
    """One summary's figures as they are now, costly ones included, with its guarantee and questions."""
    label = call.path["summary"]

    def compute(fold: Fold) -> Reply:
        chosen, reading = call.summary(fold), fold.tally.readings.get(label)
        costly = chosen.costly_figures() if label in fold.readings.lagging else reading and reading.figures
        figures = spelt_out((costly or {}) | chosen.figures(), fold.graph.ids)
        if fold.tally.deletions and not chosen.follows_deletions:
            figures["ignores_deletions"] = True
        return {"edges": fold.tally.edges, "figures": figures} | describe_summary(chosen)

    reply, place = await call.read(compute)
    return {"graph": call.graph, **place, "summary": label} | reply
