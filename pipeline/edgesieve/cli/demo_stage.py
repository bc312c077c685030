"""The processes of a demo. None of them, and none of their files, outlives it."""

import logging
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import click
import msgspec

from edgesieve.broker.local import LocalBroker
from edgesieve.broker.process import TetheredProcess
from edgesieve.cli import demo_network
from edgesieve.cli.file_options import graph_name
from edgesieve.cli.missing_time import missing_time_explained
from edgesieve.cli.terminal import following
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.formats.files import read
from edgesieve.kafka.following import Follower, Published
from edgesieve.kafka.sending import needed_columns
from edgesieve.settings import Settings

# Its components merge into one within seconds, and the spanner then levels off.
GENERATED = ("geometric", "--vertices=5000", "--edges=80000", "--seed=1")
GENERATED_RATE = 2500.0

_SECONDS_BETWEEN_OUTAGES = 3.0
_SERVING, _READY = "Dashboard and API: ", "Ready: "
_COMPILING = re.compile(r"^\S+ INFO ((?:Compiling kernels|Still compiling).*\.)$", re.MULTILINE)
_SHARED_FLAGS = ("command_config", "name", "config", "summaries")
_WORKER_FLAGS = (*_SHARED_FLAGS, "seed", "vertices", "http")
_REPLAY_FLAGS = (*_SHARED_FLAGS, "rate", "speed", "format", "columns", "ignore_ids", "skip_bad")

log = logging.getLogger("edgesieve")


class Child:
    """Another edgesieve command, with its output in a file."""

    def __init__(self, stack: ExitStack, directory: Path, command: str, *arguments: str) -> None:
        self._command, self._log = command, directory / f"{command}.log"
        self._process = TetheredProcess([sys.executable, "-m", "edgesieve", command, *arguments], self._log)
        stack.callback(self._process.end)
        self._progress_shown = 0

    def has_ended(self, seconds: float | None = 0) -> bool:
        """Raises if it failed."""
        status = self._process.wait(seconds)
        if not status:
            return status is not None
        lines = self.lines()
        errors = [line.removeprefix("Error: ") for line in lines if line.startswith("Error: ")]
        if status == 2 and errors:
            raise InputError(errors[-1])
        cause = " ".join(errors[-1:] or lines[-3:])
        raise EdgesieveError(f"`edgesieve {self._command}` ended with status {status}: {cause}")

    def show_compiling(self) -> None:
        """Repeat its new lines about the compiler, which explain a first run's wait."""
        found = _COMPILING.findall("\n".join(self.lines()))
        for line in found[self._progress_shown :]:
            log.info("%s", line)
        self._progress_shown = len(found)

    def logged(self, label: str) -> str | None:
        """The word that follows `label` in its output."""
        return next((line.partition(label)[2].split()[0] for line in self.lines() if label in line), None)

    def lines(self) -> list[str]:
        return self._log.read_text("utf-8", errors="replace").rstrip("\n").split("\n")


