from dataclasses import replace

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import EdgeBatch
from edgesieve.core.ids import VertexIds
from edgesieve.core.records import known_ends, pairs_of


def test_a_records_ids_get_the_numbers_that_its_pairs_spell():
    random, known = np.random.default_rng(0), VertexIds()
    names = [f"id{number}" for number in range(12)]
    known.intern(pa.array(names[0:8:2]), pa.array(names[1:8:2]))
    counts, nobody = random.integers(1, 6, 200).astype(np.int32), pa.array([0] * 200)
    ids = pa.array(random.choice(names, counts.sum()).tolist())
    paired = pairs_of(EdgeBatch(nobody, nobody), ids, counts)[0]
    for batch in (paired.slice(0, len(paired)), paired.slice(3, 90), replace(paired, src=paired.dst)):
        for numbers, ends in zip(known_ends(batch, known), (batch.src, batch.dst), strict=True):
            assert numbers.tolist() == [names.index(id) if id in names[:8] else -1 for id in ends.to_pylist()]
