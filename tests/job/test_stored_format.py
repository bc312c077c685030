"""What a release stored must open in every later one.

Each file in stored/ was written by the release that first had its summary in its format, and is never written
again.
`python -m tests.job.test_stored_format` adds the files that are missing.
"""

import gzip
import json
import re
from pathlib import Path

import msgspec
import numpy as np
import pytest

from edgesieve.job.state import journal
from edgesieve.job.wire import envelope, markers
from edgesieve.settings import JobSettings
from tests.application import arrow_message
from tests.job.in_memory import ORIGIN, Job
from tests.summary_specs import every_spec

STORED = Path(__file__).parent / "stored"
NEVER = JobSettings(snapshot_min_bytes=1 << 40)
LIVE = {"links": "dynamic:ttl=40,hub_limit=6,root=v1", "wall-clock": "window:seconds=40,clock=wall"}
"""Cases with held clocks and ticks, and the first with links and forgets too."""


class Case(msgspec.Struct):
    frames: list[bytes]
    """The whole candidates log."""
    table: dict[bytes, bytes]
    """Snapshots and the records after it, which cover all but the last frames."""
    answers: dict[str, list[dict]]
    """Each graph's answer where the table ends, and where the log does."""


def file_for(spec):
    """Named after the summary and its variant, whatever the other parameters."""
    name = "-".join(re.findall(r"^[\w-]+|(?<=method=)\w+|(?<=repeats=)\w+", spec))
    return STORED / f"v{envelope.FORMAT_VERSION}-{name}.msgpack.gz"


def latest(job):
    cards = job.catalog.cards.items()
    return {name: card.latest() | {"events": []} for name, card in cards if card.status == "open"}


def same(found, stored):
    """Later releases may add fields, and other processors may round differently."""
    if isinstance(stored, dict):
        if "estimate" in stored and found["exact"] and not stored["exact"]:  # A count where it had a range.
            return stored["low"] <= found["estimate"] <= stored["high"] and found["kept"] == stored["kept"]
        return all(key in found and same(found[key], value) for key, value in stored.items())
    return found == (pytest.approx(stored) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("spec", [*every_spec(), *LIVE])
def test_every_summary_has_a_stored_case(spec):
    assert file_for(spec).exists(), "add it with `python -m tests.job.test_stored_format`"


@pytest.mark.parametrize("file", sorted(STORED.glob("*.gz")), ids=lambda file: file.name)
def test_stored_bytes_load_and_go_on(file):
    case = msgspec.msgpack.decode(gzip.decompress(file.read_bytes()), type=Case)
    assert len({journal.name_of(key).kind for key in case.table}) >= 2
    recovered, fresh = Job(table=case.table, job=NEVER), Job(job=NEVER)
    assert same(latest(recovered), {graph: answers[0] for graph, answers in case.answers.items()})
    assert {journal.name_of(key).kind for key in recovered.table} <= {
        journal.RECORD,
        journal.HEAD,
        journal.SNAPSHOT,
    }
    for job in (recovered, fresh):
        job.restart()
        job.admit(case.frames[job.catalog.next_offset :])
        job.restart()
        assert same(latest(job), {graph: answers[1] for graph, answers in case.answers.items()})
        assert job.catalog.cards.keys() - latest(job).keys() == {"dropped", "dropped later"}
        for graph, card in latest(job).items():
            with job.catalog.reading(graph) as (_, fold):
                assert same(
                    json.loads(json.dumps(fold.readings.figures())), json.loads(json.dumps(card["summaries"]))
                )


def write_case(spec, file):
    is_live = spec in LIVE.values()
    job, random = (
        Job(spec, vertices=60, seed=7, job=JobSettings(snapshot_min_bytes=50_000)),
        np.random.default_rng(0),
    )
    job.screen.fewest_rows_to_screen = 1

    job.clock = 1e9 + 60 if is_live else job.clock

    def message(graph, rows):
        ends = random.integers(0, 50, (2, rows))
        src, dst = (
            ([f"v{end}" if end % 3 else str(end) for end in side] for side in ends)
            if graph == "text"
            else ends
        )
        op = random.choice(["add", "delete", "vertex", "bad"], rows, p=[0.93, 0.05, 0.01, 0.01])
        time = 1e9 + len(job.log) * 10 + random.integers(0, 20, rows)
        weight = random.integers(1, 40, rows)
        columns = {"src": src, "dst": dst, "op": op, "weight": weight, "time": time, "graph": [graph] * rows}
        if spec == LIVE["links"]:
            columns["link"] = [f"row {row}" if row < 150 else None for row in random.integers(0, 200, rows)]
            columns["op"] = np.where(random.random(rows) < 0.01, "forget", op)
        return arrow_message(**columns)

    def send_more():
        job.send(message("text", 150), message("integers", 40), alone=not is_live)
        if is_live:
            job.clock += 12
            job.tick()

    job.send(message("text", 700), message("dropped", 3), message("dropped later", 3))
    job.send(message("integers", 40))
    job.reset("integers")
    job.mark(markers.Drop("dropped", job.clock))
    send_more()
    job.mark(markers.InputLost(ORIGIN, 1, 2, job.clock), markers.Cap("text", 10**9))
    job.remind()
    stored, midway = dict(job.table), latest(job)
    send_more()
    job.mark(markers.Drop("dropped later", job.clock))
    answers = json.loads(json.dumps({graph: [midway[graph], last] for graph, last in latest(job).items()}))
    file.write_bytes(gzip.compress(msgspec.msgpack.encode(Case(job.log, stored, answers)), mtime=0))


if __name__ == "__main__":
    files = {file_for(spec): spec for spec in every_spec()} | {file_for(name): LIVE[name] for name in LIVE}
    for missing in (file for file in files if not file.exists()):
        write_case(files[missing], missing)
        print(f"Wrote {missing.name}")
