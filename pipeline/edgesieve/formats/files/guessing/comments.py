"""Whether a line that starts with #, % or // is a comment, or a row with such an id."""

import re

from edgesieve.formats.files.doubts import ELSE, Doubt, likely
from edgesieve.formats.files.text.scanner import first_records
from edgesieve.formats.files.text.spelling import DATE, Sample, column_of, is_number, is_value, usual_width
from edgesieve.formats.files.text.syntax import WHITESPACE, Syntax

ERROR_CELL = rb"(?:N/A|NAME\?|(?:DIV/0|NULL|NUM|REF|VALUE)!)[ \t,;|].*"
"""After a mark: a row whose first cell a spreadsheet could not work out. It may stand among numbers too."""

_MARKED_ID = re.compile(r"(#|%|//)\S")


def row_shape(text: bytes, syntax: Syntax, sample: Sample, width: int) -> bytes:
    """The pattern of a row after a mark. Empty where the ids are numbers, which no mark can be part of."""
    rows = [row for row in sample[:30] if len(row) == width]
    are_values = [bool(rows) and all(map(is_value, filter(None, column_of(rows, at)))) for at in range(width)]
    if width < 2 or (are_values[0] and (are_values[1] or DATE.fullmatch(rows[0][0]))):
        return b""
    is_spaced = syntax.separator == WHITESPACE
    separator = r"[ \t]+" if is_spaced else re.escape(syntax.separator)
    letter = rf"(?:(?!{separator})[^\n])"
    is_padded = is_spaced or re.search(rb"\n\w[^\n]*%s " % separator.encode(), b"\n" + text[:4096])
    # No space after the mark, nor after a comma as in prose. A number after it is a row that was left out.
    pattern = r"(?![ \t])(?=[^\n]*[^\0-/:-@\[-`{-\x7f])" + r"(?!\d)" * are_values[0] + f"{letter}*"
    for at in range(1, width):
        is_filled = is_spaced or (at == 1 and all(row[at] for row in rows))
        field = rf"{letter}{'+' if is_filled else '*'}"
        if are_values[at] and any(row[at] for row in rows):
            field = rf"(?={letter}*\d|{letter}{{0,4}}(?!{letter})){field}"
        pattern += rf'{separator}{"" if is_padded else "(?! )"}(?:"(?:[^"\n]|"")*"|{field})'
    return pattern.encode()


def has_marked_ids(text: bytes, syntax: Syntax) -> int:
    """The rows' width if the second column shows that ids can start with a mark, else 0."""
    top = text[: 1 << 16]
    if not any(
        f"{before}{mark}".encode() in top for before in (syntax.separator, "\t") for mark in ("#", "%", "//")
    ):
        return 0
    rows = [each.fields for each in first_records(text, syntax._replace(row_shape=rb"\S.*"), 1000)]
    if not rows:
        return 0
    width = usual_width(rows)
    marked = (row for row in rows if len(row) == width > 1 and _MARKED_ID.match(row[1]))
    return width if any(any(map(str.isalnum, row[1])) and not is_number(row[0]) for row in marked) else 0


def lost_rows(block: bytes, shape: bytes) -> list[Doubt]:
    """For a file whose marked lines are taken for comments, though rows of this shape could be among them."""
    if not shape or not any(mark in block for mark in (b"#", b"%", b"/")):
        return []
    if not (found := re.search(rb"\n((?:#|%%|//)%s)[ \t]*\n" % shape, b"\n" + block)):
        return []
    return likely(
        f"lines such as {found[1].decode(errors='replace')[:60]!r} are read as comments",
        {"--format comment=none": "they are edges", "--format comment=all": ELSE},
    )
