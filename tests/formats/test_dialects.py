"""Each dialect beyond its public sample: as libraries write it, and in its rarer forms."""

import io
import json
import struct

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from edgesieve import InputError, Sieve, read
from edgesieve.core.edges import VERTEX
from edgesieve.formats.files.storage import packing
from tests.formats.reading import pairs, rows, spelt


@pytest.fixture(params=[False, True], ids=["whole", "in pieces"])
def any_blocks(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(packing, "BLOCK_BYTES", 23)


def metis(graph, path):
    lines = (" ".join(f"{v} {graph[u][v]['weight']}" for v in graph[u]) for u in graph)
    path.write_text(f"{len(graph)} {len(graph.edges)} 001\n" + "".join(f"{line}\n" for line in lines))


WRITERS = {
    "gml": lambda graph, path: path.write_text(
        "\n".join(nx.generate_gml(nx.compose(nx.empty_graph(1), graph))).replace("id 0", "id 1", 1)
    ),
    "graphml": nx.write_graphml,
    "pajek": nx.write_pajek,
    "metis": metis,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "indented": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph), indent=1)),
    "cytoscape": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
    "attributes": nx.write_edgelist,
    "weighted": nx.write_weighted_edgelist,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("writer", WRITERS)
def test_what_networkx_writes(tmp_path, any_blocks, writer, seed):
    graph = nx.convert_node_labels_to_integers(nx.gnm_random_graph(30, 25 + 20 * seed, seed), 1)
    for at, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = at % 7 + 1
    WRITERS[writer](graph, path := tmp_path / "graph")
    found = rows(read(path), "weight")
    assert sorted((*sorted((int(u), int(v))), w) for op, u, v, w in found if op != VERTEX) == sorted(
        (*sorted(edge), w) for *edge, w in graph.edges(data="weight")
    )
    if writer not in ("attributes", "weighted"):
        assert {int(u) for op, u, *_ in found if op == VERTEX} == set(graph)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "rectangular", "symmetric", "skew-symmetric", "hermitian"])
def test_what_scipy_writes(tmp_path, any_blocks, dense, field, symmetry):
    random = np.random.default_rng(1)
    matrix = random.integers(-9, 9, (6, 6)) * (random.random((6, 6)) < 0.4)
    matrix = matrix * {"real": 0.5, "integer": 1, "complex": 3 + 4j}[field]
    matrix = {
        "general": matrix,
        "rectangular": matrix[:4],
        "symmetric": matrix + matrix.T,
        "skew-symmetric": matrix - matrix.T,
        "hermitian": matrix + matrix.conj().T,
    }[symmetry]
    kind = symmetry.replace("rectangular", "general")
    scipy.io.mmwrite(
        path := tmp_path / "m.mtx", matrix if dense else scipy.sparse.coo_array(matrix), symmetry=kind
    )
    stored = matrix if kind == "general" else np.tril(matrix)
    row, column = ("row:", "col:") if symmetry == "rectangular" else ("", "")
    assert {(u, v): w for u, v, w in pairs(read(path), "weight")} == {
        (f"{row}{u + 1}", f"{column}{v + 1}"): pytest.approx(abs(value) if field == "complex" else value)
        for (u, v), value in np.ndenumerate(stored)
        if value
    }


GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?><!-- x -->
<g:graphml xmlns:g="http://graphml.graphdrawing.org/xmlns">
<g:key id="d0" for="node" attr.name="weight"><g:default>9</g:default></g:key>
<g:key id="d1" for="edge" attr.name="Weight"><g:default>1.5</g:default></g:key>
<g:graph><g:edge source="a&amp;b" target="\xe9"><g:data key="d2"><y:node id="drawn"/></g:data></g:edge>
<g:node id="n"><g:data key="d0">7</g:data><g:graph><g:node id="n::0"/>
<g:edge source="n::0" target="&#233;"><g:data key="d1"> 2 </g:data></g:edge>
</g:graph></g:node></g:graph></g:graphml>"""
GML = """# a comment
Creator "x [ y" graph [ comment "two
lines ]" node [ id "a&amp;b" graphics [ id 9 ] ] node [id 2]
edge [ graphics [ source 7 value 3 ] target 2 source "a&#38;b" value 1e1 ] ]"""


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("%MatrixMarket matrix coordinate pattern symmetric \n3 3 1\n2 1\n", "1 2 3 2-1"),
        ("%%matrixmarket MATRIX coordinate pattern general\n%\n\n2 2 1\n 2  1 5\n", "1 2 2-1:5"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 0\n", "1 2 1-2:0"),
        ("4 4 3\n2 1\n3 1\n3 2\n", "1 2 3 4 2-1 3-1 3-2"),
        ("% c\n4 1\n\n3\n% c\n2\n\n", "1 2 3 4 2-3"),
        ("4 1\n2\n1", "1 2 3 4 1-2"),
        ("3 3\n2 3\n1 3\n1 2\n", "1 2 3 1-2 1-3 2-3"),
        ("3 1 10 2\n5 6 2\n7 8 1\n9 9\n", "1 2 3 1-2"),
        ("2 1 111\n4 5 2 7\n4 5 1 7\n", "1 2 1-2:7"),
        ("3 2\n1 2\n2 3\n", "3-2 1-2 2-3"),
        ("c x\np col 3 1\nn 1 5\ne 1 2\nc y\n", "1 2 3 1-2"),
        ("p max 2 1\nn 1 s\nn 2 t\na 1 2 4\n", "1 2 1-2:4"),
        ("p min 2 1\nn 1 4\na 1 2 0 9 3\n", "1 2 1-2:3"),
        ("c PACE\np tw 3 2\n1 2\nc x\n2 3\n", "1 2 3 1-2 2-3"),
        ("p q\nq r\n", "p-q q-r"),
        (
            '*Network n\n*vertices 3\n1 "a *b"\n*arcs :1 "x"\n1 2 2.5 c Blue\n*EDGES\n2: 2 3\n',
            "1 2 3 1-2:2.5 2-3:1",
        ),
        ("% c\n*Vertices 4\n*Arcslist\n1 2 3\n4\n*Edgeslist\n2 3\n", "1 2 3 4 1-2 1-3 2-3"),
        ("*Vertices 2\n*Matrix\n0 2\n0.0 0\n*Partition p\n*Vertices 2\n1\n2\n", "1 2 1-2:2"),
        ("*Vertices 5 2\n*Matrix\n1 0 0\n0 1 1\n", "1 2 3 4 5 1-3 2-4 2-5"),
        ("% bip unweighted\n% 2 1 2\n1 1\n1 2 \n", "left:1-right:1 left:1-right:2"),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", "1-2 1~2"),
        ("% sym unweighted\n1 2 1 5\n1 2 -1 6\n", "1-2 1~2"),
        ("%sym signed\n1,2,-1\n2 3 1 77\n", "1-2:-1 2-3:1"),
        ("Person.id|Person.id|creationDate\n1|2|2010-03-13T07:37:21.718+0000\n", "1-2"),
        ("creationDate|PersonId|TagId\n2010-01-01|1|1\n", "Person:1-Tag:1"),
        (":END_ID(Tag),:START_ID(Post)\n1,2\n", "Post:2-Tag:1"),
        (GRAPHML.encode("latin-1"), "a&b-é:1.5 n n::0 n::0-é:2"),
        (GML, "a&b 2 a&b-2:10"),
        ('[{"from": 1, "to": "b", "weight": 2},\n {"to": 3, "from": 1, "weight": "4"}]', "1-b:2 1-3:4"),
        ('{"src": "NaN", "dst": 2, "note": NaN}\n', "NaN-2"),
        ("[[1, 2, 0.5], [2, 3, 1]]", "1-2:0.5 2-3:1"),
        ('[1, 2]\n["a", 2]\n', "1-2 a-2"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}', "0 1 1-0"),
        (
            '{"src": 1, "dst": 2}\n{"Src": 1, "dst": 2, "op": "Delete"}\n{"src": 3, "op": "vertex"}\n',
            "1-2 1~2 3",
        ),
    ],
)
def test_rarer_forms(saved, any_blocks, data, expected):
    is_weighted = ":" in expected and not expected.startswith(("left:", "Person:", "Post:"))
    needs = ["weight"] * is_weighted
    assert spelt(saved(data), *needs) == expected


@pytest.mark.parametrize("skip_bad", [False, True])
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            f"%%MatrixMarket matrix coordinate pattern general\n{10**12} {10**12} 0\n",
            "declares 1,000,000,000,000",
        ),
        (f"%%MatrixMarket matrix array real general\n1 {10**12}\n", "declares 1,000,000,000,001"),
        (f"p edge {10**12} 0\n", "declares 1,000,000,000,000"),
        (f"*Vertices {10**8}\n", "declares 100,000,000"),
        (f"{10**12} 1\n2\n1\n", "declares 1,000,000,000,000"),
        ("p cnf 2 1\n1 -2 0\n", "not a graph"),
        ("e 1 2\ne 2 3\ne 3 4\n", "--columns=-,src,dst"),
        ("1 2 3\n1 4 5 6\n3 7\n4 8 9 1 2\n", "adjacency lists"),
        ("0 1 0\n1 0 1\n0 1 0\n", "adjacency matrix"),
        ("3 2\n0 0 1\n1 0 1\n", "--format graphzeppelin"),
        ("# 3 2\n1 0 1\n0 0 1\n", "--format dynmatch"),
        ("*Vertices 1\n*Edges\n*Vertices 1\n", "line 3: a second network"),
        ("graph [ node [ id 1 ]", "cut off"),
        ("graph [ node [ id ] ]", "line 1: GML has a key"),
        (
            '<!DOCTYPE graphml [<!ENTITY a "aaaa">]><graphml><graph><node id="&a;"/>',
            "entities are not expanded",
        ),
        ("<graphml><graph>\n<node id='a'>", "line 2: not well-formed"),
        ('<?xml version="1.0"?>\n<svg a="b">\n', "not GraphML"),
        ("nodedef>name VARCHAR\na\n", "GDF"),
        ('[{"src": 1, "dst": 2},\n{"src" 1}]', "line 2: not one JSON document"),
        ('{\n"a": [1]\n}', "no 'edges' or 'links'"),
    ],
)
def test_refused_whole(saved, data, message, skip_bad):
    with pytest.raises(InputError, match=message):
        rows(saved(data, skip_bad=skip_bad))


@pytest.mark.parametrize(
    ("data", "message", "salvaged"),
    [
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n", "declares 2 entries", "1 2 1-2"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n0 1\n1 2\n",
            "line 3: a vertex",
            "1 2 ! 1-2",
        ),
        ("p edge 2 3\ne 1 2\n", "declares 3 edges", "1 2 1-2"),
        ("p edge 2 2\ne 1 x\ne 1 2\n", "line 2: a vertex", "1 2 ! 1-2"),
        ("3 1\n2\n\n1\n", "only one of its ends", "1 2 3 1-2"),
        ("2 1 1\n2 5\n1\n", "line 3: .* weights", "1 2 1-2 !"),
        ("*Vertices 2\n*Edges\n1 3\n1 2\n", "line 3: a vertex", "1 2 ! 1-2"),
        ("graph [\nedge [ source 1 ]\nedge [ source 1 target 2 ] ]", "line 2: dst is missing", "! 1-2"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: a hyperedge", "!"),
    ],
)
def test_damage_is_named_or_skipped(saved, caplog, data, message, salvaged):
    with pytest.raises(InputError, match=message):
        rows(saved(data, "edges.graph"))
    assert spelt(saved(data, "edges.graph", skip_bad=True)) == salvaged and caplog.messages


def test_update_streams(saved, any_blocks):
    binary = struct.pack("<IQ", 9, 3) + b"".join(struct.pack("<BII", op, 1, 2) for op in (0, 1, 0))
    assert spelt(saved(binary, format="graphzeppelin")) == "1-2 1~2 1-2"
    assert spelt(saved("9 2\n0 1 2\n1 1 2\n", format="graphzeppelin")) == "1-2 1~2"
    assert spelt(saved("9 1\n1 2\n", format="graphzeppelin")) == "1-2"
    assert spelt(saved("# 9 1\n1 1 2\n0 1 2\n2 1 2\n", format="dynmatch", skip_bad=True)) == "1-2 1~2 !"
    with pytest.raises(InputError, match="within record 3"):
        rows(saved(binary[:-1], format="graphzeppelin"))


def test_ldbc_vertices_come_from_the_companion(tmp_path):
    for name, text in {"g.e": "1 2 0.5\n", "g.v": "1\n2\n3\n", "g.properties": "a = b\n"}.items():
        (tmp_path / name).write_text(text)
    for paths in (tmp_path / "g.e", [tmp_path / "g.v", tmp_path / "g.e"], tmp_path):
        assert spelt(read(paths), "weight") == "1 2 3 1-2:0.5"


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream, pq.ParquetWriter])
def test_typed_tables(saved, any_blocks, writer):
    table = pa.table(
        {"to": [2, 2], "from": pa.array(["a", "a"]).dictionary_encode(), "action": ["add", "remove"]}
    )
    with writer(sink := io.BytesIO(), table.schema) as file:
        file.write_table(table)
    assert spelt(saved(sink.getvalue())) == "a-2 a~2"
    with pytest.raises(InputError, match="not readable"):
        rows(saved(sink.getvalue()[:-40]))


def test_vertices_need_no_weight(saved):
    sieve = Sieve("mst", "connectivity")
    sieve.update(saved("p sp 3 1\na 1 2 4\n"))
    figures = sieve.answer()["summaries"]
    assert (figures["mst"]["weight"], figures["connectivity"]["components"]) == (4, 2)
