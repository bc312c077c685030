"""The table of graphs in a terminal. A worker filters, sorts and cuts it, so any number will do."""

import re
import sys
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

import msgspec
from kafka.errors import KafkaError
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edgesieve.cli.logs import printable
from edgesieve.cli.output_lines import clock_time
from edgesieve.cli.terminal import print_json
from edgesieve.client.api import Api, WorkerReply
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.kafka import connection
from edgesieve.settings import Settings

_STYLES = {"cut_off": "bold red", "split": "bold yellow", "incomplete": "yellow", "connected": "green"}
_FIGURES = ("cut_off", "components", "vertices", "edges", "rejected")
_LEAST_NAME_WIDTH = 20
_LINES_AROUND = 6
_ROWS_IN_JSON = 100
_SECONDS_BETWEEN, _REST = 1.0, 10


def find_worker(settings: Settings) -> Api:
    """The worker at `http` if that is set, and else one of the job's consumer group that answers."""
    if settings.http != Settings().http:
        return Api(settings)
    failure = EdgesieveError(
        f"Kafka knows no worker of the job {settings.name!r}: start one, or give its address with --http"
    )
    for address, worker_id in _members(settings):
        api = Api(msgspec.structs.replace(settings, http=address))
        try:
            # A loopback address of another machine may be some other job's on this one.
            if any(each["id"] == worker_id for each in api.workers()):
                return api
        except EdgesieveError as error:
            failure = error
    raise failure


def _members(settings: Settings) -> list[tuple[str, str]]:
    """The address and id that each worker told its group. kafka-python gives what they said as loose text."""
    try:
        with closing(connection.admin(settings)) as admin:
            members = admin.describe_groups([settings.name])[settings.name]["members"]
    except KafkaError:
        return []
    said = " ".join(str(each["member_metadata"]) for each in members)
    return re.findall(r'"url": ?"http://([^/"]+)/(\w+)"', said)


def watch_fleet(settings: Settings, api: Api, query: Mapping[str, str], *, once: bool, as_json: bool) -> None:
    """Show the first graphs of a query to /graphs, and keep them up to date unless `once`."""
    console = Console()
    as_json = as_json or not sys.stdout.isatty()

    def first_page() -> WorkerReply:
        rows = _ROWS_IN_JSON if as_json else max(1, console.height - _LINES_AROUND)
        return api.graph_page({**query, "limit": str(rows)})

    page, trouble, shown, pause = first_page(), "", None, _SECONDS_BETWEEN
    with Live(
        console=console if not as_json else Console(quiet=True), auto_refresh=False, redirect_stdout=False
    ) as live:
        while True:
            if not as_json:
                live.update(fleet_table(page, console.width, trouble), refresh=True)
            elif page != shown:
                print_json(shown := page)
            if once:
                return
            time.sleep(pause)
            began = time.monotonic()
            try:
                page, trouble = first_page(), ""
                pause = min(max(_SECONDS_BETWEEN, _REST * (time.monotonic() - began)), 10)
            except EdgesieveError as error:
                if isinstance(error, InputError) or as_json:
                    raise
                trouble = f"Not up to date: {error}"
                with suppress(EdgesieveError):
                    api = find_worker(settings)


def fleet_table(page: Mapping[str, Any], width: int, trouble: str = "") -> RenderableType:
    counts = [
        Text(f"{count:,} {_words(state)}", _STYLES.get(state, ""))
        for state, count in page["states"].items()
        if count
    ]
    rows = [
        {"state": _words(graph["state"]), "since": clock_time(graph["since"]) if graph["since"] else ""}
        | {name: "-" if graph[name] is None else f"{graph[name]:,}" for name in _FIGURES}
        for graph in page["graphs"]
    ]
    # Columns go from the right while names would have too little room.
    widths = {
        name: 2 + max([len(name), *(len(row[name]) for row in rows)])
        for name in ("state", "since", *_FIGURES)
    }
    while len(widths) > 1 and width - sum(widths.values()) < _LEAST_NAME_WIDTH:
        widths.popitem()
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("graph", no_wrap=True, max_width=max(1, width - sum(widths.values())))
    for name in widths:
        table.add_column(_words(name), justify="right" if name in _FIGURES else "left", no_wrap=True)
    for graph, row in zip(page["graphs"], rows, strict=True):
        styles = {"state": _STYLES.get(graph["state"], ""), "since": "dim"}
        table.add_row(Text(printable(graph["graph"])), *(Text(row[n], styles.get(n, "")) for n in widths))
    more = page["total"] - len(page["graphs"])
    note = f"{more:,} more; --state, --search and --sort choose which to show." if more else ""
    return Group(
        Text("   ", no_wrap=True, overflow="ellipsis").join(counts),
        Text(),
        table if page["graphs"] else Text("No graph matches."),
        Text(printable(trouble) or note, "bold red" if trouble else "dim", no_wrap=True, overflow="ellipsis"),
        Text(),
    )


def _words(name: str) -> str:
    return printable(name).replace("_", " ")
