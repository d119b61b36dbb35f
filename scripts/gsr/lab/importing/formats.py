"""Reads GML and GraphML with igraph, and DOT with Graphviz."""
import codecs
import contextlib
import html
import json
import re
import subprocess
import tempfile
import unicodedata
import warnings
from xml.etree import ElementTree

from gsr.command import BadInput, Failure
from gsr.lab.importing.graph import Edge, Graph, Node, Notes, attributes_of
from gsr.programs import system

GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
SEVERAL_GRAPHS = "the file has several graphs, and only the first is read"
# UTF-32 comes first, because its mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
                    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
COMMENTS_AND_STRINGS = re.compile(r'"(?:\\.|[^"\\])*"|/\*.*?\*/|(?://|#)[^\n]*', re.DOTALL)


def _decode(data: bytes, notes: Notes) -> str:
    marked = [name for name, marks in BYTE_ORDER_MARKS.items() if data.startswith(marks)]
    unmarked = ["utf-16-be"] * (data[:1] == b"\0") + ["utf-16-le"] * (data[1:2] == b"\0")
    declared = re.findall(r'<\?xml[^>]*encoding=["\']([\w-]+)', data[:200].decode("latin-1"))
    for encoding in [*marked, *unmarked, "utf-8-sig", *declared]:
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    notes.add("the file is not UTF-8, so it is read as Windows-1252")
    return data.decode("cp1252", errors="replace")


def _read_with_igraph(kind: str, text: str) -> Graph:
    try:
        import igraph  # type: ignore[import]  # It is slow to import, and DOT does without it.
    except ImportError:
        raise Failure(f"reading {kind} needs igraph; install python3-igraph") from None
    with tempfile.NamedTemporaryFile() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about what a scenario has no use for.
        file.write(text.encode())
        file.flush()
        try:
            graph = igraph.Graph.Read(file.name, format=kind.lower())
        except igraph.InternalError as mistake:
            cause = re.sub(r"^Error at \S+ |\.? -- .*", "", str(mistake), flags=re.DOTALL)
            raise BadInput(f"bad {kind}: {cause}") from None
    nodes = [attributes_of(vertex.attributes()) for vertex in graph.vs]
    return Graph([Node(node.get("id", ""), node) for node in nodes],
                 [Edge(edge.source, edge.target, attributes_of(edge.attributes()),
                       graph.is_directed()) for edge in graph.es],
                 attributes_of({name: graph[name] for name in graph.attributes()}))


def _read_gml(text: str) -> Graph:
    graph = _read_with_igraph("GML", text)
    for node in graph.nodes:
        node.attributes = {name: html.unescape(value) if ";" in value else value
                           for name, value in node.attributes.items()}
    return graph


def _simplify_keys(root: ElementTree.Element) -> None:
    """igraph refuses the Zoo's type "integer", and skips the keys that hold yEd's labels."""
    for key in root.iter(f"{GRAPHML}key"):
        name = key.get("attr.name", key.get("id", ""))
        if key.get("yfiles.type") == "nodegraphics":
            name = "drawn label"
        key.attrib = {"id": key.get("id", ""), "for": key.get("for", "all"), "attr.type": "string",
                      "attr.name": "other id" if name.lower() == "id" else name}
    # igraph also skips a key that is for all kinds of element, so each kind gets its own.
    for key in root.findall(f"{GRAPHML}key[@for='all']"):
        root.remove(key)
        for kind in ("graph", "node", "edge"):
            root.insert(0, copy := ElementTree.Element(key.tag, key.attrib | {"for": kind}))
            copy.extend(key)
    for data in root.iter(f"{GRAPHML}data"):
        if len(data):
            data.text = data.findtext(".//{*}NodeLabel")
            del data[:]


def _flatten(graph: ElementTree.Element) -> None:
    """igraph would leave out the graphs that are nested in nodes, which editors use for groups."""
    nodes, edges = (list(graph.iter(GRAPHML + kind)) for kind in ("node", "edge"))
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    ids: set[str | None] = set()
    graph[:] = graph.findall(f"{GRAPHML}data")
    for node in nodes:
        if node.get("id") in ids:
            raise BadInput(f'bad GraphML: two nodes have the id "{node.get("id")}"')
        ids.add(node.get("id"))
        if node.find(f"{GRAPHML}graph") is None or node.get("id") in ends:
            node[:] = node.findall(f"{GRAPHML}data")
            graph.append(node)
    if unknown := ends - ids - {None}:
        raise BadInput(f'bad GraphML: an edge leads to "{min(map(str, unknown))}", which is no '
                       "node's id")
    graph.extend(edges)


