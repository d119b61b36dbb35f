import os
import pty
import random
import subprocess

import networkx
import pytest

from gsr.programs import built
from simulator import EXAMPLES, SAVED_AS, attempt, refusal, sim

INFILE = EXAMPLES / "infile.dat"


def rows(commands, path=INFILE, *flags):
    return sim("console", path, *flags, input=commands).splitlines()


def infile(graph):
    return "".join(f"{node} net{node}\n" + "".join(
        f" {to} {link.get('weight', '')}\n" for to, link in graph[node].items()) for node in graph)


def test_at_first_a_router_knows_its_own_links():
    assert rows("P 1") == ["10.0.2, 2", "10.0.70, 70000"]


def test_costs_are_per_direction():
    assert rows("C\nP 1\nQ\nP 2") == ["10.0.2, 2", "10.0.3, 2", "10.0.70, 2"]
    assert rows("c\np70000") == ["10.0.1, 1", "10.0.2, 1", "10.0.3, 1"]


def test_a_neighbor_is_lost_after_two_silent_ticks_and_found_again():
    assert rows("C S 2 C P 1") == rows("C P 1")
    assert rows("C S 2 C C P 1") == ["10.0.3, 70000", "10.0.70, 70000"]
    assert rows("C S 2 C C C T 2 C C P 1 P 2") == rows("C P 1 P 2")


def test_a_router_that_is_shut_down_does_nothing():
    assert rows("S 1 C C C P 1") == rows("P 1")


@pytest.mark.parametrize("flags, reach", [((), 10), (("--ttl", 3), 3), (("--ttl", 1), 1)])
def test_the_time_to_live_limits_what_a_router_learns(write, flags, reach):
    """The farthest update that it accepts still names one router more."""
    path = write(infile(networkx.path_graph(15)))
    assert rows("C C P 0", path, *flags) == [f"net{id}, 1" for id in range(1, reach + 1)]


def test_paths_may_cost_more_than_16_bits(write):
    path = write("1 a\n2 60000\n2 b\n1\n3 60000\n3 c\n2\n")
    assert rows("C P 1", path) == ["b, 2", "c, 2"]


@pytest.mark.parametrize("seed", range(10))
def test_tables_agree_with_networkx_as_routers_come_and_go(write, seed):
    dice = random.Random(seed)
    graph = networkx.gnm_random_graph(9, 14, seed).to_directed()
    for link in graph.edges.values():
        link["weight"] = dice.randint(1, 9)
    path, commands, down = write(infile(graph)), "", set()
    for node in dice.choices(range(1, 9), k=6):
        down ^= {node}
        commands += f"{'S' if node in down else 'T'} {node} C C C "
    live = graph.subgraph(set(graph) - down)
    best = dict(networkx.all_pairs_dijkstra_path_length(live))
    table = dict(map(int, row[3:].split(", ")) for row in rows(commands + "P 0", path))
    assert set(table) == set(best[0]) - {0}
    for to, by in table.items():
        assert live[0][by]["weight"] + best[by][to] == best[0][to]


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(write, form):
    assert rows("C P 3", write(SAVED_AS[form](INFILE.read_text()))) == rows("C P 3")


def test_reversed_indentation_leading_zeros_and_an_extra_word(write):
    done = attempt("console", write("\t01 a extra\n2\n\n  2 b\n001 4\n"), input="C\r\nP\r\n02\r\n")
    assert done.stdout == "a, 1\n"
    assert ':1: warning: "extra"' in done.stderr


def test_a_one_way_link_is_lost_with_a_warning(write):
    done = attempt("console", write("1 a\n2\n2 b\n"), input="P 1 C C P 1")
    assert done.stdout == "b, 2\n" and ":2: warning" in done.stderr


@pytest.mark.parametrize("text, cause", [
    ("1 a\n 7\n", ":2: router 7 is not declared"), (" 2\n1 a\n", ":1: a link comes before"),
    ("1 a\n 2 -3\n2 b\n", ":2: bad cost"), ("1 a\n 2 0\n2 b\n", ":2: bad cost"),
    ("1 a\n 2 1.5\n2 b\n", ":3: router 2 is declared here and on line 2"),
    ("1 a\n 2 3 4\n2 b\n", ':2: unexpected "4"'), ("x a\n", ":1: bad router id"),
    ("1 a\n 1\n", ":2: a link from router 1 to itself"), ("", "no routers"),
    ("1 a\n2\n2\n2 b\n", "is also on line"),
])
def test_a_mistake_gets_file_line_and_cause(write, text, cause):
    assert cause in refusal("console", write(text), input="")


def test_a_wrong_command_is_explained_and_the_dialogue_goes_on():
    done = attempt("console", input="X\nP 9\nS\nP 1\nquit\nT", cwd=EXAMPLES)
    assert (done.returncode, done.stdout.count("\n")) == (0, 2)
    for line, part in zip(done.stderr.splitlines(), ['"X"', '"9"', "S needs", '"quit"', "T needs"],
                          strict=True):
        assert part in line


def test_at_a_terminal_it_prompts():
    ours, theirs = pty.openpty()
    os.write(ours, b"C\nQ\n")
    done = subprocess.run([built("gsr-sim"), "console", INFILE], stdin=theirs, capture_output=True,
                          timeout=60)
    os.close(ours)
    os.close(theirs)
    assert done.stderr.count(b"Q quit> ") == 2


@pytest.mark.parametrize("form", SAVED_AS)
def test_commands_read_the_same_however_they_were_saved(write, form):
    with write(SAVED_AS[form]("C # a tick\nP\n1\nP\u00a02\n")).open() as commands:
        assert sim("console", INFILE, stdin=commands).splitlines() == rows("C P 1 P 2")


def test_a_name_keeps_neither_its_comment_nor_its_escapes(write):
    path = write("1 north#core\n 2#link\n2 \x1b[2Jsouth\x9b\n 1 5#cost\n")
    assert rows("P 1 P 2", path) == ["?[2Jsouth??, 2", "north, 1"]


@pytest.mark.parametrize("name", ["303", "155246"])
def test_a_numeric_name_is_named_on_its_own_line(write, name):
    mistake = refusal("console", write(f"1 north\n 2\n 3 4\n2 south\n 1\n3 {name}\n 1\n"))
    assert ":6: " in mistake and "must not be a plain number" in mistake
