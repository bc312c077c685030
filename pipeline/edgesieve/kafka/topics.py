"""Creates a job's topics, and checks that they can keep its promises."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from edgesieve.errors import EdgesieveError, StateError
from edgesieve.kafka import connection
from edgesieve.kafka.wanted_topics import WantedTopic, fault_in, wanted_topics
from edgesieve.retrying import Attempts
from edgesieve.settings import Settings

if TYPE_CHECKING:
    from kafka import KafkaAdminClient

LARGEST_MESSAGE = 950_000
"""What we send at most: under the 1,000,000 bytes that brokers and clients allow by default."""

_SECONDS_TO_SPREAD = 15.0
_SECONDS_TO_SPREAD_SETTINGS = 2.0

log = logging.getLogger("edgesieve")

Described = TypeVar("Described")


class Topic(NamedTuple):
    id: str
    """Differs after the topic is deleted and made again."""
    partitions: int


def graph_partition(graph: str, partitions: int) -> int:
    """The partition that Kafka's default partitioner gives a message keyed by this graph."""
    return key_partition(graph.encode(), partitions)


def key_partition(key: bytes, partitions: int) -> int:
    # Only keys as short as a graph's name are worth remembering.
    return (_hashed(key) if len(key) <= 256 else _hashed.__wrapped__(key)) % partitions


@lru_cache(maxsize=1 << 18)
def _hashed(key: bytes) -> int:
    from kafka.partitioner import murmur2

    return int(murmur2(key) & 0x7FFFFFFF)


def describe(admin: "KafkaAdminClient", names: Iterable[str]) -> dict[str, Topic]:
    """Those of these topics that exist."""
    from kafka import errors

    found = {}
    for topic in admin.describe_topics(list(names)):
        error = errors.for_code(topic["error_code"])
        if error is errors.TopicAuthorizationFailedError:
            raise EdgesieveError(f"not authorized to describe the topic {topic['name']}")
        if topic["partitions"]:
            found[topic["name"]] = Topic(str(topic.get("topic_id") or ""), len(topic["partitions"]))
    return found


def once_spread(
    request: Callable[[], Described], is_whole: Callable[[Described], bool], what: str
) -> Described:
    """Ask until the reply is whole. Any broker may answer, and they learn of a new topic one by one."""
    from kafka import errors

    cause = "Kafka does not list it"
    for _ in Attempts(0.2, _SECONDS_TO_SPREAD):
        try:
            if is_whole(result := request()):
                return result
        except errors.KafkaError as error:
            cause = str(error)
            if not error.retriable:
                break
    raise EdgesieveError(f"cannot read {what}: {cause}")


def end_offsets(admin: "KafkaAdminClient", topic: str, partitions: int) -> dict[int, int]:
    """For each partition, the offset after its last record, open transactions included."""
    from kafka import TopicPartition
    from kafka.admin import OffsetSpec

    specs = {TopicPartition(topic, number): OffsetSpec.LATEST for number in range(partitions)}
    ends = once_spread(lambda: admin.list_partition_offsets(specs), bool, f"the topic {topic}")
    return {tp.partition: found.offset for tp, found in ends.items()}


def ensure_input_topic(settings: Settings) -> int:
    """Create NAME.edges if it is missing, and return how many partitions it has."""
    with closing(connection.admin(settings)) as admin:
        return ensure_topic(admin, settings, settings.topics.edges, settings.partitions).partitions


def ensure_topic(admin: "KafkaAdminClient", settings: Settings, name: str, partitions: int) -> Topic:
    """Create one of the job's own topics if it is missing."""
    wanted = [topic for topic in wanted_topics(settings) if topic.name == name]
    return _ensure(admin, settings, wanted, partitions)[name]


def ensure_job_topics(admin: "KafkaAdminClient", settings: Settings) -> dict[str, Topic]:
    """Create what is missing, check the rest, and describe them all. Further inputs need not exist yet."""
    names = settings.topics
    found = describe(admin, [*settings.inputs, names.candidates, names.journal])
    wanted = wanted_topics(settings)
    partner = found.get(names.candidates) or found.get(names.journal)
    found |= _ensure(admin, settings, wanted, partner.partitions if partner else settings.partitions)
    if found[names.candidates].partitions != found[names.journal].partitions:
        raise changed_partitions(found[names.journal].partitions, found[names.candidates].partitions)
    _check_configs(admin, [topic for topic in wanted if topic.essential])
    return found


