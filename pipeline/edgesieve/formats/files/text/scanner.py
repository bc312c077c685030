"""Splits lines into fields one at a time. This is slow, takes anything, and defines what is right."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from edgesieve.formats.files.text.syntax import SPACED, WHITESPACE, Syntax

NOT_DECODED = "the text is not UTF-8, or not in one encoding: save it as UTF-8, or say --format encoding=NAME"

_NOT_CLOSED = "a quote is not closed, or text follows it: if quotes are plain text, say --format quote=none"
_SWALLOWS = (
    "a quote would join this line to the rows below it: "
    "say --format quote=none if quotes are plain text, or quote=double if the field goes on"
)
_LONGEST_QUOTED = 1 << 16
_UNDECODED = re.compile("[\udc80-\udcff]")
_BLANKS = re.compile("[ \t]+")

Resplit = Callable[[str], list[str]]
"""Gives the fields of a line that lacks the separator."""


class Null(str):
    """A field that marks a missing value."""


class Record(NamedTuple):
    line: int
    fields: list[str]
    fault: str | None = None


class _Quoting:
    """One way to write a quote within quotes."""

    def __init__(self, syntax: Syntax, escape: str, *, only_quotes: bool = False) -> None:
        self._nulls = syntax.nulls
        quote, separator, before = (
            re.escape(each) for each in (syntax.quote or "\uffff", syntax.separator, escape)
        )
        inner = rf"[^{quote}{before}]++|{before}[\s\S]" if escape else rf"[^{quote}]++|{quote}{quote}"
        quoted = rf"{quote}((?:{inner})*+){quote}"
        kept = rf"{before}.|" if escape and not only_quotes else ""
        if syntax.separator == WHITESPACE:
            pattern = rf"[ \t]*+(?:{quoted}|(?!{quote})((?:{kept}[^ \t\r\n])++))(?:[ \t\r]*+(\n)|[ \t]++)"
        else:
            pad = "[ \r]*+" if syntax.separator == "\t" else "[ \t\r]*+"
            bare = rf"(?:{kept}(?!{separator}).)*+"
            if len(syntax.separator) == 1 and not kept:
                bare = rf"[^{separator}\n]*+"
            pattern = rf"{pad}(?:{quoted}{pad}|(?!{quote})({bare}))(?:(\n)|{separator})"
        self._field = re.compile(pattern)
        self._escaped = re.compile(rf"{before}({quote}|{separator}|{before})") if kept else None
        self._spelt, self._quote = (escape or syntax.quote) + syntax.quote, syntax.quote

    def parse(self, text: str, at: int) -> tuple[list[str] | None, int]:
        """The fields of the record that starts here, and where it stops."""
        fields, limit = [], text.index("\n", at) + _LONGEST_QUOTED
        while found := self._field.match(text, at, limit):
            quoted, bare, line_end = found.groups()
            field = bare.strip(" \t\r") if quoted is None else quoted
            if quoted is None and field in self._nulls:
                field = Null(field)
            elif self._escaped:
                field = self._escaped.sub(r"\1", field)
            elif quoted:
                field = field.replace(self._spelt, self._quote)
            fields.append(field)
            at = found.end()
            if line_end:
                return fields, at
        return None, at


class Scanner:
    """Splits a file's blocks, in order, into fields."""

    def __init__(self, syntax: Syntax = SPACED, line: int = 1, resplit: Resplit | None = None) -> None:
        self.line = line
        self.width = 0
        """Of most records, if that is known."""
        self.unfinished = b""
        """A record whose quote is still open, which waits for the next block."""
        self._syntax, self._resplit, self._nulls = syntax, resplit, frozenset(syntax.nulls)

    def records(self, block: bytes, last: bool = False) -> Iterator[Record]:
        text = (self.unfinished + block).decode(errors="surrogateescape")
        self.unfinished, start = b"", 0
        quote, escape, marks = self._syntax.quote, self._syntax.escape, self._syntax.comment_marks
        is_decoded = text.isascii()
        while start < len(text):
            end = text.index("\n", start) + 1
            line = text[start:end].strip(" \t\r\n")
            if line and not (line.startswith(marks) and self._syntax.is_comment(line)):
                fault = None
                if (quote and quote in line) or (escape and escape in line):
                    fields, stop = self._quoted(text, start, end)
                    if fields is None and not last and len(text) - start < _LONGEST_QUOTED:
                        self.unfinished = text[start:].encode(errors="surrogateescape")
                        return
                    if fields is not None and not self._is_stray(text[start : stop - 1], fields):
                        end = stop
                    elif self._syntax.stray_quotes == "text":
                        fields = self._unquoted(text[start : end - 1])
                    else:
                        fields, fault = [], _NOT_CLOSED if fields is None else _SWALLOWS
                else:
                    fields = self._unquoted(text[start : end - 1])
                    if len(fields) == 1 and self._resplit:
                        fields = self._resplit(fields[0])
                if fault or (not is_decoded and _UNDECODED.search(text, start, end)):
                    yield Record(self.line, [], fault or NOT_DECODED)
                elif any(fields):
                    yield Record(self.line, fields)
            self.line += text.count("\n", start, end)
            start = end

    def _unquoted(self, line: str) -> list[str]:
        if self._syntax.separator == WHITESPACE:
            fields = (
                line.split() if line.isprintable() and line.isascii() else _BLANKS.split(line.strip(" \t\r"))
            )
        else:
            fields = [field.strip(" \t\r") for field in line.split(self._syntax.separator)]
        nulls = self._nulls
        return (
            fields if nulls.isdisjoint(fields) else [Null(each) if each in nulls else each for each in fields]
        )

    def _quoted(self, text: str, start: int, end: int) -> tuple[list[str] | None, int]:
        fields, stop = self._usual.parse(text, start)
        is_open = self._syntax.escape is None and text.find("\\", start, end) >= 0
        if is_open and re.search(rf"\\(?<!\\\\)(?:\\\\)*{re.escape(self._syntax.quote)}", text[start:end]):
            # As Spark writes. A path that ends in a backslash makes no whole line when it is read so.
            others, other_stop = self._backslashed.parse(text, start)
            if others is not None and (other_stop == end or fields is None):
                return others, other_stop
        return fields, stop

    @cached_property
    def _usual(self) -> _Quoting:
        escape = self._syntax.escape or ""
        return _Quoting(self._syntax, "" if escape == self._syntax.quote else escape)

    @cached_property
    def _backslashed(self) -> _Quoting:
        return _Quoting(self._syntax, "\\", only_quotes=True)

    def _is_stray(self, record: str, fields: list[str]) -> bool:
        """Whether the lines of a record are better rows when its quotes are taken for text."""
        quote, separator, strays = self._syntax.quote, self._syntax.separator, self._syntax.stray_quotes
        if "\n" not in record:
            return strays == "text" and len(fields) < self.width == len(self._unquoted(record))
        # Whoever doubles a quote knows the rules.
        if strays == "never" or re.search(rf"\w{re.escape(quote * 2)}|{re.escape(quote * 2)}\w", record):
            return False
        lines = list(filter(None, record.split("\n")))
        rows = list(map(self._unquoted, lines))
        width = self.width or (len(rows[0]) if len(fields) <= len(rows[0]) else 0)
        # In prose a space follows a comma.
        prose = "\n" if separator == WHITESPACE or f"{separator} " in lines[0] else f"{separator} "
        are_rows = [
            len(row) == width > 1 and all(field.strip(quote) for field in row[:2]) and prose not in line
            for line, row in zip(lines, rows, strict=True)
        ]
        return are_rows[0] and 2 * sum(are_rows) > len(lines)


def first_records(text: bytes, syntax: Syntax = SPACED, most: int = 100, line: int = 1) -> list[Record]:
    return list(islice(Scanner(syntax, line).records(text, last=True), most))
