"""Step 1, for text that bears no mark of a format: whether its lines are edges, or lists or a matrix."""

import re
from collections import Counter
from collections.abc import Sequence

from edgesieve.formats.files.doubts import ELSE, Doubt, Guess, likely, unsure
from edgesieve.formats.files.guessing.header import SAMPLE_RECORDS
from edgesieve.formats.files.guessing.leading import is_label
from edgesieve.formats.files.guessing.names import are_counted, sure_ends
from edgesieve.formats.files.guessing.outline import Outline
from edgesieve.formats.files.storage.source import Source
from edgesieve.formats.files.text.spelling import Sample, column_of, is_number, usual_width
from edgesieve.formats.files.text.syntax import WHITESPACE

_FOREIGN = {
    rb"\s*<(\?xml|!doctype|html)": "XML or HTML, but not GraphML or GEXF",
    rb"\s*<\w+:[^>\s]*> <\w+:": "RDF",
    rb"\s*dl\s+n\s*=|\s*dl\s*\n": "UCINET DL",
    rb"\s*nodedef>": "GDF",
    rb"\s*\(tlp\s": "Tulip TLP",
    rb"(\s*#.*\n)*\s*LEDA\.GRAPH": "LEDA",
    rb"\s*33D32945 STP": "SteinLib STP",
    rb"\s*\*(node|tie) data\s": "NetDraw VNA",
    rb"(t[ #\d]*\n)?(v \d+ \S.*\n){2}(v|e) \d": "lists of labelled vertices (v) and edges (e)",
    rb"(\d+( [^\d\s].*)?\n)+#\n\d+ \d+\b": "Trivial Graph Format",
}
_BY_SUFFIX = {".sif": "sif", ".lgl": "lgl", ".adjlist": "adjlist"}
_NETWORKX_LISTS = re.compile(rb"#.*\n# GMT .*\n# ?.*\n")
_LGL = re.compile(rb"(?:# (\S+) *\n(?:[^#\s]\S*(?:[ \t]+[-+.\d]\S*)? *\n|\n)*+)++")
_IF_EDGES = {"--columns src,dst": "each line begins with one edge"}


def guess_marked_shape(source: Source) -> Guess[str | None]:
    """The dialect of a text that is no table, by its name or its first lines."""
    for pattern, name in _FOREIGN.items():
        if re.match(pattern, source.text[:4096], re.IGNORECASE):
            cause = f"this looks like {name}, which cannot be read unless it is converted to GraphML or CSV"
            return Guess(None, unsure(cause, {"--format edgelist": "it is an edge a line"}))
    if _NETWORKX_LISTS.match(source.lines):
        return Guess("adjlist")
    return Guess(_BY_SUFFIX.get(source.suffix))


def guess_shape(source: Source, outline: Outline) -> Guess[str | None]:
    """The dialect of rows that are no edges. With --skip-bad, a part of those would pass for the graph."""
    syntax, header, rows, _ = outline
    if syntax.separator == WHITESPACE and _is_lgl(source.lines):
        return Guess("lgl")
    matrix = _guess_labelled_matrix(rows, source.whole and len(rows) < SAMPLE_RECORDS)
    if matrix.value or matrix.doubts or not rows:
        return matrix
    if names := header.names:
        cells = [row[not names[0] :] for row in header.sample]
        return Guess(None, doubt_grid(cells, source.whole) if cells and are_counted(names) else ())
    if _is_sif(rows):
        return Guess("sif")
    if _are_headed_lists(rows):
        return Guess("adjlist")
    if all(re.fullmatch(r"\[?\([^)]*", row[0]) for row in rows):
        return Guess(
            None, unsure("its lines hold tuples, whose brackets would be part of the ids", _IF_EDGES)
        )
    lists = _guess_lists(rows, syntax.separator)
    if lists.value or lists.doubts:
        return lists
    return Guess(None, doubt_grid(header.sample, source.whole))


