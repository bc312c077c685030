"""Puts a graph's counters and figures into the shape of a message on the answers topic."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from edgesieve.core.fold import Fold
from edgesieve.core.summary import Figures
from edgesieve.core.tally import Tally

Answer = dict[str, Any]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def answer_of(fold: Fold, clock: float = 0.0) -> Answer:
    """The next answer of a fold that is fed in this process."""
    return next_answer(fold.name, fold.tally, fold.vertices, fold.readings.figures(), clock, {})


def next_answer(
    graph: str,
    tally: Tally,
    vertices: int,
    figures: Mapping[str, Figures],
    clock: float,
    offsets: Mapping[str, int],
) -> Answer:
    """It takes the tally's next `seq`, and its events."""
    answer = {
        "v": 1,
        "graph": graph,
        "seq": tally.next_seq,
        "time": iso_time(clock),
        "event_time": None if tally.event_time is None else iso_time(tally.event_time),
        "edges": tally.edges,
        "deletions": tally.deletions,
        "self_loops": tally.self_loops,
        "rejected": tally.rejected,
        "vertices": vertices,
        "complete": tally.is_complete,
        "summaries": figures,
        "events": list(tally.events),
        "offsets": offsets,
    }
    if tally.events_omitted:
        answer["events_omitted"] = tally.events_omitted
    tally.next_seq, tally.events, tally.events_omitted = tally.next_seq + 1, (), 0
    return answer


@lru_cache(maxsize=16)
def iso_time(seconds: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
