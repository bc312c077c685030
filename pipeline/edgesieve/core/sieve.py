"""The engine for Python callers."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from edgesieve.core.answers import Answer, answer_of
from edgesieve.core.components import Labelled, component_table, labelled_source
from edgesieve.core.edges import EdgeBatch
from edgesieve.core.fold import Emitted, Fold
from edgesieve.core.id_fields import record_batches
from edgesieve.core.intake import EdgeSource, checked_batches
from edgesieve.core.limits import MOST_VERTICES, Limits
from edgesieve.core.plan import DEFAULT_SUMMARIES, Plan
from edgesieve.core.questions import Reply, question_named
from edgesieve.core.refusals import why_not_forget
from edgesieve.core.registry import spell_all
from edgesieve.core.screened import Screened
from edgesieve.core.timeline import Timeline, seconds_of
from edgesieve.core.worksheet import Worksheet
from edgesieve.errors import EdgesieveError, InputError


class Sieve:
    """One graph's summaries, fed in this process, with no Kafka. Not safe to share between threads.

    A summary is what one algorithm keeps of the edges. Give the edges to `update`, read every figure with
    `answer`, and ask a summary its questions through `sieve[label]`. In a notebook it shows as a table.

    Parameters
    ----------
    *summaries
        Each as `[LABEL=]NAME[:k=v,...]`. With none: connectivity, bipartite and spanner.
    seed
        For the summaries that sample.
    vertices
        The vertex count, if known in advance. Vertices not yet seen count as components of one.
    graph
        The name that answers carry.
    threads
        How many threads may screen a batch. Results do not depend on it.
    max_vertices
        Rows that would pass this many vertices are turned away, and `complete` turns false.
    every
        Take the timeline's points by the edges' own times, one for each such period that has a record:
        "90s", "15m", "6h", "1d", "2w", seconds or a timedelta. By default, one at every 2% of growth.
    timeline
        Whether to keep those points. False saves a little time, mostly on short streams.

    Examples
    --------
    >>> sieve = Sieve("connectivity")
    >>> sieve.update([("a", "b"), ("b", "c"), ("x", "y")])
    >>> sieve.answer()["summaries"]["connectivity"]["components"]
    2
    >>> sieve["connectivity"].connected("a", "c")
    {'connected': True, 'path': ['a', 'b', 'c']}
    """

    def __init__(
        self,
        *summaries: str,
        seed: int = 0,
        vertices: int | None = None,
        graph: str = "default",
        threads: int = 1,
        max_vertices: int = Limits().vertices,
        every: str | float | timedelta | None = None,
        timeline: bool = True,
    ) -> None:
        for name, value, least, most in (
            ("seed", seed, 0, 2**63 - 1),
            ("threads", threads, 1, 1024),
            ("max_vertices", max_vertices, 1, MOST_VERTICES),
            ("vertices", 0 if vertices is None else vertices, 0, max_vertices),
        ):
            if not hasattr(value, "__index__") or not least <= value <= most:
                raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
        plan = Plan(
            summaries=spell_all(summaries or DEFAULT_SUMMARIES),
            seed=int(seed),
            vertices=None if vertices is None else int(vertices),
            max_vertices=int(max_vertices),
        )
        self._state = Fold(graph, plan, threads)
        self._timeline = Timeline(every=None if every is None else seconds_of(every), is_kept=timeline)
        self._interrupted = False
        self._on_emitted: Callable[[Emitted], object] | None = None

    @property
    def _fold(self) -> Fold:
        if self._interrupted:
            raise EdgesieveError(
                "an update was interrupted within a batch, so this Sieve cannot be used again: make a new "
                "one, or load a saved one"
            )
        return self._state

    def update(
        self,
        edges: Any,
        on_answer: Callable[[Answer], object] | None = None,
        *,
        skip_bad: bool = False,
        ids: str | Sequence[str] | Mapping[str, str] | None = None,
        link: str | None = None,
    ) -> None:
        """Take edges in order.

        Parameters
        ----------
        edges
            Pairs, (src, dst, weight) triples, dicts shaped like a JSON message, an integer numpy array of
            two or three columns, an Arrow table, a DataFrame, a NetworkX graph, or `edgesieve.read(path)`.
        on_answer
            Gets an answer at every 2% of growth in the edge count, or with `every` at the end of each period.
        skip_bad
            Count bad rows as `rejected`. Otherwise the first one raises InputError, once the rows before it
            are taken. Files have their own: `edgesieve.read(path, skip_bad=True)`.
        ids
            For a table, a DataFrame or dicts: fields of ids, in place of src and dst. A row joins every two
            of its ids. Each gets its field's name and a colon in front, or the prefix that a dict gives it.
        link
            The column that names each row, so that a later row can replace or delete it. "" reads none.

        Examples
        --------
        >>> sieve = Sieve("dynamic")
        >>> orders = [{"user": 1, "device": {"id": "x"}}, {"user": 2, "device": {"id": "x"}}]
        >>> sieve.update(orders, ids=["user", "device.id"])
        >>> sieve["dynamic"].members("user:1")
        {'members': ['user:1', 'device.id:x', 'user:2']}
        """
        fold = self._fold
        if ids is not None:
            batches = record_batches(edges, ids, link, fold.refusals, skip_bad)
        elif isinstance(edges, EdgeSource) and link is None:
            timed = {"time"} if self._timeline.every else set()
            batches = edges.batches(fold.needs | timed, fold.uses | timed, fold.refusals)
        else:
            batches = checked_batches(edges, fold.refusals, skip_bad, link)

        for batch in batches:
            answers = self._take(batch, on_answer is not None)
            # Between batches, so that a caller who raises leaves the state whole.
            while on_answer is not None and answers:
                on_answer(answers.pop(0))

    def _take(self, batch: EdgeBatch, wants_answers: bool) -> list[Answer]:
        fold, timeline, answers = self._fold, self._timeline, []
        sheet, pauses, before = Worksheet(Screened.whole(batch)), timeline.pauses(batch), timeline.records
        to_marks = wants_answers and timeline.every is None
        self._interrupted = True
        for index, stop in enumerate([*pauses, len(batch)]):
            while sheet.done < stop:
                taken = fold.take(sheet, stop, to_mark=to_marks)
                if taken.emitted and self._on_emitted is not None:
                    self._on_emitted(taken.emitted)
                if taken.at_mark:
                    answers.append(answer_of(fold, time.time()))
            timeline.records = before + stop
            if index < len(pauses):
                if not to_marks:  # There the fold keeps a schedule of its own, the same as a worker's.
                    timeline.refresh(fold)
                timeline.add(fold)
                if wants_answers and not to_marks:
                    answers.append(answer_of(fold, time.time()))
        self._interrupted = False
        return answers

    def forget(self, *ids: str | int) -> int:
        """Erase these vertices with their edges, and give how many of them there were.

        Raises InputError if any summary cannot forget. Only `dynamic` can.

        Examples
        --------
        >>> sieve = Sieve("dynamic")
        >>> sieve.update([("a", "b"), ("b", "c")])
        >>> sieve.forget("b"), sieve.components()["vertex"].to_pylist()
        (1, ['a', 'c'])
        """
        if reason := why_not_forget(self._fold.summaries):
            raise InputError(reason)
        before = self._fold.vertices
        self.update({"op": "forget", "src": each} for each in ids)
        self._fold.scrub()
        return before - self._fold.vertices

    def answer(self) -> Answer:
        """Every figure, up to date, in the shape of a message on the answers topic.

        Its `events` are those since the answer before.

        Examples
        --------
        >>> sieve = Sieve("connectivity")
        >>> sieve.update([("a", "b"), ("x", "y")])
        >>> sieve.answer()["summaries"]
        {'connectivity': {'components': 2, 'connected': False, 'largest': 2, 'kept': 2}}
        """
        self._fold.readings.refresh()
        return answer_of(self._fold, time.time())

    def components(self) -> pa.Table:
        """Each `vertex` with the label of its `component`, which is null while sketches leave that in doubt.

        It follows the first summary among `dynamic`, `window` and `connectivity`, in that order.

        Examples
        --------
        >>> sieve = Sieve("connectivity")
        >>> sieve.update([("a", "b"), ("x", "y")])
        >>> sieve.components().to_pydict()
        {'vertex': ['a', 'b', 'x', 'y'], 'component': [1, 1, 3, 3]}
        """
        return component_table(self._labelled())

    def timeline(self) -> pa.Table:
        """The figures over the course of the stream, a row for each point. The last row is the present.

        The columns are `records` (of any kind), `edges`, `deletions`, `vertices`, `event_time`, and
        `LABEL.FIGURE` for each figure. One that is costly to read, such as a triangle count, is null in most
        rows.

        Examples
        --------
        >>> sieve = Sieve("connectivity", every="1d")
        >>> sieve.update([
        ...     {"src": "a", "dst": "b", "time": "2026-03-01T09:00Z"},
        ...     {"src": "x", "dst": "y", "time": "2026-03-01T17:00Z"},
        ...     {"src": "b", "dst": "x", "time": "2026-03-02T09:00Z"},
        ... ])
        >>> sieve.timeline().select(["edges", "connectivity.components"]).to_pydict()
        {'edges': [2, 3], 'connectivity.components': [2, 1]}
        """
        return self._timeline.table(self._fold)

    def plot(self, *figures: str, x: str | None = None) -> Any:
        """The timeline as a Plotly figure, which a notebook draws. Elsewhere, call its `write_html`.

        Parameters
        ----------
        *figures
            Columns of `timeline`, such as "connectivity.largest". By default, the figures that moved.
        x
            The column to draw them against. By default `event_time` with `every`, and otherwise `records`.

        Examples
        --------
        >>> sieve = Sieve("connectivity")
        >>> sieve.update([("a", "b"), ("b", "c")])
        >>> sieve.plot("connectivity.largest").data[0].y[-1]
        3
        """
        from edgesieve.core.display import plot

        x = x or ("event_time" if self._timeline.every else "records")
        return plot(self.timeline(), self._fold.name, figures, x)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all its state to one file, which appears whole or not at all. Later releases load it too.

        Examples
        --------
        >>> sieve = Sieve("connectivity")
        >>> sieve.update([("a", "b")])
        >>> sieve.save("calls.sieve")
        >>> later = Sieve.load("calls.sieve")
        >>> later.update([("b", "c")])
        >>> later["connectivity"].connected("a", "c")["connected"]
        True
        """
        from edgesieve.core import saving

        saving.save(Path(path), self._fold, self._timeline)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, threads: int = 1) -> Self:
        """The Sieve that `save` wrote, which goes on as if it had never stopped.

        A damaged file raises InputError. A forged one is not detected, so load only files that you trust.
        """
        from edgesieve.core import saving

        sieve = cls("connectivity", threads=threads)
        sieve._state, sieve._timeline = saving.load(Path(path), threads)
        return sieve

    def _labelled(self) -> Labelled:
        if (source := labelled_source(self._fold.summaries.values())) is None:
            raise InputError(
                "components come from the summary connectivity, dynamic or window, and this graph has only "
                + ", ".join(self._fold.summaries)
            )
        return source

    def _collect(self, outputs: Sequence[str], on_emitted: Callable[[Emitted], object]) -> None:
        self._fold.collect(outputs)
        self._on_emitted = on_emitted

    def ask(self, summary: str, question: str, arguments: Mapping[str, Any] | None = None) -> Reply:
        """Ask a question by name: `sieve.ask("spanner", "distance", {"u": "a", "v": "b"})`."""
        chosen = self._fold.summary(summary)
        return question_named(chosen, question).ask(chosen, arguments or {})

    def __getitem__(self, label: str) -> Any:
        """The summary with this label. Its questions are methods, which take and give ids."""
        return self._fold.summary(label)

    def _repr_html_(self) -> str:
        from edgesieve.core.display import sieve_html

        self._fold.readings.refresh()
        return sieve_html(self._fold)

    def __repr__(self) -> str:
        return f"<Sieve of {', '.join(self._state.summaries)}: {self._state.tally.edges:,} edges>"
