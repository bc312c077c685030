"""A small file is answered without the compiler, and just as the compiled kernels would answer it."""

import json
import logging
import os
import random
import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import pytest

from edgesieve import InputError, Sieve
from edgesieve.cli.interpreting import VETTED, interpreting
from edgesieve.core.components import CHANGES
from edgesieve.core.questions import questions_of
from edgesieve.formats.messages.component_messages import encode_changes
from edgesieve.structures import compile_progress
from tests.docs.pages import ROOT

IDS = {
    "small": lambda n: n,
    "wide": lambda n: (n - 140) * (2**63 // 600),
    "text": lambda n: f"{'é' * (n % 3)}account:{n * 7919}" if n % 5 else str(-n * 10**17),
}
# Summaries, vertices and edges. Over 256 kept edges, a spanner chooses hubs or landmarks.
CASES = [
    (("connectivity", "bipartite", "spanner"), 230, 1000),
    (("connectivity", "bipartite", "spanner:stretch=5"), 700, 420),
    (("spanner:stretch=auto",), 200, 1100),
    (("dynamic:root=0",), 60, 300),
    (("dynamic:root=0,hub_limit=5",), 40, 150),
    (("dynamic:root=0,ttl=50",), 40, 300),
    (("dynamic:root=0,repeats=count",), 20, 100),
]


def written(changes):
    return [line.decode() for lines in encode_changes("g", 0, 1e9, changes) for line in lines.to_pylist()]


def observed(summaries, vertices, edges, ids):
    """All that a user can see of one seeded stream."""
    chance, name, records = random.Random(edges), IDS[ids], []
    for time in range(edges):
        known = 5 + vertices * time // edges
        u, v = name(int(known * chance.random() ** 3)), name(chance.randrange(known))
        records.append({"src": u, "dst": v, "time": time})
        if summaries[0].startswith("dynamic") and chance.random() < 0.6:
            records.append({"dst": v} | chance.choice(records) | {"op": "delete", "time": time})
        if "hub_limit" in summaries[0]:
            records.append({"src": v, "dst": u if time % 2 else name(1), "link": f"row {time % 20}"})
            records += [{"op": "forget", "src": v}] * (20 < time < 100 and time % 9 == 0 and v != name(0))
    if summaries[0].endswith("root=0"):  # A vertex with more neighbours than a byte can count.
        records += [{"src": name(n), "dst": end, "time": edges} for end in ("a", "b") for n in range(280)]
    sieve, seen = Sieve(*summaries, timeline=False), []
    sieve._collect([CHANGES], lambda news: seen.extend(written(news[CHANGES])))
    sieve.update(records, lambda answer: seen.append([answer["summaries"], answer["events"]]))
    for label in sieve.answer()["summaries"]:
        seen.append(sieve[label].to_arrow().to_pydict())
        for question in questions_of(type(sieve[label])).values():
            for first, second in zip(
                records[: 1 + 4 * ("v" in question.parameters)], records[::-1], strict=False
            ):
                ends = {"u": first["src"], "v": second["dst"]}
                with suppress(InputError):  # Such as `hubs` without a limit.
                    seen.append(
                        question.ask(sieve[label], {k: ends[k] for k in ends if k in question.parameters})
                    )
    return json.loads(json.dumps(seen))


def all_observed():
    return [observed(*case, ids) for case, ids in zip(CASES, [*IDS] * len(CASES), strict=False)]


def test_interpreted_kernels_agree_with_compiled_ones():
    command = [sys.executable, "-m", "tests.cli.test_first_answer"]
    modules, interpreted = json.loads(subprocess.check_output(command, cwd=ROOT))
    for case, found, expected in zip(CASES, interpreted, all_observed(), strict=True):
        assert found == expected, case
    assert set(modules) == VETTED


@pytest.mark.parametrize(
    "flags",
    [["--ask=spanner distance u=a v=c"], ["-sdynamic", "--components=table.csv", "--changes=changes.jsonl"]],
)
def test_a_first_small_file_compiles_nothing(tmp_path, flags):
    (tmp_path / "three.csv").write_text("a,b\nb,c\nx,y\n")
    command = [sys.executable, "-m", "edgesieve", "analyze", "three.csv", "--json", *flags]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    result = subprocess.run(command, cwd=tmp_path, env=cold, capture_output=True, text=True, check=True)
    assert next(iter(json.loads(result.stdout)["summaries"].values()))["components"] == 2
    assert "Compiling" not in result.stderr and not list(tmp_path.rglob("*.nbc"))


def test_compiled_kernels_take_over_once_the_time_is_spent():
    script = (
        "import json, tests.cli.test_first_answer as here\n"
        "with here.interpreting(0.05, only_if_missing=False) as interpreter:\n"
        "    seen = here.observed(*here.CASES[0], 'text')\n"
        "print(json.dumps([len(interpreter.called), interpreter.seconds_left, seen]))"
    )
    calls, left, seen = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    assert calls and left <= 0 and seen == observed(*CASES[0], "text")


def test_a_long_compilation_says_how_far_it_is(monkeypatch, caplog):
    clock, progress = SimpleNamespace(monotonic=lambda: now), compile_progress._Progress()
    monkeypatch.setattr(compile_progress, "time", clock)
    kernel = SimpleNamespace(py_func=SimpleNamespace(__module__="edgesieve.summaries.spanner_greedy"))
    with caplog.at_level(logging.INFO, "edgesieve"):
        for start in range(0, 500, 100):  # The time between two kernels does not count.
            now = start
            progress.on_start(SimpleNamespace(data={"dispatcher": kernel}))
            now += 3
            progress.on_end(SimpleNamespace(data={"dispatcher": kernel}))
    assert caplog.messages == [
        "Still compiling: 2 kernels in 6 s so far.",
        "Still compiling: 4 kernels in 12 s so far.",
    ]


if __name__ == "__main__":
    with interpreting(1e9, only_if_missing=False) as interpreter:
        results = all_observed()
    print(json.dumps([[function.__module__ for function in interpreter.called], results]))
