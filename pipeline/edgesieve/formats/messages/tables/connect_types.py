"""Connect's and Debezium's logical types, which only a schema tells from text and plain numbers."""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from edgesieve.formats.messages.fields.layout import FieldLayout
from edgesieve.formats.messages.fields.table import Integer, Moment

DECIMAL_TYPE = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL_TYPE = "io.debezium.data.VariableScaleDecimal"

_MOST_DIGITS = 1000

Conversion = Callable[[Any], Any]
"""From a value as JSON has it to what it stands for. What does not fit the type is left as it is."""


@dataclass(frozen=True)
class Time:
    """A logical type of time: `units` of its number make `span` seconds."""

    units: int
    span: int = 1

    def seconds(self, number: Any) -> Any:
        return number * self.span / self.units

    def __call__(self, value: Any) -> Any:
        return Moment(self.seconds(float(value))) if type(value) is Integer else value


DAYS, MILLISECONDS, MICROSECONDS, NANOSECONDS = Time(1, 86_400), Time(10**3), Time(10**6), Time(10**9)
TIME_TYPES = {
    "org.apache.kafka.connect.data.Date": DAYS,
    "org.apache.kafka.connect.data.Timestamp": MILLISECONDS,
    "io.debezium.time.Date": DAYS,
    "io.debezium.time.Timestamp": MILLISECONDS,
    "io.debezium.time.MicroTimestamp": MICROSECONDS,
    "io.debezium.time.NanoTimestamp": NANOSECONDS,
}


@lru_cache(maxsize=64)
def conversions_in(schema: bytes, layout: FieldLayout) -> dict[int, Conversion]:
    return conversions_of(json.loads(schema, parse_int=str), layout)


def conversions_of(schema: Any, layout: FieldLayout) -> dict[int, Conversion]:
    """By column, for those that need one."""
    found: dict[int, Conversion] = {}
    for column, path in layout.keys.sought() if schema is not None else ():
        field = schema
        for key in path:
            members = _get(field, "fields")
            named = (
                (each for each in members if _get(each, "field") == key)
                if type(members) is list
                else iter(())
            )
            field = next(named, None)
        field = _get(field, "items") or field
        name = str(_get(field, "name"))
        if name in TIME_TYPES and column in layout.time_columns:
            found[column] = TIME_TYPES[name]
        elif name in (DECIMAL_TYPE, VARIABLE_DECIMAL_TYPE):
            found[column] = partial(read_decimal, _get(_get(field, "parameters"), "scale"))
    return found


def read_decimal(scale: Any, value: Any) -> Any:
    """The digits of a two's complement in base64. An object brings its own scale."""
    if type(value) is list:
        return [read_decimal(scale, each) for each in value]
    scale, encoded = (value.get("scale"), value.get("value")) if type(value) is dict else (scale, value)
    try:
        if type(encoded) is not str or not 0 < len(encoded) <= _MOST_DIGITS or abs(int(scale)) > _MOST_DIGITS:
            return value
        unscaled = int.from_bytes(base64.b64decode(encoded, validate=True), "big", signed=True)
        return format(Decimal(f"{unscaled}e{-int(scale)}"), "f")
    except (TypeError, ValueError, OverflowError):
        return value


def _get(schema: Any, key: str) -> Any:
    return schema.get(key) if isinstance(schema, dict) else None