class DemoStage:
    def __init__(self, settings: Settings, context: click.Context) -> None:
        self._settings = settings
        self._options = {option.name: option.opts[-1] for option in context.command.params}
        self._flags = dict(context.params)

    def play(self, exit_at_end: bool, as_json: bool) -> None:
        with ExitStack() as stack:
            directory = stack.enter_context(_removed(Path(tempfile.mkdtemp(prefix="edgesieve-demo-"))))
            with missing_time_explained(self._flags["speed"]):
                file, graph = self._prepare_input(stack, directory)
            self._flags["command_config"] = self._write_properties(directory)
            broker = self._start_broker(stack)
            server = f"--bootstrap-server={self._settings.bootstrap_server}"
            log.info("Starting a worker.")
            own: tuple[str, ...] = (
                server,
                f"--data-dir={directory / 'worker'}",
                "--log-format=text",
                "--log-level=info",
            )
            if self._settings.publish is None:
                # The table needs transactions, which another Kafka may not allow.
                own += ("--publish=changes,components" if broker else "--publish=changes",)
            worker = Child(stack, directory, "run", *own, *self._passed_on(_WORKER_FLAGS))

            def check() -> None:
                if broker is not None and broker.pid is None:
                    broker.wait()
                if worker.has_ended():
                    raise EdgesieveError("the worker was stopped")

            graph = graph if broker or self._flags["graph"] else self._unused(graph)
            is_for_people = sys.stdout.isatty() and not as_json
            # It empties a graph of its name, so it is only for a Kafka of the demo's own.
            has_network = broker is not None and not (self._flags["file"] or exit_at_end or as_json)
            has_network &= graph != demo_network.GRAPH
            followed = None if has_network else graph
            follower = stack.enter_context(Follower(self._settings, followed))
            changes = (
                stack.enter_context(Follower(self._settings, followed, output="changes"))
                if is_for_people
                else None
            )
            # A replay that began while the worker compiled would be over before anything showed.
            while not (address := worker.logged(_SERVING)) or not worker.logged(_READY):
                worker.has_ended(0.3)
                worker.show_compiling()
                check()
            asked = (server, f"--graph={graph}", "--wait", "--json")
            replay = Child(stack, directory, "replay", *asked, *self._passed_on(_REPLAY_FLAGS), "--", file)
            log.info("Replaying the graph %r through Kafka at %s.", graph, self._settings.bootstrap_server)
            log.info("Dashboard: %s", address)

            with following(as_json) as show:
                shown, last = -1, None
                while last is None or shown < last:
                    check()
                    if shown < 0:
                        worker.show_compiling()
                    if answers := follower.poll():
                        show(answers)
                        shown = answers[-1]["seq"]
                    show(_news(changes))
                    if last is None and replay.has_ended():
                        last = _last_seq(replay)
                if exit_at_end:
                    show(() if changes is None else changes.backlog(until_now=True))
                    return
                log.info("The replay is over. Kafka and the worker run on until Ctrl-C.")
                for _ in self._outages(stack, address) if has_network else count():
                    check()
                    show([*follower.poll(0.2), *_news(changes)])

    def _outages(self, stack: ExitStack, address: str) -> Iterator[None]:
        """Starts the network, and then sends its next record whenever one is due."""
        from edgesieve.client.client import Client
        from edgesieve.job.control.emptying import plan_changes, reset_graph

        settings, graph = self._settings, demo_network.GRAPH
        log.info("Next, a network whose links fail: %s?graph=%s", address, graph)
        own = msgspec.structs.replace(settings, summaries=(demo_network.SUMMARY,), vertices=None, graphs={})
        reset_graph(settings, graph, plan_changes(own, graph, summaries=True, seed=False, vertices=False))
        client = stack.enter_context(Client(settings.bootstrap_server, name=settings.name))
        for records in demo_network.records():
            client.send(graph, records)
            client.wait(graph)  # The first waits for the worker to compile `dynamic`.
            due = time.monotonic() + _SECONDS_BETWEEN_OUTAGES
            while time.monotonic() < due:
                yield

    def _prepare_input(self, stack: ExitStack, directory: Path) -> tuple[str, str]:
        """The file and its graph's name. Most mistakes show here, before the wait for Kafka."""
        flags, file = self._flags, self._flags["file"]
        graph = graph_name(flags["graph"], [file or GENERATED[0]], self._settings)
        plan = self._settings.for_graph(graph)
        needs = needed_columns(plan, by_time=flags["speed"] is not None, knows_vertices=True)
        if file is None:
            file = str(directory / "generated.txt")
            Child(stack, directory, "generate", *GENERATED, file).has_ended(None)
            flags["rate"] = flags["rate"] or GENERATED_RATE
        elif file == "-" or Path(file).is_fifo():  # The replay could not read our pipe.
            with click.open_file(file, "rb") as pipe, (directory / "input").open("wb") as copy:
                shutil.copyfileobj(pipe, copy)
            file = copy.name
        edges = read(file, **{name: flags[name] for name in ("format", "columns", "ignore_ids", "skip_bad")})
        log.disabled = flags["file"] is None or flags["skip_bad"]  # The replay reports what it skips.
        try:
            batches = edges.batches(needs, ("weight", "time"))
            if next(batches, None) is None:
                raise InputError(f"{flags['file']} holds no edges to replay")
            next(batches, None)  # A bad line raises only after the rows before it.
        finally:
            log.disabled = False
        return str(Path(file).resolve()), graph

    def _write_properties(self, directory: Path) -> Path:
        """The client properties, in a file that only this user can read: anyone can see a command line."""
        import javaproperties

        registry, properties = self._settings.schema_registry, dict(self._settings.kafka)
        if registry.url:
            properties["schema.registry.url"] = registry.url
            properties["basic.auth.user.info"] = f"{registry.username}:{registry.password}"
        path = directory / "client.properties"
        path.touch(0o600)
        path.write_text(javaproperties.dumps(properties))
        return path

    def _start_broker(self, stack: ExitStack) -> LocalBroker | None:
        if self._settings.bootstrap_server:
            return None
        log.info("Starting a local Kafka.")
        broker = LocalBroker()
        stack.enter_context(_removed(broker.data_dir))
        stack.enter_context(broker)
        self._settings = msgspec.structs.replace(self._settings, bootstrap_server=broker.address)
        return broker

    def _unused(self, graph: str) -> str:
        """A graph name that is not taken, so that a second demo on one Kafka does not add to the first's
        graph.
        """
        for number in count(1):
            name = graph if number == 1 else f"{graph}-{number}"
            with Follower(self._settings, name) as follower:
                if not follower.latest():
                    break
        return name

    def _passed_on(self, names: tuple[str, ...]) -> Iterator[str]:
        for name in names:
            given: Any = self._flags[name]
            for value in given if isinstance(given, tuple) else [given]:
                option = self._options[name]
                if value is True:
                    yield option
                elif value is not None and value is not False:
                    yield from (option, str(value))


def _news(changes: Follower | None) -> list[Published]:
    return [] if changes is None else changes.poll(0.01)


def _last_seq(replay: Child) -> int:
    """The `seq` of the answer that a finished replay printed. Passes on its warnings."""
    seq = -1
    for line in replay.lines():
        if line.startswith("{"):
            seq = msgspec.json.decode(line)["seq"]
        elif line.startswith("Warning: "):
            log.warning("%s", line.removeprefix("Warning: "))
    return seq


@contextmanager
def _removed(directory: Path) -> Iterator[Path]:
    """Removes a directory at the end. After kill -9 a shell does, once it sees our pipe close."""
    script = 'read -r _ || { sleep 1; rm -rf -- "$1"; }'
    with subprocess.Popen(
        ["/bin/sh", "-c", script, "edgesieve-cleanup", str(directory)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as shell:
        try:
            yield directory
        finally:
            shutil.rmtree(directory, ignore_errors=True)
            shell.communicate(b"\n")
