"""How answers look in a terminal. Whatever comes from data is a `Text`, and so is never read as markup."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, takewhile
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from edgesieve.cli.logs import printable
from edgesieve.cli.output_lines import change_in_words, clock_time

ShownAnswer = Mapping[str, Any]

_BARS = "▁▂▃▄▅▆▇█"
_CURVE_WIDTH, _LEAST_CURVE_WIDTH = 24, 8
_SHARE_WIDTH = len(" 100.0% of edges")
_FRAME_WIDTH = 6
_MOST_POINTS = 512
_EVENTS_SHOWN = _VERTICES_SHOWN = 5
_GRAPHS_REMEMBERED = 32
_CAUSES = {
    "delete": "on deleting ",
    "vertex": "on declaring ",
    "expiry": "on the expiry of ",
    "hub": "on a hub at ",
}


class GraphView:
    """One graph's latest answer, with curves and events from those before it."""

    def __init__(self, *answers: ShownAnswer) -> None:
        self._points: list[ShownAnswer] = []
        self._events: dict[tuple[str, str | None], ShownAnswer] = {}
        self.changes: deque[ShownAnswer] = deque(maxlen=_EVENTS_SHOWN)
        for answer in answers:
            self.add(answer)

    def add(self, answer: ShownAnswer) -> None:
        points = self._points
        # Points stay evenly spread over the records, however long the stream runs.
        if len(points) > 1 and _records(points[-1]) - _records(points[-2]) <= _records(answer) / _MOST_POINTS:
            points.pop()
        points.append(answer)
        if len(points) > _MOST_POINTS:
            del points[1:-1:2]
        # Only the latest of each kind, so that a graph that flickers does not crowd out the rest.
        for event in answer.get("events", ()):
            kind = event["type"], event.get("summary")
            self._events.pop(kind, None)
            self._events[kind] = event

    def print(self) -> None:
        Console().print(self)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        answer = self._points[-1]
        parts: list[RenderableType] = [
            _counts(answer),
            Text(),
            self._figures(answer, options.max_width - _FRAME_WIDTH),
        ]
        if self._events:
            parts += [Text(), *map(_event, list(self._events.values())[-_EVENTS_SHOWN:])]
        if self.changes:
            parts += [Text(), *map(_change, self.changes)]
        if not answer["complete"]:
            parts.append(
                Text("Incomplete: input was lost or misread, or a limit turned edges away.", "bold red")
            )
        yield Panel(
            Group(*parts),
            title=Text(printable(answer["graph"]), "bold"),
            title_align="left",
            box=box.ROUNDED,
            border_style="blue",
            padding=(0, 2),
            expand=False,
        )

    def _figures(self, answer: ShownAnswer, width: int) -> Table:
        rows = {
            (label, name): ("" if row else printable(label), printable(name).replace("_", " "), spell(value))
            for label, figures in answer["summaries"].items()
            for row, (name, value) in enumerate(figures.items())
        }
        # Curves and shares get only the room that the words leave.
        room = width - sum(max(map(cell_len, column)) + 2 for column in zip(*rows.values(), strict=True))
        table = Table.grid(padding=(0, 2))
        table.add_column(style="cyan", overflow="fold")
        table.add_column(overflow="fold")
        table.add_column(justify="right", style="bold", overflow="fold")
        table.add_column(no_wrap=True)
        for (label, name), cells in rows.items():
            value = answer["summaries"][label][name]
            note = Text(self._curve(label, name, min(_CURVE_WIDTH, room - _SHARE_WIDTH)), "green")
            if name == "kept" and answer["edges"] and isinstance(value, int) and room >= _SHARE_WIDTH:
                note.append(f"{' ' * bool(note)}{value / answer['edges']:.1%} of edges", "dim")
            table.add_row(*map(Text, cells), note)
        return table

    def _curve(self, label: str, name: str, width: int) -> str:
        """A figure against the count of records, or nothing if it has not moved."""
        points = [(_records(each), each["summaries"].get(label, {}).get(name)) for each in self._points]
        points = [(records, value) for records, value in points if type(value) in (int, float)]
        if len(points) < 3 or width < _LEAST_CURVE_WIDTH:
            return ""
        first, last, at, values = points[0][0], points[-1][0], 0, []
        for step in range(width):
            records = first + (last - first) * step / (width - 1)
            while at + 1 < len(points) and points[at + 1][0] <= records:
                at += 1
            values.append(points[at][1])
        low, high = min(values), max(values)
        if low == high:
            return ""
        return "".join(_BARS[round((value - low) / (high - low) * (len(_BARS) - 1))] for value in values)


