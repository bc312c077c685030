"""Events that Debezium 3.7.1 sent for PostgreSQL 15. tests/ecosystem runs the real things.

`plain` is the connector at its defaults, `flat` has ExtractNewRecordState, and `bare` has no schemas and
skips no operation. The table `links` began with row 1 as (1, 2), and then had:

    INSERT (2, 1), (3, 4); UPDATE dst = 5 in row 3; DELETE row 2; UPDATE id = 9 in row 1;
    TRUNCATE; INSERT (7, 8)
"""

import base64
import gzip
import json
from pathlib import Path

import pytest

from tests.formats.messages.rows import (
    ALL,
    Bad,
    Gone,
    Keyed,
    Row,
    as_json,
    by_python,
    change,
    decode,
    rows_of,
)

EVENTS = {
    topic: [Keyed(*(part and part.encode() for part in message)) for message in messages]
    for topic, messages in json.loads(
        gzip.decompress(Path(__file__).with_name("debezium-3.7.1.json.gz").read_bytes())
    ).items()
}
KEYED = {"format": "debezium", "link": "@key"}


def read(topic, **mapping):
    found = rows_of(EVENTS[topic], **{"format": "debezium"} | mapping)
    return [row for rows in found for row in rows]


def table_after(rows):
    table = {}
    for row in rows:
        if row == Gone(ALL):
            table.clear()
        elif isinstance(row, Gone):
            table.pop(row.link, None)
        else:
            table[row.link] = int(row.src), int(row.dst)
    return sorted(table.values())


@pytest.mark.parametrize("link", ["@key", "id"])
def test_a_key_as_the_link_follows_the_table(link, slow_reads, caplog):
    assert table_after(read("plain.links", link=link)) == [(1, 2), (3, 5), (7, 8)]
    assert table_after(read("bare.links", link=link)) == [(7, 8)]
    assert table_after(read("flat.links", link="@key")) == [(1, 2), (3, 5), (7, 8)]
    assert not slow_reads and not caplog.messages


@pytest.mark.parametrize("topic", ["plain.links", "bare.links", "flat.links"])
def test_without_it_each_delete_is_lost_and_names_the_remedy(topic):
    rows = read(topic)
    assert {(row.src, row.dst, row.op) for row in rows if isinstance(row, Row)} == {
        (*pair, "add") for pair in ("12", "21", "34", "35", "78")
    }
    lost = [row for row in rows if isinstance(row, Bad)]
    assert len(lost) == {"plain": 3, "bare": 4, "flat": 2}[topic.partition(".")[0]]
    assert all('link = "@key"' in row.reason for row in lost)
    # What an update without its old row has lost is for the audit to say.
    assert all(row.is_lost != row.reason.startswith("before is null") for row in lost)


def test_rows_that_no_key_can_check_draw_a_warning(caplog):
    read("plain.links")
    assert not caplog.messages
    read("plain.links", link="")
    rows_of([Keyed(None, value) for _, value in EVENTS["plain.links"]], format="debezium")
    assert ['link = "@key"' in message for message in caplog.messages] == [True, True]


@pytest.mark.parametrize(
    ("topic", "mapping"),
    [
        ("plain.users", {"src": "id", "dst": "boss"}),
        ("plain.users", {"src": "id", "dst": "boss", "link": "boss"}),
        ("plain.users", {"ids": ("id", "boss"), "link": ""}),
        ("plain.money", {}),
        ("plain.notes", {}),
    ],
)
def test_made_up_columns_of_any_type_are_not_deleted(topic, mapping):
    assert read(topic, **mapping)[-1].is_lost


def test_a_real_zero_is_deleted():
    def deleted(key, connector="postgresql", **row):
        event = change("d", row) | {"source": {"connector": connector}}
        return rows_of([Keyed(as_json(key), as_json(event))], format="debezium")[0]

    assert deleted({"id": 1}, id=1, src=5, dst=0) == [Row("5", "0", "delete")]
    assert deleted({"src": 0, "dst": 0}, src=0, dst=0) == [Row("0", "0", "delete")]
    assert deleted({"id": 1}, "mysql", id=1, src=0, dst=0) == [Row("0", "0", "delete")]


def test_a_plain_null_is_a_lost_delete_only_after_a_row_that_could_not_mark_one():
    row, marked = as_json({"src": 1, "dst": 2}), as_json({"src": 1, "dst": 2, "__deleted": "true"})
    _, [first], [second], _, after_mark = rows_of([row, None, None, marked, None], format="debezium")
    assert first.is_lost and second.is_lost and after_mark == []


