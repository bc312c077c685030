"""How the messages of one input topic become edges. Every command loads this, so it imports nothing heavy."""

import re
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

FIELDS = ("src", "dst", "weight", "time", "op", "graph", "link")
MESSAGE_KEY = "@key"

Path = tuple[str, ...]
FieldName = str | Annotated[Path, Meta(min_length=1)] | None
"""Keys joined by dots, or listed. "" turns a field off, and None stands for the field's own name."""

_GLOB_PART = re.compile(r"\[(?P<not>!?+)(?P<members>.[^]]*)]|.", re.DOTALL)


class InputMapping(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    format: Literal["json", "debezium", "lines"] = "json"
    """Arrow, Schema Registry framing and Connect's wrapper are recognized under each of these."""
    src: FieldName = None
    dst: FieldName = None
    weight: FieldName = None
    time: FieldName = None
    op: FieldName = None
    graph_field: FieldName = None
    link: FieldName = None
    """The field that names the record, or "@key" for the message's key."""
    ids: tuple[str | Annotated[Path, Meta(min_length=1)], ...] | dict[str, str] = ()
    """In place of src and dst, the fields whose ids a record links; as a table, each with its prefix."""
    columns: tuple[Literal["src", "dst", "weight", "time", "op", "graph", "link", "-"], ...] = ("src", "dst")
    """What each part of a plain line is."""
    ops: dict[str, Literal["add", "delete", "vertex", "forget", "skip"]] = field(default_factory=dict)
    """What further values of the op field mean. A number or a boolean is matched as it is written."""
    src_prefix: str = ""
    dst_prefix: str = ""
    graph: str | None = None
    """The graph of a message that names none."""
    time_unit: Literal["s", "ms", "us", "ns"] = "s"
    """What a numeric `time` counts since 1970."""
    ignore_ids: tuple[str | int, ...] = ()
    """Ids that stand for "unknown", such as "-" or "0", before any prefix. A record with one is refused."""
    ignore_patterns: tuple[str, ...] = ()
    """The same, as globs."""

    def __post_init__(self) -> None:
        paths = self.paths()
        if self.ids:
            self._check_ids()
        elif "src" not in paths or "dst" not in paths or paths["src"] == paths["dst"]:
            raise ValueError("src and dst must name two different fields")
        roles = [role for role in self.columns if role != "-"]
        if len(set(roles)) < len(roles) or not {"src", "dst"} <= set(roles):
            raise ValueError("columns must list src and dst, and nothing but '-' twice")
        if self.columns != ("src", "dst") and self.format != "lines":
            raise ValueError('columns describes plain lines, so set format = "lines"')
        if self.ops and "op" not in paths and "op" not in roles:
            raise ValueError("ops needs op, the field that holds those values")
        if self.is_table and "graph" in paths:
            raise ValueError("a keyed topic feeds one graph, so set graph in place of graph_field")
        if self.is_keyed and "link" in roles:
            raise ValueError(f'link is "{MESSAGE_KEY}", so columns cannot list it')
        self.ignored_pattern()

    def _check_ids(self) -> None:
        if self.src or self.dst or self.src_prefix or self.dst_prefix:
            raise ValueError("ids takes the place of src, dst and their prefixes")
        if self.format == "lines":
            raise ValueError("ids names fields, which plain lines do not have")
        if len(self.id_fields()) < len(self.ids):
            raise ValueError("ids lists a field twice")

    @property
    def is_keyed(self) -> bool:
        """Whether the message's key names its link. Nothing else could take a table row's ids back."""
        return self.link == MESSAGE_KEY or (
            self.link is None and bool(self.ids) and self.format == "debezium"
        )

    @property
    def is_table(self) -> bool:
        """Whether each message is the present state of a named row."""
        return self.is_keyed or (bool(self.link) and self.format == "debezium")

    @property
    def is_audited(self) -> bool:
        """Whether a table's rows are taken as bare pairs, and nobody has said that this is meant."""
        return self.format == "debezium" and self.link is None and not self.ids

    def paths(self) -> dict[str, Path]:
        """Where each of FIELDS is read, without those that are off."""
        names = (self.src, self.dst, self.weight, self.time, self.op, self.graph_field, self.link)
        given = dict(zip(FIELDS, names, strict=True))
        named = {role: _keys(role, name) for role, name in given.items() if name}
        if self.is_keyed:
            named.pop("link", None)
        # A key that serves one field does not also serve another just because of its name.
        off = {path[0] for path in (*named.values(), *self.id_fields())}
        off |= {"op", "link"} if self.format == "debezium" else set()
        off |= {"src", "dst"} if self.ids else set()
        off |= {"graph"} if self.is_table else set()
        # In messages that were not made for edgesieve, a field called link is most likely an address.
        off |= {"link"} if self.ids or {self.src or "src", self.dst or "dst"} != {"src", "dst"} else set()
        return {role: (role,) for role in FIELDS if given[role] is None and role not in off} | named

    def id_fields(self) -> dict[Path, str]:
        """Each field of `ids`, and what is put before its values."""
        if isinstance(self.ids, dict):
            return {_keys("ids", name): prefix and f"{prefix}:" for name, prefix in self.ids.items()}
        return {(path := _keys("ids", name)): f"{'.'.join(path)}:" for name in self.ids}

    @property
    def ignored(self) -> list[str]:
        return [str(vertex) for vertex in self.ignore_ids]

    def ignored_pattern(self) -> str:
        """`ignore_patterns` as one expression for RE2, or nothing."""
        either = "|".join(_GLOB_PART.sub(_as_expression, glob) for glob in self.ignore_patterns)
        return f"(?s)^(?:{either})$" if self.ignore_patterns else ""


def _as_expression(part: re.Match[str]) -> str:
    def escaped(letter: str) -> str:
        return f"\\x{{{ord(letter):x}}}"

    if part["members"] is None:
        return {"*": ".*", "?": "."}.get(part[0]) or escaped(part[0])
    ranges = [(low, high or low) for low, high in re.findall(r"(?s)(.)(?:-(.))?", part["members"])]
    if any(low > high for low, high in ranges):
        raise ValueError(f"ignore_patterns has {part[0]}, where a range runs backwards")
    return f"[{'^' * len(part['not'])}{''.join(f'{escaped(low)}-{escaped(high)}' for low, high in ranges)}]"


def _keys(role: str, name: str | Path) -> Path:
    if isinstance(name, tuple):
        return name
    if "" in (keys := tuple(name.split("."))):
        raise ValueError(f'{role} {name!r} has an empty key; list keys that hold dots, as in ["a.b", "c"]')
    return keys
