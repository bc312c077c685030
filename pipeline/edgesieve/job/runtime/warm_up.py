"""Compiles or loads the configured kernels before input flows, and finds bad settings at once."""

import copy
import gc

from kafka.record import MemoryRecordsBuilder
from msgspec import structs

from edgesieve.core.fold import Fold
from edgesieve.core.plan import Plan
from edgesieve.formats.messages.batches import record_batches
from edgesieve.formats.messages.batches.fetch import Fetch, Message
from edgesieve.formats.messages.batches.packing import pack
from edgesieve.formats.messages.component_messages import encode_components
from edgesieve.formats.messages.graph_names import DEFAULT_GRAPH
from edgesieve.formats.messages.warming import warm_decoders
from edgesieve.job.stages.admit import Admit
from edgesieve.job.stages.counters import Counters
from edgesieve.job.stages.screen import Screen
from edgesieve.job.state.records import Log
from edgesieve.job.wire.positions import Origin
from edgesieve.kafka.spreading import key_partitions
from edgesieve.settings import GraphSettings, Settings


def configured_plans(settings: Settings) -> set[Plan]:
    """The default plan, and each pattern's. Raises InputError for a summary that cannot be built."""
    plans = {
        structs.replace(settings, graphs={"*": graph}).for_graph("")
        for graph in (GraphSettings(), *settings.graphs.values())
    }
    for plan in plans:
        Fold("", plan)
    return plans


def warm_up(settings: Settings) -> None:
    """Send a few edges through both stages, in memory: to make a graph, to screen, and with text ids."""
    for plan in configured_plans(settings):
        trial = Settings(
            summaries=plan.summaries,
            seed=plan.seed,
            vertices=plan.vertices,
            merges=plan.merges,
            publish=tuple(settings.published),
        )
        admit = Admit(trial, 0, Log(1), Counters())
        screen = Screen(trial, 1, Counters(), {0: admit.catalog}.get)
        screen.fewest_rows_to_screen = 1
        for round_number, spelling in enumerate((b"%d", b"%d", b'"v%d"')):
            origin = Origin(trial.topics.edges, str(round_number), 0)
            sent = screen.handle(origin, record_batches.split(_record_batch(spelling), 0), 0, {0: 0}).messages
            frames = [message.value for message in sent if message.topic == trial.topics.candidates]
            numbered = enumerate(frames, admit.catalog.next_offset)
            made = admit.handle([Fetch.of(Message(offset, 1, None, frame) for offset, frame in numbered)])
            for rows in made.table:
                for keys, values in encode_components(rows.graph, 0, rows.parts):
                    next(pack(keys, values, key_partitions(keys, 1), 0))
        # A graph that has left memory comes back by these kernels.
        admit.catalog.close()
        with admit.catalog.reading(DEFAULT_GRAPH) as (_, fold):
            if fold is not None:
                Fold("", plan).load(copy.deepcopy(fold.save()))
    warm_decoders(settings.inputs.values(), bool(settings.schema_registry.url))
    # Later collections would walk numba's many objects again and again.
    gc.collect()
    gc.freeze()


def _record_batch(spelling: bytes) -> bytes:
    """A triangle as a broker would send it, often enough to take the paths of a large batch."""
    builder = MemoryRecordsBuilder(magic=2, compression_type=0, batch_size=1 << 16)
    for src, dst in ((0, 1), (1, 2), (2, 0)) * 100:
        builder.append(1, None, b'{"src":%b,"dst":%b,"weight":1}' % (spelling % src, spelling % dst))
    builder.close()
    return bytes(builder.buffer())
