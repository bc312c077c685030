"""The settings and their defaults. Every command loads this, so it imports nothing heavy."""

import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field, structs

from edgesieve.core.limits import Limits
from edgesieve.core.plan import DEFAULT_SUMMARIES, Plan
from edgesieve.errors import InputError
from edgesieve.formats.messages.mapping import InputMapping
from edgesieve.formats.messages.registry.registry_settings import RegistrySettings

Count = Annotated[int, Meta(ge=1, le=2**31 - 1)]
Size = Annotated[int, Meta(ge=0)]
Seconds = Annotated[float, Meta(gt=0, le=2_000_000)]  # Kafka holds milliseconds in 32 bits.
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Summaries = Annotated[tuple[str, ...], Meta(min_length=1)]

PUBLISHABLE = ("changes", "components")
LONGEST_TOPIC = 249
LONGEST_NAME = 200  # Leaves room for our suffixes and Faust's.


class Topics(Struct, frozen=True):
    """The topics of one job."""

    edges: str
    candidates: str
    answers: str
    merges: str
    changes: str
    components: str
    dead_letters: str
    journal: str


class GraphSettings(Struct, frozen=True, kw_only=True):
    """What differs for the graphs that match one pattern. None leaves a setting as it is."""

    summaries: Summaries | None = None
    seed: Seed | None = None
    vertices: Count | None = None
    merges: bool | None = None
    compose_accents: bool | None = None
    answer_every: str | float | None = None
    publish: str | tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.answer_every is not None:
            structs.force_setattr(self, "answer_every", _answer_every(self.answer_every))
        structs.force_setattr(self, "publish", _outputs(self.publish))


class JobSettings(Struct, frozen=True, kw_only=True):
    """How a worker runs. Only `missing_start` changes an answer."""

    session_timeout: Seconds = 10.0
    stall_timeout: Seconds = 300.0
    silence_timeout: Seconds = 45.0
    linger: Annotated[float, Meta(ge=0, le=1)] = 0.1
    missing_start: Literal["ignore", "incomplete"] = "ignore"
    erase_seconds: Seconds = 60.0
    snapshot_min_bytes: Size = 1 << 20
    replica_bytes: Size = 1 << 30
    output_retention_hours: Annotated[float, Meta(gt=0, le=1e9)] = 168.0


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


class Settings(Struct, frozen=True, kw_only=True):
    """Everything that can be configured; config/edgesieve.toml explains each setting."""

    name: str = "edgesieve"
    bootstrap_server: str | None = None
    kafka: dict[str, str] = field(default_factory=dict)
    partitions: Count = 4
    replication: Annotated[int, Meta(ge=1, le=2**15 - 1)] | None = None
    topic_settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    data_dir: Path = Path("edgesieve-data")
    http: str = "127.0.0.1:6066"
    http_advertised: str | None = None
    http_token: str | None = None
    http_without_token: bool = False
    http_hosts: tuple[str, ...] = ()
    metrics_graphs: Size = 20
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    threads: Annotated[int, Meta(ge=1, le=1024)] = field(default_factory=_usable_cores)
    summaries: Summaries = DEFAULT_SUMMARIES
    seed: Seed = 0
    vertices: Count | None = None
    merges: bool = True
    compose_accents: bool = False
    answer_every: str | float = "growth"
    publish: str | tuple[str, ...] | None = None
    memory: str | int | None = None
    graphs: dict[str, GraphSettings] = field(default_factory=dict)
    inputs: dict[str, InputMapping] = field(default_factory=dict)
    schema_registry: RegistrySettings = field(default_factory=RegistrySettings)
    limits: Limits = field(default_factory=Limits)
    job: JobSettings = field(default_factory=JobSettings)

    def __post_init__(self) -> None:
        _check_topic("name", self.name, LONGEST_NAME)
        split_address("http", self.http)
        if self.http_advertised is not None:
            split_address("http_advertised", self.http_advertised, 6066)
        if self.http_token is not None and not re.fullmatch(r"[!-~]+", self.http_token):
            raise InputError("http_token must be printable ASCII, with no spaces")
        for host in self.http_hosts:
            if not re.fullmatch(r"[\w.-]+", host):
                raise InputError(f"http_hosts takes names with no scheme or port, not {host!r}")
        if self.bootstrap_server is not None:
            split_servers(self.bootstrap_server)
        structs.force_setattr(self, "answer_every", _answer_every(self.answer_every))
        structs.force_setattr(self, "publish", _outputs(self.publish))
        if self.memory is not None:
            structs.force_setattr(self, "memory", _memory_bytes(self.memory))
        topics = self.topics
        configs = {role: dict(_topic_configs(role, table)) for role, table in self.topic_settings.items()}
        structs.force_setattr(self, "topic_settings", configs)
        unused = {getattr(topics, output) for output in PUBLISHABLE if output not in self.published}
        for topic in self.inputs:
            _check_topic("input", topic, LONGEST_TOPIC)
            if topic != topics.edges and topic in set(structs.astuple(topics)) - unused:
                raise InputError(
                    f"input {topic!r} is a topic that the job writes, so it cannot read edges there"
                )
        structs.force_setattr(self, "inputs", {topics.edges: InputMapping(), **self.inputs})

    @property
    def topics(self) -> Topics:
        return Topics(
            edges=f"{self.name}.edges",
            candidates=f"{self.name}.candidates",
            answers=f"{self.name}.answers",
            merges=f"{self.name}.merges",
            changes=f"{self.name}.changes",
            components=f"{self.name}.components",
            dead_letters=f"{self.name}.dead-letters",
            journal=f"{self.name}-journal-changelog",
        )

    @property
    def http_address(self) -> tuple[str, int]:
        return split_address("http", self.http)

    def for_graph(self, name: str) -> Plan:
        """What to compute for a graph. Each setting comes from the first matching pattern that has it."""
        summaries, seed, vertices, merges = self._chosen(name, "summaries", "seed", "vertices", "merges")
        return Plan(
            summaries=tuple(summaries),
            seed=seed,
            vertices=vertices,
            merges=merges,
            max_vertices=self.limits.vertices,
            compose_accents=self._chosen(name, "compose_accents")[0],
        )

    def answer_every_for(self, name: str) -> str | float:
        chosen: str | float = self._chosen(name, "answer_every")[0]
        return chosen

    def publish_for(self, name: str) -> tuple[str, ...] | None:
        """None leaves a graph's outputs as they are."""
        chosen: tuple[str, ...] | None = self._chosen(name, "publish")[0]
        return chosen

    @property
    def published(self) -> set[str]:
        """What is published for any graph."""
        choices = (self.publish, *(each.publish for each in self.graphs.values()))
        return {output for chosen in choices for output in chosen or ()}

    @property
    def table_group(self) -> str:
        """Its offsets say how far the table of components is written. Transactional ids start with it too."""
        return f"{self.name}-components"

    def _chosen(self, name: str, *keys: str) -> list[Any]:
        matches = [*(graph for pattern, graph in self.graphs.items() if fnmatchcase(name, pattern)), self]
        return [next((v for each in matches if (v := getattr(each, key)) is not None), None) for key in keys]

    def __rich_repr__(self) -> Iterator[tuple[str, Any]]:  # type: ignore[override]
        secret = ("kafka", "http_token")  # Client properties hold passwords.
        return ((key, getattr(self, key)) for key in self.__struct_fields__ if key not in secret)

    def __repr__(self) -> str:
        return f"Settings({', '.join(f'{key}={value!r}' for key, value in self.__rich_repr__())})"


