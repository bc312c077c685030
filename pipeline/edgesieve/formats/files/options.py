"""`--format [NAME][:k=v,...]`: a dialect, and what settles the things that a file leaves open."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from edgesieve.errors import InputError

_CHOICES = {
    "header": ("yes", "no"),
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy"),
    "time": ("s", "ms", "us", "ns", "days"),
    "ids": ("apart", "shared"),
}
_MEANINGS = ("add", "delete", "vertex", "skip")


@dataclass(frozen=True)
class Options:
    """None leaves the choice to the file."""

    name: str | None = None
    encoding: str | None = None
    header: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time: str | None = None
    ids: str | None = None
    ops: Mapping[str, str] = field(default_factory=dict)
    """What the file's own words for operations mean, as in a topic's mapping."""


def parse_format(text: str | None) -> Options:
    name, _, listed = (text or "").partition(":")
    if "=" in name or "." in name:
        name, listed = "", text or ""
    chosen, ops = {}, {}
    for part in filter(None, listed.split(",")):
        key, _, value = (each.strip().lower() for each in part.partition("="))
        if key.partition(".")[0] == "ops":
            if not key[4:] or value not in _MEANINGS:
                raise InputError(
                    f"--format: give each word one of the meanings {', '.join(_MEANINGS)}, "
                    f"as in ops.up=add,ops.down=delete, not {part!r}"
                )
            ops[key[4:]] = value
            continue
        if key == "encoding":
            try:
                "".encode(value)  # Unlike a look-up, this refuses codecs such as hex.
                value = codecs.lookup(value).name
            except (LookupError, ValueError):
                raise InputError(f"--format: unknown encoding {value!r}; try one such as cp1252") from None
        elif key not in _CHOICES:
            known = ", ".join(["encoding", *_CHOICES, "ops.WORD"])
            raise InputError(f"--format: unknown option {key!r}; there are {known}")
        elif value not in _CHOICES[key]:
            raise InputError(f"--format: {key} is one of {', '.join(_CHOICES[key])}, not {value!r}")
        chosen[key] = value
    return Options(name.strip().lower() or None, ops=ops, **chosen)
