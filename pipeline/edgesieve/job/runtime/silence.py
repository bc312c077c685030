"""Notices a Kafka that hears a worker's heartbeats but leaves its fetches or writes unanswered.

The group would let such a worker keep its partitions, and its lag would stay what the last fetch said.
"""

import asyncio
import logging
import time
from collections import Counter
from typing import TYPE_CHECKING

from kafka import TopicPartition

from edgesieve.errors import EdgesieveError
from edgesieve.kafka.reading import TopicConsumer
from edgesieve.settings import Settings

if TYPE_CHECKING:
    from edgesieve.job.runtime.worker import Worker

log = logging.getLogger("edgesieve")

_TICKS, _TICKS_TO_WORRY = 45, 15
"""`job.silence_timeout` in all, and a third of it."""


async def watch_silence(worker: "Worker") -> None:
    """After a third of the limit the worker is not ready, and at the limit it exits."""
    job, consumer = worker.settings.job, worker.app.consumer
    tick = job.silence_timeout / _TICKS
    ticks: Counter[object] = Counter()
    marks: dict[object, tuple[int | None, int]] = {}
    while True:
        await asyncio.sleep(tick)
        waits = {token: f"a write to {topic}" for token, topic in worker.sender.awaited.items()}
        leaderless = set()
        for tp, (has_leader, answered_at, arrived) in consumer.awaited_fetches().items():
            before, most = marks.get(tp, (None, 0))
            if answered_at not in (None, before) or arrived > most:  # A large answer may take long.
                marks[tp] = answered_at or before, arrived
            elif has_leader:
                waits[tp] = f"a fetch of {tp.topic}:{tp.partition}"
            else:
                leaderless.add(f"{tp.topic}:{tp.partition}")
        # While the group is silent too, it moves the partitions by itself, or else all of Kafka is away.
        # A rebalance counts, since a write that hangs holds that up for every worker.
        is_heard = time.monotonic() - consumer.last_answered < min(2.5, job.session_timeout / 2)
        # Rounds of this loop are counted and not the clock, so a paused process gets its full time.
        ticks = Counter({each: ticks[each] + is_heard for each in (*waits, *leaderless)})
        for place in leaderless:
            if is_heard and ticks[place] % (4 * _TICKS_TO_WORRY) == _TICKS_TO_WORRY:
                log.warning("%s has no leader, so it cannot be read.", place)

        longest = max(waits, key=ticks.__getitem__, default=None)
        count = ticks[longest]
        if count >= _TICKS:
            raise EdgesieveError(
                f"Kafka left {waits[longest]} unanswered for {job.silence_timeout:g} s "
                "(job.silence_timeout), so this worker gives its partitions to the others"
            )
        if count and is_heard and count % _TICKS_TO_WORRY == 0:
            log.warning("Not ready: Kafka has left %s unanswered for %.3g s.", waits[longest], count * tick)
            consumer.reconnect()
        if worker.is_starved and count < _TICKS_TO_WORRY:
            log.info("Kafka answers again.")
        worker.is_starved = count >= _TICKS_TO_WORRY


class FetchTrial(TopicConsumer):
    """Tries a fetch before the worker joins its group.

    A worker that cannot fetch would only take partitions from those that can.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, settings.topics.journal, fetch_max_wait_ms=1, auto_offset_reset="latest")
        self._seconds = settings.job.silence_timeout

    def run(self, ends: dict[int, int]) -> None:
        places = {TopicPartition(self.topic, number): end for number, end in ends.items()}
        deadline = time.monotonic() + self._seconds
        with self._explained():
            self._consumer.assign(list(places))
            for place, end in places.items():
                self._consumer.seek(place, end)
            while silent := [place for place in places if self._consumer.highwater(place) is None]:
                if time.monotonic() > deadline:
                    raise EdgesieveError(
                        f"Kafka left a fetch of {self.topic}:{silent[0].partition} unanswered for "
                        f"{self._seconds:g} s (job.silence_timeout), so this worker does not join its group"
                    )
                self._consumer.poll(timeout_ms=10)