@contextmanager
def live_panels() -> Iterator[Callable[[Iterable[ShownAnswer]], None]]:
    """A function that takes answers and changes, and redraws the graphs that changed last, as many as fit."""
    views: dict[str, GraphView] = {}
    with Live(Group(), console=Console(), auto_refresh=False, redirect_stderr=sys.stderr.isatty()) as live:

        def redraw(answers: Iterable[ShownAnswer]) -> None:
            newest = None
            for answer in answers:
                if "moved" in answer:  # A change, to show below its graph's figures.
                    if (view := views.get(answer["graph"])) is not None:
                        view.changes.append(answer)
                        newest = view
                    continue
                views[answer["graph"]] = newest = views.pop(answer["graph"], None) or GraphView()
                newest.add(answer)
                if len(views) > _GRAPHS_REMEMBERED:
                    del views[next(iter(views))]
            if newest is not None:
                heights = accumulate(
                    len(live.console.render_lines(each)) for each in reversed(views.values())
                )
                room = max(1, len(list(takewhile(lambda lines: lines < live.console.height, heights))))
                panels = (views[graph] for graph in sorted(list(views)[-room:]))
                # The cursor rests on an empty line, where an echoed ^C cannot wrap and shift the panels.
                live.update(Group(*panels, Text()), refresh=True)

        yield redraw


def spell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.10g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{printable(key)}: {spell(item)}" for key, item in value.items())
    if isinstance(value, list):
        items = (f"({spell(item)})" if isinstance(item, list | dict) else spell(item) for item in value)
        return ", ".join(items) or "none"
    return "none" if value is None else printable(value)


def print_reply(question: str, reply: Mapping[str, Any]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan")
    table.add_column(overflow="fold")
    for name, value in reply.items():
        table.add_row(Text(f"  {printable(name)}"), Text(spell(value)))
    Console().print(Text(printable(question), "bold"), table)


def _records(answer: ShownAnswer) -> int:
    """With deletions, or every outage would land on one point of a curve."""
    return int(answer["edges"] + answer["deletions"])


def _counts(answer: ShownAnswer) -> Text:
    counts = [
        Text.assemble((spell(answer[name]), "bold red" if name == "rejected" else "bold"), f" {words}")
        for name, words in (
            ("edges", "edges"),
            ("vertices", "vertices"),
            ("self_loops", "self-loops"),
            ("deletions", "deletions"),
            ("rejected", "rejected"),
        )
        if answer[name] or name in ("edges", "vertices")
    ]
    line = Text("   ").join(counts)
    if answer.get("event_time"):
        line.append(f"\nup to {printable(answer['event_time'])}", "dim")
    return line


def _change(change: ShownAnswer) -> Text:
    words = printable(change_in_words(change)), "red" if change["type"] == "split" else ""
    return Text.assemble((f"{clock_time(change['time'])}  ", "dim"), words)


def _event(event: ShownAnswer) -> Text:
    text = Text(printable(event["type"]).replace("_", " "), "yellow")
    if event.get("summary"):
        text.append(f" in {printable(event['summary'])}", "default")
    if event.get("at") is not None:
        text.append(f" at edge {spell(event['at'])}", "default")
    if event.get("edge"):
        op = event.get("op", "add")
        ends = event["edge"][:1] if op == "vertex" else event["edge"]
        text.append(f" {_CAUSES.get(op, '')}({spell(ends)})", "dim")
    if event.get("remedy"):
        text.append(f": {printable(event['remedy'])}", "default")
    if isinstance(vertices := event.get("vertices"), list):
        more = len(vertices[_VERTICES_SHOWN:]) + event.get("vertices_omitted", 0)
        text.append(f": {spell(vertices[:_VERTICES_SHOWN])}" + f" and {more:,} more" * bool(more), "default")
    return text
