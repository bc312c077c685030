"""Rows as they travel on the candidates topic. Their order there is all that decides a graph's answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from msgspec import Struct

from edgesieve.core.edges import NO_EDGE
from edgesieve.core.plan import Plan
from edgesieve.core.screened import Screened
from edgesieve.job.wire import envelope
from edgesieve.job.wire.markers import Marker
from edgesieve.job.wire.positions import START, Origin, Position, Positions
from edgesieve.structures.arrays import Array, Floats, Int64s


class Terms(Struct, frozen=True, cache_hash=True, omit_defaults=True):
    """The sender's settings for a graph."""

    plan: Plan
    """Only that of the graph's first frame counts."""
    answer_every: str | float = "growth"
    publish: tuple[str, ...] = ()
    """Likewise only for a new graph. A marker changes it later."""


class Edges(Struct, frozen=True, kw_only=True, omit_defaults=True, tag="edges"):
    """The header of the records that one fetch of one input partition has for one candidates partition."""

    origin: Origin
    clock: float
    """Unix seconds at the sender. Admit reads no clock of its own."""
    terms: list[Terms]
    max_graphs: int
    partitions: int
    """Of the candidates topic, when the sender chose one."""
    seen: int = 0
    """The copy that screened these rows had seen the candidates below this offset."""
    through: int = 0
    """With this frame, the partition has been sent all of its rows below this offset."""
    alone: bool = False
    """Whether every other input partition had been read to its end, so that these rows may move clocks."""
    follows: int = 0
    """The `link` of the frame before, if still unconfirmed. Should that have failed, this one is void."""
    link: int = 0
    """A number of its own, if another frame follows it."""
    fetch_end: int = 0
    """With a `link`: no frame that follows has rows from this offset on."""
    after: Position = START
    """What format 1 had for `follows`: where the one graph's frame before had ended."""


@dataclass(frozen=True)
class Frame:
    """Records grouped by graph, and each graph's in offset order."""

    header: Edges
    graphs: list[str]
    terms: Array
    """For each graph, an index into the header's."""
    ends: Int64s
    """For each graph, how many records there are up to its last."""
    records: Screened
    positions: Positions

    def cut(self, start: int, stop: int) -> "Frame":
        if (start, stop) == (0, self.records.covered):
            return self
        some = slice(int(self.ends.searchsorted(start, side="right")), int(self.ends.searchsorted(stop)) + 1)
        ends = np.minimum(self.ends[some], stop) - start
        parts = self.records.cut(start, stop), self.positions.cut(start, stop)
        return Frame(self.header, self.graphs[some], self.terms[some], ends, *parts)

    def received(self) -> Floats:
        """The Kafka timestamp of each row that it carries, in seconds."""
        places = self.records.places
        return self.positions.received(np.arange(self.records.covered) if places is None else places)


_decoder: "msgspec.json.Decoder[Edges | Marker]" = msgspec.json.Decoder(Edges | Marker)
_RUN_COLUMNS = ("offsets", "messages", "rows", "timestamps")
_ROW_TYPES = {
    "op": np.uint8,
    "weight": np.float64,
    "time": np.float64,
    "more": np.bool_,
    "position": np.int64,
    "row_key": np.int64,
    "places": np.int32,
    "wanted": np.uint32,
}


def encode_marker(marker: Marker) -> bytes:
    return envelope.pack(marker, {})


