"""Flags that several commands share.

@click.command()
@kafka_options
@summary_options
@with_settings
def example(settings: Settings) -> None: ...
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from edgesieve.cli import logs

Callback = TypeVar("Callback", bound=Callable[..., Any])

_FILE = click.Path(dir_okay=False, path_type=Path)


def config_option(function: Callback) -> Callback:
    """--config and --log-level, added once however many groups of flags ask for them."""
    if any(option.name == "config" for option in getattr(function, "__click_params__", ())):
        return function
    return with_options(
        function,
        click.option("--config", type=_FILE, help="A TOML file of settings."),
        click.option(
            "--log-level",
            type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
            help="Default: info. Debug adds libraries' logs, and the cause of an error.",
        ),
    )


def kafka_options(function: Callback) -> Callback:
    """-b, --command-config, -X, --name and --config."""
    return with_options(
        function,
        click.option(
            "-b",
            "--bootstrap-server",
            metavar="HOST:PORT",
            help="Kafka's address. Default: a running `edgesieve broker` or `edgesieve demo`.",
        ),
        click.option("--command-config", type=_FILE, help="A file of Kafka client properties."),
        click.option(
            "-X", "kafka", metavar="KEY=VALUE", multiple=True, help="A Kafka client property. Repeatable."
        ),
        click.option(
            "--name", metavar="NAME", help="The job's name, and its topics' prefix. Default: edgesieve."
        ),
        config_option,
    )


def summary_options(function: Callback) -> Callback:
    """-s, --seed, --vertices and --config."""
    return with_options(
        function,
        click.option(
            "-s",
            "--summary",
            "summaries",
            metavar="[LABEL=]NAME[:K=V,…]",
            multiple=True,
            help="A summary to keep. Repeatable. Default: connectivity, bipartite and spanner.",
        ),
        click.option("--seed", type=int, metavar="N", help="Seed of randomized summaries. Default: 0."),
        click.option(
            "--vertices",
            type=int,
            metavar="N",
            help="The vertex count, if known: unseen vertices then count as components of one.",
        ),
        config_option,
    )


def topic_options(function: Callback) -> Callback:
    """--partitions and --replication."""
    return with_options(
        function,
        click.option(
            "--partitions",
            type=int,
            metavar="N",
            help="Partitions of the topics that it creates. Default: 4.",
        ),
        click.option(
            "--replication",
            type=int,
            metavar="N",
            help="Replicas of the topics that it creates. Default: the broker's.",
        ),
    )


def publish_option(function: Callback) -> Callback:
    text = "Also publish components, changes, or both with a comma; none stops that."
    return click.option("--publish", metavar="OUTPUTS", help=text)(function)


def worker_option(function: Callback) -> Callback:
    """--http, for commands that call a worker."""
    text = "The address of any worker. Default: 127.0.0.1:6066."
    return click.option("--http", metavar="HOST:PORT", help=text)(function)


def threads_option(function: Callback) -> Callback:
    text = "Threads to compute on. Default: the cores, up to 8."
    return click.option("--threads", type=int, metavar="N", help=text)(function)


def json_option(function: Callback) -> Callback:
    """--json, passed as `as_json`."""
    return click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")(function)


def with_settings(function: Callable[..., Any]) -> Callable[..., Any]:
    """Replace the flags that are named as settings by one argument, `settings`.

    A flag that the function names as a parameter, such as `watch --merges`, stays the function's own.
    """
    own = inspect.signature(function).parameters

    @functools.wraps(function)
    def command(*args: Any, **flags: Any) -> Any:
        from edgesieve.settings import Settings, load_settings

        names = [name for name in (*Settings.__struct_fields__, "command_config") if name not in own]
        given = {name: flags.pop(name) for name in names if name in flags}
        config = flags.get("config") if "config" in own else flags.pop("config", None)
        settings = load_settings(config, **given)
        logs.show_from(settings.log_level)
        return function(*args, settings=settings, **flags)

    return command


def with_options(function: Callback, *decorators: Callable[[Callback], Callback]) -> Callback:
    """As if the decorators stood above it in this order, which is that of --help."""
    for decorator in reversed(decorators):
        function = decorator(function)
    return function
