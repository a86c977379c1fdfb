"""Real SPARQL clients, against a server that is started here on loopback."""

import json
import subprocess
from pathlib import Path

import pytest
import SPARQLWrapper as wrapper
from rdflib import RDFS, XSD, Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLUpdateStore
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

PROGRAM = Path(__file__).parents[2] / "target/debug/asterism"
X = Namespace("http://example.org/")
AWKWARD = Literal('a "quoted" \\ line\nand é', lang="fr")


@pytest.fixture
def endpoint(tmp_path):
    command = [PROGRAM, "serve", tmp_path / "db", "--allow-updates", "--bind", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as server:
        yield json.loads(server.stderr.readline())["url"] + "/sparql"
        server.terminate()
        server.communicate()
    assert server.returncode == 0


@pytest.mark.parametrize("result_format", ["xml", "json"])
@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
def test_rdflib(endpoint, method, result_format):
    store = SPARQLUpdateStore(endpoint, endpoint, method=method, returnFormat=result_format)
    graph, other = Graph(store, identifier=X.graph), Graph(store, identifier=X.other)
    triples = {(X.a, RDFS.label, AWKWARD), (X.a, X.size, Literal("7", datatype=XSD.byte)), (X.a, X.knows, X.b)}
    for triple in triples:
        graph.add(triple)
    other.add((X.c, X.knows, X.a))
    assert set(graph) == triples and len(graph) == 3 and (X.a, X.knows, X.b) in graph
    assert {context.toPython() for context in store.contexts()} == {str(X.graph), str(X.other)}
    assert [row.o for row in graph.query("SELECT ?o { ?s ?p ?o }", initBindings={"p": X.knows})] == [X.b]

    graph.remove((X.a, X.size, None))
    graph.update("DELETE { ?s ?p ?o } INSERT { ?o ?p ?s } WHERE { ?s ?p ?o FILTER isIRI(?o) }")
    assert set(graph) == {(X.a, RDFS.label, AWKWARD), (X.b, X.knows, X.a)}
    store.remove_graph(graph)
    assert (len(graph), len(other)) == (0, 1)


@pytest.mark.parametrize("encoding", [wrapper.URLENCODED, wrapper.POSTDIRECTLY])
def test_sparqlwrapper(endpoint, encoding):
    def run(text, result_format=wrapper.JSON, method=wrapper.GET):
        client = wrapper.SPARQLWrapper(endpoint, returnFormat=result_format)
        client.setMethod(method)
        client.setRequestMethod(encoding)
        client.setQuery(text)
        return client.queryAndConvert()

    run(f"INSERT DATA {{ <{X.a}> rdfs:label {AWKWARD.n3()} }}", method=wrapper.POST)
    select = "SELECT ?o { ?s text:query 'quoted' ; rdfs:label ?o }"
    for method in [wrapper.GET, wrapper.POST]:
        assert run(select, method=method)["results"]["bindings"][0]["o"]["value"] == str(AWKWARD)
    assert run(select, wrapper.XML).getElementsByTagName("literal")[0].getAttribute("xml:lang") == "fr"
    assert run(select, wrapper.CSV).startswith(b"o\r\n") and run(select, wrapper.TSV).startswith(b"?o\n")
    assert run("ASK { ?s ?p ?o }")["boolean"] is True

    construct, expected = "CONSTRUCT WHERE { ?s ?p ?o }", {(X.a, RDFS.label, AWKWARD)}
    for result_format in [wrapper.XML, wrapper.RDFXML, wrapper.JSONLD]:
        assert set(run(construct, result_format)) == expected
    for result_format in [wrapper.TURTLE, wrapper.N3]:
        assert set(Graph().parse(data=run(construct, result_format), format="turtle")) == expected
    with pytest.raises(QueryBadFormed):
        run("SELECT nothing")
