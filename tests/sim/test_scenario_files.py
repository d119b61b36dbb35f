import pytest

from simulator import EXAMPLES, SAVED_AS, refusal, scenario, sim, summary


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(write, form):
    clean = EXAMPLES / "detour.conf"
    assert summary("check", write(SAVED_AS[form](clean.read_text()))) == summary("check", clean)


def test_the_ways_people_write(write):
    assert summary("check", write("""
        [ Nodes ] 0, 01,2   # three
        65535
        [links]
        (0, 1)
        ( 1 ,0 ) cost 7 prob 1 delay 2.01#parallel
        [events]
        9 end
        5 xmit(2,2)
        1e0 changedelay(0,1)0.08
        2 linkcomingup (0,1) delay 0.5 prob .25
        3 routerstop (2)
        4 dumproutes
        7 end""")) == {
        "format_version": 1, "nodes": [0, 1, 2, 65535], "end": 7,
        "links": [{"a": 0, "b": 1, "a_port": 0, "b_port": 0, "delay": 0.1, "loss": 0},
                  {"a": 1, "b": 0, "a_port": 1, "b_port": 1, "delay": 2.01, "loss": 1}],
        "events": [
            {"time": 9, "type": "end", "line": 8, "text": "end"},
            {"time": 5, "type": "xmit", "line": 9, "source": 2, "destination": 2,
             "text": "xmit (2,2)"},
            {"time": 1, "type": "changedelay", "line": 10, "a": 0, "b": 1, "link": 1,
             "delay": 0.08, "text": "changedelay (0,1) 0.08"},
            {"time": 2, "type": "linkcomingup", "line": 11, "a": 0, "b": 1, "link": 1,
             "delay": 0.5, "loss": 0.25, "text": "linkcomingup (0,1) delay 0.5 prob 0.25"},
            {"time": 3, "type": "routerstop", "line": 12, "node": 2, "text": "routerstop 2"},
            {"time": 4, "type": "dumproutes", "line": 13, "text": "dumproutes"},
            {"time": 7, "type": "end", "line": 14, "text": "end"}]}


@pytest.mark.parametrize("section, line, cause", [
    ("nodes", "65536", "not a whole number from 0 to 65535"),
    ("nodes", "-1", "bad node id"),
    ("nodes", "0" * 70 + "4", "bad node id"),
    ("nodes", "2", "node 2 is declared twice"),
    ("nodes", "(1,3)", "put [links] above it"),
    ("nodes", "5 xmit (1,2)", "an event among the nodes; put [events] above it"),
    ("links", "9.5 end", "an event among the links; put [events] above it"),
    ("links", "4 5", "put [nodes] above them"),
    ("events", "(1,2)", "put [links] above it"),
    ("links", "(1,2) delay 0,005", "write a decimal point, as in 0.005"),
    ("links", "(1,2) prob 0,5", "write a decimal point, as in 0.5"),
    ("events", "1,5 end", "write a decimal point, as in 1.5"),
    ("nodes", "[routers]", "use nodes, links, settings, hosts, programs or events"),
    ("links", "(1,9)", "node 9 is not declared"),
    ("links", "(1,1)", "to itself"),
    ("links", "(1,3) prob 1.5", 'probability: "1.5" is not a number from 0 to 1'),
    ("links", "(1,3) delay -1", "negative"),
    ("links", "(1,3) delay 0,01", 'bad delay: "0,01"'),
    ("links", "(1,3) delay", "bad delay"),
    ("links", "(1,3) delay 1 delay 2", "twice"),
    ("links", "(1,3) speed 4", "use delay, prob, rate, jitter, queue, cost, weight or back"),
    ("links", "(1,3) rate 20MB", 'bad rate: "20MB" is not a rate'),
    ("links", "(1,3) rate 20", "as in 20M"),
    ("links", "1 3", "not a pair"),
    ("events", "-1 end", "negative"),
    ("events", "nan end", "bad event time"),
    ("events", "525", "a stray number"),
    ("events", "1 xmit(1.4)", "not a pair"),
    ("events", "1 xmit (1,2", "not a pair"),
    ("events", "1 xmit (1,9)", "node 9 is not declared"),
    ("events", "1 xmit (1,2) now", 'unexpected "now"'),
    ("events", "1 linkdying (1,3)", "link (1,3) is not declared"),
    ("events", "1 changedelay (1,2)", "bad delay"),
    ("events", "1 routerstop", "bad node id"),
    ("events", "1 explode", '"explode" is unknown'),
])
def test_a_mistake_gets_file_line_and_cause(write, section, line, cause):
    path = write(scenario([(1, 2, 0.01)], f"[{section}]", line, nodes=[1, 2, 3]))
    message = refusal(path, "DV")
    assert f"{path}:7: " in message and cause in message


def test_files_that_are_empty_missing_or_too_large(write):
    assert "no nodes" in refusal(write(""), "DV")
    assert ":1: " in refusal(write("1 2 3"), "DV")
    assert "No such file" in refusal("/nowhere", "DV")
    assert "limit of 10000 nodes" in refusal(write(scenario([], nodes=range(10001))), "DV")
    assert "limit of 65535 links" in refusal(write(scenario([(1, 2, 0)] * 65536)), "DV")


@pytest.mark.parametrize("arguments, cause", [
    ("", "SCENARIO DV|LS"), ("FILE", "SCENARIO DV|LS"), ("FILE OSPF", "use dv or ls"),
    ("FILE DV --seed x", "--seed"), ("FILE DV --ttl 3", "does not go with"),
    ("FILE DV --dot /dev/null --tree 77", "not in the scenario"),
    ("generate cube 3", "use line, ring"), ("generate fat-tree 3", "even"),
    ("generate grid 200x200", "limit"), ("generate ring 2", "from 3"),
])
def test_bad_usage(arguments, cause):
    assert cause in refusal(*arguments.replace("FILE", str(EXAMPLES / "detour.conf")).split())


@pytest.mark.parametrize("text, bits", [("20M", 20e6), ("1.5gbit", 1.5e9), ("64Kbps", 64e3),
                                        ("2000", 2000), ("none", None)])
def test_a_rate_is_read_and_changes_no_trace(write, text, bits):
    plain = "[nodes]\n1 2\n[links]\n(1,2) delay 0.01\n[events]\n1 xmit (1,2)\n2 end\n"
    trace = sim(write(plain), "DV")
    path = write(plain.replace("0.01", f"0.01 rate {text}"))
    assert summary("check", path)["links"][0].get("rate") == bits
    assert sim(path, "DV") == trace
