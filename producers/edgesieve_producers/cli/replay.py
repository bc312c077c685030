"""`edgesieve replay`"""

import logging
import re
from contextlib import ExitStack
from itertools import chain, islice
from typing import TYPE_CHECKING

import click

from edgesieve.cli.file_options import FILE, file_options, graph_name, graph_option, ids_option, pace_options
from edgesieve.cli.missing_time import missing_time_explained
from edgesieve.cli.options import json_option, kafka_options, with_settings
from edgesieve.errors import InputError

if TYPE_CHECKING:
    from edgesieve.kafka.following import Published
    from edgesieve.kafka.refusals import Refusals
    from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")

_SECONDS_FOR_A_REFUSAL = 3.0


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE)
@graph_option
@pace_options
@click.option(
    "--encoding",
    type=click.Choice(["arrow", "json"]),
    default="arrow",
    help="Many edges a message (arrow, the default), or one (json).",
)
@click.option(
    "--spread", is_flag=True, help="Use every partition; only each link's or pair's records keep their order."
)
@click.option("--wait", is_flag=True, help="Wait until the job has taken every edge, and print its answer.")
@click.option("--replace", is_flag=True, help="Reset the graph first; with -s, to those summaries.")
@file_options
@ids_option
@click.option(
    "-s",
    "--summary",
    "summaries",
    metavar="NAME[:K=V,…]",
    multiple=True,
    help="A summary that the workers keep, so that an unnamed column which it needs is sent. Repeatable.",
)
@kafka_options
@json_option
@with_settings
def replay(
    settings: "Settings",
    files: tuple[str, ...],
    graph: str | None,
    rate: float | None,
    speed: float | None,
    encoding: str,
    spread: bool,
    wait: bool,
    replace: bool,
    format: str | None,
    columns: str | None,
    ignore_ids: str | None,
    ids: str | None,
    skip_bad: bool,
    as_json: bool,
) -> None:
    """Send files of edges to Kafka; - is standard input."""
    from edgesieve.cli.terminal import print_json, reading_progress
    from edgesieve.formats.files import read
    from edgesieve.kafka.following import Follower
    from edgesieve.kafka.refusals import Refusals
    from edgesieve.kafka.sending import EdgeSender, needed_columns
    from edgesieve_producers.pacing import paced

    graph = graph_name(graph, files, settings)
    edges = read(files, format=format, columns=columns, skip_bad=skip_bad, ignore_ids=ignore_ids, ids=ids)
    needs = needed_columns(settings.for_graph(graph), by_time=speed is not None)
    with missing_time_explained(speed):
        batches = edges.batches(needs, uses=("weight", "time"))
        first = list(islice(batches, 1))  # A file that cannot be read fails before any topic is made.
    if replace:
        from edgesieve.job.control.emptying import plan_changes, reset_graph

        chosen = bool(click.get_current_context().params["summaries"])
        reset_graph(
            settings, graph, plan_changes(settings, graph, summaries=chosen, seed=False, vertices=False)
        )
    with ExitStack() as stack:
        refusals = stack.enter_context(Refusals(settings, answered=graph))
        follower = stack.enter_context(Follower(settings, graph)) if wait else None
        sender = stack.enter_context(EdgeSender(settings, encoding, spread))
        with reading_progress("Sending", edges) as show:
            try:
                for batch in paced(chain(first, batches), rate, speed):
                    sender.send(graph, batch)
                    show(sender.records)
            except InputError:
                sender.flush()
                log.warning("The %s records before the fault were sent.", f"{sender.records:,}")
                raise
            except KeyboardInterrupt:
                sender.flush()
                log.warning("Stopped. At least %s records were sent to %r.", f"{sender.records:,}", graph)
                raise
        offsets = sender.flush().get(graph)
        if offsets:
            _check_is_taken(settings, graph, refusals, wait)
        log.info(
            "Sent %s records of the graph %r to %s.", f"{sender.records:,}", graph, settings.topics.edges
        )
        if follower is None or not offsets:
            return
        answer = follower.wait_for(offsets)
    if as_json:
        print_json(answer)
    else:
        from edgesieve.cli.answer_view import GraphView

        GraphView(answer).print()
    _warn_of_surprises(answer, sender.records, settings)


def _check_is_taken(settings: "Settings", graph: str, refusals: "Refusals", wait: bool) -> None:
    """Kafka takes edges whether or not the job will."""
    from edgesieve.kafka.following import dropped, worker_is_running
    from edgesieve.kafka.refusals import DROPPED

    if worker_is_running(settings) is False:
        if not wait:  # Waiting gives its own warning.
            log.warning(
                "No worker is running, so the edges wait in Kafka for `edgesieve run --name %s`.",
                settings.name,
            )
    elif reason := refusals.of([graph], _SECONDS_FOR_A_REFUSAL).get(graph):
        raise (
            dropped(graph)
            if reason == DROPPED
            else InputError(f"the job refuses the graph {graph!r}: {reason}")
        )


def _warn_of_surprises(answer: "Published", sent: int, settings: "Settings") -> None:
    """Why this answer may not be the one that `analyze` gives for the same file and flags."""
    summaries = answer["summaries"]
    named = (re.split("[=:]", spec)[0] for spec in click.get_current_context().params["summaries"])
    if absent := ", ".join(label for label in named if label not in summaries):
        log.warning(
            "The graph has no summary %s. Its summaries are those of `edgesieve run -s` at its first edge; "
            "`replay --replace -s` starts it afresh with others.",
            absent,
        )
    if answer["edges"] + answer["deletions"] > sent:
        log.warning(
            "The graph also holds records from elsewhere, such as an earlier replay. To start it afresh, "
            "add --replace."
        )
    if answer["rejected"]:
        rejected = f"{answer['rejected']:,}"
        log.warning("The graph has rejected %s records; %s says why.", rejected, settings.topics.dead_letters)
    if all("ignores_deletions" in figures for figures in summaries.values()):
        log.warning("The graph's summaries ignore its deletions. `edgesieve run -s dynamic` follows them.")
