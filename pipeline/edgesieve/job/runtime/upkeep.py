"""A worker's timers: send reminders and ticks, purge candidates, and stop when stuck."""

import asyncio
import logging
import shutil
import time
from contextlib import suppress
from pathlib import Path

from edgesieve.errors import EdgesieveError
from edgesieve.job.runtime.cluster import FAULTS
from edgesieve.job.runtime.worker import Worker

log = logging.getLogger("edgesieve")


async def send_reminders(worker: Worker) -> None:
    while True:
        began = time.thread_time()
        if worker.is_working:
            await worker.recovery.remind(time.time())
        await asyncio.sleep(_pause_after(began, longest=1.0))


async def send_ticks(worker: Worker) -> None:
    while True:
        began = time.thread_time()
        ticks = worker.recovery.ticks(time.time()) if worker.is_current else []
        pause = _pause_after(began, longest=0.5)
        if ticks and await _has_read_all_input(worker):
            await worker.recovery.send(ticks)
        await asyncio.sleep(pause)


def _pause_after(began: float, longest: float) -> float:
    """Seconds to sleep, so that looking through thousands of graphs takes about 2% of the time."""
    return min(longest, max(0.1, 50 * (time.thread_time() - began)))


async def _has_read_all_input(worker: Worker) -> bool:
    """Waits until the input is read as far as it reaches now. False if the worker starts afresh first."""
    flow, ends = worker.app.consumer.flow, None
    while flow is worker.app.consumer.flow:
        with suppress(EdgesieveError, *FAULTS):
            ends = await asyncio.to_thread(worker.input.ends) if ends is None else ends
            own = {tp: done.offset for tp, done in flow.done.items()}
            if await asyncio.to_thread(worker.input.has_reached, ends, own):
                return True
        await asyncio.sleep(0.05)
    return False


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
        if await worker.cluster.has_changed():
            worker.app.consumer.look_at_topics()
            if worker.is_working:
                worker.reopen()


async def delete_stale_copies(worker: Worker) -> None:
    """Delete the databases of partitions that have moved away, since a later forget would not reach them."""
    stale: set[Path] = set()
    while True:
        await asyncio.sleep(worker.settings.job.erase_seconds / 2)
        closed = worker.table.closed_databases() if worker.is_current else set()
        # Renamed with no pause in between, since a rebalance may open any of them again.
        gone = [path.rename(path.with_suffix(f".gone-{time.time_ns()}")) for path in closed & stale]
        stale = closed - stale
        for path in gone:
            await asyncio.to_thread(shutil.rmtree, path)


async def watch_progress(worker: Worker) -> None:
    """Exit when there is work and none gets done: a supervisor's restart is the surest cure."""
    limit = worker.settings.job.stall_timeout
    last_counts, stuck_for = [0, 0, 0], [0.0, 0.0, 0.0]
    tick, worry = min(1.0, limit / 4), min(worker.settings.job.silence_timeout, limit / 2)
    await asyncio.wait([worker.warming_up])  # Compiling may take any time, and is no fault of Kafka's.
    while True:
        await asyncio.sleep(tick)
        behind = {tp.topic for tp, lag in worker.lag().items() if lag}
        candidates = worker.settings.topics.candidates
        replayed = sum(admit.catalog.next_offset for admit in worker.recovery.owned.values())
        watched = [
            (
                worker.stages[0].fetches_done,
                behind - {candidates},
                "edges are waiting on its input topics, but it has read none",
            ),
            (
                worker.stages[1].fetches_done,
                candidates in behind,
                "edges are waiting for its graphs, but it has added none",
            ),
            (
                worker.app.recovered_records + replayed,
                not worker.is_working,
                "it could not reach Kafka or rejoin its group",
            ),
        ]
        for index, (count, has_work, symptom) in enumerate(watched):
            # Rounds are counted and not the clock, so a process that was paused gets its full time.
            stuck_for[index] = stuck_for[index] + tick if has_work and count == last_counts[index] else 0.0
            last_counts[index] = count
            if stuck_for[index] > limit:
                raise EdgesieveError(f"the worker is stuck: {symptom} for {limit:g} s (job.stall_timeout)")
            if stuck_for[index] >= worry and stuck_for[index] % worry < tick:
                message = "The worker may be stuck: %s for %g s. It exits after %g s (job.stall_timeout)."
                log.warning(message, symptom, stuck_for[index], limit)
