"""How a `Sieve` and its summaries look in a notebook. Whatever comes from data is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import pyarrow as pa

from edgesieve.core.fold import Fold
from edgesieve.core.questions import questions_of
from edgesieve.core.summary import Summary
from edgesieve.core.timeline import COUNTS
from edgesieve.errors import InputError

_LEFT = ' style="text-align: left"'
_SETTINGS = ("bound", "stretch")
"""Figures that move with the vertex count, and say little about the edges."""


def sieve_html(fold: Fold) -> str:
    tally = fold.tally
    counts = [f"{tally.edges:,} edges", f"{fold.vertices:,} vertices"]
    counts += [
        f"{n:,} {what}" for n, what in ((tally.deletions, "deletions"), (tally.rejected, "rejected")) if n
    ]
    counts += ["incomplete"] * (not tally.is_complete)
    rows = (
        (
            label,
            ", ".join(f"{name} = {_spelt(v)}" for name, v in figures.items()),
            _calls(fold.summary(label)),
        )
        for label, figures in fold.readings.figures().items()
    )
    return _table(f"{fold.name}: {', '.join(counts)}", ("Summary", "Figures", "Questions"), rows)


def summary_html(summary: Summary) -> str:
    rows = [
        (f"{each.method.__name__}({', '.join(each.parameters)})", (each.__doc__ or "").partition("\n\n")[0])
        for each in questions_of(type(summary)).values()
    ]
    rows.append(("to_arrow(), to_networkx(), to_scipy()", "The edges that it keeps, under your ids."))
    return _table(f"{summary.name}: {summary.guarantee}", ("Call", "Gives"), rows)


def plot(timeline: pa.Table, title: str, figures: Sequence[str], x: str) -> Any:
    """A chart for each figure, one above the other."""
    from plotly.subplots import make_subplots

    columns = timeline.to_pydict()
    for name in (x, *figures):
        if name not in columns:
            raise InputError(f"the timeline has no column {name!r}; it has {', '.join(columns)}")
    figures = figures or [name for name in columns if _is_worth_a_chart(name, columns[name])] or ["vertices"]
    chart = make_subplots(len(figures), 1, shared_xaxes=True, subplot_titles=[*map(escape, figures)])
    for row, name in enumerate(figures, 1):
        mode = "lines" if len(timeline) > 30 else "lines+markers"
        chart.add_scatter(
            x=columns[x], y=columns[name], name=name, mode=mode, connectgaps=True, row=row, col=1
        )
    chart.update_xaxes(title=x.replace("_", " "), row=len(figures), col=1).update_yaxes(rangemode="tozero")
    chart.update_annotations(font_size=13)
    return chart.update_layout(
        title=escape(title, quote=False),
        height=160 + 150 * len(figures),
        showlegend=False,
        template="plotly_white",
    )


def _is_worth_a_chart(name: str, values: list[Any]) -> bool:
    numbers = {value for value in values if type(value) in (int, float)}
    return name not in COUNTS and name.rpartition(".")[2] not in _SETTINGS and len(numbers) > 1


def _calls(summary: Summary) -> str:
    return ", ".join(each.method.__name__ for each in questions_of(type(summary)).values())


def _spelt(value: Any) -> str:
    return f"{value:,.10g}" if type(value) is float else f"{value:,}" if type(value) is int else str(value)


def _table(caption: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}{_LEFT}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    # The classes keep a notebook from reading text between dollar signs as mathematics.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption{_LEFT}>{escape(caption)}</caption>'
        f"<thead>{line('th', head)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )
