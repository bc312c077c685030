"""Makes the columns of an Arrow message safe to compute on."""

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import Fault, faults_where, to_arrow, to_numpy
from edgesieve.errors import InputError
from edgesieve.formats.messages.arrow.arrow_bounds import too_large

_VIEWS = (pa.string_view(), pa.binary_view())
_BYTES_OF = {
    pa.string(): pa.binary(),
    pa.binary(): pa.binary(),
    pa.large_string(): pa.large_binary(),
    pa.large_binary(): pa.large_binary(),
    pa.string_view(): pa.binary_view(),
    pa.binary_view(): pa.binary_view(),
}


class Unpacker:
    """Expands dictionary and view columns.

    Those can repeat a long value in every row, so their full size is counted first.
    """

    def __init__(self, frame_bytes: int) -> None:
        self._frame_bytes = frame_bytes
        self._spent = 0

    def plain(self, name: str, column: pa.Array) -> pa.Array:
        """The column validated, with no dictionary, and with text as bytes that are yet to be checked."""
        kind = column.type
        if pa.types.is_dictionary(kind):
            import pyarrow.compute as pc

            values, indices = self.plain(name, column.dictionary), self.plain(name, column.indices)
            self._spend(values.nbytes)
            if values.type == pa.binary():
                self._spend(pc.sum(pc.binary_length(values).take(indices)).as_py() or 0)
            return values.take(indices)
        if kind in _VIEWS and len(column):
            lengths = np.frombuffer(column.buffers()[1], np.uint32, 4 * len(column))[::4]
            self._spend(int(lengths.sum(dtype=np.int64)))
        if kind.num_fields or (isinstance(kind, pa.BaseExtensionType) and kind != pa.uuid()):
            raise InputError(f"column {name} holds {kind}, not plain numbers or text")
        if pa.types.is_fixed_size_binary(kind):
            raise InputError(f"column {name} holds {kind}; convert it to text first")
        as_bytes = _BYTES_OF.get(kind) if kind != pa.uuid() else None
        if as_bytes is not None:
            column = pa.Array.from_buffers(as_bytes, len(column), column.buffers(), column.null_count)
        column.validate(full=True)
        return column if as_bytes is None or as_bytes == pa.binary() else column.cast(pa.binary())

    def lenient(self, column: pa.Array) -> pa.Array:
        """As `plain`, but a list stays one, and a type that it refuses becomes useless booleans."""
        kind = column.type
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            offsets = to_numpy(column.offsets).astype(np.int64) if len(column) else np.zeros(1, np.int64)
            if (np.diff(offsets, prepend=0, append=len(column.values)) < 0).any():
                raise InputError("the Arrow stream is invalid: a list's offsets are out of order")
            items = self.lenient(column.values) if _is_flat(kind.value_type) else _meaningless(column.values)
            return pa.ListArray.from_arrays(to_arrow(offsets.astype(np.int32)), items, mask=column.is_null())
        return self.plain("", column) if _is_flat(kind) else _meaningless(column)

    def _spend(self, size: int) -> None:
        self._spent += size
        if self._spent > self._frame_bytes:
            raise too_large(self._frame_bytes)


def _is_flat(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_flat(kind.value_type)
    is_opaque = isinstance(kind, pa.BaseExtensionType) or pa.types.is_fixed_size_binary(kind)
    return bool(kind == pa.uuid() or not (kind.num_fields or is_opaque))


def _meaningless(column: pa.Array) -> pa.Array:
    return pa.repeat(False, len(column))


def as_text(name: str, column: pa.Array, faults: list[Fault]) -> pa.Array:
    """Bytes as text, where a row that is not UTF-8 becomes a null with a fault. Other types stay."""
    if column.type != pa.binary():
        return column
    try:
        return column.cast(pa.string())
    except pa.ArrowInvalid:
        encoded = column.dictionary_encode()

    def decoded(value: bytes) -> str | None:
        try:
            return value.decode()
        except UnicodeDecodeError:
            return None

    text = pa.array([*map(decoded, encoded.dictionary.to_pylist())], pa.string()).take(encoded.indices)
    faults += faults_where(
        to_numpy(text.is_null()) & to_numpy(column.is_valid()), f"{name} is not valid UTF-8"
    )
    return text