def _answer_every(value: str | float) -> str | float:
    if value in ("frame", "growth"):
        return value
    if re.fullmatch(r"[0-9]*\.?[0-9]+(e-?[0-9]+)?", str(value)) and 0.001 <= float(value) <= 1e9:
        return float(value)
    raise InputError(f"answer_every cannot be {value!r}: give frame, growth, or seconds from 0.001 up")


def _outputs(value: str | tuple[str, ...] | None) -> tuple[str, ...] | None:
    if value is None:
        return None
    names = set(value.replace(",", " ").split() if isinstance(value, str) else value)
    if names != {"none"} and (unknown := sorted(names - set(PUBLISHABLE))):
        raise InputError(
            f"publish cannot have {unknown[0]!r}: choose from {', '.join(PUBLISHABLE)}, or give none"
        )
    return tuple(sorted(names - {"none"}))


def _memory_bytes(value: str | int) -> int:
    """As for Docker and Java, K, M, G and T are powers of 1,024."""
    found = re.fullmatch(r"([0-9]*\.?[0-9]+) ?(?:([kmgt])i?)?b?", str(value).lower())
    size = int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " ")) if found else 0
    if not 1 << 20 <= size < 1 << 60:
        raise InputError(f"memory cannot be {value!r}: give a size of at least 1M, such as 512M or 4G")
    return size


def _check_topic(setting: str, text: str, longest: int) -> None:
    if not re.fullmatch(rf"[A-Za-z0-9._-]{{1,{longest}}}", text) or text in (".", ".."):
        raise InputError(
            f"{setting} {text!r} cannot name a Kafka topic: "
            f"use 1 to {longest} ASCII letters, digits, '.', '_' or '-'"
        )


def _topic_configs(role: str, table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    if role not in (roles := ("all", *Topics.__struct_fields__)):
        raise InputError(f"topic_settings has no table {role!r}; choose from {', '.join(roles)}")
    for key, value in table.items():
        if isinstance(value, dict):  # TOML reads an unquoted dotted key as nested tables.
            yield from _topic_configs(role, value, f"{prefix}{key}.")
        elif isinstance(value, str | int | float):
            yield prefix + key, str(value).lower() if isinstance(value, bool) else str(value)
        else:
            raise InputError(f"topic_settings.{role}: {prefix + key!r} must be text, a number, true or false")


def split_address(setting: str, text: str, default_port: int | None = None) -> tuple[str, int]:
    """The host and port of HOST:PORT, where an IPv6 host stands in brackets."""
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?", text)
    port = int(found[3]) if found and found[3] else default_port
    if not found or port is None or port > 65535:
        shown = re.sub(r".*@", "…@", text)  # What precedes an @ may be a password.
        raise InputError(f"{setting} {shown!r} is not HOST:PORT, such as 127.0.0.1:{default_port or 6066}")
    return found[1] or found[2], port


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def split_servers(text: str) -> list[tuple[str, int]]:
    """The brokers of a comma-separated list. Like Kafka's own tools, this ignores a listener's name."""
    servers = (re.sub(r"^\w+://", "", server.strip()) for server in text.split(","))
    return [split_address("bootstrap_server", server, 9092) for server in servers]
