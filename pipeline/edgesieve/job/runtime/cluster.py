"""What a worker asks of Kafka besides messages: which topics these are, and to purge what is done."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeVar

import aiokafka.errors
import kafka.errors
from kafka import KafkaAdminClient, TopicPartition
from msgspec import structs

from edgesieve.errors import EdgesieveError, StateError
from edgesieve.job.state.records import Log
from edgesieve.kafka import topics
from edgesieve.kafka.permissions import check_permissions
from edgesieve.retrying import Attempts
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

Response = TypeVar("Response")

FAULTS = (kafka.errors.KafkaError, aiokafka.errors.KafkaError, TimeoutError, OSError)
_SECONDS_TO_LEARN_OF_TOPIC = 2.5
"""A broker may not know of a new topic at once."""


class Cluster:
    def __init__(self, settings: Settings, admin: KafkaAdminClient) -> None:
        """Creates and checks the topics."""
        self._settings, self._admin = settings, admin
        names = settings.topics
        self.topics = topics.ensure_job_topics(admin, settings)
        """As of the last `refresh`. An input that does not exist is left out."""
        self._outputs = self.topics.keys() - {
            *settings.inputs,
            names.candidates,
            names.journal,
            names.components,
        }
        self.output_ids = {name: self.topics[name].id for name in self._outputs}
        """As of the last `look`. The dead letters are left out while they cannot be made again."""
        self._looking, self._table_missed_at = asyncio.Lock(), math.inf
        candidates = self.topics[settings.topics.candidates]
        self.partitions = candidates.partitions
        self.log = Log(candidates.partitions, candidates.id)
        self.layout = f"{candidates.id}/{self.topics[settings.topics.journal].id}/{candidates.partitions}"
        """Committed with each candidates offset, so that no worker starts on topics that were changed."""
        self._warned_at: dict[str, float] = {}
        committed = self._check_layout()
        check_permissions(admin, settings)
        # Asked before the state's own topics, since another worker may be starting this job meanwhile.
        self.had_answered = any(self.ends(names.answers).values())
        self.was_blank = not any(
            end for topic in (names.candidates, names.journal) for end in self.ends(topic).values()
        )
        self.has_lost_offsets = self.had_answered and not committed
        """Whether the job has run, but the group's offsets have expired or were deleted."""
        self._check_state_is_there(committed)
        self._tell_of_inputs(self.topics, dict.fromkeys(settings.inputs))

    def has(self, topic: str, partition: int) -> bool:
        return topic in self.topics and partition < self.topics[topic].partitions

    def ends(self, topic: str) -> dict[int, int]:
        return topics.end_offsets(self._admin, topic, self.topics[topic].partitions)

    async def patiently(self, request: Callable[[], Awaitable[Response]]) -> Response:
        """Try until Kafka answers. The watchdog ends a wait that is too long."""
        async for _ in Attempts(0.5):
            try:
                return await request()
            except FAULTS as error:
                if "Authorization" in type(error).__name__ or "Authentication" in type(error).__name__:
                    raise EdgesieveError(f"Kafka refused a request: {error}") from None
                self._warn(f"Kafka did not answer ({str(error) or type(error).__name__}); trying again.")
        raise AssertionError("attempts without a deadline never end")

    async def was_replaced(self, topic: str) -> bool:
        """Whether an input topic has been deleted since `refresh`."""
        found = await self.patiently(lambda: asyncio.to_thread(topics.describe, self._admin, [topic]))
        return topic not in found or found[topic].id != self.topics[topic].id

    async def refresh(self) -> None:
        """Learn the topics anew. Only one that holds state is waited for."""
        async for _ in Attempts(0.5):
            found = await self.look()
            if not (missing := sorted(self.topics.keys() - found.keys() - self._settings.inputs.keys())):
                break
            self._warn(f"Waiting for the topic {missing[0]}, which no longer exists.")
        self._tell_of_inputs(found, self.topics)
        self.topics = found

    async def look(self) -> dict[str, topics.Topic]:
        """Describe the topics. Makes deleted outputs again, and raises if one with state was changed."""
        names = self._settings.topics
        async with self._looking:
            found = await asyncio.to_thread(
                topics.describe, self._admin, {*self.topics, *self._settings.inputs}
            )
            is_whole = {names.candidates, names.journal} <= found.keys()  # Else the job is being removed.
            for name in sorted(self._outputs - found.keys()) if is_whole else ():
                found |= await self._make_again(name)
            self.output_ids = {name: found[name].id for name in self._outputs if name in found}
        for name in {names.candidates, names.journal} & found.keys():
            if found[name].id != self.topics[name].id:
                raise topics.made_again(name)
            if found[name].partitions != self.partitions:
                raise topics.changed_partitions(self.partitions, found[name].partitions)
        if is_whole and names.components in self.topics:
            self._check_table(found.get(names.components))
        return {names.dead_letters: self.topics[names.dead_letters]} | found

    @property
    def table_note(self) -> str:
        """Committed with the table's progress, to tell which log and which table that is of."""
        table = self.topics[self._settings.topics.components]
        return f"{self.log.topic_id}/{table.id}/{table.partitions}"

    async def table_progress(self, number: int) -> int | None:
        """The candidates offset below which the partition's rows are in the table of components.

        None if they went to a topic that has since been deleted.
        """
        names, group = self._settings.topics, self._settings.table_group
        if names.components not in self.topics:  # A graph may publish it although these settings do not.
            publishing = structs.replace(self._settings, publish=("components",))
            arguments = self._admin, publishing, names.components, self.partitions
            table = await self.patiently(lambda: asyncio.to_thread(topics.ensure_topic, *arguments))
            self.topics = self.topics | {names.components: table}
        place = TopicPartition(names.candidates, number)
        found = await self.patiently(
            lambda: asyncio.to_thread(self._admin.list_group_offsets, {group: [place]})
        )
        progress = found[group].get(place)
        if not progress or progress.offset <= 0 or not progress.metadata.startswith(self.log.topic_id):
            return 0
        if progress.metadata == self.table_note:
            return int(progress.offset)
        if self.topics[names.components].id in progress.metadata.split("/")[1:]:
            raise self._table_changed(has_grown=True)
        return None

    def input_progress(self, places: Iterable[tuple[str, int]]) -> dict[tuple[str, int], int]:
        """The offsets that the group has committed, for the topics that have these names now."""
        group = self._settings.name
        found = self._admin.list_group_offsets({group: [TopicPartition(*each) for each in places]})[group]
        ids = {name: topic.id for name, topic in self.topics.items()}
        return {tp: at.offset for tp, at in found.items() if at.metadata == ids.get(tp.topic)}

    async def has_changed(self) -> bool:
        return await self.patiently(self.look) != self.topics

    async def purge_candidates(self, offsets: Mapping[int, int]) -> None:
        below = {TopicPartition(self._settings.topics.candidates, p): offset for p, offset in offsets.items()}
        try:
            await asyncio.to_thread(self._admin.delete_records, below)
        except FAULTS as error:
            self._warn(
                f"Cannot delete old messages of {self._settings.topics.candidates}, so it grows for now: "
                f"{error}"
            )

    async def _make_again(self, name: str) -> dict[str, topics.Topic]:
        try:
            made = await asyncio.to_thread(
                topics.ensure_topic, self._admin, self._settings, name, self.topics[name].partitions
            )
        except EdgesieveError as error:
            if name != self._settings.topics.dead_letters:
                raise
            self._warn(f"No dead letters are written, since their topic was deleted: {error}.")
            return {}
        if made.id != self.output_ids.get(name):  # Else a broker had only been slow to learn of it.
            log.warning("%s was deleted, and has been made again without its earlier messages.", name)
        return {name: made}

    def _tell_of_inputs(self, now: Mapping[str, object], before: Mapping[str, object]) -> None:
        for name in self._settings.inputs:
            if name in before and name not in now:
                log.warning("The input topic %s does not exist. It is read once it does.", name)
            elif name in now and name not in before:
                log.info("The input topic %s has appeared, and is read from its start.", name)

    def _check_table(self, found: topics.Topic | None) -> None:
        name, now = self._settings.topics.components, time.monotonic()
        self._table_missed_at = min(now, self._table_missed_at) if found is None else math.inf
        if found not in (None, self.topics[name]) or now - self._table_missed_at > _SECONDS_TO_LEARN_OF_TOPIC:
            raise self._table_changed(found is not None and found.id == self.topics[name].id)

    def _table_changed(self, has_grown: bool) -> EdgesieveError:
        what = "has more partitions, which moves its keys. Delete it" if has_grown else "was deleted"
        return EdgesieveError(
            f"the topic {self._settings.topics.components} {what}. "
            "When the workers start again, they write every row anew"
        )

    def _check_layout(self) -> Mapping[TopicPartition, Any]:
        """Gives the group's offsets."""
        name, names = self._settings.name, self._settings.topics
        for _ in Attempts(0.5, seconds=30):
            try:
                committed = self._admin.list_group_offsets({name: None})[name]
                break
            except kafka.errors.KafkaError as error:
                # A new cluster makes its offsets topic at the first such request.
                if not error.retriable:
                    raise EdgesieveError(f"cannot read the offsets of the group {name}: {error}") from None
        else:
            raise EdgesieveError(f"Kafka has no coordinator for the group {name}")
        for tp, progress in committed.items():
            if tp.topic == names.candidates and progress.metadata and progress.metadata != self.layout:
                candidates_id, _, partitions = progress.metadata.split("/")
                if int(partitions) != self.partitions:
                    raise topics.changed_partitions(int(partitions), self.partitions)
                if candidates_id == self.topics[names.candidates].id:
                    raise topics.made_again(names.journal)
        return dict(committed)

    def _check_state_is_there(self, committed: Mapping[TopicPartition, Any]) -> None:
        name, names = self._settings.name, self._settings.topics
        # Kafka has dropped the offsets of deleted topics, so only those of the input can tell.
        has_read = any(
            tp.topic in self.topics and at.offset > 0 and at.metadata == self.topics[tp.topic].id
            for tp, at in committed.items()
        )
        if self.was_blank and (self.had_answered or has_read):
            witness = names.answers if self.had_answered else f"the group {name}"
            raise StateError(
                f"{names.candidates} and {names.journal} are empty, but {witness} shows that this job had "
                "graphs. Their state is gone: start a new job with another --name, and restore or replay "
                "into it"
            )

    def _warn(self, message: str) -> None:
        """At most once in ten seconds, for messages that begin alike."""
        if time.monotonic() - self._warned_at.get(message[:20], -math.inf) > 10:
            self._warned_at[message[:20]] = time.monotonic()
            log.warning("%s", message)
