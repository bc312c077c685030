"""One worker's figures for Prometheus. Labels are bounded: no vertex, and only so many graphs."""

import asyncio
import collections
import heapq
from collections.abc import Iterator
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edgesieve.core.answers import Answer
from edgesieve.job.runtime.worker import Worker
from edgesieve.job.state.cards import Card
from edgesieve.web.fleet import STATES, Fleet

_LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)
_MOST_CUT_OFF_GRAPHS = 1000
_COUNTERS = {
    "edges_in": ("records_in", "Records read from the input, repeats after a crash included."),
    "edges_screened_out": ("screened_out", "Edges dropped before they reached their graph's owner."),
    "edges_admitted": ("admitted", "Records that reached their graph."),
    "edges_kept": ("kept", "Records that changed a summary or brought a vertex."),
    "edges_rejected": ("rejected", "Records refused, and counted as rejected in a graph."),
    "edges_turned_away": ("turned_away", "Records refused because there are too many graphs."),
    "snapshots": ("snapshots", "Snapshots written."),
}
_OF_GRAPH = {
    "edges": "Edges that the graph has taken.",
    "vertices": "Vertices that the graph has seen.",
    "complete": "0 once the graph has lost input or met a limit.",
}
_OF_SUMMARY = {
    "components": ("components", "Connected components."),
    "kept_edges": ("kept", "Edges that the summary holds; for a spanner, its size."),
}


class Metrics(Collector):
    def __init__(self, worker: Worker, fleet: Fleet) -> None:
        self._worker, self._fleet, self._version = worker, fleet, version("edgesieve")
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._latency = Histogram(
            "edgesieve_answer_latency_seconds",
            "From the Kafka timestamp of a frame's last record to its answer.",
            buckets=_LATENCY_BUCKETS,
            registry=registry,
        )
        self._replies = Counter("edgesieve_http_replies", "HTTP replies.", ["code"], registry=registry)
        for code in (200, 400, 404, 500, 503):
            self._replies.labels(code)
        registry.register(self)

    def count_reply(self, status: int) -> None:
        self._replies.labels(status).inc()

    async def keep_up(self) -> None:
        """The job holds only its latest latencies, so they cannot wait for a scrape."""
        while True:
            await asyncio.sleep(1)
            self._take_latencies()

    def text(self) -> bytes:
        self._take_latencies()
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        worker, counters = self._worker, self._worker.counters
        for name, (field, text) in _COUNTERS.items():
            yield CounterMetricFamily(f"edgesieve_{name}", text, getattr(counters, field))
        build = _gauge("build_info", "The version, and the job's name.", "version", "name")
        build.add_metric([self._version, worker.settings.name], 1)
        yield build

        is_current = worker.is_current
        lag = _gauge("lag_messages", "Messages still to be handled.", "topic", "partition")
        for tp, messages in sorted(worker.lag().items()) if is_current else ():
            lag.add_metric([tp.topic, str(tp.partition)], messages)
        yield lag

        cards, memory = list(worker.graphs.cards()) if is_current else [], worker.graphs.memory
        for name, text, value in (
            ("ready", "1 while this worker answers for its graphs.", is_current),
            ("recovery_seconds", "How long the latest start or rebalance took.", counters.recovery_seconds),
            ("graphs", "Graphs that this worker owns.", len(cards)),
            (
                "incomplete_graphs",
                "Graphs that have lost input or met a limit.",
                sum(not each.is_complete for each in cards),
            ),
            (
                "full_graphs",
                "Graphs that refuse rows for lack of memory.",
                sum(each.is_full for each in cards),
            ),
            ("resident_graphs", "Graphs in memory.", len(memory)),
            ("resident_bytes", "The memory that the graphs in memory take.", memory.size),
            ("memory_budget_bytes", "The memory that graphs may take.", memory.budget.resident),
        ):
            yield GaugeMetricFamily(f"edgesieve_{name}", text, float(value))
        yield CounterMetricFamily("edgesieve_loads", "Graphs read from disk into memory.", memory.loads)
        yield CounterMetricFamily(
            "edgesieve_evictions", "Graphs that left memory for others.", memory.evictions
        )
        largest = heapq.nlargest(worker.settings.metrics_graphs, cards, lambda card: card.tally.edges)
        yield from _of_graphs([card.latest() for card in largest])
        yield from self._of_states(cards)

    def _of_states(self, cards: list[Card]) -> Iterator[Metric]:
        standings = self._fleet.standings(cards)
        counts = collections.Counter(each.state for each in standings)
        by_state = _gauge("graphs_by_state", "Graphs that this worker owns, by their state.", "state")
        for state in STATES:
            by_state.add_metric([state], counts[state])
        yield by_state

        cut = [each for each in standings if each.cut_off > 0]
        text = "Vertices that no path joins to their graph's root"
        yield GaugeMetricFamily(
            "edgesieve_cut_off_vertices", f"{text}, in all graphs.", sum(each.cut_off for each in cut)
        )
        by_graph = _gauge("graph_cut_off_vertices", f"{text}, while there are any.", "graph")
        most = _MOST_CUT_OFF_GRAPHS if self._worker.settings.metrics_graphs else 0
        for each in heapq.nlargest(most, cut, lambda each: each.cut_off):
            by_graph.add_metric([each.graph], each.cut_off)
        yield by_graph

    def _take_latencies(self) -> None:
        latencies = self._worker.counters.latencies
        for _ in range(len(latencies)):
            self._latency.observe(max(0.0, latencies.popleft()))  # A producer's clock may run ahead.


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"edgesieve_{name}", text, labels=labels)


def _of_graphs(answers: list[Answer]) -> Iterator[Metric]:
    for name, text in _OF_GRAPH.items():
        family = _gauge(f"graph_{name}", text, "graph")
        for answer in answers:
            family.add_metric([answer["graph"]], float(answer[name]))
        yield family
    for name, (figure, text) in _OF_SUMMARY.items():
        family = _gauge(f"graph_{name}", text, "graph", "summary")
        for answer in answers:
            for label, figures in answer["summaries"].items():
                if isinstance(figures.get(figure), int):
                    family.add_metric([answer["graph"], label], figures[figure])
        yield family
