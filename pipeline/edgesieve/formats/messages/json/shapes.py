"""The public messages, as types. The AsyncAPI document is made from them.

The job writes its messages without them, for speed; the tests hold real ones against the document.
"""

from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from edgesieve.core.tally import MOST_EVENTS

REFERENCE = "#/components/schemas/{name}"

Natural = Annotated[int, Meta(ge=0)]
Label = Annotated[int, Meta(ge=1, description="No other component of the graph ever has it.")]
Id = Annotated[str, Meta(min_length=1)]
Ends = Annotated[list[Id], Meta(min_length=2, max_length=2)]
Digits = Annotated[str, Meta(pattern=r"^[0-9]+$")]
Moment = Annotated[
    str, Meta(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$", extra_json_schema={"format": "date-time"})
]
At = Annotated[Natural, Meta(description="The graph's edge count then.")]
Seq = Annotated[
    Natural,
    Meta(description="Counts from 0 with no gaps. Ignore a message whose seq is at or below your highest."),
]


class Edge(Struct, kw_only=True):
    """One edge. A topic's mapping can give the fields other names."""

    src: Annotated[
        Id | int | None,
        Meta(description='7 and "7" are one vertex, and "007" is another. Needed unless a link is deleted.'),
    ] = None
    dst: Annotated[Id | int | None, Meta(description="Needed with src, unless op is vertex or forget.")] = (
        None
    )
    weight: Annotated[float | str | None, Meta(description="Any finite number, also as text.")] = None
    time: Annotated[float | str | None, Meta(description="ISO 8601, or a number since 1970.")] = None
    op: Literal["add", "delete", "vertex", "forget"] | None = "add"
    link: Annotated[
        Id | int | None,
        Meta(description="Names the record within its topic. An add replaces the last of that name."),
    ] = None
    graph: Annotated[Id | None, Meta(description="Else the graph header, else the topic's graph.")] = None


class EdgeHeaders(Struct, kw_only=True):
    graph: Id | UnsetType = UNSET


class Figures(Struct, kw_only=True):
    """One summary's figures. Each summary adds its own to these."""

    kept: Annotated[Natural, Meta(description="The edges that it holds.")]
    as_of: Annotated[Natural, Meta(description="An edge count, while a costly figure lags.")] | UnsetType = (
        UNSET
    )
    ignores_deletions: Literal[True] | UnsetType = UNSET


class SummaryEvent(Struct, kw_only=True):
    """An edge changed what a summary says."""

    type: Annotated[str, Meta(examples=["connected", "disconnected", "odd_cycle", "cut_off", "restored"])]
    summary: str
    at: At
    edge: Annotated[Ends, Meta(description="Absent if an end has been forgotten.")] | UnsetType = UNSET
    op: (
        Annotated[
            Literal["delete", "vertex", "expiry", "hub", "forget"], Meta(description="Absent for an add.")
        ]
        | UnsetType
    ) = UNSET
    vertices: Annotated[list[Id], Meta(description="Some of those cut off or restored.")] | UnsetType = UNSET
    vertices_omitted: Natural | UnsetType = UNSET


class LimitReached(Struct, kw_only=True, tag="limit_reached"):
    """The vertex limit first turned an edge away."""

    at: At
    vertices: Natural


class InputLost(Struct, kw_only=True, tag="input_lost"):
    """Retention removed the offsets from the first up to the second before they were read."""

    at: At
    input: Annotated[str, Meta(description="TOPIC:PARTITION")]
    offsets: Annotated[list[Natural], Meta(min_length=2, max_length=2)]


class Dropped(Struct, kw_only=True, tag="dropped"):
    """The graph was freed. This is its last answer, unless it is reset."""

    at: At


class WasReset(Struct, kw_only=True, tag="reset"):
    """The graph was emptied, and its counts start again."""

    at: At


class MemoryLimit(Struct, kw_only=True, tag="memory_limit"):
    """The graph first refused rows because it fills its worker's memory."""

    at: At


class DeletionRefused(Struct, kw_only=True, tag="deletion_refused"):
    """A delete or a truncate was first refused, so the graph may hold edges that are gone."""

    at: At


class DiffersFromTable(Struct, kw_only=True, tag="differs_from_table"):
    """A graph that takes a table's rows as bare pairs has so many wrong. It is not complete while any is."""

    at: At
    pairs: Natural
    remedy: str


Request = Annotated[Natural, Meta(description="Where the request stands in the candidates topic.")]


class Forgotten(Struct, kw_only=True, tag="forgotten"):
    """`edgesieve forget` erased so many vertices."""

    at: At
    marker: Request
    count: Natural


class ForgetRefused(Struct, kw_only=True, tag="forget_refused"):
    """`edgesieve forget` changed nothing, since a summary cannot forget."""

    at: At
    marker: Request
    reason: str


EVENTS = (
    SummaryEvent,
    LimitReached,
    InputLost,
    Dropped,
    WasReset,
    MemoryLimit,
    DeletionRefused,
    DiffersFromTable,
    Forgotten,
    ForgetRefused,
)
# Not a union, which needs a fixed tag on each member: a summary from another package brings its own types.
Event = Annotated[
    Any,
    Meta(extra_json_schema={"oneOf": [{"$ref": REFERENCE.format(name=kind.__name__)} for kind in EVENTS]}),
]


class Answer(Struct, kw_only=True):
    """A graph's figures."""

    v: Literal[1]
    graph: Id
    seq: Seq
    time: Annotated[Moment, Meta(description="When the edges behind it were read.")]
    event_time: Annotated[Moment | None, Meta(description="The latest time of any edge.")]
    edges: Annotated[Natural, Meta(description="Accepted add records, repeats and self-loops included.")]
    deletions: Natural
    self_loops: Natural
    rejected: Annotated[Natural, Meta(description="Bad messages and rows that were meant for this graph.")]
    vertices: Natural
    complete: Annotated[bool, Meta(description="False if input was lost, turned away or misread.")]
    summaries: Annotated[dict[str, Figures], Meta(description="By label.")]
    events: Annotated[list[Event], Meta(max_length=MOST_EVENTS, description="Since the previous answer.")]
    events_omitted: Annotated[int, Meta(ge=1)] | UnsetType = UNSET
    offsets: Annotated[
        dict[str, Natural], Meta(description="For each TOPIC:PARTITION, the first offset not wholly covered.")
    ]


class Merge(Struct, kw_only=True):
    """The component `absorbed` joined `into`, which then had `size` members.

    A component's id is its least member.
    """

    at: At
    edge: Ends
    absorbed: Id
    into: Id
    size: Annotated[int, Meta(ge=2)]


class Merges(Struct, kw_only=True):
    """Unions of components, in order."""

    v: Literal[1]
    graph: Id
    seq: Seq
    merges: Annotated[list[Merge], Meta(min_length=1)]


class Change(Struct, kw_only=True):
    """Components merged or split, or a vertex left. Component and size are the side that keeps its label."""

    v: Literal[1]
    graph: Id
    seq: Seq
    type: Literal["merge", "split", "leave", "doubt", "certain"]
    time: Annotated[Moment, Meta(description="When the record behind it was read.")]
    event_time: Moment | UnsetType = UNSET
    cause: Annotated[str, Meta(examples=["add", "delete", "expiry", "hub", "forget"])]
    edge: Ends | None
    component: Label
    size: Natural
    other: Label | None
    other_size: Natural
    moved: Annotated[list[Id], Meta(max_length=100, description="The least members of the other side.")]
    moved_omitted: Natural


class ComponentKey(Struct, kw_only=True):
    graph: Id
    vertex: Id


class ComponentRow(ComponentKey, kw_only=True):
    """A vertex's component. A vertex that has left has a tombstone."""

    component: Label
    seq: Natural


class DeadLetterHeaders(Struct, kw_only=True):
    """UTF-8 text, after the message's own headers."""

    topic: str = field(name="__connect.errors.topic")
    partition: Digits = field(name="__connect.errors.partition")
    offset: Digits = field(name="__connect.errors.offset")
    stage: Literal["screen", "admit"] = field(name="__connect.errors.stage")
    reason: Id = field(name="__connect.errors.exception.message")
    graph: Annotated[str, Meta(description="The graph that counted it as rejected.")] = field(
        name="__edgesieve.graph"
    )
    truncated: Annotated[Digits, Meta(description="Its full size, if it was cut short.")] | UnsetType = field(
        name="__edgesieve.truncated", default=UNSET
    )
