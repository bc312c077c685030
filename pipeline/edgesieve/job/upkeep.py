"""A worker's timers: settle quiet graphs, purge candidates, and stop when stuck."""

import asyncio
import time

from edgesieve.errors import EdgesieveError
from edgesieve.job import frames
from edgesieve.job.effects import Outgoing
from edgesieve.job.stage import send
from edgesieve.job.worker import Worker

_QUIET_SECONDS = 0.4
_LONGEST_LAG_SECONDS = 30.0
"""Under a steady trickle the input is never quiet, and the next scheduled refresh may be far off."""


async def settle_quiet_graphs(worker: Worker) -> None:
    """The marker goes through the candidates log, so the refresh has a place in the graph's order."""
    lagging_since: dict[str, float] = {}
    asked_after: dict[str, float] = {}
    while True:
        await asyncio.sleep(0.1)
        if not worker.is_current:
            asked_after = {}
            continue
        now = time.monotonic()
        lagging = {
            graph: (number, last_frame)
            for number, admit in worker.owned.items()
            for graph, last_frame in admit.unsettled.copy().items()
        }
        lagging_since = {graph: lagging_since.get(graph, now) for graph in lagging}
        asked_after = {graph: asked_after[graph] for graph in lagging if graph in asked_after}
        markers = []
        for graph, (number, last_frame) in lagging.items():
            due = now - last_frame > _QUIET_SECONDS or now - lagging_since[graph] > _LONGEST_LAG_SECONDS
            if due and asked_after.get(graph) != last_frame:
                asked_after[graph], lagging_since[graph] = last_frame, now
                marker = frames.encode_marker(frames.Settle(graph, time.time()))
                markers.append(Outgoing(worker.settings.topics.candidates, graph.encode(), marker, number))
        await send(worker.app, markers)


async def tend_topics(worker: Worker) -> None:
    """Purge the candidates that the journal covers, and notice topics that were changed."""
    purged: dict[int, int] = {}
    while True:
        await asyncio.sleep(3)
        committed = {
            tp.partition: progress.offset
            for tp, progress in worker.app.consumer.committed.items()
            if tp.topic == worker.settings.topics.candidates and progress.offset > purged.get(tp.partition, 0)
        }
        if committed:
            await worker.cluster.purge_candidates(committed)
            purged |= committed
        if await worker.cluster.has_changed() and worker.is_current:
            worker.reopen()


async def watch_progress(worker: Worker) -> None:
    """Exit when there is work and none gets done: a supervisor's restart is the surest cure."""
    limit = worker.settings.job.stall_timeout
    last_counts, stuck_for = [0, 0, 0], [0.0, 0.0, 0.0]
    tick = min(1.0, limit / 4)
    await asyncio.wait([worker.warming_up])  # Compiling may take any time, and is no fault of Kafka's.
    while True:
        await asyncio.sleep(tick)
        behind = {tp.topic for tp, lag in worker.lag().items() if lag}
        candidates = worker.settings.topics.candidates
        replayed = sum(admit.partition.next_offset for admit in worker.owned.values())
        watched = [
            (worker.stages[0].fetches_done, behind - {candidates}, "input is waiting, but none was screened"),
            (
                worker.stages[1].fetches_done,
                candidates in behind,
                "frames are waiting, but none was admitted",
            ),
            (
                worker.app.recovered_records + replayed,
                not worker.is_current,
                "it could not reach Kafka or rejoin its group",
            ),
        ]
        for index, (count, has_work, symptom) in enumerate(watched):
            # Ticks are counted and not the clock, so that a process that was paused gets its full time.
            stuck_for[index] = stuck_for[index] + tick if has_work and count == last_counts[index] else 0.0
            last_counts[index] = count
            if stuck_for[index] > limit:
                raise EdgesieveError(f"the worker is stuck: {symptom} for {limit:g} s (job.stall_timeout)")
