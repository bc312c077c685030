"""`edgesieve run`: one worker."""

import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgesieve.cli import logs
from edgesieve.cli.options import (
    kafka_options,
    publish_option,
    summary_options,
    threads_option,
    topic_options,
    with_settings,
)
from edgesieve.cli.stopping import until_stopped
from edgesieve.cli.summary_help import ListsSummaries
from edgesieve.errors import EdgesieveError, InputError

if TYPE_CHECKING:
    from edgesieve.settings import Settings


@click.command(cls=ListsSummaries)
@kafka_options
@summary_options
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where this worker keeps RocksDB. Each needs its own. Default: edgesieve-data.",
)
@click.option("--http", metavar="HOST:PORT", help="Where to serve the API. Default: 127.0.0.1:6066.")
@click.option(
    "--http-advertised",
    metavar="HOST[:PORT]",
    help="Where other workers reach this one. Default: where it listens.",
)
@topic_options
@publish_option
@click.option(
    "--answer-every",
    metavar="frame|growth|SECONDS",
    help=(
        "When a graph is answered: after each batch of edges (frame); also at each 2% of growth (growth, "
        "the default); or at most once in so many seconds."
    ),
)
@click.option(
    "--memory",
    metavar="SIZE",
    help="The memory for graphs, such as 4G. Default: follows the machine or container.",
)
@click.option(
    "--input", "inputs", metavar="TOPIC", multiple=True, help="A further topic of edges. Repeatable."
)
@threads_option
@click.option("--log-format", type=click.Choice(["text", "json"]), help="Default: text.")
@with_settings
def run(settings: "Settings") -> None:
    """Run one worker. Start more, anywhere, to scale out."""
    logs.log_as_service(settings.log_format)
    try:
        with until_stopped():  # While it starts. Once it runs, the job takes these signals itself.
            _work(settings)
    except Exception as error:
        if settings.log_format != "json":
            raise
        logs.show_causes(error)
        # The last line matters most to whatever collects the log, so it is JSON too.
        logging.getLogger("edgesieve").error("%s", error, exc_info=not isinstance(error, EdgesieveError))
        sys.exit(2 if isinstance(error, InputError) else 1)


def _work(settings: "Settings") -> None:
    import uvloop

    from edgesieve.web.listening import listen

    chosen = click.get_current_context().params["http"] or os.environ.get("EDGESIEVE_HTTP")
    listener = listen(settings, may_move=not chosen and settings.http == type(settings)().http)

    from edgesieve.job.runtime.running import prepared, run_until_stopped
    from edgesieve.job.runtime.worker import Worker
    from edgesieve.web.peers import Peer
    from edgesieve.web.server import serving

    with listener.socket, prepared(settings) as (cluster, tables):

        async def work() -> None:
            worker = Worker(settings, cluster, tables, Peer.new(*listener.advertised).url)
            async with serving(worker, listener):
                await run_until_stopped(worker)

        # Not asyncio.run, which would wait for ever on a task of Faust's that is stuck on a lost broker.
        uvloop.new_event_loop().run_until_complete(work())