def changed_partitions(before: int, now: int) -> StateError:
    return StateError(
        f"the candidates topic has {now} partitions, but its graphs were placed on {before}. A graph cannot "
        "move between partitions: start a new job with another --name"
    )


def made_again(topic: str) -> StateError:
    return StateError(
        f"{topic} was deleted and made again, so the graphs' state is gone: start a new job with another "
        "--name, and replay the input"
    )


def _ensure(
    admin: "KafkaAdminClient", settings: Settings, wanted: list[WantedTopic], partitions: int
) -> dict[str, Topic]:
    names = {topic.name for topic in wanted}
    found = describe(admin, names)
    if not (missing := [topic for topic in wanted if topic.name not in found]):
        return found
    shape = {"num_partitions": partitions, "replication_factor": settings.replication or -1}
    refused = _create(admin, shape, {topic.name: topic.configs for topic in missing})
    allowed = {
        topic.name: _allowed_configs(admin, shape, topic) for topic in missing if topic.name in refused
    }
    for name, cause in _create(admin, shape, allowed).items():
        raise EdgesieveError(
            f"cannot create the topic {name}: {cause}. Change its settings under [topic_settings], "
            "or create by hand what `edgesieve topics` prints"
        )
    for topic in (each for each in missing if each.name in refused):
        changes = [
            f"{key}={allowed[topic.name][key]}" if key in allowed[topic.name] else f"Kafka's own {key}"
            for key, value in topic.configs.items()
            if allowed[topic.name].get(key) != value
        ]
        if changes:
            message = "Created %s with %s, since Kafka refused smaller values. It may take more disk space."
            log.info(message, topic.name, " and ".join(changes))
    what = f"the new topic {min(names - found.keys())}"
    return once_spread(lambda: describe(admin, names), lambda now: now.keys() == names, what)


def _create(
    admin: "KafkaAdminClient",
    shape: Mapping[str, int],
    configs: Mapping[str, Mapping[str, str]],
    trial: bool = False,
) -> dict[str, str]:
    """Gives the topics that Kafka refuses for their settings, and why. Raises on any other refusal."""
    from kafka import errors

    asked = {name: {**shape, "configs": dict(config)} for name, config in configs.items()}
    refused = {}
    for result in (
        admin.create_topics(asked, validate_only=trial, raise_errors=False)["topics"] if asked else ()
    ):
        error = errors.for_code(result["error_code"])
        cause = (result.get("error_message") or error.__name__).rstrip(".")
        if error in (
            errors.PolicyViolationError,
            errors.InvalidConfigurationError,
            errors.InvalidRequestError,
        ):
            refused[result["name"]] = cause
        elif error not in (
            errors.NoError,
            errors.TopicAlreadyExistsError,
        ):  # Another worker may be making it.
            raise EdgesieveError(
                f"cannot create the topic {result['name']}: {cause}. `edgesieve topics` prints what to create"
            )
    return refused


def _allowed_configs(
    admin: "KafkaAdminClient", shape: Mapping[str, int], topic: WantedTopic
) -> dict[str, str]:
    """Each service words its refusals differently, so try each preferred value in a dry run."""
    allowed = topic.firm_configs
    for key, values in topic.preferred.items():
        for value in values:
            if not _create(admin, shape, {topic.name: allowed | {key: value}}, trial=True):
                allowed[key] = value
                break
    return allowed


def configs_of(admin: "KafkaAdminClient", names: Iterable[str]) -> dict[str, dict[str, str]]:
    """The settings of these topics: none for one that is missing, or may not be described."""
    from kafka.admin import ConfigResource

    described = admin.describe_configs([ConfigResource("TOPIC", name) for name in names], config_filter="all")
    return {
        name: {key: entry["value"] for key, entry in found.items()}
        for name, found in described["topic"].items()
    }


def _check_configs(admin: "KafkaAdminClient", wanted: list[WantedTopic]) -> None:
    # A broker that has yet to learn of a topic gives no settings for it, just as one that refuses does.
    for _ in Attempts(0.2, _SECONDS_TO_SPREAD_SETTINGS):
        described = configs_of(admin, [topic.name for topic in wanted])
        if all(described.values()):
            break
    for topic in wanted:
        name, actual = topic.name, described[topic.name]
        if not actual:
            raise EdgesieveError(f"cannot read the settings of the topic {name}: allow DescribeConfigs on it")
        if fault := fault_in(topic, actual):
            raise EdgesieveError(f"the topic {name} has {fault}")
