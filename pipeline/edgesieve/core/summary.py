"""The contract between the engine and a one-pass graph algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from edgesieve.core.edges import ADD, OP_NAMES, TICK
from edgesieve.core.ids import VertexIds
from edgesieve.core.tally import MOST_EVENTS, Tally
from edgesieve.structures.arrays import Array, Bools, Bytes, Floats, Int32s, Int64s

Figures = dict[str, Any]
State = Mapping[str, Array]


@dataclass(slots=True)  # Not frozen, which would triple what it costs to make.
class Rows:
    """Records in arrival order, as NumPy columns of one length. Summaries only read them.

    `src` and `dst` are vertex numbers: 0, 1, 2 and so on, in the order in which ids first appeared.
    """

    src: Int32s
    dst: Int32s
    at: Int64s
    """The graph's edge count once this row is counted."""
    op: Bytes
    weight: Floats
    """Empty unless a summary of the graph asks for it; NaN where a row has none."""
    time: Floats
    """Likewise, in Unix seconds."""

    def __len__(self) -> int:
        return len(self.src)

    def __getitem__(self, rows: slice | Array) -> "Rows":
        weight, time = (column[rows] if len(column) else column for column in (self.weight, self.time))
        return Rows(self.src[rows], self.dst[rows], self.at[rows], self.op[rows], weight, time)


class Values(NamedTuple):
    """What `Summary.refuse` judges: the values of records whose ids are not yet numbered."""

    op: Bytes
    weight: Floats
    time: Floats
    received: Floats
    """Each record's Kafka timestamp, or else the time now, in Unix seconds."""


class KeptEdges(NamedTuple):
    """What `Summary.edges` gives the engine. The ends are internal vertex numbers, and not anyone's ids."""

    src: Int32s
    dst: Int32s
    weight: Floats | None = None

    def __repr__(self) -> str:
        """Without the numbers, which look like ids."""
        return (
            f"<{len(self.src):,} edges between internal vertex numbers, for a summary's author. "
            "For your own ids, call to_arrow(), to_networkx() or to_scipy() in place of edges()>"
        )


@dataclass
class Graph:
    """What the summaries of one graph share. The engine writes it, and they read it."""

    seed: int = 0
    declared_vertices: int | None = None
    ids: VertexIds = field(default_factory=VertexIds)
    vertices: int = 0
    """Every vertex number so far is below this."""
    _tally: Tally = field(default_factory=Tally, init=False, repr=False, compare=False)

    @property
    def unseen(self) -> int:
        """Declared vertices that no record has named. Each is a component of one."""
        return max(0, (self.declared_vertices or 0) - self._present)

    @property
    def _present(self) -> int:
        """The vertices that have a number and are not forgotten."""
        return self.vertices - len(self.ids._released)