def doubt_grid(sample: Sample, is_whole: bool = True) -> list[Doubt]:
    """For numbers alone: an adjacency matrix, or an array with an edge in each column."""
    width = usual_width(sample)
    if width < 3 or (width <= 12 and len(sample) > width):
        return []
    if not all(is_number(cell) for row in sample for cell in row):
        return []
    is_even = all(len(row) == width for row in sample)
    is_square = len(sample) == width and is_even
    # Three weighted edges are a square too, but hardly a symmetric one, or one with an empty diagonal.
    is_binary = {cell for row in sample for cell in row} <= {"0", "1"}
    if ((is_square and (width >= 5 or is_binary or _is_graph_like(sample))) or width > 12) and _is_sparse(
        sample
    ):
        return unsure("this looks like an adjacency matrix", {"--format matrix": "it is one", **_IF_EDGES})
    if not is_even or len(sample) > 3 or (len(sample) == 1 and is_whole):
        return []
    if not all(float(cell.replace(",", ".")).is_integer() for row in sample[:2] for cell in row):
        return []
    if width > 5 or (len(sample) == 2 and len(set(sample[0]) & set(sample[1])) > 2):
        cause = f"it has {width:,} columns and few rows, so each column may be an edge"
        return (unsure if width > 7 else likely)(cause, {"--format transposed": "so", **_IF_EDGES})
    return []


def _guess_labelled_matrix(rows: Sample, is_whole: bool) -> Guess[str | None]:
    """As Gephi, pandas and R write one: the first row and the first column name the same vertices."""
    top, *rest = rows or [[]]
    if not rest or len(rest[0]) < 3 or len(top) not in (len(rest[0]), len(rest[0]) - 1):
        return Guess(None)
    if len(rest) == len(top) == len(rest[0]) and _is_bare_matrix(top, rest):
        return Guess("matrix")
    corner, labels = top[: len(top) - len(rest[0]) + 1], top[len(top) - len(rest[0]) + 1 :]
    if any(map(is_number, corner)) or (any(corner) and rest[0][0] not in labels):
        return Guess(None)
    firsts = column_of(rest, 0)
    is_square = set(firsts) <= set(labels) and (len(firsts) == len(labels) or not is_whole)
    if len(set(firsts)) < len(firsts) or (any(corner) and not is_square):
        return Guess(None)
    cells = [row[1:] for row in rest]
    if not all(is_number(cell) or cell in ("", "NA", "-") for row in cells[:30] for cell in row):
        return Guess(None)
    if not is_square:
        if len(labels) > 2 and _is_sparse(cells) and not sure_ends(labels) and not is_number(firsts[0]):
            flags = {
                "--format matrix": "each cell joins its row to its column",
                "--columns src=NAME,dst=NAME": ELSE,
            }
            return Guess(None, unsure("this looks like a matrix with labels", flags))
        return Guess(None)
    # A data frame of n edges in n numbered columns is labelled just so.
    if len(labels) == 2 and all(map(is_number, labels)):
        return Guess(None)
    if not all(map(is_number, labels)) or _is_graph_like(cells) or (len(labels) > 3 and _is_sparse(cells)):
        return Guess("matrix")
    flags = {"--format matrix": "it is one", "--columns=-,src,dst": "each line has a number and then an edge"}
    return Guess(None, unsure("this looks like an adjacency matrix with labels", flags))


def _is_bare_matrix(top: Sequence[str], cells: Sample) -> bool:
    """Whether only the columns have labels, as when a data frame is saved without its index."""
    if not all(top) or sure_ends(top) or any(map(is_number, top)):
        return False
    are_numbers = all(len(row) == len(top) and all(map(is_number, row)) for row in cells)
    return are_numbers and _is_graph_like(cells) and _is_sparse(cells)


