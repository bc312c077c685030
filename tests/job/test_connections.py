"""The worker's reading and writing of Kafka's protocol, against the field by field way that it replaces."""

import asyncio
import random
from io import BytesIO

import pytest
from aiokafka.protocol import fetch, group, metadata, produce, types
from aiokafka.protocol.struct import Struct

from edgesieve.job.runtime.connections import Arrivals, decode, encode

SCHEMAS = {
    name: each.SCHEMA
    for module in (fetch, group, metadata, produce)
    for name, each in vars(module).items()
    if isinstance(each, type) and issubclass(each, Struct) and "_v" in name
}
BITS = {types.Int8: 7, types.Int16: 15, types.Int32: 31, types.Int64: 63}


def example(kind, choose):
    """A value of this kind, and its bytes."""
    if isinstance(kind, types.Schema):
        parts = [example(field, choose) for field in kind.fields]
        return tuple(value for value, _ in parts), b"".join(data for _, data in parts)
    if type(kind) is types.Array and choose.random() < 0.9:
        parts = [example(kind.array_of, choose) for _ in range(choose.randrange(3))]
        return [value for value, _ in parts], types.Int32.encode(len(parts)) + b"".join(d for _, d in parts)
    if kind in BITS:
        value = choose.randrange(-(1 << BITS[kind]), 1 << BITS[kind])
    elif isinstance(kind, types.String):
        value = choose.choice([None, "", "tópico"])
    elif kind is types.Bytes:
        value = choose.choice([None, b"", choose.randbytes(300)])
    else:
        value = {types.Boolean: True, types.TaggedFields: {}}.get(kind)
    return value, kind.encode(value)


def test_requests_and_responses_keep_their_bytes():
    choose = random.Random(0)
    assert len(SCHEMAS) > 40
    for name, schema in list(SCHEMAS.items()) * 5:
        value, data = example(schema, choose)
        assert encode(schema, value) == data, name
        assert decode(schema, BytesIO(data)) == value, name


@pytest.mark.parametrize("seed", range(5))
def test_responses_are_read_whole_however_they_arrive(seed):
    choose = random.Random(seed)
    responses = [choose.randbytes(choose.choice([0, 1, 4, 1000])) for _ in range(60)]

    async def exchange():
        loop, stream = asyncio.get_running_loop(), BytesIO(b"".join(responses) + b"cut")
        arrivals = Arrivals(loop.create_future(), asyncio.StreamReader(), loop=loop)

        async def send():
            while piece := stream.read(choose.choice([1, 3, 700, 2500])):
                arrivals.data_received(piece)
                await asyncio.sleep(0)
            arrivals.connection_lost(None)

        sending = asyncio.create_task(send())
        assert [await arrivals.readexactly(len(each)) for each in responses] == responses
        with pytest.raises(ConnectionError):
            await arrivals.readexactly(4)
        await sending

    asyncio.run(asyncio.wait_for(exchange(), 60))
