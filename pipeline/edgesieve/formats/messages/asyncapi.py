"""Prints the AsyncAPI document of the public topics, which is kept as docs/asyncapi.json."""

import json
from typing import Any

import msgspec

from edgesieve.formats.messages.json import shapes

_BINDING = {"bindingVersion": "0.5.0"}
_BY_GRAPH = {"kafka": {"key": {"type": "string", "description": "The graph's name."}, **_BINDING}}
_BYTES = {"type": "string", "format": "binary"}


def document() -> dict[str, Any]:
    roots = (
        shapes.Edge,
        shapes.EdgeHeaders,
        shapes.Answer,
        shapes.Merges,
        shapes.DeadLetterHeaders,
        shapes.Change,
        shapes.ComponentKey,
        shapes.ComponentRow,
    )
    references, schemas = msgspec.json.schema_components(
        [*roots, *shapes.EVENTS], ref_template=shapes.REFERENCE
    )
    edge, edge_headers, answer, merges, letter_headers, change, row_key, row = references[: len(roots)]
    messages: dict[str, Any] = {
        "edge": {"headers": edge_headers, "payload": edge},
        "edgeFrame": {
            "description": "An Arrow IPC stream whose columns are the fields of an edge.",
            "contentType": "application/vnd.apache.arrow.stream",
            "headers": edge_headers,
            "payload": _BYTES,
        },
        "answer": {"payload": answer, "bindings": _BY_GRAPH},
        "merges": {"payload": merges, "bindings": _BY_GRAPH},
        "change": {"payload": change, "bindings": _BY_GRAPH},
        "component": {"payload": row, "bindings": {"kafka": {"key": row_key, **_BINDING}}},
        "deadLetter": {
            "description": "The refused message as it came, or a JSON edge if the stage is admit.",
            "contentType": "application/octet-stream",
            "headers": letter_headers,
            "payload": _BYTES,
        },
    }
    topics = {
        "edges": ("receive", ["edge", "edgeFrame"]),
        "answers": ("send", ["answer"]),
        "merges": ("send", ["merges"]),
        "changes": ("send", ["change"]),
        "components": ("send", ["component"]),
        "dead-letters": ("send", ["deadLetter"]),
    }
    name = {"description": "The job's --name.", "default": "edgesieve"}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "edgesieve",
            "version": "1",
            "description": "Edges in; answers about their graph out. The version is the v of the messages.",
        },
        "defaultContentType": "application/json",
        "channels": {
            topic: {
                "address": f"{{name}}.{topic}",
                "parameters": {"name": {"$ref": "#/components/parameters/name"}},
                "messages": {kind: {"$ref": f"#/components/messages/{kind}"} for kind in kinds},
            }
            for topic, (_, kinds) in topics.items()
        },
        "operations": {
            f"{action}-{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, (action, _) in topics.items()
        },
        "components": {"parameters": {"name": name}, "messages": messages, "schemas": schemas},
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=2))
