"""Fields within others, which a name with dots stands for. A field that has the whole name comes first."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa


def top_column(schema: pa.Schema, name: str) -> str | None:
    """The column that is or holds this field, if any does."""
    if name in schema.names:
        return name
    kind, keys = pa.struct(schema), name.split(".")
    for key in keys:
        if not pa.types.is_struct(kind) or kind.get_field_index(key) < 0:
            return None
        kind = kind.field(key).type
    return keys[0]


def column_at(batch: pa.RecordBatch, name: str) -> pa.Array:
    """A field that `top_column` has found. It is null where a struct on the way is."""
    first, *keys = [name] if name in batch.schema.names else name.split(".")
    column = batch.column(first)
    for key in keys:
        column = column.flatten()[column.type.get_field_index(key)]
    return column


def value_at(record: Any, name: str) -> Any:
    """Likewise in dicts; None if it is not there."""
    for key in [name] if isinstance(record, Mapping) and name in record else name.split("."):
        record = record.get(key) if isinstance(record, Mapping) else None
    return record
