"""Exact components under additions and deletions, where an edge is either there or not.

It holds every live edge, so O(n + m) memory, and takes O(log² n) amortised time a record.
"""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta, structs

from edgesieve.core.clocks import Clock
from edgesieve.core.edges import FORGET, REJECTED
from edgesieve.core.summary import Graph, Values
from edgesieve.structures.arrays import Bools
from edgesieve.summaries._dynamic import DynamicParameters
from edgesieve.summaries._linked import Linked
from edgesieve.summaries._splitting import Seconds, Skew, default_skew, from_the_future


class IgnoreParameters(DynamicParameters, frozen=True, kw_only=True):
    ttl: Seconds | None = None
    """An edge goes so many seconds after the latest time at which it was added."""
    skew: Skew | None = None
    """How many seconds a record's time may be ahead of its timestamp."""
    clock: Clock = "event"
    """With "wall", edges also expire while the input is silent."""
    hub_limit: Annotated[int, Meta(ge=1, le=2**31)] | None = None
    """A vertex with more distinct live neighbours than this joins nothing."""

    def __post_init__(self) -> None:
        if self.ttl is None and self.skew is not None:
            raise ValueError("skew goes with ttl, as in dynamic:ttl=60,skew=10")
        if self.ttl is None and self.clock == "wall":
            raise ValueError("clock=wall goes with ttl, as in dynamic:ttl=60,clock=wall")
        if self.ttl is not None and self.skew is None:
            structs.force_setattr(self, "skew", default_skew(self.ttl))


class DynamicIgnoringRepeats(Linked):
    """Components under additions and deletions. One delete removes an edge, however often it was added.

    Exact. It holds every live edge, so its memory follows the edges, and a record takes O(log² n) amortised
    time.

    Parameters
    ----------
    root : id, optional
        The vertex that every other should reach. The events `cut_off` and `restored` name those that stop or
        start to.
    ttl : seconds, optional
        An edge goes this long after it was last added.
    skew : seconds, optional
        With `ttl`: refuse an edge that is dated more than this after it was received.
    clock : {"event", "wall"}
        With "wall", edges also expire while the input is silent.
    hub_limit : int, optional
        A vertex with more distinct live neighbours than this joins nothing, and stands alone.

    Examples
    --------
    >>> sieve = Sieve("dynamic:root=core")
    >>> sieve.update([("core", "a"), ("a", "b"), {"op": "delete", "src": "core", "dst": "a"}])
    >>> sorted(sieve["dynamic"].cut_off()["vertices"])
    ['a', 'b']

    References
    ----------
    Holm, de Lichtenberg and Thorup, "Poly-logarithmic deterministic fully-dynamic algorithms for
    connectivity, minimum spanning tree, 2-edge, and biconnectivity", 2001.
    """

    variant = ("repeats", "ignore")
    is_default_variant = True
    Parameters = IgnoreParameters

    def __init__(self, graph: Graph, parameters: IgnoreParameters) -> None:
        super().__init__(graph, parameters)
        self.needs = () if parameters.ttl is None else ("time",)
        self._clock = None if parameters.ttl is None else parameters.clock

    @property
    def guarantee(self) -> str:
        ttl = self.parameters.ttl
        now = "now" if self._clock == "wall" else "the newest record"
        recent = "" if ttl is None else f" less than {ttl:,.15g} seconds before {now}"
        limit = self.parameters.hub_limit
        hubs = "" if limit is None else f" A vertex with more than {limit:,} neighbours joins nothing."
        exact = f"Exact. An edge is there if its last record was an add{recent}, and every such edge is kept."
        return exact + hubs

    def refuse(self, values: Values) -> Iterable[tuple[Bools, str]]:
        skew = self.parameters.skew
        moves_clock = (values.op != REJECTED) & (values.op != FORGET)
        return () if skew is None else from_the_future(values, moves_clock, skew)
