"""Asks a graph's owner, through the candidates log, to forget some vertices."""

import logging
import time
from collections.abc import Iterable

from edgesieve.errors import InputError, NotFoundError
from edgesieve.formats.messages.graph_names import check_graph_name
from edgesieve.job.control.remote import RemoteJob, remote_job
from edgesieve.job.wire.markers import Forget
from edgesieve.kafka import topics
from edgesieve.kafka.following import Follower
from edgesieve.kafka.wanted_topics import COMPACTION_LAG
from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

_MOST_BYTES_A_MARKER = 800_000
_LONGEST_QUIET_LAG_MS = 30 * 86_400_000


def forget_vertices(settings: Settings, graph: str, ids: Iterable[str]) -> int:
    """Returns how many of them the graph had, once its owner's files and the journal's entries are clear."""
    check_graph_name(graph, settings.limits)
    ids = list(dict.fromkeys(ids))
    if not ids:
        raise InputError("name at least one id to forget")
    if (longest := max(len(each.encode()) for each in ids)) > settings.limits.id_bytes:
        raise InputError(
            f"an id to forget is longer than {settings.limits.id_bytes} bytes (limits.id_bytes), so no "
            "graph has it"
        )
    count = _MOST_BYTES_A_MARKER // (6 * longest + 3)  # JSON may spell a byte as six.
    with remote_job(settings, f"forget vertices of {graph!r}") as job, Follower(settings, graph) as answers:
        # A marker overtakes the input, where a waiting record would bring its ids back.
        job.wait_until_read(job.input_ends(), "Nothing is forgotten until one has read the input.")
        sent = [
            job.send(Forget(graph, ids[at : at + count], time.time())) for at in range(0, len(ids), count)
        ]
        job.wait_until_stored({job.partition_of(graph): sent[-1] + 1}, "The next one to start forgets them.")
        found = answers.backlog(until_now=True)
        events = [event for answer in found for event in answer["events"] if event.get("marker") in sent]
        if not events:
            raise NotFoundError(f"the job {settings.name!r} has no graph {graph!r}, or has dropped it")
        if "reason" in events[0]:
            raise InputError(f"nothing was forgotten in the graph {graph!r}: {events[0]['reason']}")
        _warn_of_slow_compaction(job)
    return sum(event.get("count", 0) for event in events)


def _warn_of_slow_compaction(job: RemoteJob) -> None:
    names = job.settings.topics
    for name, configs in topics.configs_of(job.admin, [names.journal, names.components]).items():
        if int(configs.get(COMPACTION_LAG) or 0) > _LONGEST_QUIET_LAG_MS:
            message = "Kafka may keep the ids in %s for any length of time: set %s on that topic."
            log.warning(message, name, COMPACTION_LAG)
