"""Field names, prefixes, op values, plain lines, Connect's wrapper and Debezium."""

import json
import random

import pyarrow as pa
import pytest

from edgesieve.core.limits import Limits
from edgesieve.errors import InputError
from edgesieve.settings import load_settings
from tests.formats.messages.rows import (
    Bad,
    Row,
    as_json,
    by_python,
    change,
    decode,
    mangled,
    rows_of,
    stream,
    wrapped,
)

PAYMENTS = {
    "src": "payer.id",
    "dst": ("to", "device.id"),
    "weight": "payer.card.amount",
    "time": "at",
    "op": "kind",
    "graph_field": "to.tenant",
    "ops": {"paid": "add", "refund": "delete", "view": "skip", "0": "delete", "true": "vertex"},
}
DEBEZIUM = {"format": "debezium", "src": "a", "dst": "b"}
SOFT_DELETES = DEBEZIUM | {"op": "live", "ops": {"true": "add", "false": "delete"}}
LINES = {"format": "lines"}
WIDE_LINES = LINES | {"columns": ("time", "src", "-", "dst", "weight", "op", "graph")}
AB, AC = {"a": 1, "b": "b"}, {"a": 1, "b": "c"}


def payment(**more):
    return {"id": 0, "payer": {"x": {"id": 9}, "id": 7}, "to": {"device.id": "d"}, "src": [], **more}


