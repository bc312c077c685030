"""What the caller wants of a file, and what earlier files of the same graph have shown."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from edgesieve.core.columns import COLUMNS
from edgesieve.core.id_fields import prefixes_of
from edgesieve.errors import InputError, MissingColumnError
from edgesieve.formats.files.options import Options

Roles = dict[str, int]
"""The position of each column that is read. A table of vertices has no dst."""

SPACE_ROLES = {"src": "src_space", "dst": "dst_space"}
"""Of the columns that say, row by row, which set of ids each end is from."""

NEEDS_NAMES = "--ids applies only to a table whose columns have names"


@dataclass
class Earlier:
    headers: dict[tuple[str, str, int], list[str]] = field(default_factory=dict)
    """By extension, separator and width: later parts may have none."""
    lone_header: tuple[str, list[str]] | None = None
    """The separator and the names of the latest file that held only a header."""
    lacked_header: bool = False
    """Whether a part had no header, and none came before it."""
    ids: set[str] = field(default_factory=set)
    """Some of the edges' ends, which show what column of a table of vertices they refer to."""
    had_floats: bool = False
    """Whether ids such as 2.0 have been read as integers."""


@dataclass(frozen=True)
class Request:
    by_position: Roles = field(default_factory=dict)
    by_name: Mapping[str, str] = field(default_factory=dict)
    needs: Collection[str] = ()
    uses: Collection[str] = ()
    shows: Collection[str] = ()
    """Roles that no summary reads, but that the output has a place for."""
    options: Options = field(default_factory=Options)
    ignore_ids: Collection[str] = ()
    ids: Mapping[str, str] = field(default_factory=dict)
    """The prefix of each column of --ids, by the role under which `by_name` has it. They replace the ends."""
    several: bool = False
    """Whether other files belong to the same graph."""
    lists_vertices: bool = False
    """Whether this file stands beside the edges, and is named as a table of vertices is."""
    earlier: Earlier = field(default_factory=Earlier)

    @property
    def names(self) -> list[str]:
        """Of the columns that --columns asks for."""
        return [name for name in self.by_name.values() if name != "-"]

    @property
    def placed(self) -> tuple[int, int]:
        """Where the ends are if nothing but --columns moves them."""
        return self.by_position.get("src", 0), self.by_position.get("dst", 1)

    def wants(self, role: str) -> bool:
        if self.by_name.get(role) == "-":
            return False
        return role in ("src", "dst", "op", "link", *self.needs, *self.uses, *self.shows, *self.by_name)

    def fixed(self, roles: Roles, width: int | None = None) -> Roles:
        """The wanted ones of the roles that a dialect defines. With `width`, --columns may move them."""
        if self.by_position and width is not None:
            return self.positioned(width)
        if self.ids:
            raise InputError(NEEDS_NAMES)
        if self.by_position or self.names:
            raise InputError(
                f"--columns {'goes by position for' if width else 'does not apply to'} this format"
            )
        for role in self.needs:
            if role not in roles:
                raise MissingColumnError(f"a {role} is needed, but the file has none", role)
        return {role: at for role, at in roles.items() if self.wants(role)}

    def positioned(self, width: int) -> Roles:
        for role in self.needs:
            if role not in self.by_position:
                raise MissingColumnError(f"a {role} is needed, but --columns names none", role)
        for role, position in self.by_position.items():
            if position >= width:
                raise InputError(
                    f"--columns puts {role} in column {position + 1}, but there are only {width}"
                )
        return self.by_position


def parse_columns(columns: str | Sequence[str] | Mapping[str, str] | None) -> Request:
    """From `time,src,dst,-` or `src=from,dst=to`, or the same as a list or a dict."""
    if columns is None:
        return Request()
    if isinstance(columns, Mapping):
        columns = [f"{role}={name}" for role, name in columns.items()]
    parts = [part.partition("=") for part in (columns.split(",") if isinstance(columns, str) else columns)]
    if len({equals for _, equals, _ in parts}) != 1:
        raise InputError("--columns goes by position (time,src,dst,-) or by name (src=from,dst=to), not both")
    roles = [role.strip() for role, _, _ in parts]
    for role in roles:
        if role not in COLUMNS and (role != "-" or parts[0][1]):
            raise InputError(f"--columns: {role!r} is not one of {', '.join(COLUMNS)}, or - to skip a column")
        if role != "-" and roles.count(role) > 1:
            raise InputError(f"--columns names {role} twice")
    if parts[0][1]:
        names = {role: name.strip() for role, (_, _, name) in zip(roles, parts, strict=True)}
        given = [name for name in names.values() if name != "-"]
        if "-" in (names.get("src"), names.get("dst")):
            raise InputError("--columns cannot leave out src or dst")
        if len(set(given)) < len(given):
            raise InputError("--columns gives one column two roles")
        return Request(by_name=names)
    if "src" not in roles or "dst" not in roles:
        raise InputError("--columns must place both src and dst")
    return Request(by_position={role: at for at, role in enumerate(roles) if role != "-"})


def with_ids(request: Request, ids: str | Sequence[str] | Mapping[str, str] | None) -> Request:
    if ids is None:
        return request
    by_name = prefixes_of(ids, "--ids")
    if request.by_position or request.by_name.keys() & {"src", "dst"}:
        raise InputError("--ids takes the place of src and dst, so give --columns by name, and without those")
    roles = {f"id{number}": name for number, name in enumerate(by_name, 1)}
    prefixes = {role: by_name[name] for role, name in roles.items()}
    return replace(request, by_name={**roles, **request.by_name}, ids=prefixes)


def describe(roles: Roles, names: Sequence[str] | None = None) -> str:
    return ", ".join(
        f"{role} = {repr(names[at][:40]) if names else f'column {at + 1}'}" for role, at in roles.items()
    )


def columns_flag(roles: Roles, names: Sequence[str] = ()) -> str:
    """The flag that gives these roles, ready for a shell: by name where the names can tell."""
    chosen = {role: names[at] for role, at in roles.items() if at < len(names)}
    if len(chosen) == len(roles) and all(
        names.count(name) == 1 and name not in ("", "-") and "," not in name for name in chosen.values()
    ):
        return "--columns " + shlex.quote(",".join(f"{role}={name[:60]}" for role, name in chosen.items()))
    by_position = {at: role for role, at in roles.items()}
    listed = ",".join(by_position.get(at, "-") for at in range(max(by_position) + 1))
    return f"--columns{'=' if listed[0] == '-' else ' '}{listed}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:20]) + (", …" if len(names) > 20 else "")
