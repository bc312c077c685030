"""`edgesieve ask`"""

from typing import TYPE_CHECKING

import click

from edgesieve.cli.options import json_option, kafka_options, with_settings, worker_option
from edgesieve.errors import InputError

if TYPE_CHECKING:
    from edgesieve.settings import Settings


@click.command()
@click.argument("graph")
@click.argument("summary")
@click.argument("question", required=False)
@click.argument("pairs", metavar="[K=V]...", nargs=-1)
@worker_option
@kafka_options
@json_option
@with_settings
def ask(
    settings: "Settings",
    graph: str,
    summary: str,
    question: str | None,
    pairs: tuple[str, ...],
    as_json: bool,
) -> None:
    """Ask a running job a question.

    For example: ask calls spanner distance u=1 v=9

    With no QUESTION, it shows the summary's current figures, its guarantee and its questions.
    """
    from edgesieve.cli.terminal import print_json
    from edgesieve.client.api import Api

    arguments: dict[str, str] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals or name in arguments:
            raise InputError(f"write each parameter once, as key=value, not {pair!r}")
        arguments[name] = value
    api = Api(settings)
    if question is not None:
        reply = shown = api.ask(graph, summary, question, arguments)
    else:
        reply = api.of_graph(graph, summary)
        if "figures" not in reply:
            raise InputError(
                f"{summary!r} is a route of its own in the HTTP API, so it gives no figures: name a "
                "summary, or add a question if a summary has that label"
            )
        usages = (
            " ".join([name, *(f"{each['name']}=…" for each in described["parameters"])])
            for name, described in reply["questions"].items()
        )
        about = {"guarantee": reply["guarantee"], "questions": "; ".join(usages) or "none"}
        shown = reply["figures"] | about | {"seq": reply["seq"]}
    if as_json:
        print_json(reply)
    else:
        from edgesieve.cli.answer_view import print_reply

        print_reply(" ".join([graph, summary, question or "", *pairs]).strip(), shown)