# A mapping, a message, and its rows; text stands for a refusal with those words.
FAST = [
    (PAYMENTS, payment(), [Row("7", "d")]),
    (PAYMENTS, payment(list=[{"payer": {"id": 1}}], other={"payer": {"id": 2}}), [Row("7", "d")]),
    (
        PAYMENTS,
        payment(payer={"card": {"amount": 2.5}, "id": "p"}, to={"device.id": 1, "tenant": "t"}, at=60),
        [Row("p", "1", "add", 2.5, 60, "t")],
    ),
    (PAYMENTS, payment(kind="refund"), [Row("7", "d", "delete")]),
    (PAYMENTS, payment(kind=0), [Row("7", "d", "delete")]),
    (PAYMENTS, payment(kind=True), [Row("7", "7", "vertex")]),
    (PAYMENTS, {"kind": "view"}, []),
    (PAYMENTS, wrapped(payment()), [Row("7", "d")]),
    ({"src": "dst", "dst": "src"}, {"src": 1, "dst": 2}, [Row("2", "1")]),
    ({"weight": "t", "time": "t"}, {"src": 1, "dst": 2, "t": 1.5}, [Row("1", "2", "add", 1.5, 1.5)]),
    ({"time": "", "op": ""}, {"src": 1, "dst": 2, "time": "noon", "op": "GET"}, [Row("1", "2")]),
    ({"src": "graph.a", "dst": "graph.b"}, {"graph": AB}, [Row("1", "b")]),
    ({"src": "payload.a", "dst": "payload.b"}, wrapped(AB), [Row("1", "b")]),
    ({}, {"payload": {"src": 1, "dst": 2}, "schema": None}, [Row("1", "2")]),
    ({}, wrapped({"src": 1, "dst": 2}) | {"src": 3, "dst": 4}, [Row("3", "4")]),
    ({}, {"src": 1, "dst": 2, "__deleted": "true"}, [Row("1", "2", "delete")]),
    (DEBEZIUM, change("c", after=AB), [Row("1", "b")]),
    (DEBEZIUM, change("r", after=AB | {"op": "a column"}), [Row("1", "b")]),
    (DEBEZIUM, change("d", before=AB), [Row("1", "b", "delete")]),
    (DEBEZIUM, change("u", AB, AC), [Row("1", "b", "delete"), Row("1", "c")]),
    (DEBEZIUM, wrapped(change("u", AB, AB)), [Row("1", "b", "delete"), Row("1", "b")]),
    (
        DEBEZIUM,
        change("u", AB | {"graph": "x"}, AB | {"graph": "y"}),
        [Row("1", "b", "delete", graph="x"), Row("1", "b", graph="y")],
    ),
    (DEBEZIUM, None, []),
    (DEBEZIUM, {"op": "m", "source": {}, "message": {"prefix": "p"}}, []),
    (DEBEZIUM, AB | {"__deleted": "false"}, [Row("1", "b")]),
    (DEBEZIUM, wrapped(AB | {"__deleted": True}), [Row("1", "b", "delete")]),
    (SOFT_DELETES, change("u", AB | {"live": True}, AB | {"live": False}), [Row("1", "b", "delete")]),
    (SOFT_DELETES, change("u", AB | {"live": False}, AB | {"live": True}), [Row("1", "b")]),
    (SOFT_DELETES, change("d", AB | {"live": False}), []),
    (LINES, b"a,b", [Row("a", "b")]),
    (LINES, b" 7   007 \r\n", [Row("7", "007")]),
    (LINES, "New York , São Paulo".encode(), [Row("New York", "São Paulo")]),
    (LINES, b"a b\tc\\n", [Row("a b", "c\\n")]),
    (LINES, b"1.0,-0", [Row("1.0", "-0")]),
    (LINES, {"src": "a,b", "dst": 2}, [Row("a,b", "2")]),
    (WIDE_LINES, b"1970-01-02,a,x,b,1e1,delete,7", [Row("a", "b", "delete", 10, 86400, "7")]),
    (WIDE_LINES, b",a,,b,,,", [Row("a", "b")]),
]
SLOW = [
    (PAYMENTS, payment(payer=[7]), ["payer.id is missing"]),
    (PAYMENTS, payment(kind="gift"), ["kind is not one of add, delete, vertex, forget, paid"]),
    (PAYMENTS, payment(kind={}), ["kind is not one of"]),
    (PAYMENTS, as_json(payment())[:-1] + b',"payer":{}}', ["payer.id is missing"]),
    ({}, b"a,b", ['set format = "lines"']),
    ({}, change("c", after={"src": 1, "dst": 2}), ['set format = "debezium"']),
    ({}, wrapped(None), ["value is null"]),
    ({}, wrapped({"src": 1, "dst": 2}) | {"more": 1}, ["src is missing"]),
    ({}, {"src": 1, "dst": 2, "__deleted": "yes"}, ["neither true nor false"]),
    (DEBEZIUM, wrapped(None), ['set link = "@key"']),
    (DEBEZIUM, {"schema": None, "payload": None}, []),
    (DEBEZIUM, change("t"), ["the table was truncated"]),
    (DEBEZIUM, change("d", before={"id": 5}), ["before.a is missing or null: set link"]),
    (DEBEZIUM, change("u", None, AC), ["REPLICA IDENTITY FULL", Row("1", "c")]),
    (DEBEZIUM, change("u", AB, {"a": 1, "b": None}), [Row("1", "b", "delete"), "after.b is missing"]),
    (DEBEZIUM, change("c", after=AB | {"weight": "MDk="}), ["decimal.handling.mode"]),
    (DEBEZIUM, change("c", after=json.dumps(AB)), ["after is text"]),
    (DEBEZIUM, change("x", AB, AC), ["a is missing"]),
    (DEBEZIUM, b"", ["not valid JSON"]),
    (LINES, b'"Smith, J" "say ""hi"""', [Row("Smith, J", 'say "hi"')]),
    (LINES, b"\xef\xbb\xbf#a,#b", [Row("#a", "#b")]),
    (LINES, b"# comment", ["a comment"]),
    (LINES, b"a b c", ["has 3 parts, but columns lists src, dst"]),
    (LINES, b"a;b", ["columns lists src, dst"]),
    (LINES, b"a,", ["dst is missing"]),
    (LINES, b"a\nb c", ["several lines"]),
    (LINES, b"[1,2]", ["an array"]),
    (LINES, b"caf\xe9,b", ["UTF-8"]),
    (LINES, None, ["value is null"]),
]


def written(message):
    return as_json(message) if isinstance(message, dict) else message


@pytest.mark.parametrize(("mapping", "message", "rows"), FAST)
def test_ordinary_messages_stay_in_the_kernels(mapping, message, rows, slow_reads):
    values = (
        [written(message), json.dumps(message, indent=2).encode()] if type(message) is dict else [message]
    )
    assert rows_of(values, **mapping) == [rows] * len(values)
    assert not slow_reads
    assert by_python(values[:1], **mapping) == [rows]


