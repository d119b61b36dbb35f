"""gsr-lab import, and the names that it brings."""
import json
import re
from xml.etree import ElementTree

import pytest

from gsr.command import BadInput
from gsr.lab.hostnames import router_hostnames
from gsr.lab.importing.command import scenario_of
from gsr.lab.importing.graph import Notes
from gsr.lab.importing.links import Units
from gsr.lab.importing.quantities import rate_in_label
from gsr.lab.plan import Plan
from rig import run
from simulator import CORPUS, EXAMPLES

ALPS = EXAMPLES / "alps.gml"


@pytest.fixture
def imported(tmp_path):
    """Returns the scenario as gsr-sim reads it, with the importer's notes under "notes"."""
    def read(text, **units):
        notes = Notes()
        data = text if isinstance(text, bytes) else text.encode()
        (tmp_path / "imported").write_text(scenario_of(data, Units(**units), notes))
        done = run("gsr-sim", "check", tmp_path / "imported")
        assert (done.returncode, done.stderr) == (0, "")
        return json.loads(done.stdout) | {"notes": "\n".join(notes.lines())}
    return read


def of_routers(scenario, key):
    routers = {router["id"]: router for router in scenario.get("routers", [])}
    return [routers.get(id, {}).get(key) for id in scenario["nodes"]]


def of_links(scenario, *keys):
    return [tuple(map(link.get, keys)) if keys[1:] else link.get(keys[0])
            for link in scenario["links"]]


def graphml(body, keys=""):
    return (f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:y">{keys}'
            f'<graph edgedefault="undirected">{body}</graph></graphml>')