def _guess_lists(rows: Sample, separator: str) -> Guess[str | None]:
    """A vertex and its neighbours: lines of many lengths, of which no two begin alike."""
    rows = (
        [list(filter(None, row)) for row in rows if row[0]]
        if separator != WHITESPACE and _are_ragged(rows)
        else rows
    )
    widths = Counter(map(len, rows))
    is_ragged = len(widths) > 2 and max(widths.values()) < 0.7 * len(rows)
    heads = set(column_of(rows, 0))
    if len(widths) > 1 and max(widths) > 2 and len(heads) == len(rows):
        others = {other for row in rows for other in row[1:]}
        if others <= heads and (len(widths) > 2 or 1 in widths or not all(map(is_number, heads))):
            return Guess("adjlist")
        if is_ragged and others & heads and not any("." in each and is_number(each) for each in others):
            cause = "each line is read as a vertex and its neighbours"
            return Guess("adjlist", likely(cause, {"--format adjlist": "so", **_IF_EDGES}))
    if is_ragged and separator == WHITESPACE:
        cause = f"its lines have from {min(widths)} to {max(widths)} fields, as adjacency lists do"
        flags = {
            "--format adjlist": "a vertex leads each line",
            "--format metis": "it is a METIS file",
            **_IF_EDGES,
        }
        return Guess(None, unsure(cause, flags))
    return Guess(None)


def _are_ragged(rows: Sample) -> bool:
    return len(set(map(len, rows))) > 1


def _are_headed_lists(rows: Sample) -> bool:
    """As in `a: b c` and `a -> b, c`, or a tab and then a list with commas."""
    if len(rows) > 50 and not _are_headed_lists(rows[:50]) and not _are_ragged(rows):
        return False
    heads = [re.match(r"(.+?)(?::| ->)( |$)", " ".join(row)) for row in rows]
    if len({head[1] for head in heads if head}) == len(rows):
        return all(row[0].endswith(":") for row in rows) or _are_ragged(rows)
    if all(len(row) <= 2 for row in rows) and any("," in row[-1] for row in rows):
        firsts = set(column_of(rows, 0))
        others = [other.strip(" []") for row in rows for other in "".join(row[1:]).split(",")]
        is_listed = 2 * sum(other in firsts for other in others) > len(others)
        return is_listed and len(firsts) == len(rows) and not any("," in first for first in firsts)
    return False


def _is_sif(rows: Sample) -> bool:
    """Cytoscape's own words for relations, or any few words in lines of several lengths."""
    linked = [row for row in rows if len(row) > 2]
    if not linked or is_number(linked[0][1]) or any(len(row) == 2 for row in rows):
        return False
    relations, others = column_of(linked, 1), [other for row in linked for other in row[2:]]
    if any(map(is_number, others)) and not any(map(is_number, column_of(rows, 0))):
        return False  # Weights.
    is_cytoscapes = len(linked) > 1 and set(relations) <= {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}
    return is_cytoscapes or (_are_ragged(linked) and is_label(relations, column_of(rows, 0), others))


def _is_lgl(lines: bytes) -> bool:
    """`# vertex`, then a line for each neighbour. Not an edge list with short comments."""
    if not _LGL.fullmatch(top := lines[: lines.rfind(b"\n", 0, 1 << 16) + 1]):
        return False
    rows = [line.decode(errors="replace").split() for line in top.splitlines() if line]
    heads, others = {row[1] for row in rows if row[0] == "#"}, [row for row in rows if row[0] != "#"]
    if others and 2 * sum(len(row) == 1 for row in others) >= len(others):
        return True
    are_weighted = any("." in row[-1] or not is_number(row[0]) for row in others)
    return len(heads) > 1 and are_weighted and not heads.isdisjoint(row[0] for row in others)


def _is_graph_like(cells: Sample) -> bool:
    """Symmetric, or with nothing on the diagonal."""
    is_symmetric = list(map(tuple, cells)) == list(zip(*cells, strict=False))
    return is_symmetric or all(at < len(row) and _is_zero(row[at]) for at, row in enumerate(cells))


def _is_sparse(cells: Sample) -> bool:
    return 4 * sum(_is_zero(cell) for row in cells for cell in row) >= sum(map(len, cells))


def _is_zero(number: str) -> bool:
    return not number.strip("0.e+")
