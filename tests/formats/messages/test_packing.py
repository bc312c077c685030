import random

import numpy as np
import pyarrow as pa
import pytest
from kafka.record import MemoryRecords

from edgesieve.formats.messages.batches.packing import pack, pack_one


@pytest.mark.parametrize("one_key", [None, b"graph"])
def test_another_client_reads_what_was_packed(one_key):
    choose = random.Random(1)
    sizes = [0, 1, 7, 8, 9, 63, 64, 65, 8191, 8192]
    keys = [one_key or choose.randbytes(choose.choice(sizes)) for _ in range(400)]
    values = [choose.choice([None, choose.randbytes(choose.choice(sizes))]) for _ in keys]
    rows, found = np.array(sorted(choose.sample(range(400), 300))), []
    for packed in pack(one_key or pa.array(keys), pa.array(values, pa.binary()), rows, 300_000):
        data = packed.batch(1234, (7, 8, 9), in_transaction=True)
        batch = MemoryRecords(data).next_batch()
        assert len(data) == packed.size < 300_100 and batch.validate_crc() and batch.is_transactional
        assert (batch.producer_id, batch.producer_epoch, batch.base_sequence) == (7, 8, 9)
        records = list(batch)
        assert [(each.offset, each.timestamp) for each in records] == [(i, 1234) for i in range(packed.count)]
        found += [(each.key, each.value) for each in records]
    assert found == [(keys[row], values[row]) for row in rows]


@pytest.mark.parametrize("key", [None, b"", b"k" * 64])
@pytest.mark.parametrize("size", [0, 57, 64, 8192, 950_000])
def test_another_client_reads_a_batch_of_one(key, size):
    packed = pack_one(key, value := random.Random(size).randbytes(size))
    batch = MemoryRecords(data := packed.batch(1234, (7, 8, 9), in_transaction=False)).next_batch()
    assert len(data) == packed.size and batch.validate_crc()
    assert [(each.offset, each.key, each.value, each.headers) for each in batch] == [(0, key, value, [])]