@pytest.mark.parametrize(("mapping", "message", "rows"), SLOW)
def test_an_odd_message_costs_its_neighbours_nothing(mapping, message, rows, slow_reads):
    _, neighbour, own = next(case for case in FAST if case[0] == mapping)
    before, found, after = rows_of([written(neighbour), written(message), written(neighbour)], **mapping)
    assert before == after == own and set(slow_reads) <= {written(message), b"key"}
    for row, expected in zip(found, rows, strict=True):
        assert expected in row.reason if isinstance(expected, str) else row == expected


@pytest.mark.parametrize("mapping", [{}, PAYMENTS, DEBEZIUM, SOFT_DELETES, LINES, WIDE_LINES])
def test_both_paths_agree_on_mangled_messages(mapping, slow_reads):
    rng = random.Random(3)
    pieces = [bytes([byte]) for byte in b'{}[]",:\\ \t\r\n#-.e01cudtm\x80\xc3']
    pieces += [b"", b"", b"null", b"true", b'"payer":{},', b'"after":1,', b'"op":"d",', b'"__deleted":true,']
    seeds = [written(message) for own, message, _ in FAST + SLOW if own == mapping and message]
    values = [mangled(rng, rng.choice(seeds), pieces) for _ in range(6000)] + seeds
    found = rows_of(values, **mapping)
    assert len(set(values) - set(slow_reads)) > 100
    assert found == by_python(values, **mapping)


def test_prefixes_keep_two_kinds_of_id_apart_and_follow_ignore_ids():
    edges = [
        {"src": 7, "dst": 7},
        {"src": "7", "op": "vertex"},
        {"src": 1, "dst": 0},
        {"src": "x" * 16, "dst": 1},
    ]
    mapping = {"src_prefix": "user:", "dst_prefix": "device:", "ignore_ids": (0,)}
    expected = [
        Row("user:7", "device:7"),
        Row("user:7", "user:7", "vertex"),
        Bad("dst is listed in ignore_ids"),
        Bad("src is longer than 20 bytes (limits.id_bytes)"),
    ]
    frame = stream(src=["7", "7", "1", "x" * 16], dst=[7, None, 0, 1], op=[None, "vertex", None, None])
    found = rows_of([*map(as_json, edges), frame], Limits(id_bytes=20), **mapping)
    assert found == [*([row] for row in expected), expected]


def test_arrow_columns_are_mapped_too():
    mapping = {"src": "a", "dst": "b", "op": "k", "ops": {"1": "add", "-1": "delete", "0": "skip"}}
    frames = [stream(a=[1, 2, 3, 4], b=[5, 6, None, 8], k=[1, -1, 0, 9]), stream(a=[1], b=[2], k=[0])]
    mapped, skipped, standard = rows_of([*frames, stream(src=[1], dst=[2])], **mapping)
    assert mapped[:2] == [Row("1", "5"), Row("2", "6", "delete")] and "op is not" in mapped[2].reason
    assert (len(mapped), skipped, standard) == (3, [], [Row("1", "2")])


def test_updates_keep_their_order_among_arrow_messages():
    update, frame = as_json(change("u", AB, AC)), stream(a=[5], b=[6])
    both, one = [Row("1", "b", "delete"), Row("1", "c")], [Row("5", "6")]
    assert rows_of([update, frame, None, update, update, frame, update], **DEBEZIUM) == [
        *(both, one, [], both, both, one, both)
    ]


def test_skipped_messages_leave_integer_ids_as_integers():
    [part] = decode([None, as_json(change("c", after={"a": 1, "b": 2})), None], **DEBEZIUM)
    assert (part.batch.src.type, part.batch.dst.type) == (pa.int64(), pa.int64())


def test_a_truncation_is_logged(caplog):
    rows_of([as_json(change("t"))], **DEBEZIUM)
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('src = ""', "two different fields"),
        ('src = "a"\ndst = "a"', "two different fields"),
        ('src = "a..b"', "empty key"),
        ('columns = ["dst", "src"]', 'set format = "lines"'),
        ('format = "lines"\ncolumns = ["src", "weight"]', "must list src and dst"),
        ('ops = {x = "remove"}', "ops.x cannot be 'remove'"),
        ('format = "debezium"\nops = {x = "add"}', "ops needs op"),
        ('format = "protobuf"', "format cannot be 'protobuf'"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(tmp_path, table, message):
    (tmp_path / "c.toml").write_text(f"[inputs.calls]\n{table}")
    with pytest.raises(InputError, match=f"inputs.calls.*{message}"):
        load_settings(tmp_path / "c.toml")
