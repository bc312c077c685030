"""One PostgreSQL, one Connect and one registry serve all of these tests."""

import uuid
from contextlib import ExitStack, closing
from dataclasses import dataclass

import pytest

from tests.application import PATIENCE, Application, WorkerProcess, eventually
from tests.ecosystem.connect import SHIPPED, Connect
from tests.ecosystem.postgres import Postgres, running_postgres
from tests.ecosystem.registry import Apicurio

PAIRS = "id serial PRIMARY KEY, src int NOT NULL, dst int NOT NULL"
WHOLE = ("mirrored", "squeezed", "tidy")
"""Tables that log whole old rows, and are read only without a link."""
TABLES = {
    **dict.fromkeys(("links", "repeated", "compacted", "emptied", "late", *WHOLE), PAIRS),
    "money": "id int PRIMARY KEY, src numeric(10,0), dst numeric, weight numeric(8,2), time timestamp",
}
_JSON = "org.apache.kafka.connect.json.JsonConverter"
SOURCES = {
    "plain": {"table.include.list": "public.(links|repeated|compacted|late|money|mirrored|squeezed|tidy)"},
    "flat": {
        "table.include.list": "public.(links|tidy)",
        "transforms": "flatten",
        "transforms.flatten.type": "io.debezium.transforms.ExtractNewRecordState",
    },
    "bare": {
        "table.include.list": "public.(emptied|money)",
        "skipped.operations": "none",
        "topic.creation.default.partitions": "3",
        **{f"{part}.converter": _JSON for part in ("key", "value")},
        **{f"{part}.converter.schemas.enable": "false" for part in ("key", "value")},
    },
}
"""Connectors by their topics' prefix, beside the recipe's."""
GRAPHS = [
    *(f"plain.{table}" for table in ("links", "repeated", "compacted", "late", "money")),
    *("flat.links", "bare.emptied", "bare.money"),
]


def topic_of(graph):
    return graph.replace(".", ".public.")


def inputs(graphs, more=""):
    tables = (
        f'[inputs."{topic_of(graph)}"]\nformat = "debezium"\ngraph = "{graph}"\n{more}\n' for graph in graphs
    )
    return "\n" + "".join(tables)


@dataclass
class Stack:
    postgres: Postgres
    connect: Connect
    registry: Apicurio
    keyed: Application
    """Runs the recipe, and reads every other table with its key as the link."""
    worker: WorkerProcess
    unkeyed: Application

    def until(self, found, expected):
        """Wait until `found()` gives what is expected, while nothing has failed."""

        def is_there():
            self.connect.check()
            assert self.worker.process.poll() is None, self.worker.log
            return found() == expected

        eventually(
            is_there, lambda: f"{expected}, not {found()}\n{self.worker.log}\n{self.connect.log[-3000:]}"
        )


@pytest.fixture(scope="session")
def stack(bootstrap, tmp_path_factory):
    with ExitStack() as held:
        postgres = held.enter_context(running_postgres())
        postgres.run("".join((SHIPPED / name).read_text() for name in ("components.sql", "accounts.sql")))
        postgres.run("".join(f"CREATE TABLE {name} ({columns});" for name, columns in TABLES.items()))
        postgres.run("".join(f"ALTER TABLE {name} REPLICA IDENTITY FULL;" for name in WHOLE))
        keyed, unkeyed = (
            held.enter_context(closing(Application(bootstrap, f"test-{uuid.uuid4().hex[:12]}", place)))
            for place in map(tmp_path_factory.mktemp, ("keyed", "unkeyed"))
        )
        held.callback(_delete_sources_topics, keyed)
        connect = held.enter_context(closing(Connect(keyed, postgres, SOURCES)))
        registry = held.enter_context(closing(Apicurio(keyed.directory / "registry")))
        config = (SHIPPED / "edgesieve.toml").read_text() + f'\n[schema_registry]\nurl = "{registry.url}"\n'
        config += inputs(set(GRAPHS) - {"plain.compacted"}, 'link = "@key"')
        config += f'[inputs."{keyed.topic("framed")}"]\ngraph = "framed"\nids = ["user.id", "device"]\n'
        worker = keyed.start(config=config)

        def is_streaming():
            connect.check()
            return len(postgres.rows("SELECT FROM pg_replication_slots WHERE active")) == 1 + len(SOURCES)

        eventually(is_streaming, lambda: f"Debezium:\n{connect.log[-3000:]}", 2 * PATIENCE)
        yield Stack(postgres, connect, registry, keyed, worker.ready(), unkeyed)


def _delete_sources_topics(application):
    ours = {f"{prefix}.public.{table}" for prefix in SOURCES for table in TABLES} | {"shop.public.accounts"}
    application.admin.delete_topics(list(ours & {*application.admin.list_topics()}), raise_errors=False)
