"""`edgesieve passes`"""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edgesieve.cli.file_options import FILE, check_outputs, file_options, graph_name, raw_ids_option
from edgesieve.cli.options import Callback, json_option, kafka_options, with_options, with_settings
from edgesieve.errors import InputError

if TYPE_CHECKING:
    from edgesieve.core.intake import EdgeSource
    from edgesieve.passes.stream import Result, Stream
    from edgesieve.settings import Settings

_start_option = click.option("--start", required=True, metavar="VERTEX", help="The id to start from.")
_seed_option = click.option("--seed", type=int, metavar="N", help="Seed of the random choices. Default: 0.")


def _export_option(what: str) -> Callable[[Callback], Callback]:
    path = click.Path(dir_okay=False, path_type=Path)
    export = click.option("--export", type=path, help=f"Write {what} as .csv, .parquet or .graphml.")
    return lambda function: with_options(function, export, raw_ids_option)


def _input_options(function: Callback) -> Callback:
    """The flags that `_run` takes."""
    return with_options(
        function,
        click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE),
        click.option("--topic", metavar="TOPIC", help="Read this topic, up to its present end, not files."),
        click.option("--graph", metavar="NAME", help="With --topic, the graph to read. Default: default."),
        file_options,
        click.option(
            "--ignore-deletions",
            is_flag=True,
            help="Take every edge that was ever added. Otherwise a deletion is an error.",
        ),
        kafka_options,
        json_option,
    )


@click.group(short_help="Run an algorithm that reads a file or a topic several times.")
def passes() -> None:
    """Read a file or a topic several times, in memory that follows the vertices."""


@passes.command()
@_start_option
@click.option("--steps", required=True, type=int, metavar="T", help="The walk's length.")
@_seed_option
@_input_options
@with_settings
def walk(settings: "Settings", start: str, steps: int, **flags: Any) -> None:
    """Where a random walk of T steps ends, in O(√T) passes."""
    from edgesieve.passes.walk import walk

    _run(settings, lambda stream, seed: walk(stream, start, steps, seed), **flags)


@passes.command()
@click.option(
    "--method",
    type=click.Choice(["replace", "sampling", "balance"]),
    help="Default: replace, or sampling for a file without weights.",
)
@click.option("--epsilon", type=float, default=0.1, metavar="E", help="Default: 0.1.")
@click.option(
    "--max-passes",
    type=int,
    metavar="N",
    help="Stop after this many passes, even if the factor is not yet proved.",
)
@click.option("--unweighted", is_flag=True, help="Match as many edges as possible, whatever they weigh.")
@_seed_option
@_export_option("the matching")
@_input_options
@with_settings
def matching(
    settings: "Settings",
    method: str | None,
    epsilon: float,
    max_passes: int | None,
    unweighted: bool,
    **flags: Any,
) -> None:
    """A matching within a factor 2 + E of the heaviest, or 1 + E.

    replace gives 2 + E, and holds only the matching. sampling gives 1 + E, with or without weights. balance
    gives 1 + E without weights, for a bipartite graph whose edges come grouped by src.
    """
    from edgesieve.passes.matching import matching
    from edgesieve.passes.matching_balance import balanced_matching
    from edgesieve.passes.matching_sampling import sampled_matching

    def algorithm(stream: "Stream", seed: int) -> "Result":
        if method == "balance":
            return balanced_matching(stream, epsilon, max_passes)
        # A topic's first messages may lack weights that the rest have, so there the method must be named.
        counts_edges = not method and (unweighted or (flags["files"] and not stream.has_weights))
        if method == "sampling" or counts_edges:
            return sampled_matching(stream, epsilon, max_passes, seed, weighted=not unweighted)
        if max_passes is not None or unweighted:
            raise InputError("--max-passes and --unweighted are for --method sampling and balance")
        return matching(stream, epsilon)

    _run(settings, algorithm, **flags)


