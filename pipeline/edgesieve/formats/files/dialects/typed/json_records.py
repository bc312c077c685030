"""Edges as JSON objects or arrays. By msgspec, since Arrow's reader turns long integers into floats."""

import re
from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, get_args

import msgspec
import numpy as np
import pyarrow as pa

from edgesieve.core.edges import Fault, to_arrow
from edgesieve.core.nesting import value_at
from edgesieve.errors import InputError
from edgesieve.formats.files.dialect import Chunk
from edgesieve.formats.files.guessing.names import candidates, plain, sure_ends
from edgesieve.formats.files.guessing.roles import guess_roles
from edgesieve.formats.files.guessing.shapes import doubt_grid
from edgesieve.formats.files.request import SPACE_ROLES, Request, describe
from edgesieve.formats.files.storage.source import Source
from edgesieve.formats.files.text.scanner import NOT_DECODED
from edgesieve.formats.files.values.arrays import texts
from edgesieve.structures.arrays import Int64s

UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)
SAMPLE_RECORDS = 1000

Text = bytes | msgspec.Raw

_NUMBER = int | float | str | None
_TYPES = {
    **dict.fromkeys(("src", "dst", "weight", "time"), _NUMBER),
    "link": int | str | None,
    "op": bool | int | str | None,
}


class JsonEdges:
    """Decodes records of the shape that a sample shows."""

    def __init__(self, sample: Sequence[Text], source: Source, request: Request, name: str) -> None:
        values = []
        for text in sample:
            with suppress(*UNREADABLE):
                values.append(msgspec.json.decode(without_nan(bytes(text))))
        objects = [value for value in values if isinstance(value, dict)]
        arrays = [value for value in values if isinstance(value, list) and len(value) > 1]
        self._id_names, self._warn = {role: request.by_name[role] for role in request.ids}, source.warn
        self._others: dict[str, str] = {}
        self._nested: dict[str, str] = {}
        self._always = {
            "src",
            "dst",
            *request.ids,
            *SPACE_ROLES.values(),
            *["op"] * bool(request.options.ops),
        }
        if len(arrays) > len(objects):
            width = len(arrays[0])
            if width > 5 and not request.by_position:
                raise InputError(f"its arrays have {width} items: if each is one edge, say --columns src,dst")
            rows = [list(map(str, array)) for array in arrays]
            if sure_ends(rows[0]) and request.options.header != "no":
                raise InputError("its first array names columns: take it out, or say --format header=no")
            if not request.by_position:
                source.voice(doubt_grid(rows))
            self._roles = source.accept(
                guess_roles(None, [row for row in rows if len(row) == width], request)
            )
            by_position = {at: role for role, at in self._roles.items()}
            fields = [by_position.get(at, f"unused{at}") for at in range(width)]
            self._edge = _struct(fields, array_like=True, forbid_unknown_fields=not request.by_position)
            self.how = f"{name}: {describe(self._roles)}"
        else:
            seen = list(dict.fromkeys(key for each in objects for key in each)) or ["src", "dst"]
            nested = [
                name
                for name in request.names
                if name not in seen
                and "." in name
                and any(value_at(each, name) is not None for each in objects)
            ]
            seen += nested
            # An optional field may first appear far into the file.
            later = [role for role in ("weight", "time", "op") if not candidates(seen, role)]
            given = [key for role, key in request.by_name.items() if role in (*later, "link") and key != "-"]
            names = list(dict.fromkeys([*seen, *given]))
            rows = [["" if each.get(key) is None else str(each[key]) for key in seen] for each in objects]
            self._roles = source.accept(guess_roles(names, rows, request))
            for role in later:
                is_expected = (
                    request.by_position
                    or not ("dst" in self._roles or request.ids)
                    or (role == "op" and request.options.ops)
                )
                if role not in self._roles and request.wants(role) and not is_expected:
                    self._roles[role] = len(names)
                    names.append(role)
            keys = {role: names[at] for role, at in self._roles.items()}
            self._nested = {role: keys.pop(role) for role, key in list(keys.items()) if key in nested}
            # The same key in another case must not go unnoticed.
            self._others = {
                f"other{at}": role
                for role, key in keys.items()
                for at, each in enumerate(seen)
                if each not in keys.values() and plain(each) == plain(key)
            }
            keys |= {field: seen[int(field.removeprefix("other"))] for field in self._others}
            tops = {key.partition(".")[0] for key in self._nested.values()}
            keys |= {f"top{at}": top for at, top in enumerate(tops - {*keys.values()})}
            self._tops = {key: field for field, key in keys.items() if key in tops}
            self._edge = _struct(list(keys), rename=keys)
            self.how = (
                f"{name}: {describe({r: at for r, at in self._roles.items() if at < len(seen)}, names)}"
            )
        self._decode = msgspec.json.Decoder(self._edge).decode

    def _decoded(
        self, records: Sequence[Text], first_place: int
    ) -> tuple[list[Any], Int64s, dict[str, list[int]]]:
        """The edges, their places, and the rows that were refused for each reason."""
        with suppress(*UNREADABLE):
            return list(map(self._decode, records)), np.arange(first_place, first_place + len(records)), {}
        edges, places = [], []
        refused: dict[str, list[int]] = {}
        for place, text in enumerate(records, first_place):
            try:
                edges.append(self._decode(text))
            except UNREADABLE as error:
                line = bytes(text).strip()
                if not line or line.startswith((b"#", b"//", b"```")):
                    continue
                try:
                    edges.append(self._decode(without_nan(line)))
                except UNREADABLE:
                    refused.setdefault(_reason(error), []).append(len(edges))
                    edges.append(self._edge())
            places.append(place)
        return edges, np.array(places, np.int64), refused

    def _within(self, edges: list[Any], role: str, refused: dict[str, list[int]]) -> list[Any]:
        """The values of a field that lies within another."""
        top, _, rest = (name := self._nested[role]).partition(".")
        values = [value_at(each, rest) for each in map(attrgetter(self._tops[top]), edges)]
        for row, value in enumerate(values if role in _TYPES else ()):
            if type(value) not in get_args(_TYPES[role]):
                refused.setdefault(f"{name} cannot be the {role}, by its type", []).append(row)
                values[row] = None
        return values

    def chunk(self, records: Sequence[Text], first_place: int) -> Chunk:
        edges, places, refused = self._decoded(records, first_place)
        values = {
            role: self._within(edges, role, refused)
            if role in self._nested
            else list(map(attrgetter(role), edges))
            for role in self._roles
        }
        for field, role in self._others.items():
            pairs = zip(values[role], map(attrgetter(field), edges), strict=True)
            values[role] = [other if value is None else value for value, other in pairs]
        types = {role: set(map(type, column)) for role, column in values.items()}
        for end in (end for end in ("src", "dst") if float in types.get(end, ())):
            del types[end]
            for row in _make_whole(values[end]):
                refused.setdefault(f"{end} is a float that is not whole, or not exact", []).append(row)
        columns = {
            role: self._id_lists(role, column)
            if role in self._id_names
            else json_column(column, types.get(role))
            for role, column in values.items()
            if role in self._always or types[role] - {type(None)}
        }
        faults = [Fault(np.array(rows), reason) for reason, rows in refused.items()]
        return Chunk(columns, places, faults, self.how, typed=True)

    def _id_lists(self, role: str, values: list[Any]) -> pa.Array:
        """Each value's ids: its own, or those in it if it is an array."""
        lists = [value if type(value) is list else [value] for value in values]
        given = sum(len(ids) - ids.count(None) for ids in lists)
        for ids in lists:
            _make_whole(ids)
        lists = [[str(each) for each in ids if type(each) in (int, str)] for ids in lists]
        offsets = np.cumsum([0, *map(len, lists)], dtype=np.int32)
        if offsets[-1] < given:
            remark = f"{self._id_names[role]} holds what is no id. Such values are left out"
            self._warn(remark, remark)
        return pa.ListArray.from_arrays(to_arrow(offsets), texts([each for ids in lists for each in ids]))


def _make_whole(ids: list[Any]) -> list[int]:
    """Floats such as 2.0 become integers. Returns the rows of the other floats."""
    floats = [row for row, each in enumerate(ids) if type(each) is float]
    for row in floats:
        ids[row] = int(ids[row]) if ids[row].is_integer() and abs(ids[row]) < 2**53 else None
    return [row for row in floats if ids[row] is None]


def without_nan(text: bytes) -> bytes:
    """Python writes NaN and Infinity, which JSON lacks. They become null."""
    if b"NaN" not in text and b"Infinity" not in text:
        return text
    return re.sub(rb'("(?:[^"\\]++|\\.)*+"?)|NaN|-?Infinity', lambda found: found[1] or b"null", text)


def json_column(values: list[Any], types: set[type] | None = None) -> pa.Array:
    """Of one type if the values are, else as text, which loses nothing."""
    types = types or set(map(type, values))
    if types in ({int}, {float}):
        with suppress(OverflowError):
            return to_arrow(np.array(values, np.int64 if int in types else np.float64))
    return texts(values if types == {str} else [None if value is None else str(value) for value in values])


def _struct(fields: Sequence[str], **options: Any) -> Any:
    typed = [(name, _TYPES.get(name, _NUMBER if name.startswith("other") else Any), None) for name in fields]
    return msgspec.defstruct("Edge", typed, gc=False, **options)


def _reason(error: Exception) -> str:
    if isinstance(error, UnicodeError):
        return NOT_DECODED
    return "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