class Parameters(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The base of a summary's parameters. Constrain fields with `msgspec.Meta` or `__post_init__`.

    Examples
    --------
    >>> class Sampling(Parameters, frozen=True):
    ...     budget: int = 1000
    >>> Sampling(budget=50)  # What users get by writing NAME:budget=50
    Sampling(budget=50)
    """


class Summary(ABC):
    """What one algorithm keeps of one graph, having seen each edge once.

    `sieve[label]` gives one. Users call its questions, `to_arrow`, `to_networkx` and `to_scipy`, which all
    speak in their own ids. The other methods speak in vertex numbers, and are for the author of a summary to
    write and for the engine to call. `edgesieve.check_summary` tests what an author must obey:

    - Its state is a function of the seed and of the rows that `update` said changed it, and of nothing else:
      not of batch boundaries, nor of when `grow` is called, nor of when figures are read. Recovery feeds it
      those rows alone.
    - Only `grow`, `update` and `load` write to its state.
    - After `load(save())` it goes on exactly as if it had never stopped.
    - `screen`, on any earlier copy of it, passes every row that could still change it.
    """

    name: ClassVar[str]
    variant: ClassVar[tuple[str, str] | None] = None
    """Where classes share a name, the parameter and value that pick this one: `("method", "greedy")`."""
    is_default_variant: ClassVar[bool] = False
    Parameters: ClassVar[type[Parameters]] = Parameters
    needs: tuple[str, ...] = ()
    """Of "weight" and "time", those without which an edge is refused. `__init__` may set it."""
    uses: ClassVar[tuple[str, ...]] = ()
    """Of "weight" and "time", those that it reads where they are given."""
    takes_every_row: bool = False
    """Whether `update` also gets self-loops, deletions and vertex rows, and not only added edges."""
    follows_deletions: ClassVar[bool] = False
    _follows_links: ClassVar[bool] = False
    """Whether `update` also gets the rows that delete links, and `RecordRows` where there are records."""
    _outputs: ClassVar[tuple[str, ...]] = ()
    """The named outputs that it can emit."""
    _before_parameters: ClassVar[tuple[tuple[str, Any], ...]] = ()
    """Parameters that the first release lacked, each with the value that the graphs it stored must keep."""
    _output_rank: ClassVar[int] = 0
    """Of a graph's summaries that can emit an output, the first with the highest rank does."""
    screens_in_parallel: ClassVar[bool] = False
    """Whether dropping a row costs so much that it pays to `screen` a batch on several threads first."""

    def __init__(self, graph: Graph, parameters: Any) -> None:
        self.graph = graph
        self.parameters = parameters
        self._events: list[dict[str, Any]] = []
        self._event_count = 0
        self._emitted: dict[str, list[Any]] = {}
        """A list for each output that is being collected from it, to which `update` appends."""

    @property
    @abstractmethod
    def guarantee(self) -> str:
        """What its answers promise, in a sentence or two for users."""

    def grow(self, vertices: int) -> None:  # noqa: B027
        """Make room for this many vertices. Called before any row names one of them."""

    @abstractmethod
    def update(self, rows: Rows) -> Bools:
        """Take the rows in order, and tell which of them changed the state."""

    def screen(self, rows: Rows) -> Bools | None:
        """False for added edges that can never matter, whatever comes first; None to pass them all.

        Read-only, and safe to run on several threads at once. Both ends of each row are known vertices.
        `rows.at` is not yet known, nor is a time that the Kafka timestamp will stand in for.
        """
        return None

    def refuse(self, values: Values) -> Iterable[tuple[Bools, str]]:
        """Rows that it cannot take, each set with its reason. This may depend on parameters, not on state."""
        return ()

    @abstractmethod
    def figures(self) -> Figures:
        """Its part of an answer, with `kept`, in plain Python types. Cheap: every answer reads it."""

    def costly_figures(self) -> Figures | None:
        """Figures that cost too much for every answer. They are read on a schedule, and say `as_of`."""
        return None

    @abstractmethod
    def edges(self) -> KeptEdges:
        """For the engine: the kept edges between vertex numbers. Users want `to_arrow`, which has ids."""

    @abstractmethod
    def save(self) -> State:
        """Its state as named numeric arrays: kept edges where it is a set of edges. They may be views.

        Snapshots store these, so later versions must go on loading them.
        """

    @abstractmethod
    def load(self, state: State) -> None:
        """Take over saved arrays. Called on a new summary, after `grow`; `graph.ids` is already whole."""

    def to_arrow(self) -> pa.Table:
        """The edges that it keeps: `src` and `dst` as text, and `weight` if it keeps weights.

        Examples
        --------
        >>> sieve = Sieve("spanner")
        >>> sieve.update([("a", "b"), ("b", "c"), ("c", "a")])
        >>> sieve["spanner"].to_arrow().to_pylist()
        [{'src': 'a', 'dst': 'b'}, {'src': 'b', 'dst': 'c'}]
        """
        from edgesieve.core.conversions import kept_edges

        return kept_edges(self).read_all()

    def to_networkx(self, id_type: Callable[[str], Any] = str) -> Any:
        """The edges that it keeps and all its vertices, as a `networkx.Graph`. NetworkX must be installed.

        Parameters
        ----------
        id_type
            Ids come back as text, as in every reply. Pass `int` to have them as integers.

        Examples
        --------
        >>> sieve = Sieve("spanner")
        >>> sieve.update([(10, 20), (20, 30), (30, 10)])
        >>> list(sieve["spanner"].to_networkx(int).edges)
        [(10, 20), (20, 30)]
        """
        from edgesieve.core.conversions import as_networkx

        return as_networkx(self, id_type)

    def to_scipy(self, id_type: Callable[[str], Any] = str) -> tuple[Any, list[Any]]:
        """The edges that it keeps as a symmetric sparse `matrix`, and the `ids` of its rows and columns.

        An entry is the edge's weight, or 1 if the summary keeps no weights.

        Parameters
        ----------
        id_type
            As for `to_networkx`.

        Examples
        --------
        >>> sieve = Sieve("spanner")
        >>> sieve.update([("a", "b"), ("b", "c")])
        >>> matrix, ids = sieve["spanner"].to_scipy()
        >>> ids, matrix.toarray()[1].tolist()
        (['a', 'b', 'c'], [1.0, 0.0, 1.0])
        """
        from edgesieve.core.conversions import as_scipy

        return as_scipy(self, id_type)

    def _held_vertices(self) -> Int32s:
        """The vertices that are in its graph now."""
        return np.arange(self.graph.vertices, dtype=np.int32)

    def __repr__(self) -> str:
        return f"<Summary {self.name}: ask it questions, or call to_arrow(), to_networkx() or to_scipy()>"

    def _repr_html_(self) -> str:
        from edgesieve.core.display import summary_html

        return summary_html(self)

    def announce(self, rows: Rows, where: Array, types: str | Sequence[str] | Array) -> None:
        """Report an event at each of the rows numbered in `where`, of one type or of one type each."""
        self._event_count += len(where)
        kinds = [types] * MOST_EVENTS if isinstance(types, str) else types[-MOST_EVENTS:]
        name = self.graph.ids.name
        for row, kind in zip(np.asarray(where[-MOST_EVENTS:]).tolist(), kinds, strict=False):
            event: dict[str, Any] = {"type": str(kind), "at": rows.at.item(row)}
            if (op := rows.op.item(row)) == TICK:
                self._events.append(event | {"op": "expiry"})
                continue
            event["edge"] = [name(rows.src.item(row)), name(rows.dst.item(row))]
            self._events.append(event if op == ADD else event | {"op": OP_NAMES[op]})
        del self._events[:-MOST_EVENTS]


# The engine's side of a summary. These are functions so that they are no part of the public class.


def source_of(output: str, summaries: Iterable[Summary]) -> Summary | None:
    able = (each for each in summaries if output in each._outputs)
    return max(able, key=lambda each: each._output_rank, default=None)


def take_events(summary: Summary) -> tuple[list[dict[str, Any]], int]:
    """Its latest events since the last call, and how many there were in all."""
    taken = summary._events, summary._event_count
    summary._events, summary._event_count = [], 0
    return taken