@pytest.mark.parametrize("text", [
    '''Creator "x" graph [ node [ id 7 label "A &amp; &#233;" Latitude 0 Longitude 0 ]
       node [ id 9 label "B" Latitude 0 Longitude 9 graphics [ x 1 ] ]
       edge [ source 7 target 9 LinkSpeedRaw 1e10 ] edge [ source 7 target 9 ]
       edge [ source 9 target 9 ] ]''',
    graphml('''<node id="7"><data key="n">A &amp; é</data><data key="x">0</data></node>
               <node id="9"><data key="n">B</data><data key="x">9</data></node>
               <edge id="e" source="7" target="9"><data key="r">10000000000</data></edge>
               <edge id="e" source="7" target="9"/><edge source="9" target="9"/>''',
            '''<key id="n" attr.name="label"/><key id="x" for="node" attr.name="Longitude"/>
               <key id="y" for="node" attr.name="Latitude"><default>0</default></key>
               <key id="r" for="edge" attr.name="LinkSpeedRaw" attr.type="integer"/>'''),
    '''/* graph [ */ graph "a b" { graph [x=1]; node [lat=0]; 7 [label="A &\\né", lon=0]
       subgraph cluster { 9 [label=<<b>B</b>>, lon=9] } 7 -- 9 [bandwidth="10G"]; 7 -- 9 -- 9 }'''],
    ids=["gml", "graphml", "dot"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_format_keeps_names_places_rates_and_parallel_links(imported, text, encoding):
    scenario = imported(text.replace("\n ", "\r\n\xa0").encode(encoding))
    assert scenario["routers"] == [{"id": 7, "name": "A & é", "latitude": 0, "longitude": 0},
                                   {"id": 9, "name": "B", "latitude": 0, "longitude": 9}]
    # Nine degrees of the equator are 1000.75 km.
    assert of_links(scenario, "delay", "rate") == [(0.005004, 10**10), (0.005004, None)]
    assert "to itself are left out: B" in scenario["notes"]


def test_odd_ids_and_labels_become_ones_that_a_scenario_takes(imported):
    labels = ["Paris", "paris!", "Paris 2", "", "7018", "5", "All", 'a\\"#', "é" * 200, "?"]
    scenario = imported("graph {" + "".join(f'{id} [label="{label}"];' for id, label
                                            in enumerate(labels)) + "70000; -1; Rome }")
    assert scenario["nodes"] == list(range(13))
    assert of_routers(scenario, "name") == [
        "Paris", "paris! 3", "Paris 2", None, "node 7018", None, "node All", 'a"#', "é" * 120, None,
        "node 70000", "node -1", "Rome"]
    for note in ["70000 is 10", "get a number: paris! 3", "get no name: 3, 9", "cut to 240 bytes",
                 "have no path to Paris", "no place: Paris, paris! 3, Paris 2 and 10 more"]:
        assert note in scenario["notes"]


@pytest.mark.parametrize("attributes, delay, rate, note", [
    ('delay="400us", capacity="1.5 Gbps"', 0.0004, 1.5e9, ""),
    ('latency=5, bw=100', 0.005, 1e8, "read as Mbit/s"),
    ('delay="2,5", bandwidth="2,000,000"', 0.0025, 2e6, "read as bit/s"),
    ('delay_us=30, Bandwidth_kbps=64', 0.00003, 64e3, ""),
    ('dist=1000, LinkSpeed=155, LinkSpeedUnits=M', 0.005, 155e6, ""),
    ('LinkSpeedRaw=9600, LinkLabel="10G"', 0.001, 9600, "two places get 1 ms: (1,2)"),
    ('LinkLabel=E1, delay=0', 0, 2.048e6, ""), ('label=E1', 0.001, None, "get no limit"),
    ('delay=soon, rate="9T"', 0.001, None, 'delays that cannot be used are left out: "soon"'),
    ('delay=-1, rate=fast', 0.001, None, 'rates that cannot be used are left out: "fast"')])
def test_delays_and_rates_are_read_in_their_units(imported, attributes, delay, rate, note):
    scenario = imported(f"graph {{ 1 -- 2 [{attributes}] }}")
    assert of_links(scenario, "delay", "rate") == [(delay, rate)] and note in scenario["notes"]


def test_units_come_from_the_graph_or_else_from_the_options(imported):
    scenario = imported("graph { capacity_unit=Gbps; 1 -- 2 [delay=0.5, capacity=2] }",
                        delay="s", rate="kbit")
    assert of_links(scenario, "delay", "rate") == [(0.5, 2e9)] and "unit" not in scenario["notes"]


@pytest.mark.parametrize("label, rate", [
    ("OC-48c", 2488.32e6), ("STM-1x2", 311.04e6), ("3 x 10 GB/s", 30e9), ("<45Mb", 45e6),
    ("100M-1Gb/s", 1e9), ("2*GbE + T1", 2001.544e6), ("2,5 Gbps", 2.5e9), ("1200 bit/s", 1200),
    ("Cable-3", None), ("100km", None), ("Route 5b", None), ("5 ms", None)])
def test_rates_in_labels(label, rate):
    assert rate_in_label(label) == rate


@pytest.mark.parametrize("weights, wanted", [((10, 65534), [10, 65534]), ((0.5, 2), [250, 1000]),
                                             ((1, 10**6), [1, 1000]), ((0, 3), [None, 3])])
def test_weights_are_kept_or_scaled_together(imported, weights, wanted):
    text = "graph {{ 1 -- 2 [weight={}]; 2 -- 3 [metric={}] }}".format(*weights)
    assert of_links(imported(text), "weight") == wanted


def test_opposite_arcs_become_one_link(imported):
    scenario = imported('digraph { 1 -> 2 [delay=1, weight=4, rate="1M"]; 1 -> 2 [delay=7]; '
                        '2 -> 1 [delay=2, weight=5]; 2 -> 3 [dir=both]; 3 -> 2 }')
    assert of_links(scenario, "a", "b", "delay", "weight", "back") == [
        (1, 2, 0.001, 5, {"delay": 0.002}), (1, 2, 0.007, None, None), (2, 3, 0.001, None, None),
        (3, 2, 0.001, None, None)]
    assert "both directions: (1,2), (3,2)" in scenario["notes"]
    arcs = "edge [ source 1 target 2 ] edge [ source 2 target 1 ]"
    assert len(imported(f"graph [ directed 1 node [ id 1 ] node [ id 2 ] {arcs} ]")["links"]) == 1


@pytest.mark.parametrize("attributes, latitudes", [
    ('pos="-74,40.5!"', [40.5, 20]), ('pos="300,400"', [None, None]),
    ("lat=91, lon=0", [None, None]), ('lat="47,375", lon=350', [47.375, None])])
def test_only_what_is_on_the_globe_is_a_place(imported, attributes, latitudes):
    scenario = imported(f'graph {{ 1 [{attributes}]; 2 [pos="10,20"] }}')
    assert of_routers(scenario, "latitude") == latitudes


def test_an_editors_groups_and_labels_are_read(imported):
    scenario = imported(graphml(
        '''<node id="g"><graph><node id="g::a"><data key="d"><y:ShapeNode>
           <y:NodeLabel>Oslo</y:NodeLabel></y:ShapeNode></data></node></graph></node>
           <edge source="g::a" target="b"/><node id="b"/>''',
        '<key id="d" for="node" yfiles.type="nodegraphics"/>'))
    assert of_routers(scenario, "name") == ["Oslo", "b"] and len(scenario["links"]) == 1


@pytest.mark.parametrize("text, cause", [
    ("", "empty"), ("[nodes]\n1 2", "not GML, GraphML or DOT"), ("graph {}", "0 nodes"),
    ("graph {\n1 -- }", "bad DOT: syntax error in line 2"), ("graph [\nnode [", "line 2"),
    ("graph [ node [ id 1 ] node [ id 1 ] ]", "Duplicate node id"), ("<html/>", "not GraphML"),
    ("graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "Unknown target node"),
    ("<graphml>\n<graph>", "line 2"), (graphml('<node id="a"/>' * 2), 'two nodes have the id "a"'),
    (graphml('<node id="a"/><edge source="a" target="b"/>'), 'leads to "b"')])
def test_a_file_that_cannot_be_read_gets_the_cause(imported, text, cause):
    with pytest.raises(BadInput, match=re.escape(cause)):
        imported(text)


def test_the_command_reads_a_pipe_and_keeps_notes_and_errors_off_its_output():
    done = run("gsr-lab", "import", "-", "--delay-unit=us", input="graph { 1 -- 2 [delay=400] }")
    assert "\n(1,2) delay 0.4ms\n" in done.stdout and "no place: 1, 2\n" in done.stderr
    for name, cause in [("/nowhere", "No such file"), ("/dev/null", "empty")]:
        done = run("gsr-lab", "import", name)
        assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_published_networks_keep_every_node_and_link(imported):
    if not (paths := sorted((CORPUS / "topologies").glob("*.gml"))):
        pytest.skip("the corpus of other people's files is not at ../shared/corpus")
    for path in paths:
        text = path.read_text()
        links = sum(a != b for a, b in re.findall(r"source (\d+)\s+target (\d+)", text))
        for each in (path, path.with_suffix(".graphml")):
            scenario = imported(each.read_bytes())
            assert (len(scenario["nodes"]), len(scenario["links"])) == (text.count("node ["), links)


def test_host_names_are_plain_and_distinct():
    names = ["São Paulo", "Sao Paulo", "東京", "localhost"]
    plan = Plan({"nodes": [0, 1, 2, 3], "links": [],
                 "routers": [{"id": id, "name": name} for id, name in enumerate(names)]})
    assert router_hostnames(plan) == {0: "Sao-Paulo-0", 1: "Sao-Paulo", 2: "router-2",
                                      3: "localhost-3"}


def test_names_work_in_an_imported_lab(lab):
    text = scenario_of(ALPS.read_bytes(), Units(), Notes())
    net = lab(text + "[hosts]\nhost web router Milano subnet 10.0.4.0/24\n",
              set=["count-hops=yes", "hop-limit=64", "neighbor-timeout=1000"])
    assert net.do("path", "milano", "München") == "Milano -> Zürich -> München\n"
    hops = net.inside("web", "traceroute", "-q1", "-w20,0,0", "munchen")
    assert re.findall(r"(?m)^ \d +(\S+)", hops) == ["Milano.web", "Zurich", "Munchen"]
    assert net.inside("bad-ischl", "getent", "hosts", "web").split() == ["10.0.4.2", "web"]
    net.do("stop", "Bad Ischl")
    router = net.status()["routers"][2]
    assert (router["id"], router["name"], router["state"]) == (3, "Bad Ischl", "stopped")
    assert "router München still believes in router Bad Ischl" in net.do("status")
    for words, cause in [("stop Milan", 'did you mean "Milano"'), ("logs web", "is a host"),
                         ("link Milano 2 down", "between Milano and München")]:
        done = net.attempt(*words.split())
        assert done.returncode == 2 and cause in done.stderr
    at = {text.text: (float(text.get("x")), float(text.get("y")))
          for text in ElementTree.fromstring(net.do("svg")).findall(".//{*}text")}
    assert at["Zürich"][0] < at["München"][0] < at["Bad Ischl"][0]
    assert at["München"][1] < at["Zürich"][1] < at["Milano"][1]