def _read_graphml(text: str, notes: Notes) -> Graph:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as mistake:
        raise BadInput(f"bad XML: {mistake}") from None
    namespace, _, kind = root.tag.rpartition("}")
    if kind != "graphml":
        raise BadInput(f"this XML is <{kind}>, and not GraphML")
    for element in root.iter():
        if element.tag.rpartition("}")[0] == namespace:
            element.tag = GRAPHML + element.tag.rpartition("}")[2]
    if not (graphs := root.findall(f"{GRAPHML}graph")):
        raise BadInput("bad GraphML: it has no <graph>")
    if len(graphs) > 1:
        notes.add(SEVERAL_GRAPHS)
    if graphs[0].find(f".//{GRAPHML}hyperedge") is not None:
        notes.add("hyperedges are left out, because a link has two ends")
    _simplify_keys(root)
    _flatten(graphs[0])
    is_directed = graphs[0].attrib.setdefault("edgedefault", "undirected") == "directed"
    graph = _read_with_igraph("GraphML", ElementTree.tostring(root, encoding="unicode"))
    for edge, element in zip(graph.edges, graphs[0].findall(f"{GRAPHML}edge")):
        edge.is_directed = element.get("directed", str(is_directed).lower()) in ("true", "1")
    return graph


def _dot_label(label: str, name: str) -> str:
    """Without the line breaks and the HTML that are only for drawing."""
    if re.search(r"</\w+>|/>", label):
        label = re.sub(r"<[^>]*>", "", re.sub(r"(?i)<br[^>]*>|</td>", " ", label))
    escapes = {"N": name, "n": " ", "l": " ", "r": " "}
    label = re.sub(r"\\(.)", lambda found: escapes.get(found[1], found[1]), label)
    return html.unescape(label)


def _read_dot(text: str, notes: Notes) -> Graph:
    # This output format holds the input as it was read, with no layout.
    done = subprocess.run([system("dot"), "-q", "-Tdot_json"], input=text, capture_output=True,
                          encoding="utf-8", errors="replace")
    if done.returncode != 0 or not done.stdout:
        cause = done.stderr.strip().partition("\n")[0].removeprefix("Error: ")
        raise BadInput(f"bad DOT: {cause.removeprefix('<stdin>: ') or 'it has no graph'}")
    found, end = json.JSONDecoder(strict=False).raw_decode(done.stdout)
    if done.stdout[end:].strip():
        notes.add(SEVERAL_GRAPHS)
    first = found["_subgraph_cnt"]  # The subgraphs come before the nodes.
    nodes = [Node(node["name"], attributes_of(node | {
        "name": None, "label": _dot_label(node.get("label", ""), node["name"])}))
        for node in found.get("objects", [])[first:]]
    edges = [Edge(edge["tail"] - first, edge["head"] - first, attributes_of(edge),
                  found["directed"] and edge.get("dir") not in ("both", "none"))
             for edge in sorted(found.get("edges", []), key=lambda edge: int(edge["_gvid"]))]
    return Graph(nodes, edges, attributes_of({name: value for name, value in found.items()
                                              if isinstance(value, str)}))


def read(data: bytes, notes: Notes) -> Graph:
    """The content tells the format, since a pipe has no file name."""
    text = re.sub(r"\r\n?", "\n", _decode(data, notes)).rstrip("\x1a\0")
    # Text from a web page has no-break spaces, and macOS keeps accents apart from their letters.
    text = unicodedata.normalize("NFC", text.replace("\xa0", " "))
    if not text.strip():
        raise BadInput("it is empty")
    if text.lstrip().startswith("<"):
        return _read_graphml(text, notes)
    opening = re.search(r"(?i)\b(?:graph\s*(\[)|(?:di)?graph\b\s*[^\s{}\[\]]*\s*\{)",
                        COMMENTS_AND_STRINGS.sub(" ", text))
    if not opening:
        raise BadInput("this is not GML, GraphML or DOT" + (
            ", but a compressed file" if data.startswith((b"\x1f\x8b", b"PK")) else ""))
    return _read_gml(text) if opening[1] else _read_dot(text, notes)