@pytest.mark.parametrize(
    ("column", "seconds"),
    [("time", 1772359200.123456), ("at", 1772359200.123456), ("ms", 1772359200.123), ("day", 1772323200)],
)
def test_the_schema_tells_decimals_and_times(column, seconds):
    first, second, *_ = rows_of(EVENTS["plain.money"], time=column, **KEYED)
    assert first == [Row("123456", "1234567890123456789012345", "add", -12.5, seconds, link='{"id":"AQ=="}')]
    assert second == [Row("7", "8", link='{"id":"Ag=="}')]
    named = {"format": "debezium", "link": "id", "time": column}
    assert rows_of(EVENTS["plain.money"], **named) == by_python(EVENTS["plain.money"], **named)


def test_a_list_of_decimals():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}}
    schema = {"fields": [{"field": "x", "type": "array", "items": decimal}]}
    assert rows_of(
        [as_json({"schema": schema, "payload": {"x": ["AQ==", None, "AeJA"]}})], ids={"x": ""}
    ) == [[Row("1", "123456")]]


def test_without_a_schema_they_are_refused_with_the_setting():
    refused = [row for row in read("bare.money", link="@key", dst="id") if not isinstance(row, Gone)]
    assert ["decimal.handling.mode" in row.reason for row in refused] == [True, True]
    assert "decimal.handling.mode" in read("bare.money", src="id")[0].reason
    # JSON after a registry's framing brings no schema that tells.
    framed = [b"\0\0\0\0\1" + as_json(change("c", after={"src": "AQ==", "dst": 1}))]
    assert "decimal.handling.mode" in rows_of(framed, format="debezium")[0][0].reason


def in_base64(number):
    return base64.b64encode(number.to_bytes(number.bit_length() // 8 + 1, "big")).decode()


@pytest.mark.parametrize("mapping", [{"dst": "id"}, {"ids": ("src", "list")}])
@pytest.mark.parametrize(
    ("ids", "refused", "warns"),
    [
        ([in_base64(each) for each in (123_456, 7, 2**44)], [True] * 3, False),
        (["Anna", "AQ==", "Joe"], [False, True, False], False),
        ([in_base64(each) for each in range(100_000, 100_100, 10)], [False] * 10, True),
        ("Anna Bert Carl Dora Emil Fred Gina Hans Ines Jane".split(), [False] * 10, False),  # noqa: SIM905
        ("EGLL EDDF KJFK LFPG EHAM LEMD RJTT YSSY CYYZ".split(), [False] * 9, False),  # noqa: SIM905
    ],
)
def test_a_decimal_without_padding_is_told_by_its_column(ids, refused, warns, mapping, caplog):
    field = "list" if "ids" in mapping else "src"
    rows = [{"id": 1, "src": 2, field: [each] if field == "list" else each} for each in ids]
    found = rows_of([as_json(change("c", after=row)) for row in rows], **KEYED, **mapping)
    assert ["decimal.handling.mode" in getattr(each[-1], "reason", "") for each in found] == refused
    assert (f"every id in {field} looks like a decimal" in caplog.text) == warns


def test_a_column_that_was_not_sent_joins_nothing():
    *_, gone, refused, _, _ = read("bare.notes", ids=("src", "big"))
    assert refused.is_lost and "REPLICA IDENTITY FULL" in refused.reason and gone == Gone('{"id":1}')


def test_a_truncate_is_placed_by_its_position_or_by_being_in_the_only_partition():
    [part] = decode(EVENTS["bare.links"], **KEYED)
    assert part.batch.position.tolist() == [
        json.loads(value)["source"]["lsn"] if value else 0 for _, value in EVENTS["bare.links"]
    ]
    truncate = [Keyed(None, as_json(change("t")))]
    assert rows_of(truncate, partitions=1, **KEYED) == [[Gone(ALL)]]
    [[gone, refused]] = rows_of(truncate, partitions=2, **KEYED)
    assert gone == Gone(ALL) and refused.is_lost


def test_a_row_that_stops_being_an_edge_loses_its_link():
    mapping = {
        "format": "debezium",
        "link": "id",
        "op": "state",
        "ops": {"on": "add", "off": "delete", "?": "skip"},
    }
    old = {"id": 1, "src": 1, "dst": 2, "state": "on"}
    updates = [{"state": "off"}, {"state": "?"}, {"dst": None}, {"dst": "-"}, {"id": 2}]
    assert rows_of(
        [as_json(change("u", old, old | new)) for new in updates], ignore_ids=("-",), **mapping
    ) == [
        [Gone("1")],
        [Gone("1")],
        [Gone("1"), Bad("after.dst is missing or null")],
        [Gone("1"), Bad("dst is listed in ignore_ids")],
        [Gone("1"), Row("1", "2", link="2")],
    ]


@pytest.mark.parametrize("mapping", [{}, {"link": "@key"}, {"link": "id"}, {"ids": ("src", "dst")}])
def test_an_event_gives_the_same_whatever_else_its_fetch_holds(mapping):
    events, mapping = [event for some in EVENTS.values() for event in some], mapping | {"format": "debezium"}
    assert rows_of(events, **mapping) == [rows_of([event], **mapping)[0] for event in events]
