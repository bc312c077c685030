"""A running job, for Python callers."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from edgesieve.client.api import Api, WorkerReply
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.formats.messages.graph_names import check_graph_name
from edgesieve.kafka.component_table import TableReader
from edgesieve.kafka.following import Follower, Published
from edgesieve.kafka.refusals import Refusals
from edgesieve.settings import load_settings

if TYPE_CHECKING:
    from edgesieve.core.edges import EdgeBatch
    from edgesieve.kafka.sending import EdgeSender

_SECONDS_FOR_A_REFUSAL = 0.3

log = logging.getLogger("edgesieve")


class Client:
    """Sends edges to a running job, follows its answers and asks it questions. For one thread at a time.

    It connects to Kafka only to send, wait or follow, and to a worker only to ask.

    Parameters
    ----------
    bootstrap_server
        Kafka's address. Default: from the settings, else a running `edgesieve broker` or `edgesieve demo`.
    config
        A TOML file of settings.
    **settings
        Any setting, such as `name`, `http`, `http_token` or `kafka`. These beat `EDGESIEVE_*` variables,
        which beat the file.

    Examples
    --------
    With `edgesieve broker` and `edgesieve run` running:

    >>> with Client() as client:
    ...     sent = client.send("calls", [("a", "b"), ("b", "c"), ("x", "y")])
    ...     answer = client.wait("calls")
    >>> sent, answer["summaries"]["connectivity"]["components"]
    (3, 2)
    """

    def __init__(
        self,
        bootstrap_server: str | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        path = None if config is None else Path(config)
        self._settings = load_settings(path, bootstrap_server=bootstrap_server, **settings)
        self._api = Api(self._settings)
        self._sender: EdgeSender | None = None
        self._offsets: dict[str, dict[str, int]] = {}
        self._followers: set[Follower] = set()
        self._refusals: Refusals | None = None
        self._unheard: set[str] = set()

    def send(
        self,
        graph: str,
        edges: Any,
        *,
        skip_bad: bool = False,
        ids: str | Sequence[str] | Mapping[str, str] | None = None,
        link: str | None = None,
    ) -> int:
        """Queue edges, of any kind that `Sieve.update` takes, in order. Gives how many records that was.

        The first bad row raises InputError, once the rows before it are queued; `skip_bad` leaves it out.
        `ids` and `link` are as for `Sieve.update`, and a row of several ids counts once for every two.
        """
        from edgesieve.core.edges import REJECTED
        from edgesieve.kafka.sending import EdgeSender

        check_graph_name(graph, self._settings.limits)
        self._sender, records = self._sender or EdgeSender(self._settings), 0
        self._refusals = self._refusals or Refusals(self._settings)
        self._unheard.add(graph)
        for batch in self._batches(graph, edges, skip_bad, ids, link):
            self._sender.send(graph, batch)
            records += int((batch.ops() != REJECTED).sum())
        return records

    def forget(self, graph: str, *ids: str | int) -> int:
        """Erase these vertices, after all that has been sent. Gives how many of them the graph had.

        Waits until a worker has done it. Raises InputError if the graph has a summary that cannot forget.
        """
        from edgesieve.job.control.forgetting import forget_vertices

        self._flush()
        return forget_vertices(self._settings, graph, map(str, ids))

    def flush(self) -> None:
        """Wait until Kafka has all that was sent. Raises if it refused any.

        Logs a warning for each graph that the job is known to have refused, such as a dropped one.
        """
        self._flush()
        self._warn_of_refusals(0)

    def wait(self, graph: str, timeout: float | None = None) -> Published:
        """An answer in which every figure takes in all that this client has sent to the graph.

        Raises TimeoutError after `timeout` seconds.
        """
        self._flush()
        if not self._offsets.get(graph):
            raise InputError(f"this client has sent nothing to the graph {graph!r}")
        with Follower(self._settings, graph) as follower:
            answer = follower.wait_for(self._offsets[graph], follower.latest(), timeout)
        self._unheard.discard(graph)
        return answer

    def answers(
        self, graph: str | None = None, *, from_beginning: bool = False, follow: bool = True
    ) -> Iterator[Published]:
        """The answers of one graph or of all, without repeats: the latest, and then each new one.

        Without `follow`, it ends at what has been published by now.
        """
        follower = self._follower(graph, "answers", from_beginning=from_beginning)
        return self._messages(follower, follower.backlog() if from_beginning else follower.latest(), follow)

    def merges(self, graph: str, *, after: int = -1, follow: bool = True) -> Iterator[Published]:
        """The graph's messages of merges whose `seq` is above `after`, each once and in order.

        Only a graph with the summary `connectivity` has any. Raises if one is missing, as after the topic's
        retention has passed.
        """
        follower = self._follower(graph, "merges", from_beginning=True)
        return _without_gaps(self._messages(follower, follower.backlog(), follow), after, "merges")

    def changes(self, graph: str, *, after: int = -1, follow: bool = True) -> Iterator[Published]:
        """The graph's merges, splits and departures whose `seq` is above `after`, each once and in order.

        The workers need `--publish changes`. Raises if one is missing, as after the topic's retention.
        """
        follower = self._follower(graph, "changes", from_beginning=True)
        return _without_gaps(self._messages(follower, follower.backlog(), follow), after, "changes")

    def components(self, graph: str) -> dict[str, int]:
        """Each vertex's label, as published by now. The workers need `--publish components`."""
        with TableReader(self._settings, check_graph_name(graph, self._settings.limits)) as reader:
            table = {row["vertex"]: row["component"] for row in reader.rows(follow=False)}
        return {vertex: label for vertex, label in table.items() if label is not None}

    def ask(self, graph: str, summary: str, question: str, /, **arguments: Any) -> WorkerReply:
        """The whole reply to a question, with the `seq` that it reflects."""
        return self._api.ask(graph, summary, question, arguments)

    def answer(self, graph: str) -> Published:
        """The graph's latest answer, from its owner."""
        return self._api.of_graph(graph)

    def graphs(self) -> list[str]:
        """The name of every graph."""
        return [each["graph"] for each in self._api.graphs()]

    def find_graphs(
        self, search: str = "", *, disconnected: bool = False, incomplete: bool = False
    ) -> list[WorkerReply]:
        """A few figures of each graph whose name holds the text; or of only those in trouble."""
        return self._api.graphs(search=search, disconnected=disconnected, incomplete=incomplete)

    def export(self, graph: str, summary: str, path: str | os.PathLike[str], *, raw_ids: bool = False) -> int:
        """Write a summary's kept edges as .csv, .parquet or .graphml. Gives the `seq` that they reflect.

        With `raw_ids`, CSV has no apostrophe before an id that a spreadsheet would run, such as +15550100.
        """
        return self._api.export(graph, summary, Path(path), raw_ids=raw_ids)

    def close(self) -> None:
        """Flush, and end every connection."""
        with ExitStack() as stack:
            if self._sender is not None:
                stack.callback(setattr, self, "_sender", None)
                stack.callback(self._sender.close)
            for follower in self._followers:
                stack.callback(follower.close)
            self._followers.clear()
            if self._refusals is not None:
                stack.callback(setattr, self, "_refusals", None)
                stack.callback(self._refusals.close)
            self.flush()
            self._warn_of_refusals(_SECONDS_FOR_A_REFUSAL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn_of_refusals(self, seconds: float) -> None:
        if self._refusals is not None and self._unheard:
            for graph, reason in self._refusals.of(self._unheard, seconds).items():
                log.warning("The job refuses the edges of %r: %s.", graph, reason)
                self._unheard.remove(graph)

    def _flush(self) -> None:
        if self._sender is not None:
            self._offsets.update(self._sender.flush())

    def _batches(
        self, graph: str, edges: Any, skip_bad: bool, ids: Any, link: str | None
    ) -> "Iterator[EdgeBatch]":
        from edgesieve.core.id_fields import record_batches
        from edgesieve.core.intake import EdgeSource, checked_batches
        from edgesieve.kafka.sending import needed_columns

        if ids is not None:
            return record_batches(edges, ids, link, lambda _: [], skip_bad)
        if link is not None or not isinstance(edges, EdgeSource):
            return checked_batches(edges, lambda _: [], skip_bad, link)
        needs = needed_columns(self._settings.for_graph(graph))
        return edges.batches(needs, ("weight", "time"), lambda _: [])

    def _follower(self, graph: str | None, output: str, *, from_beginning: bool) -> Follower:
        if graph is not None:
            check_graph_name(graph, self._settings.limits)
        follower = Follower(self._settings, graph, output=output, from_beginning=from_beginning)
        self._followers.add(follower)
        if not follower.topic_exists:
            log.warning(
                "There is no topic %s yet: no worker has run under this name%s.",
                follower.topic,
                " with --publish changes" * (output == "changes"),
            )
        return follower

    def _messages(self, follower: Follower, first: Iterable[Published], follow: bool) -> Iterator[Published]:
        later = chain.from_iterable(iter(follower.poll, None)) if follow else ()
        try:
            for message in chain(first, later):
                yield message
                if follower not in self._followers:
                    return
        finally:
            if follower in self._followers:
                self._followers.remove(follower)
                follower.close()


def _without_gaps(messages: Iterator[Published], seq: int, output: str) -> Iterator[Published]:
    for message in messages:
        if message["seq"] > seq + 1:
            missing = f"the {output} of {message['graph']!r} with seq {seq + 1} to {message['seq'] - 1}"
            raise EdgesieveError(f"{missing} are no longer on the topic (job.output_retention_hours)")
        if message["seq"] > seq:
            seq += 1
            yield message
