"""`--format [NAME][:k=v,...]`: a dialect, and what settles the things that a file leaves open."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from edgesieve.errors import InputError

_CHOICES = {
    "header": ("yes", "no"),
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy"),
    "time": ("s", "ms", "us", "ns", "days"),
    "ids": ("apart", "shared", "labels"),
    "floats": ("text",),
}
# The words for what is awkward to type. Any other value stands for itself.
_SPELLINGS = {
    "separator": {"comma": ",", "tab": "\t", "\\t": "\t", "space": " ", "semicolon": ";", "bar": "|"},
    "quote": {"double": '"', "single": "'", "none": ""},
    "escape": {"backslash": "\\", "none": ""},
    "comment": {"all": "# % //", "none": ""},
    "null": {"none": ""},
    "sheet": {},
}
_ALIASES = {"sep": "separator", "delimiter": "separator", "comments": "comment"}
_MEANINGS = ("add", "delete", "vertex", "forget", "skip")
_PART = re.compile(r"\s*(?:sep|separator|delimiter)=,(?=,|$)|[^,]+", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """The parsed `--format`. None leaves the choice to the file, and "" says that there is no such mark."""

    name: str | None = None
    encoding: str | None = None
    separator: str | None = None
    quote: str | None = None
    escape: str | None = None
    comment: str | None = None
    """Marks, with spaces between them."""
    null: str | None = None
    sheet: str | None = None
    header: str | None = None
    decimal: str | None = None
    dates: str | None = None
    time: str | None = None
    ids: str | None = None
    floats: str | None = None
    ops: Mapping[str, str] = field(default_factory=dict)
    """What the file's own words for operations mean, as in a topic's mapping."""

    @property
    def sets_syntax(self) -> bool:
        return any(each is not None for each in (self.separator, self.quote, self.escape))


def parse_format(text: str | None) -> Options:
    name, _, listed = (text or "").partition(":")
    if "=" in name or "." in name:
        name, listed = "", text or ""
    chosen, ops = {}, {}
    for part in _PART.findall(listed):
        key, _, given = part.partition("=")
        key, value = key.strip().lower(), given.strip().lower()
        key = _ALIASES.get(key, key)
        if key.partition(".")[0] == "ops":
            if not key[4:] or value not in _MEANINGS:
                raise InputError(
                    f"--format: give each word one of the meanings {', '.join(_MEANINGS)}, "
                    f"as in ops.up=add,ops.down=delete, not {part!r}"
                )
            ops[key[4:]] = value
        elif key == "encoding":
            chosen[key] = _encoding(value)
        elif key in _SPELLINGS:
            chosen[key] = _SPELLINGS[key][value] if value in _SPELLINGS[key] else _literal(key, given)
        elif key not in _CHOICES:
            known = ", ".join(["encoding", *_SPELLINGS, *_CHOICES, "ops.WORD"])
            raise InputError(f"--format: unknown option {key!r}; there are {known}")
        elif value not in _CHOICES[key]:
            raise InputError(f"--format: {key} is one of {', '.join(_CHOICES[key])}, not {value!r}")
        else:
            chosen[key] = value
    return Options(name.strip().lower() or None, ops=ops, **chosen)


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # Unlike a look-up, this refuses codecs such as hex.
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"--format: unknown encoding {name!r}; try one such as cp1252") from None


def _literal(key: str, given: str) -> str:
    text = re.sub(r"\\x([0-7][0-9a-fA-F])", lambda code: chr(int(code[1], 16)), given.strip(" ") or given[:1])
    is_one = key in ("quote", "escape")
    is_mark = is_one or key == "separator"
    if (
        not text
        or re.search("[\r\n\ud800-\udfff]", text)
        or (is_mark and re.search(r"[^\W_]", text))
        or (key == "comment" and re.search(r"(^| )\d", text))
        or (is_one and not re.fullmatch("[!-~]", text))
    ):
        words = "".join(f"{word}, " for word in _SPELLINGS[key])
        wanted = "one character" if is_one else r"marks such as :: or \x01" if is_mark else "some text"
        raise InputError(f"--format: {key} is {words}{'or ' * bool(words)}{wanted}, not {given!r}")
    return text
