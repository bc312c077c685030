"""`edgesieve reset`: start a graph afresh under its name."""

import logging
from typing import TYPE_CHECKING

import click

from edgesieve.cli.options import json_option, kafka_options, summary_options, with_settings
from edgesieve.cli.summary_help import ListsSummaries

if TYPE_CHECKING:
    from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")


@click.command(cls=ListsSummaries)
@click.argument("graph")
@summary_options
@kafka_options
@json_option
@with_settings
def reset(graph: str, as_json: bool, settings: "Settings") -> None:
    """Empty a graph, also a dropped one, and keep its name.

    No edge sent before counts after it, and its seq goes on. It keeps its summaries, seed and vertex count
    unless a flag gives others. Waits until a worker has done it. With --json, prints its first answer.
    """
    from edgesieve.cli.terminal import print_json
    from edgesieve.job.control.emptying import plan_changes, reset_graph

    flags = click.get_current_context().params
    given = {name: flags[name] not in (None, ()) for name in ("summaries", "seed", "vertices")}
    answer = reset_graph(settings, graph, plan_changes(settings, graph, **given))
    if answer is None:
        log.info("The graph %r had no edges yet. It starts with the next one that is sent.", graph)
    elif as_json:
        print_json(answer)
    else:
        log.info("Reset %r. It is empty, and keeps %s.", graph, ", ".join(answer["summaries"]))
