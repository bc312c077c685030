"""Where a worker goes on reading each partition after a rebalance."""

import asyncio
import time

from faust.types import TP

from edgesieve.job.runtime.cluster import Cluster
from edgesieve.job.runtime.faust_internals import Consumer
from edgesieve.job.runtime.flow import Flow, Progress
from edgesieve.job.runtime.recovery import Recovery, UnreadStart
from edgesieve.job.runtime.skips import read_so_far
from edgesieve.job.wire.positions import Origin
from edgesieve.settings import Settings


async def find_starts(
    settings: Settings,
    cluster: Cluster,
    consumer: Consumer,
    recovery: Recovery,
    assigned: list[TP],
    before: Flow,
    flow: Flow,
) -> bool:
    """Seek each partition to where it goes on. False if the group no longer counts on this worker."""
    await cluster.refresh()
    for opened in (flow.expected, flow.done):  # By an earlier try.
        opened.clear()
    # The group takes a moment to notice that a topic has gone.
    assigned = [tp for tp in assigned if tp.topic == flow.candidates_topic or cluster.has(*tp)]
    extents = await consumer.extents(assigned)
    committed = await consumer.group_progress(assigned) | before.done
    # Workers commit a note with each offset, and tools do not.
    by_hand = {
        tp
        for tp in assigned
        if tp.topic != flow.candidates_topic and tp in committed and not committed[tp].note
    }
    read = await asyncio.to_thread(read_so_far, settings, cluster.log) if by_hand else {}
    # A worker that has been replaced would take its successor's progress for a loss.
    if not await consumer.is_member():
        return False
    for tp in assigned:
        first, end = extents[tp].start, extents[tp].stop
        if tp.topic == flow.candidates_topic:
            start, note = recovery.candidates_start(tp.partition, first, end), cluster.layout
            flow.take_over(tp, start, end)
        else:
            note = cluster.topics[tp.topic].id
            origin, done = Origin(tp.topic, note, tp.partition), committed.get(tp)
            if tp in by_hand and (reached := read.get(origin, 0)) < committed[tp].offset <= end:
                # What was skipped is as good as removed. For a new job, it is a missing start.
                first = max(first, committed[tp].offset)
                done = Progress(reached, note) if reached or cluster.had_answered else None
            start = await recovery.input_start(
                origin, done, first, end, time.time(), _unread_start(settings, cluster)
            )
        flow.expected[tp], flow.done[tp] = start, Progress(start, note)
    await consumer.seek_wait(flow.expected)
    return True


def _unread_start(settings: Settings, cluster: Cluster) -> UnreadStart:
    if cluster.has_lost_offsets:
        return "perhaps read"
    return "lost" if settings.job.missing_start == "incomplete" else "ignored"