@passes.command()
@_start_option
@click.option("--depth", type=click.IntRange(0), metavar="D", help="The last layer. Default: all.")
@_export_option("a tree of shortest paths")
@_input_options
@with_settings
def bfs(settings: "Settings", start: str, depth: int | None, **flags: Any) -> None:
    """The exact layers around a vertex, in at most a pass each."""
    from edgesieve.passes.bfs import bfs

    _run(settings, lambda stream, _: bfs(stream, start, depth), **flags)


@passes.command()
@click.option(
    "--method", type=click.Choice(["wedges", "neighbourhood"]), default="wedges", help="Default: wedges."
)
@click.option("--budget", type=int, default=1_000_000, metavar="N", help="Edges to hold. Default: 1000000.")
@_seed_option
@_input_options
@with_settings
def triangles(settings: "Settings", method: str, budget: int, **flags: Any) -> None:
    """The number of triangles with its 95% range.

    wedges takes two passes. neighbourhood takes one, and is close only where degrees are small.
    """
    from edgesieve.passes.triangles import triangles
    from edgesieve.passes.triangles_neighbourhood import neighbourhood_triangles

    algorithm = triangles if method == "wedges" else neighbourhood_triangles
    _run(settings, lambda stream, seed: algorithm(stream, budget, seed), **flags)


def _run(
    settings: "Settings",
    algorithm: "Callable[[Stream, int], Result]",
    *,
    files: tuple[str, ...],
    topic: str | None,
    graph: str | None,
    format: str | None,
    columns: str | None,
    ignore_ids: str | None,
    skip_bad: bool,
    ignore_deletions: bool,
    as_json: bool,
    export: Path | None = None,
    raw_ids: bool = False,
) -> None:
    from edgesieve.cli.terminal import passes_progress, print_json
    from edgesieve.core.conversions import named_edges
    from edgesieve.core.questions import spelt_out
    from edgesieve.formats import exports
    from edgesieve.passes.stream import Stream

    if bool(files) == (topic is not None):
        raise InputError("give either a FILE or --topic")
    if export is not None:
        exports.format_of(export)
        check_outputs([export], files)
    with ExitStack() as stack:
        source: EdgeSource
        if topic is None:
            source, offsets = _read_files(files, format, columns, ignore_ids, skip_bad), {}
            graph = graph_name(graph, files, settings)
        elif any(flag is not None for flag in (format, columns, ignore_ids)):
            raise InputError(
                "--format, --columns and --ignore-ids are for files; a topic's mapping is in the settings"
            )
        else:
            from edgesieve.kafka.recorded import RecordedTopic

            source = recorded = stack.enter_context(RecordedTopic(settings, topic, graph, skip_bad=skip_bad))
            graph, offsets = recorded.graph, {"offsets": recorded.offsets}
        plan = settings.for_graph(graph)
        stack.enter_context(_each_notice_once())
        show = stack.enter_context(passes_progress())
        stream = Stream(
            source, ignore_deletions=ignore_deletions, max_vertices=plan.max_vertices, on_progress=show
        )
        result = algorithm(stream, plan.seed)

    if export is not None and result.edges is not None:
        exports.export(named_edges(result.edges, stream.ids), export, raw_ids=raw_ids)
    if as_json:
        print_json({"graph": graph} | result.figures | offsets | spelt_out(result.listed, stream.ids))
    else:
        from edgesieve.cli.answer_view import print_reply

        print_reply(graph, result.figures | offsets)


def _read_files(
    files: tuple[str, ...], format: str | None, columns: str | None, ignore_ids: str | None, skip_bad: bool
) -> "EdgeSource":
    from edgesieve.formats.files import read

    for path in files:
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
            name = "standard input" if path == "-" else f"{path} is no regular file, so it"
            raise InputError(f"{name} cannot be read twice: save it to a file first")
    return read(files, format=format, columns=columns, skip_bad=skip_bad, ignore_ids=ignore_ids)


@contextmanager
def _each_notice_once() -> Iterator[None]:
    """A reader says the same on every pass."""
    log, said = logging.getLogger("edgesieve"), set[str]()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(said)
        said.add(record.getMessage())
        return len(said) > before

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