def fitted(frame: Frame, largest: int) -> Iterator[envelope.Arrays]:
    """The arrays of a frame; or of several that make it up in order, if it would pass `largest` bytes."""
    arrays = _arrays(frame)
    size = sum(array.nbytes for array in arrays.values() if array is not None)
    room = max(largest - 8192 - len(msgspec.json.encode(frame.header)), largest // 2)
    covered = frame.records.covered
    parts = max(1, min(covered, -(-size // room)))
    cuts = sorted({frame.records.record_end(covered * index // parts) for index in range(parts + 1)})
    if len(cuts) == 2 and parts > 1:  # The last record is most of it, so that goes alone.
        cuts = sorted({0, _last_record_start(frame.records), covered})
    if len(cuts) <= 2:
        yield arrays
        return
    for start, stop in pairwise(cuts):
        yield from fitted(frame.cut(start, stop), largest)


def _last_record_start(records: Screened) -> int:
    row = records.batch.last_record_start()
    return row if records.places is None else int(records.places[row])


def decode(data: envelope.Piece) -> Frame | Marker:
    header, arrays = envelope.unpack(data, _decoder)
    if not isinstance(header, Edges):
        return header
    try:
        bases, skip = arrays["bases"][:4], int(arrays["bases"][4])
        runs = np.column_stack([arrays[name].astype(np.int64) for name in _RUN_COLUMNS]) + bases
        graphs, ends = arrays["graphs"].to_pylist(), arrays["ends"].astype(np.int64)
    except (KeyError, IndexError, TypeError, AttributeError, ValueError):
        raise _unsound() from None
    return checked(header, graphs, ends, Positions(runs, skip), arrays)


def checked(
    header: Edges, graphs: list[str], ends: Int64s, positions: Positions, arrays: envelope.Arrays
) -> Frame:
    """The frame of these parts. Kernels check no bounds, so nothing reaches them on trust."""
    try:
        screening = (arrays.get(name) for name in ("places", "wanted", "dropped_time"))
        records = Screened(envelope.batch_of(arrays), int(ends[-1]), *screening)
        frame = Frame(header, graphs, arrays["terms"], ends, records, positions)
        if _has_sound_graphs(frame) and _has_sound_rows(frame, arrays):
            return frame
    except (KeyError, IndexError, TypeError, AttributeError, ValueError, pa.ArrowException):
        pass
    raise _unsound()


def _arrays(frame: Frame) -> dict[str, Any]:
    records, runs = frame.records, frame.positions.runs
    # Interleaved graphs have a run for each row, so these columns are stored as small as they can be.
    bases = np.array([*(runs[:, column].min() for column in range(4)), frame.positions.skip])
    narrow = {name: _narrowed(runs[:, column] - bases[column]) for column, name in enumerate(_RUN_COLUMNS)}
    screening = {"places": records.places, "wanted": records.wanted, "dropped_time": records.dropped_time}
    graphs = {
        "graphs": _as_text(frame.graphs),
        "terms": _narrowed(frame.terms),
        "ends": _narrowed(frame.ends),
    }
    return envelope.batch_arrays(records.batch) | screening | narrow | graphs | {"bases": bases}


def _narrowed(numbers: Array) -> Array:
    return numbers.astype(np.min_scalar_type(int(numbers.max())))


def _as_text(names: list[str]) -> pa.Array:
    """Not `pa.array`, which imports pandas."""
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(names), buffers)


def _has_sound_graphs(frame: Frame) -> bool:
    runs = frame.positions.runs
    return bool(
        frame.ends.shape == frame.terms.shape == (len(set(frame.graphs)),) == (len(frame.graphs),)
        and frame.ends[0] > 0
        and (frame.ends[1:] > frame.ends[:-1]).all()
        and frame.terms.dtype.kind == "u"
        and frame.terms.max() < len(frame.header.terms)
        and runs.dtype == np.int64
        and runs.shape[1:] == (4,)
        and runs[:, 1:3].min() >= 1
        and frame.positions.skip >= 0
        and frame.records.covered <= frame.positions.capacity
    )


def _has_sound_rows(frame: Frame, arrays: envelope.Arrays) -> bool:
    records, batch = frame.records, frame.records.batch
    rows, places = len(batch), records.places
    return bool(
        all(ids.type in (pa.int64(), pa.string()) and len(ids) == rows for ids in (batch.src, batch.dst))
        and all(
            arrays[name].shape == (rows,) and arrays[name].dtype == kind
            for name, kind in _ROW_TYPES.items()
            if name in arrays
        )
        and (batch.op is None or batch.op.max(initial=0) <= NO_EDGE)
        and (batch.link is None or (batch.link.type == pa.string() and len(batch.link) == rows))
        and (
            rows == records.covered
            if places is None
            else (np.diff(places, prepend=-1, append=records.covered) > 0).all()
        )
        and (records.dropped_time is None or records.dropped_time.shape == (records.covered - rows,))
    )


def _unsound() -> Exception:
    return envelope.damaged("a batch of edges between workers has columns that do not fit together")
