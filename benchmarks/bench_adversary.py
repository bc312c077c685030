"""How long `dynamic:repeats=count` holds out against a producer that deletes the edges that it shows.

Two cliques are joined by random edges, and the crossing edge of the path between them is deleted until
`connected` is no longer true.
"""

import time
from itertools import pairwise

import numpy as np

from benchmarks.bare_sieve import Sieve
from benchmarks.harness import Options, Sample, agree, figure


def deletions_until_null(spec: str, side: int, crossing: int, seed: int = 0) -> tuple[int, float]:
    """And the mean CPU seconds of a deletion."""
    clique = np.column_stack(np.triu_indices(side, 1))
    across = np.column_stack(np.divmod(np.random.default_rng(seed).choice(side**2, crossing, False), side))
    across[:, 1] += side
    sieve, live = Sieve(spec, seed=seed), set(map(tuple, across.tolist()))
    sieve.update(np.concatenate([clique, clique + side, across]))
    started = time.process_time()
    while (reply := sieve["dynamic"].connected(0, side))["connected"]:
        u, v = next((u, v) for u, v in pairwise(map(int, reply["path"])) if u < side <= v)
        live.remove((u, v))
        sieve.update([{"op": "delete", "src": u, "dst": v}])
    agree(reply["connected"], None if live else False)
    return crossing - len(live), (time.process_time() - started) / (crossing - len(live))


def run(options: Options) -> None:
    crossing, limited = options.size(2000, 50), "dynamic:repeats=count,list_limit=20"
    deletions_until_null(limited, 100, 200)  # Loads the kernels.
    for spec, side in ((limited, 200), (limited, 400), ("dynamic:repeats=count", 1000)):
        side = options.size(side, side // 10)
        deletions, seconds = deletions_until_null(spec, side, crossing)
        work = f"{spec}, cliques of {side:,} and {crossing:,} crossing edges"
        figure(f"{work}, answered", Sample([deletions], "deletions"))
        figure(f"{work}, a deletion", Sample([1000 * seconds], "ms"))
