"""Messages on the candidates topic that hold no rows.

Whatever changes an answer and is not an edge travels there too, to have its place in each graph's order.
Every `clock` is Unix seconds at the sender: admit reads no clock of its own.
"""

from msgspec import Struct

from edgesieve.job.wire.positions import Origin


class Quiet(Struct, frozen=True, tag="quiet"):
    """The input of these graphs has paused: refresh costly figures, and give held-back answers."""

    graphs: list[str]
    clock: float


class Cap(Struct, frozen=True, tag="cap"):
    """At this many vertices and kept edges the graph would fill its owner's memory. None lifts the cap."""

    graph: str
    items: int | None


class Publish(Struct, frozen=True, tag="publish"):
    """From here on these graphs have these further outputs, and no others."""

    graphs: list[str]
    outputs: tuple[str, ...]


class Rewrite(Struct, frozen=True, tag="rewrite"):
    """The table of components was deleted, so every row of these graphs is written again."""

    graphs: list[str]


class Tick(Struct, frozen=True, tag="tick"):
    """Moves graphs' clocks on. All input that was written before `clock` lies ahead of this marker."""

    graphs: dict[str, float | None]
    """Those that were due then, each with its latest event time if its clock was held behind that."""
    clock: float
    seen: int
    """They were read at this offset. A graph that has been emptied since is passed over."""


class Drop(Struct, frozen=True, tag="drop"):
    graph: str
    clock: float


class Forget(Struct, frozen=True, tag="forget"):
    graph: str
    ids: list[str]
    clock: float


class Erase(Struct, frozen=True, tag="erase"):
    """Store afresh whatever may still hold a forgotten id. It changes no answer."""


class Fence(Struct, frozen=True, tag="fence"):
    """A reset is coming, so until then no row of the graph may be screened out."""

    graph: str


class PlanChanges(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a reset changes in a graph's plan. None leaves a setting as it is."""

    summaries: tuple[str, ...] | None = None
    seed: int | None = None
    vertices: int | None = None


class Reset(Struct, frozen=True, kw_only=True, tag="reset"):
    graph: str
    clock: float
    fence: int
    """The offset of its Fence."""
    ends: list[tuple[Origin, int]]
    """Where each input partition ended once the fence was logged. The graph's rows below never count."""
    changes: PlanChanges = PlanChanges()
    seqs: dict[str, int] | None = None
    """The next `seq` of each output, read from their topics. Only for a graph that format 1 dropped."""


class InputLost(Struct, frozen=True, tag="input_lost"):
    """Offsets `start` up to `stop` were removed before they were read. It goes to every partition."""

    origin: Origin
    start: int
    stop: int
    clock: float
    suspected: bool = False
    """The group's offsets are gone, so only watermarks can tell whether these were read."""
    is_start: bool = False
    """The job is new to this partition. Should it have read some of it after all, this is suspected."""


Marker = Quiet | Cap | Publish | Rewrite | Tick | Drop | Forget | Erase | Fence | Reset | InputLost
